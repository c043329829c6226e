"""Bridge the seconds in which a signal is far off any scale of EEG, as during diathermy."""

from collections.abc import Iterable, Iterator

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels.survey import Survey, survey
from eegtool.signal.stream import in_multiples

OFF_SCALE_UV = 10_000.0
"""The swing within a second, beyond which it is off scale."""
_LARGEST_OFFSET = 50
"""Times that swing. No amplifier's offset reaches half a volt."""
_RECOVERED = 0.2
"""Of that swing. A span lasts until the signal has calmed down this far."""


class Bridge:
    """An off-scale second holds the value before it. If the signal comes back at another level, it is moved."""

    def __init__(self, limit: float = OFF_SCALE_UV, keeps_level: bool = False) -> None:
        """With `keeps_level`, only a move beyond the `limit` is made. Without, a filter meets no step at all."""
        self._limit = limit
        self._keeps_level = keeps_level
        self._raw: Array | None = None
        """Each channel's last sample as it came."""
        self._last: Array = np.empty(0)
        self._shift: Array = np.empty(0)
        self._is_off: Array = np.empty(0)

    def __call__(self, block: Signal, seconds: Survey) -> tuple[Signal, Array]:
        """The block, in the whole pieces that were surveyed, and the (channel, piece) flags of those bridged."""
        if self._raw is None:
            self._raw = block[:, 0]
            self._is_off = np.zeros(len(block), bool)
            self._last = np.where(np.abs(self._raw) < _LARGEST_OFFSET * self._limit, self._raw, 0)
            self._shift = np.zeros(len(block), np.float32)
        pieces = block.reshape(len(block), seconds.range.shape[1], -1)
        jump = np.abs(pieces[:, :, 0] - np.column_stack([self._raw, pieces[:, :-1, -1]]))
        swing = np.where(np.abs(seconds.mean) < _LARGEST_OFFSET * self._limit, np.maximum(seconds.range, jump), np.inf)
        self._raw = block[:, -1].copy()
        off = ~(swing <= self._limit)
        if len(touched := np.flatnonzero(off.any(axis=1) | self._is_off | (self._shift != 0))):
            pieces = pieces.copy()
            for channel in touched.tolist():
                self._bridge(channel, pieces[channel], swing[channel], off[channel])
            block = pieces.reshape(block.shape)
        self._last = block[:, -1].copy()
        return block, off

    def _bridge(self, channel: int, pieces: Array, swing: Array, off: Array) -> None:
        """In place, in both `pieces` and `off`."""
        last = self._last[channel]
        shift = self._shift[channel]
        was_off = self._is_off[channel]
        for at, piece in enumerate(pieces):
            off[at] |= was_off and swing[at] > _RECOVERED * self._limit
            if off[at]:
                piece[:] = last
            else:
                if was_off:
                    stays = self._keeps_level and abs(last - piece[0]) <= self._limit
                    shift = 0 if stays else last - piece[0]
                piece += shift
            last = piece[-1]
            was_off = off[at]
        self._shift[channel] = shift
        self._is_off[channel] = was_off


def surveyed(blocks: Iterable[Signal], rate: float) -> Iterator[tuple[Signal, Survey]]:
    """In whole seconds, and then whatever is left as one piece."""
    size = max(2, round(rate))
    for block in in_multiples(blocks, size):
        yield block, survey(block, min(size, block.shape[1]), rate)
