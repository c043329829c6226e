"""The filters that a reader chooses from."""

import math
from dataclasses import dataclass

import numpy as np

from eegtool._types import Array
from eegtool.signal.cleaning.filter_design import design

_BOTH_WAYS = (math.sqrt(2) - 1) ** 0.25
"""Run forward and backward, a second-order Butterworth filter is 3 dB down at this share of its cutoff."""
_HIGHEST_CUTOFF = 0.48
"""Of the sampling rate."""


@dataclass(frozen=True)
class Filters:
    """In Hz, and 0 for none."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    notch: float = 0.0

    def sections(self, rate: float) -> Array:
        """A filter whose frequency is too high for the rate is left out."""
        highest = _HIGHEST_CUTOFF * rate
        sections = [np.empty((0, 6))]
        if 0 < self.high_pass < highest:
            sections.append(design(rate, (_shifted(self.high_pass, _BOTH_WAYS, rate), math.inf), order=2))
        if 0 < self.low_pass < highest:
            sections.append(design(rate, (0, _shifted(self.low_pass, 1 / _BOTH_WAYS, rate)), order=2))
        if 0 < self.notch < highest:
            sections.append(design(rate, None, notches=[self.notch]))
        return np.vstack(sections)


def _shifted(hz: float, factor: float, rate: float) -> float:
    """The factor applies to the analogue frequency that the bilinear transform maps to `hz`."""
    return math.atan(math.tan(math.pi * hz / rate) * factor) * rate / math.pi
