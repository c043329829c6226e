"""The sliding z-score."""

from collections.abc import Iterable, Iterator

import numpy as np

from eegtool._types import Signal
from eegtool.signal.stream import with_margins


def zscore(blocks: Iterable[Signal], samples: int, causal: bool) -> Iterator[Signal]:
    """Standardise each sample by the `samples` around it, or ending at it; by fewer near the ends of the stream."""
    after = 0 if causal else samples // 2
    before = samples - 1 - after

    def standardise(signal: Signal, first: int, last: int) -> Signal:
        at = np.arange(first, last)
        low, high = np.maximum(at - before, 0), np.minimum(at + after + 1, signal.shape[1])
        out = np.empty((len(signal), last - first), np.float32)
        sums = np.zeros((2, signal.shape[1] + 1))
        for row, channel in zip(out, signal):
            values = channel - np.float64(channel[0])
            np.cumsum(values, out=sums[0, 1:])
            np.cumsum(values * values, out=sums[1, 1:])
            mean, square = (sums.take(high, 1) - sums.take(low, 1)) / (high - low)
            row[:] = (values[first:last] - mean) / np.sqrt(np.maximum(square - mean * mean, 1e-4))
        return out

    return with_margins(blocks, before, after, standardise)
