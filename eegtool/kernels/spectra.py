"""The spectra of many short frames, their contrast to a background, and the phase lag index."""

from functools import lru_cache

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def magnitudes(frames: Array, bins: int) -> Array:
    """Give the first `bins` above 0 Hz of (..., sample) frames under a Hann taper. A sine reads its own amplitude."""
    *leading, samples = frames.shape
    is_power_of_two = not samples & (samples - 1)
    if not (frames.dtype == np.float32 and frames.size and is_power_of_two and 4 <= samples <= _compiled.LONGEST_FRAME):
        return np.abs(np.fft.rfft(frames * _taper(samples))[..., 1 : bins + 1])
    if frames.ndim != 3 or frames.strides[2] != frames.itemsize:
        frames = np.ascontiguousarray(frames).reshape(1, -1, samples)
    out = np.empty((*frames.shape[:2], bins), np.float32)
    _compiled.spectra(frames, _taper(samples), *_tables(samples), out)
    return out.reshape(*leading, bins)


@lru_cache(8)
def _taper(samples: int) -> Array:
    return (np.hanning(samples + 1)[:-1] * 4 / samples).astype(np.float32)


@lru_cache(8)
def _tables(samples: int) -> tuple[Array, Array]:
    """Make the `turns` and `reversed` of ext/spectra.h."""
    half = samples // 2
    angle = -2 * np.pi * np.arange(half) / samples
    bit_reversed = np.arange(half, dtype=np.int32).reshape([2] * (half.bit_length() - 1)).T.ravel()
    return np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32), bit_reversed


def contrast(magnitude: Array, usual: Array, lines: Array, index: Array) -> Array:
    """Contrast (window, channel, bin) magnitudes with a background, as (window, channel, 2 * bin).

    `index` gives each window its row of `usual` and `lines`. With m as |magnitude - lines|, the first half is
    log(m / usual + 0.5), up to log(200). The second half is 4 sqrt(m / |m|) - 1, where |m| is the norm over the bins.
    """
    windows, channels, bins = magnitude.shape
    out = np.empty((windows, channels, 2 * bins), np.float32)
    if out.size:
        _compiled.contrast(
            *map(_with_adjacent_bins, (magnitude, usual, lines)), np.ascontiguousarray(index, np.int64), out
        )
    return out


def _with_adjacent_bins(table: Array) -> Array:
    is_ready = table.dtype == np.float32 and table.strides[2] == table.itemsize
    return table if is_ready else np.array(table, np.float32, order="C")


def phase_lag_index(real: Array, imaginary: Array) -> Array:
    """Compute the (window, channel, channel) index from an analytic signal's two (window, channel, sample) parts."""
    out = np.empty((*real.shape[:2], real.shape[1]), np.float32)
    _compiled.phase_lag_index(np.ascontiguousarray(real, np.float32), np.ascontiguousarray(imaginary, np.float32), out)
    return out
