"""The 24 wavelet features that Xiang et al. (2025) take from each channel."""

import numpy as np

from eegtool._types import Array
from eegtool.features.stored import key_of, reusing
from eegtool.signal.windows import Windows

_BANDS = ("A5", "D1", "D2", "D3", "D4", "D5")
NAMES = tuple(f"{band}_{measure}" for band in _BANDS for measure in ("mav", "std", "power", "fuzzy_entropy"))
KEY = key_of("features")


def wavelet_features(windows: Windows) -> Array:
    """The 24 wavelet features of Xiang et al. (2025).

    For each of the bands A5 and D1 to D5 of a five-level db4 transform, they are the mean absolute value, the
    standard deviation, the mean spectral power and the fuzzy entropy.

    Parameters
    ----------
    windows : Windows
        The batch.

    Returns
    -------
    numpy.ndarray
        (window, channel, 24). It is 0 where a channel is not usable.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (5, 3, 128)).astype(np.float32)
    >>> windows = Windows(signal, np.ones((5, 3), bool), rate=64)
    >>> wavelet_features(windows).shape
    (5, 3, 24)
    """
    return reusing(windows, KEY, lambda some: features_of(some.signal)) * windows.usable[..., None]


def features_of(signal: Array) -> Array:
    import pywt

    from eegtool.kernels.fuzzy_entropy import fuzzy_entropy

    bands = []
    for _ in range(5):  # `wavedec` would warn of windows that are short for five levels
        signal, detail = pywt.dwt(signal, "db4")
        bands.append(detail)
    # By Parseval's theorem, the mean of the periodogram is the mean square.
    columns = [
        values
        for band in (signal, *bands)
        for values in (np.abs(band).mean(-1), band.std(-1), np.square(band).mean(-1), fuzzy_entropy(band))
    ]
    return np.stack(columns, axis=-1)
