"""One training clip on its way through augmentation."""

from dataclasses import dataclass, replace

import numpy as np

from eegtool.plugin import Array, Background, Clips
from eegtool_chanpool import HZ, RATE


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
    before: int
    """The windows before the first that is scored."""

    @property
    def seizure(self) -> bool:
        return bool((self.label == 1).any())

    @property
    def time(self) -> Array:
        """(sample,), in seconds."""
        return np.arange(self.signal.shape[1]) / RATE

    @property
    def size(self) -> float:
        """The typical channel's standard deviation."""
        return float(np.median(self.signal.std(axis=1)))


def as_clips(examples: list[Example], original: Clips) -> Clips:
    """chanpool does not read the background's spread, which is left at zero."""
    count, windows = original.usable.shape[:2]
    channels = max(len(example.signal) for example in examples)
    signal = np.zeros((count, channels, original.signal.shape[2]), np.float32)
    usable = np.zeros((count, windows, channels), bool)
    spectrum, lines, spread = np.zeros((3, count, windows, channels, len(HZ)), np.float32)
    for at, example in enumerate(examples):
        own = slice(len(example.signal))
        signal[at, own], usable[at, :, own] = example.signal, example.usable
        spectrum[at, :, own], lines[at, :, own] = example.spectrum, example.lines
    label = np.array([example.label for example in examples], np.float32)
    background = Background(spectrum, lines, spread, HZ) if original.background else None
    return replace(original, signal=signal, usable=usable, label=label, background=background)
