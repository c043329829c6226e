"""Features of each channel: the 24 wavelet features of Xiang et al. (2025), and those that `features --add` offers."""

from collections.abc import Callable

import numpy as np

from eegtool._types import Array, Arrays
from eegtool.features.stored import key_of, reusing
from eegtool.signal.windows import Windows

_BANDS = ("A5", "D1", "D2", "D3", "D4", "D5")
NAMES = tuple(f"{band}_{measure}" for band in _BANDS for measure in ("mav", "std", "power", "fuzzy_entropy"))
KEY = key_of("features")


_RHYTHMS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 50)}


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
    from eegtool.kernels.daubechies import halved, sizes
    from eegtool.kernels.fuzzy_entropy import fuzzy_entropy

    approximation = np.ascontiguousarray(signal, np.float32).reshape(-1, signal.shape[-1])
    details = []
    for _ in range(5):
        approximation, detail = halved(approximation)
        details.append(detail)
    # By Parseval's theorem, the mean of the periodogram is the mean square.
    columns = [values for band in (approximation, *details) for values in (*sizes(band), fuzzy_entropy(band))]
    return np.stack(columns, axis=-1).reshape(*signal.shape[:-1], len(NAMES))


def line_length(signal: Array, rate: float) -> Arrays:
    """The sum of the absolute steps between samples."""
    return {"line_length": np.abs(np.diff(signal)).sum(-1)}


def band_powers(signal: Array, rate: float) -> Arrays:
    """The power in each band in square microvolts, from a Hann periodogram."""
    samples = signal.shape[-1]
    taper = np.hanning(samples + 1)[:-1].astype(np.float32)
    hz = np.fft.rfftfreq(samples, 1 / rate)
    power = np.abs(np.fft.rfft((signal - signal.mean(-1, keepdims=True)) * taper)) ** 2 * 2 / (samples * taper @ taper)
    return {f"{name}_power": power[..., (low <= hz) & (hz < high)].sum(-1) for name, (low, high) in _RHYTHMS.items()}


def hjorth(signal: Array, rate: float) -> Arrays:
    """Hjorth's parameters. Mobility and complexity are per sample, and 0 for a constant signal."""
    activity, slope, bend = (np.diff(signal, order).var(-1) for order in range(3))
    mobility = np.sqrt(slope / np.maximum(activity, 1e-20))
    of_slope = np.sqrt(bend / np.maximum(slope, 1e-20))
    complexity = of_slope / np.maximum(mobility, 1e-10)
    return {"hjorth_activity": activity, "hjorth_mobility": mobility, "hjorth_complexity": complexity}


EXTRAS: dict[str, Callable[[Array, float], Arrays]] = {
    "line-length": line_length,
    "band-power": band_powers,
    "hjorth": hjorth,
}
