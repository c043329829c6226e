"""Features that `features --add` offers. Each takes (..., sample) and the rate, and gives its columns by name."""

from collections.abc import Callable

import numpy as np

from eegtool._types import Array, Arrays

_BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 50)}


def line_length(signal: Array, rate: float) -> Arrays:
    """The sum of the absolute steps between samples."""
    return {"line_length": np.abs(np.diff(signal)).sum(-1)}


def band_powers(signal: Array, rate: float) -> Arrays:
    """The power in each band in square microvolts, from a Hann periodogram."""
    samples = signal.shape[-1]
    taper = np.hanning(samples + 1)[:-1].astype(np.float32)
    hz = np.fft.rfftfreq(samples, 1 / rate)
    power = np.abs(np.fft.rfft((signal - signal.mean(-1, keepdims=True)) * taper)) ** 2 * 2 / (samples * taper @ taper)
    return {f"{name}_power": power[..., (low <= hz) & (hz < high)].sum(-1) for name, (low, high) in _BANDS.items()}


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
