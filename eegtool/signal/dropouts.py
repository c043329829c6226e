"""Find where samples were lost, and have an enhancer fill the short dropouts."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from eegtool._types import Array, Signal, runs
from eegtool.signal.stream import in_pieces, with_margins

_SHORTEST = 0.015
"""The seconds, and at least four samples, for which a value must repeat. Sound EEG repeats a few by chance."""


def repair(
    blocks: Iterable[Signal],
    rate: float,
    enhance: Callable[[Signal, Array, float], Signal],
    reach: float,
    longest: float,
    filled: Callable[[int, float, float], None],
) -> Iterator[Signal]:
    """Fill the dropouts, which are runs of equal samples. One longer than `longest` seconds stays exactly as it is.

    `filled` is told the channel, start and end of each that is filled.
    """
    margin = math.ceil((reach + 2 * longest) * rate)
    done = 0

    def repaired(signal: Signal, first: int, last: int) -> Signal:
        nonlocal done
        missing = np.zeros(signal.shape, bool)
        kept = np.zeros(signal.shape, bool)
        for channel, values in enumerate(signal):
            spans = runs(values[1:] == values[:-1]) + np.array([0, 1])
            for start, end in spans[spans[:, 1] - spans[:, 0] >= max(4, _SHORTEST * rate)].tolist():
                missing[channel, start:end] = True
                if end - start > longest * rate + 1:
                    kept[channel, start:end] = True
                elif first <= start < last:
                    filled(channel, (done + start - first) / rate, (done + end - first) / rate)
        done += last - first
        return np.where(kept, signal, enhance(signal, missing, rate))[:, first:last]

    return with_margins(in_pieces(blocks, round(60 * rate)), margin, margin, repaired)
