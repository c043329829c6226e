"""Measure how alike stretches of one patient's EEG are, from the trends' bands.

Each 2 s is described by how far every channel's log power in each band lies above that of the minutes around it.
Likeness is a cosine between such descriptions, and so at most 1.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._spans import Span, near, union
from eegtool._types import Array
from eegtool.features.trends import BAND_EDGES, PIECE, Trends

_COMPARED = 10
"""The pieces, from a stretch's onset, that are compared."""
_BLOCK, _BLOCKS_AROUND, _THINNED = 30, 2, 5
"""The pieces of a block share a median. It is of so many blocks on either side too, and of one piece in so many."""
_AT_A_TIME = 60 * _BLOCK
_SIZE_LEFT_OUT = 0.5
"""The share of a rise in all bands at once that `between` leaves out. Seizures and artefacts both have it."""
_MOST_CHANNELS = 40


class Likeness:
    """The likeness within some recordings, each given as its span on one clock and its trends."""

    def __init__(self, recordings: Sequence[tuple[Span, Trends]]) -> None:
        self._near = near(recordings, lambda recording: recording[0])
        self._recordings = recordings
        self.recorded = union(span for span, _ in recordings)
        self._bands = lru_cache(3)(Trends.bands)
        self._tracks: dict[Span, Array] = {}
        self._patterns: dict[Span, Array] = {}

    @cached_property
    def times(self) -> Array:
        """The second at which each piece begins."""
        return PIECE * np.concatenate([np.arange(*span) for span in self._stretches()])

    def tracks(self, examples: Sequence[Span]) -> Array:
        """Give the (example, piece) likeness of the stretch that begins at each piece. Only new examples take time."""
        self._tracks = {span: track for span, track in self._tracks.items() if span in examples}
        if new := {span: self._described(*_pieces_of(span)) for span in examples if span not in self._tracks}:
            parts = []
            for first, stop in self._stretches():
                described = self._described(first, stop + _COMPARED)
                power = np.einsum("ij,ij->i", described, described)
                parts.append([_matched(described, power, example)[: stop - first] for example in new.values()])
            self._tracks |= zip(new, np.hstack(parts))
        return np.array([self._tracks[span] for span in examples])

    def between(self, some: Sequence[Span], others: Sequence[Span]) -> Array:
        """Give the (some, others) likeness of whole stretches, whatever their course in time."""
        for span in sorted({*some, *others} - self._patterns.keys()):
            mean = self._described(*_pieces_of(span, _BLOCK)).mean(axis=0)
            mean -= _SIZE_LEFT_OUT * mean.mean()
            self._patterns[span] = mean / max(float(np.linalg.norm(mean)), 1e-6)
        left, right = (np.array([self._patterns[span] for span in spans]) for spans in (some, others))
        return np.asarray(left @ right.T)

    def _stretches(self) -> Iterator[tuple[int, int]]:
        """Cut all that was recorded into stretches of up to an hour, each as its first and its stop."""
        for onset, end in self.recorded:
            first = math.ceil(onset / PIECE)
            stop = int(end // PIECE)
            yield from ((at, min(at + _AT_A_TIME, stop)) for at in range(first, stop, _AT_A_TIME))

    def _described(self, first: int, stop: int) -> Array:
        """Give the (piece, channel and band) levels over their median, each averaged with the pieces beside it."""
        start = (first - 1) // _BLOCK * _BLOCK
        blocks = math.ceil((stop + 1 - start) / _BLOCK)
        margin = _BLOCKS_AROUND * _BLOCK
        levels = self._levels(start - margin, start + blocks * _BLOCK + margin)
        thinned = np.ascontiguousarray(levels[::_THINNED].T, np.float32)
        windows = sliding_window_view(thinned, (2 * margin + _BLOCK) // _THINNED, axis=1)[:, :: _BLOCK // _THINNED]
        in_order = np.sort(windows, axis=2)
        unusable = (in_order == 0).sum(axis=2, keepdims=True)
        median = np.take_along_axis(in_order, (unusable + in_order.shape[2] - 1) // 2, axis=2)
        own = levels[margin:-margin].reshape(blocks, _BLOCK, -1)
        median = median.transpose(1, 2, 0).astype(np.int16)
        rise = ((own - median) * ((own > 0) & (median > 0))).reshape(blocks * _BLOCK, -1)
        rise = rise[first - 1 - start : stop + 1 - start]
        return np.asarray(rise[:-2] + rise[1:-1] + rise[2:], np.float32)

    def _levels(self, first: int, stop: int) -> Array:
        """Read the (piece, channel and band) levels across seams. They are 0 where there is no usable signal."""
        levels = np.zeros((stop - first, len(self._channels), len(BAND_EDGES) - 1), np.uint8)
        for (onset, _), trends in self._near(first * PIECE, stop * PIECE):
            names, bands = self._bands(trends)
            shift = round(onset / PIECE) - first
            rows = bands[max(0, -shift) : max(0, stop - first - shift)]
            for own, name in enumerate(names):
                if name in self._channels:
                    levels[max(0, shift) :][: len(rows), self._channels[name]] = rows[:, own]
        return levels.reshape(stop - first, -1)

    @cached_property
    def _channels(self) -> dict[str, int]:
        """The place of each channel that any of the recordings has. Of a dense cap, some are left out."""
        names = list(dict.fromkeys(name for _, trends in self._recordings for name in self._bands(trends)[0]))
        return {name: at for at, name in enumerate(names[:: math.ceil(len(names) / _MOST_CHANNELS)])}


def _pieces_of(span: Span, most: int = _COMPARED) -> tuple[int, int]:
    first = int(span[0] // PIECE)
    return first, min(max(math.ceil(span[1] / PIECE), first + 1), first + most)


def _matched(described: Array, power: Array, example: Array) -> Array:
    """Slide an example along some pieces. Its cosine is marked down where they are much weaker or stronger."""
    count = len(described) - len(example) + 1
    products = example @ described.T
    common = sum(products[at, at : at + count] for at in range(len(example)))
    theirs = np.convolve(power, np.ones(len(example)), "valid") + 1e-6
    own = np.square(example).sum() + 1e-6
    size = np.sqrt(np.sqrt(np.minimum(theirs / own, own / theirs)))
    return np.asarray(common / np.sqrt(theirs * own) * size, np.float16)
