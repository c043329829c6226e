"""Spectra as network inputs."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels.spectra import magnitudes


def log_spectrum(signal: Array) -> Array:
    """(..., n) samples to (..., n // 2): the log of the Hann-tapered amplitude in each bin above 0 Hz.

    It is 0 for no signal and of the order of 1 for EEG in microvolts.
    """
    values = magnitudes(signal, signal.shape[-1] // 2)
    values += 1  # `log1p` is several times slower
    np.log(values, out=values)
    values *= 0.5
    return values
