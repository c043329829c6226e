"""Statistics of short pieces of a signal."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


class Survey(NamedTuple):
    """Each is a (channel, piece) table."""

    variance: Array
    extreme: Array
    """The share of a piece's samples that equal its minimum or maximum."""
    mains: Array
    """Its power at 50 or 60 Hz, whichever is greater."""
    mean: Array
    range: Array


def survey(signal: Signal, samples: int, rate: float) -> Survey:
    """Of each whole piece of `samples` samples."""
    out = np.empty((len(signal), signal.shape[1] // samples, len(Survey._fields)), np.float32)
    _compiled.survey(signal, _mains(samples, rate), out)
    return Survey(*np.moveaxis(out, 2, 0))


@lru_cache(8)
def _mains(samples: int, rate: float) -> Array:
    phase = 2 * np.pi * np.arange(samples) / rate
    waves = np.zeros((2, 2, samples), np.float32)
    for pair, hz in zip(waves, (50, 60)):
        if 2 * hz < rate:
            pair[:] = np.cos(hz * phase), np.sin(hz * phase)
    return waves.reshape(4, samples)
