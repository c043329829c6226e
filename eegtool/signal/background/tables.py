"""A background as a model is given it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegtool._types import Array

TYPICAL_UV = 20.0
"""The amplitude that is assumed where there is no background."""


@dataclass(frozen=True, eq=False)
class Background:
    """For each window and channel, a robust summary of the five minutes before it. It is all zeros where there is none.

    The three tables are (window, channel, frequency), with a first axis of examples in `Clips`. Magnitudes are those of
    2 s under a Hann taper, scaled so that a sine reads its own amplitude.
    """

    spectrum: Array
    """The typical magnitude, without steady lines."""
    lines: Array
    """The magnitude of steady lines, such as interference."""
    spread: Array
    """The standard deviation of the log magnitude from second to second, without steady lines."""
    hz: Array
    """(frequency,): from 0.5 Hz to the top of the band, in steps of 0.5 Hz."""

    @property
    def amplitude(self) -> Array:
        """(window, channel): the typical root mean square, without steady lines."""
        # For noise, the taper's overlap (1/3) and a typical magnitude's shortfall (1.78) make this factor.
        return np.sqrt(0.594 * np.einsum("...f,...f->...", self.spectrum, self.spectrum))

    def each(self, change: Callable[[Array], Array]) -> "Background":
        """With the same change made to all three tables, such as a choice of windows."""
        return Background(change(self.spectrum), change(self.lines), change(self.spread), self.hz)


def background_of(table: Array, hz: Array) -> Background:
    """From (..., 3, channel, frequency), as the tables are kept together on their way."""
    return Background(table[..., 0, :, :], table[..., 1, :, :], table[..., 2, :, :], hz)
