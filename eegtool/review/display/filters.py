"""The filters that a reader chooses from."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegtool._types import Array

_BOTH_WAYS = (math.sqrt(2) - 1) ** 0.25
"""Run forward and backward, a second-order Butterworth filter is 3 dB down at this share of its cutoff."""
_BUTTERWORTH_DAMPING, _NOTCH_DAMPING = math.sqrt(2), 0.05
_HIGHEST_CUTOFF = 0.48
"""Of the sampling rate."""


class _Analogue(NamedTuple):
    """A second-order filter: `numerator`, the coefficients of s², s and 1, over s² + `damping` s + 1."""

    numerator: tuple[float, float, float]
    damping: float
    shift: float
    """The factor on the cutoff that it is designed for."""

    def section(self, hz: float, rate: float) -> Array:
        """By the bilinear transform."""
        k = math.tan(math.pi * hz / rate) * self.shift
        powers = np.array([[1, -2, 1], [k, 0, -k], [k * k, 2 * k * k, k * k]])
        above, below = np.array(self.numerator) @ powers, np.array([1, self.damping, 1]) @ powers
        return np.append(above, below) / below[0]


@dataclass(frozen=True)
class Filters:
    """In Hz, and 0 for none."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    notch: float = 0.0

    def sections(self, rate: float) -> Array:
        """Written out, since SciPy takes longer to import than the first page may."""
        wanted = (
            (self.high_pass, _Analogue((1, 0, 0), _BUTTERWORTH_DAMPING, _BOTH_WAYS)),
            (self.low_pass, _Analogue((0, 0, 1), _BUTTERWORTH_DAMPING, 1 / _BOTH_WAYS)),
            (self.notch, _Analogue((1, 0, 1), _NOTCH_DAMPING, 1)),
        )
        return np.reshape([kind.section(hz, rate) for hz, kind in wanted if 0 < hz < _HIGHEST_CUTOFF * rate], (-1, 6))
