"""Spectra as network inputs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import EegtoolError
from eegtool._types import Array
from eegtool.kernels.spectra import contrast, magnitudes
from eegtool.signal.background import FRAME_SECONDS
from eegtool.signal.windows import Windows


def log_spectrum(signal: Array) -> Array:
    """The log of the amplitude in each frequency bin above 0 Hz, under a Hann taper.

    Parameters
    ----------
    signal : numpy.ndarray
        (..., sample), in microvolts.

    Returns
    -------
    numpy.ndarray
        (..., sample // 2): half the log of one more than the amplitude. It is 0 for no signal, and about 1 for
        EEG.

    Examples
    --------
    >>> eight_hz = 50 * np.sin(2 * np.pi * 8 * np.arange(64) / 64)
    >>> int(log_spectrum(eight_hz).argmax()) + 1
    8
    """
    values = magnitudes(signal, signal.shape[-1] // 2)
    values += 1  # `log1p` is several times slower
    np.log(values, out=values)
    values *= 0.5
    return values


def spectral_contrast(windows: Windows) -> Array:
    """Consecutive windows' spectra against their backgrounds, as a fast input for a first look.

    Each spectrum covers a window and the one before it, and has the background's steady lines taken out.

    Parameters
    ----------
    windows : Windows
        A batch that has a background.

    Returns
    -------
    numpy.ndarray
        (window, channel, 2 * frequency). The first half is the log of the spectrum's ratio to the background's.
        The second half is its shape, whatever its size.

    Examples
    --------
    >>> hz = np.arange(0.5, 28.5, 0.5)
    >>> flat = np.ones((5, 3, len(hz)), np.float32)
    >>> background = Background(flat, 0 * flat, flat, hz)
    >>> windows = Windows(np.ones((5, 3, 64), np.float32), np.ones((5, 3), bool), 64, background=background)
    >>> spectral_contrast(windows).shape
    (5, 3, 112)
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
