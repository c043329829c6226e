"""Outlying channels and spans, in the manner of FASTER (Nolan, Whelan and Reilly 2010).

FASTER's z-scores use the mean and standard deviation, which one bad channel among 18 inflates enough to hide itself.
These use the median and its absolute deviation, with a floor so that a very uniform recording has no outliers.
"""

from dataclasses import replace

import numpy as np

from eegtool._types import Array
from eegtool.kernels.statistics import Survey, moments
from eegtool.signal.windows import Windows

_LIMIT = 3.0
_MIN_PEERS = 5


def outlying_channels(centred: Array) -> dict[str, Array]:
    """Flag the outlying channels by each criterion, in (..., channel, sample) data without its mean.

    Flat channels are no one's peers.
    """
    products, increments = moments(centred, lags=(1, 4))
    variance = products.diagonal(axis1=-2, axis2=-1)
    alive = variance > 1e-12
    size = np.sqrt(np.maximum(variance, 1e-12))
    with_others = (np.abs(products) / size[..., None, :]).sum(-1) / size - 1
    correlation = with_others / np.maximum(alive.sum(-1, keepdims=True) - 1, 1)
    # The Hurst exponent, from how the spread of increments grows between lags of 1 and 4 samples.
    near, far = increments + 1e-12
    return {
        "variance": np.abs(_z(np.log(variance + 1e-12), alive, 0.9)) > _LIMIT,
        "correlation": _z(np.log(np.maximum(correlation, 1e-3)), alive, 0.4) < -_LIMIT,
        "hurst": np.abs(_z(np.log(far / near) / np.log(16), alive, 0.15)) > _LIMIT,
    }


def without_outliers(windows: Windows) -> Windows:
    """Mark the channels that are outliers within a window as not usable.

    A channel must stand out by two of its variance, its correlation with the others and its Hurst exponent. One
    alone would also catch the focus of a seizure.

    Parameters
    ----------
    windows : Windows
        The batch. With under five channels, none is an outlier.

    Returns
    -------
    Windows
        A copy, in which those channels are zeros.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (5, 3, 128)).astype(np.float32)
    >>> windows = Windows(signal, np.ones((5, 3), bool), rate=64)
    >>> bool(without_outliers(windows).usable.all())
    True
    """
    centred = windows.signal - windows.signal.mean(-1, keepdims=True)
    usable = windows.usable & (sum(outlying_channels(centred).values()) < 2)
    return replace(windows, signal=windows.signal * usable[..., None], usable=usable)


def outlying_spans(pieces: Survey) -> Array:
    """Flag the pieces whose range, variance or shift, over all channels, stands out from the others'.

    The tables may be (channel, group, piece). Each group is then judged by itself.
    """
    shift = np.abs(pieces.mean - np.median(pieces.mean, axis=-1, keepdims=True))
    measures = np.array([pieces.range, np.sqrt(pieces.variance), shift]).mean(axis=1)
    return _z(np.log(measures + 1e-6), np.ones(measures.shape, bool), 0.5).max(axis=0) > _LIMIT


def _z(values: Array, peers: Array, floor: float) -> Array:
    count = peers.sum(-1, keepdims=True)

    def median(of: Array) -> Array:
        return np.take_along_axis(np.sort(np.where(peers, of, 1e30)), np.maximum(count - 1, 0) // 2, -1)

    deviation = values - median(values)
    return np.where(peers & (count >= _MIN_PEERS), deviation / np.maximum(1.4826 * median(np.abs(deviation)), floor), 0)
