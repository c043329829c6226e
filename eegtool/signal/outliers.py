"""Outlying channels and spans, in the manner of FASTER (Nolan, Whelan and Reilly 2010).

FASTER's z-scores use the mean and standard deviation, which one bad channel among 18 inflates enough to hide itself.
These use the median and its absolute deviation, with a floor so that a very uniform recording has no outliers.
"""

from dataclasses import replace

import numpy as np

from eegtool._types import Array
from eegtool.signal.windows import Windows

LIMIT = 3.0
MIN_PEERS = 5


def outlying_channels(signal: Array) -> dict[str, Array]:
    """For (..., channel, sample) data, the (..., channel) flags of each criterion. Flat channels are no one's peers."""
    centred = signal - signal.mean(-1, keepdims=True)
    variance = np.einsum("...t,...t->...", centred, centred) / signal.shape[-1]
    alive = variance > 1e-12
    unit = centred / np.sqrt(np.maximum(variance, 1e-12) * signal.shape[-1])[..., None]
    correlation = (np.abs(unit @ np.swapaxes(unit, -1, -2)).sum(-1) - 1) / np.maximum(
        alive.sum(-1, keepdims=True) - 1, 1
    )
    # The Hurst exponent, from how the spread of increments grows between lags of 1 and 4 samples.
    near, far = (np.square(centred[..., lag:] - centred[..., :-lag]).mean(-1) + 1e-12 for lag in (1, 4))
    return {
        "variance": np.abs(_z(np.log(variance + 1e-12), alive, 0.9)) > LIMIT,
        "correlation": _z(np.log(np.maximum(correlation, 1e-3)), alive, 0.4) < -LIMIT,
        "hurst": np.abs(_z(np.log(far / near) / np.log(16), alive, 0.15)) > LIMIT,
    }


def without_outliers(windows: Windows) -> Windows:
    """The same windows, with channels marked unusable where they are outliers by at least two of the criteria.

    One criterion alone would also catch the focus of a seizure.
    """
    usable = windows.usable & (sum(outlying_channels(windows.signal).values()) < 2)
    return replace(windows, signal=windows.signal * usable[..., None], usable=usable)


def outlying_spans(pieces: Array) -> Array:
    """For (piece, channel, sample) data, the pieces whose range, variance or shift stands out from the others'."""
    means = pieces.mean(-1)
    measures = np.ptp(pieces, axis=-1), pieces.std(-1), np.abs(means - np.median(means, axis=0))
    peers = np.ones(len(pieces), bool)
    return np.any([_z(np.log(measure.mean(-1) + 1e-6), peers, 0.5) > LIMIT for measure in measures], axis=0)


def _z(values: Array, peers: Array, floor: float) -> Array:
    count = peers.sum(-1, keepdims=True)

    def median(of: Array) -> Array:
        return np.take_along_axis(np.sort(np.where(peers, of, 1e30)), np.maximum(count - 1, 0) // 2, -1)

    deviation = values - median(values)
    return np.where(peers & (count >= MIN_PEERS), deviation / np.maximum(1.4826 * median(np.abs(deviation)), floor), 0)
