"""The enhancer as a cleaning step, for a signal of any rate."""

import numpy as np
from scipy.interpolate import CubicSpline

from eegtool.plugin import Array, Runtime
from eegtool_cpednet import pieces
from eegtool_cpednet.filling import filled

_RATE = 64.0
_RESIDUAL = 0.7
"""The share that stays of what the ODE cannot explain.

Most of that is noise and muscle, but sharp spikes are there too.
"""


def clean(signal: Array, missing: Array, rate: float, runtime: Runtime) -> Array:
    """The ODE turns noise down and gives a first guess at each gap, which `filled` then improves on."""
    denoised = _through_ode(signal, missing, rate, runtime)
    return np.where(missing, filled(np.where(missing, denoised, signal), missing, rate), denoised)


def _through_ode(signal: Array, missing: Array, rate: float, runtime: Runtime) -> Array:
    # The ODE has its own grid. Each of its points takes the mean of the samples that are there around it.
    width = max(1, round(rate / _RATE))
    points = -(-signal.shape[1] // width)
    if points < 4:
        return signal
    values, seen = (
        np.pad(array, ((0, 0), (0, points * width - signal.shape[1]))).reshape(len(signal), points, width).sum(axis=2)
        for array in (np.where(missing, np.float32(0), signal), (~missing).astype(np.float32))
    )
    rebuilt = pieces.enhance(values / np.maximum(seen, 1), (2 * seen >= width).astype(np.float32), runtime, hop=8)
    at = np.arange(signal.shape[1])
    out = CubicSpline(np.arange(points) * width + (width - 1) / 2, rebuilt, axis=1)(at).astype(np.float32)
    for row, given, lost in zip(out, signal, missing):
        if not lost.all():
            # Carrying the residual a little way into a gap lets the fill meet the signal at both ends.
            residual = np.interp(at, at[~lost], (given - row)[~lost])
            nearest = np.minimum(_since_seen(lost), _since_seen(lost[::-1])[::-1])
            row += residual * np.where(lost, np.exp(-((nearest / (4 * width)) ** 2)), _RESIDUAL)
    return out


def _since_seen(lost: Array) -> Array:
    at = np.arange(len(lost))
    return at - np.maximum.accumulate(np.where(lost, -len(at), at))
