"""Find where a signal repeats itself exactly, as a generator's does and a brain's never does."""

import math

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]

REACH = 10
"""The most pieces that one repeat covers: two periods of 5 s."""
_FASTEST_HZ = 40
"""A faster wave, such as mains hum, filters out and leaves the EEG beneath it."""


def repeats(signal: Signal, samples: int, first: int = 0) -> Array:
    """(channel, piece), for each whole second from `first`: the number of them, up to it, that a repeat covers."""
    out = np.empty((len(signal), signal.shape[1] // samples - first), np.int8)
    steepest = 2 * math.sin(math.pi * _FASTEST_HZ / samples) if samples > 2 * _FASTEST_HZ else math.inf
    _compiled.repeats(signal, samples, first, steepest, out)
    return out
