"""The enhancer as a cleaning step, which turns noise down and fills gaps in a signal of any rate."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_toeplitz

from eegtool.plugin import Array, Runtime
from eegtool_cpednet import pieces

_RATE = 64.0
_RESIDUAL = 0.7
"""The share that stays of what the ODE cannot explain.

Most of that is noise and muscle, but sharp spikes are there too.
"""
REACH = 3.0
"""Seconds on either side of a gap that are fitted to."""
_TOGETHER = 0.3
"""Seconds within which a channel's missing samples are solved for at once."""
_CHANGE_OVER = 0.03
"""The other channels are fitted to changes over these seconds: drift would otherwise decide their weights."""
_RHYTHM, _MOST_ORDER = 0.1, 128
"""The seconds, and the most samples, that the autoregression looks back."""
_RIDGE = 3e-4
_PASSES = 2


def clean(signal: Array, missing: Array, rate: float, runtime: Runtime) -> Array:
    """Let the ODE turn noise down and guess at each gap, and then improve on its guesses."""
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


def filled(signal: Array, missing: Array, rate: float) -> Array:
    """Fill each channel's gaps from the other channels, and from its own rhythm on both sides.

    Both are fitted to the seconds around each gap, so they follow the montage and the patient without any training.
    The (channel, sample) signal has a first guess in its gaps. The second pass builds on the first one's fills.
    """
    signal = signal.astype(float)
    reach = round(REACH * rate)
    gaps = [(channel, gap) for channel, lost in enumerate(missing) if not lost.all() for gap in _gaps(lost, rate)]
    for channel, gap in gaps * _PASSES:
        first = max(0, gap[0] - reach)
        around, lost = (table[:, first : gap[-1] + 1 + reach] for table in (signal, missing))
        gap = gap - first
        others = around[~lost[:, gap].any(axis=1)]
        shared = _shared(around[channel], others, lost[channel], max(1, round(_CHANGE_OVER * rate)))
        order = min(round(_RHYTHM * rate), _MOST_ORDER, around.shape[1] // 4)
        around[channel, gap] = shared[gap] + _continued(around[channel] - shared, gap, order)
    return signal.astype(np.float32)


def _gaps(lost: Array, rate: float) -> Iterator[Array]:
    """The indices of the missing samples, in groups that never cut a run."""
    at = np.flatnonzero(lost)
    group: list[Array] = []
    for run in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else ():
        if group and run[-1] - group[0][0] > _TOGETHER * rate:
            yield np.concatenate(group)
            group = []
        if len(run) <= rate:  # nothing is known of the middle of a longer one
            group.append(run)
    if group:
        yield np.concatenate(group)


def _shared(own: Array, others: Array, lost: Array, lag: int) -> Array:
    """The weighted sum of the other channels that is most like this one, by ridge regression."""
    seen = ~(lost[lag:] | lost[:-lag])
    target, given = ((values[..., lag:] - values[..., :-lag])[..., seen] for values in (own, others))
    if len(target) <= 4 * len(others):
        return np.zeros_like(own)
    products = given @ given.T
    products += np.diag(_RIDGE * products.diagonal() + 1e-9)
    return np.linalg.solve(products, given @ target) @ others


def _continued(values: Array, gap: Array, order: int) -> Array:
    """The values in the gap that an autoregression finds least surprising (Janssen, Veldhuis and Vries 1986)."""
    level = values.mean()
    centred = values - level
    spectrum = np.fft.rfft(centred * np.sin(np.linspace(0, np.pi, len(values))), 2 * len(values))
    lagged = np.fft.irfft(np.abs(spectrum) ** 2)[: order + 1]
    if order < 1 or lagged[0] < 1e-9:
        return values[gap]
    lagged[0] *= 1 + 1e-6
    predictor = np.append(1, -solve_toeplitz(lagged[:-1], lagged[1:]))
    coupling = np.correlate(predictor, predictor, "full")
    centred[gap] = 0
    pull = np.convolve(np.pad(centred, order)[gap[0] : gap[-1] + 1 + 2 * order], coupling, "valid")[gap - gap[0]]
    among = np.append(coupling[order:], 0).take(np.abs(gap[:, None] - gap), mode="clip")
    return level - np.linalg.solve(among, pull)
