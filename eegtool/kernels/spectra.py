"""The spectra of many short frames."""

from functools import lru_cache

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def magnitudes(frames: Array, bins: int) -> Array:
    """(..., sample) to (..., bins): the first bins above 0 Hz under a Hann taper. A sine reads its own amplitude."""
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
    """The `turns` and `reversed` of ext/spectra.h."""
    half = samples // 2
    angle = -2 * np.pi * np.arange(half) / samples
    bit_reversed = np.arange(half, dtype=np.int32).reshape([2] * (half.bit_length() - 1)).T.ravel()
    return np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32), bit_reversed
