"""Spectra as network inputs."""

import numpy as np

from eegtool._types import Array


def log_spectrum(signal: Array) -> Array:
    """(..., n) samples to (..., n // 2): the log of the Hann-tapered amplitude in each bin above 0 Hz.

    It is 0 for no signal and of the order of 1 for EEG in microvolts.
    """
    samples = signal.shape[-1]
    taper = (np.hanning(samples + 1)[:-1] * 4 / samples).astype(np.float32)
    return np.log1p(np.abs(np.fft.rfft(signal * taper)[..., 1:])) * np.float32(0.5)
