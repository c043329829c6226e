"""Spectra as network inputs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import EegtoolError
from eegtool._types import Array
from eegtool.kernels.contrast import contrast
from eegtool.kernels.spectra import magnitudes
from eegtool.signal.background.tracking import FRAME_SECONDS
from eegtool.signal.windows import Windows


def log_spectrum(signal: Array) -> Array:
    """(..., n) samples to (..., n // 2): the log of the Hann-tapered amplitude in each bin above 0 Hz.

    It is 0 for no signal and of the order of 1 for EEG in microvolts.
    """
    values = magnitudes(signal, signal.shape[-1] // 2)
    values += 1  # `log1p` is several times slower
    np.log(values, out=values)
    values *= 0.5
    return values


def spectral_contrast(windows: Windows) -> Array:
    """Consecutive windows' spectra against their backgrounds, as (window, channel, 2 * frequency).

    Each spectrum covers a window and the one before it, and has the background's steady lines taken out. The first half
    of the result is the log of its ratio to the background's. The second half is its shape, whatever its size.
    """
    usual = windows.background
    if usual is None:
        raise EegtoolError("spectral_contrast needs a background. Set `with_background` in the model's Needs.")
    count, channels, samples = windows.signal.shape
    series = np.empty((channels, count + 1, samples), np.float32)
    series[:, 0] = 0
    series[:, 1:] = windows.signal.swapaxes(0, 1)
    frames = sliding_window_view(series.reshape(channels, -1), 2 * samples, axis=1)[:, ::samples].swapaxes(0, 1)
    bins = np.maximum(1, np.rint(usual.hz * 2 * samples / windows.rate).astype(int))
    values = magnitudes(frames, int(bins[-1]))
    if 2 * samples != FRAME_SECONDS * windows.rate:
        values = values[..., bins - 1]
    distinct, index = usual._distinct()
    return contrast(values, distinct.spectrum, distinct.lines, index)
