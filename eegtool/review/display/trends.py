"""A whole recording at a glance: each hemisphere's spectrogram and amplitude-integrated EEG."""

import base64
import math
import time
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from eegtool._types import Array, Scores
from eegtool.io.recordings.labels import side_of
from eegtool.io.recordings.recording import Recording
from eegtool.signal.feed import Admitted, feed_of
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import condition
from eegtool.signal.stream import in_pieces

UNJUDGED, GAP = 255, 254
"""In `score_strip`."""
_NEEDS = Needs(montage="bipolar", rate=64)
_PIECE, _BINS = 2, 56
"""Pieces of 2 s give spectra from 0.5 to 28 Hz."""
_SIZE = round(_PIECE * _NEEDS.rate)
_MOST_COLUMNS = 100_000
_BLOCK_PIECES = 60
_LEVELS_A_DECADE, _LEVEL_OF_ONE = 25, 60
"""A byte holds a power or an amplitude by its logarithm. 0 means that there is no usable signal."""
_AEEG_CHANNELS = ("C3-P3", "C4-P4")


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 6)).decode()


def score_strip(scores: Scores, duration: float) -> Array:
    """A byte a second: the score from 0 to 250."""
    middle = np.minimum(np.arange(math.ceil(duration - 0.05) or 1) + 0.5, duration - 0.05)
    row = np.minimum(np.searchsorted(scores.end, middle), len(scores.score) - 1)
    level = np.nan_to_num(np.rint(250 * scores.score), nan=UNJUDGED).astype(np.uint8)[row]
    level[scores.onset[row] > middle + 0.05] = GAP
    return level


class Trends:
    """They fill from the start of the recording, a little at each call of `advance`."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._montage = recording, choose_montage(recording, _NEEDS.montage)
        names = self._montage.names
        sides = {side: [at for at, name in enumerate(names) if side_of(name) == side] for side in ("left", "right")}
        self._sides = {side: rows for side, rows in sides.items() if rows} or {"all": list(range(len(names)))}
        self._aeeg = [next((r for r in rows if names[r] in _AEEG_CHANNELS), rows[0]) for rows in self._sides.values()]
        self._step = _PIECE * math.ceil(recording.duration / _PIECE / _MOST_COLUMNS)
        columns = math.ceil(recording.duration / self._step)
        self._levels = np.zeros((len(self._sides), columns, _BINS + 2), np.uint8)
        """Each column's spectrum, and then the lower and upper margin of its aEEG."""
        self._work = self._filling()
        self.done = 0.0
        """The share of the recording."""

    def advance(self, seconds: float = math.inf) -> None:
        deadline = time.monotonic() + seconds
        for share in self._work:
            self.done = share
            if time.monotonic() > deadline:
                return
        self.done = 1.0

    def picture(self, start: float, stop: float, most: int) -> dict[str, Any]:
        """In at most so many columns. The colours' range is the whole recording's, so that it holds at any zoom."""
        first, last = int(start // self._step), min(math.ceil(stop / self._step), self._levels.shape[1])
        first = min(first, last - 1)
        width = math.ceil((last - first) / most)
        first = first // width * width  # or the picture would shimmer as it is moved
        pooled = [_pooled(levels[first:last], width) for levels in self._levels]
        some = self._levels[:, :: max(1, self._levels.shape[1] // 2000), :_BINS]
        names = self._montage.names
        return {
            "from": first * self._step,
            "step": width * self._step,
            "bins": _BINS,
            "done": self.done,
            "range": np.percentile(some[some > 0], [5, 99.8]).tolist() if some.any() else [0, 255],
            "sides": [
                {"name": side, "channel": names[row], "levels": packed(levels.tobytes())}
                for side, row, levels in zip(self._sides, self._aeeg, pooled)
            ],
        }

    def _filling(self) -> Iterator[float]:
        recording, together = self._recording, self._step // _PIECE
        for passage in feed_of([Admitted(recording, self._montage)]).passages:
            segment = passage.first.segment
            blocks, usable = condition(passage, _NEEDS, np.empty((0, 6)))
            at = 0
            for block in in_pieces(blocks, _BLOCK_PIECES * together * _SIZE):
                if count := block.shape[1] // _SIZE:
                    flags = usable.windows(at + _PIECE * np.arange(count), _PIECE).T
                    self._add(block[:, : count * _SIZE], flags, round((segment.onset + at) / self._step))
                at += count * _PIECE
                usable.forget(at)
                yield min(0.999, (segment.onset + at) / recording.duration)

    def _add(self, block: Array, usable: Array, column: int) -> None:
        pieces = block.reshape(len(block), -1, _SIZE)
        tapered = (pieces - pieces.mean(axis=2, keepdims=True)) * (np.hanning(_SIZE) * 4 / _SIZE).astype(np.float32)
        power = np.abs(np.fft.rfft(tapered)[..., 1 : _BINS + 1]) ** 2 * usable[..., None]
        for levels, rows, row in zip(self._levels, self._sides.values(), self._aeeg):
            spectra = power[rows].sum(axis=0) / np.maximum(usable[rows].sum(axis=0), 1)[:, None]
            each = _as_levels(np.hstack([spectra, _margins(block[row]) ** 2 * usable[row, :, None]]))
            own = _pooled(each, self._step // _PIECE)[: len(levels) - column]
            levels[column : column + len(own)] = own


def _margins(signal: Array) -> Array:
    """(piece, 2): the least and the most microvolts, peak to peak, in the half seconds of each piece.

    The filter is the aEEG's: 2 to 15 Hz, rising by 12 dB a decade, and leaving 10 Hz as it is.
    """
    mirrored = np.pad(signal, _SIZE, "reflect", reflect_type="odd")
    hz = np.fft.rfftfreq(len(mirrored), 1 / _NEEDS.rate)
    gain = (hz / 10) ** 0.6 * (hz / 2) ** 4 / np.sqrt((1 + (hz / 2) ** 8) * (1 + (hz / 15) ** 16))
    filtered = np.fft.irfft(np.fft.rfft(mirrored) * gain)[_SIZE:-_SIZE]
    swings = np.ptp(filtered.reshape(-1, 2 * _PIECE, _SIZE // (2 * _PIECE)), axis=2)
    return np.column_stack([swings.min(axis=1), swings.max(axis=1)])


def _as_levels(power: Array) -> Array:
    levels = np.rint(_LEVEL_OF_ONE + _LEVELS_A_DECADE * np.log10(np.maximum(power, 1e-12))).clip(1, 255)
    return (levels * (power > 0)).astype(np.uint8)


def _pooled(levels: Array, width: int) -> Array:
    """The mean level of every `width` columns, but for the empty ones."""
    groups = np.pad(levels, ((0, -len(levels) % width), (0, 0))).reshape(-1, width, levels.shape[1])
    filled = np.maximum(np.count_nonzero(groups, axis=1), 1)
    return np.rint(groups.sum(axis=1, dtype=np.uint32) / filled).astype(np.uint8)
