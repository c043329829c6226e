"""Statistics of short pieces of a signal."""

from functools import lru_cache

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _survey  # type: ignore[attr-defined]


def survey(signal: Signal, samples: int, rate: float) -> tuple[Array, Array, Array]:
    """Three (channel, piece) tables for each whole piece of `samples` samples.

    They are its variance, the share of its samples that equal its minimum or maximum, and its power at 50 or 60 Hz,
    whichever is greater.
    """
    out = np.empty((len(signal), signal.shape[1] // samples, 3), np.float32)
    _survey.run(signal, _mains(samples, rate), out)
    return out[..., 0], out[..., 1], out[..., 2]


@lru_cache(8)
def _mains(samples: int, rate: float) -> Array:
    phase = 2 * np.pi * np.arange(samples) / rate
    return np.array([wave(hz * phase) * (2 * hz < rate) for hz in (50, 60) for wave in (np.cos, np.sin)], np.float32)
