"""One training clip on its way through the changes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from eegtool._types import Array
from eegtool.models.recipe import Clips
from eegtool.signal.background.tables import Background
from eegtool.signal.needs import Needs


@dataclass
class Example:
    signal: Array
    """(channel, sample)."""
    usable: Array
    """(window, channel)."""
    label: Array
    """(scored window,)."""
    spectrum: Array
    """(window, channel, frequency), of its background."""
    lines: Array
    hz: Array
    slots: Array
    """(channel,): where each goes in the batch."""
    needs: Needs

    @property
    def seizure(self) -> bool:
        return bool((self.label == 1).any())

    @property
    def time(self) -> Array:
        """(sample,), in seconds."""
        return np.arange(self.signal.shape[1]) / self.needs.rate

    @property
    def middles(self) -> Array:
        """(window,): the sample in the middle of each."""
        return np.arange(len(self.usable)) * self.needs.step_samples + self.needs.window_samples / 2

    @property
    def scored(self) -> slice:
        """The windows that have a label."""
        return slice(self.needs.before, self.needs.before + len(self.label))

    @property
    def size(self) -> float:
        """The typical channel's standard deviation."""
        return float(np.median(self.signal.std(axis=1)))

    def wander(self, seconds: float, rng: Generator) -> Array:
        """(sample,): noise of about unit size that changes over this many seconds."""
        knots = np.arange(0, self.time[-1] + 2 * seconds, seconds)
        return np.interp(self.time, knots, rng.normal(size=len(knots)))


def between(bounds: tuple[float, float], rng: Generator) -> float:
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(*np.log(bounds))))


def as_clips(examples: list[Example], original: Clips) -> Clips:
    """The background's spread does not follow the changes, and is left at zero."""
    signal = np.zeros_like(original.signal)
    usable = np.zeros_like(original.usable)
    hz = examples[0].hz
    spectrum, lines, spread = np.zeros((3, *usable.shape, len(hz)), np.float32)
    for at, example in enumerate(examples):
        signal[at, example.slots] = example.signal
        usable[at][:, example.slots] = example.usable
        spectrum[at][:, example.slots] = example.spectrum
        lines[at][:, example.slots] = example.lines
    label = np.array([example.label for example in examples], np.float32)
    background = Background(spectrum, lines, spread, hz) if original.background else None
    return replace(original, signal=signal, usable=usable, label=label, background=background)
