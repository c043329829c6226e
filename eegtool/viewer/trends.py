"""Compute and cache a recording's trends: each side's spectrum, amplitude-integrated EEG, rhythmicity, suppression."""

import base64
import hashlib
import math
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import EegtoolError
from eegtool._types import Array, Scores
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.io.recordings.labels import side_of
from eegtool.io.recordings.recording import BLOCK_VALUES, OpenRecording
from eegtool.io.results.atomic import whole_file
from eegtool.kernels.spectra import magnitudes
from eegtool.signal.joining import MontagedRecording, join_recordings
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import preprocess
from eegtool.signal.reading import rate_of
from eegtool.signal.stream import in_pieces

BINS = 56
"""A column starts with a spectrum from 0.5 to 28 Hz. Throughout, 0 means that there is no usable signal."""
LOWER, UPPER, RHYTHMICITY, SUPPRESSION = range(BINS, BINS + 4)
"""The levels after the spectrum. The first two are the margins of the amplitude-integrated EEG."""
WIDTH = BINS + 4
_UNJUDGED, _GAP = 255, 254
"""The bytes of `score_strip` that are no score."""
_LEVELS_A_DECADE, _LEVEL_OF_ONE = 25, 60
_ASYMMETRY_BINS = slice(1, 36)
"""The bins from 1 to 18 Hz."""


_NEEDS = Needs(montage="bipolar", rate=64)
_PIECE = 2
"""The seconds in the narrowest column."""
_SIZE = round(_PIECE * _NEEDS.rate)
_MOST_COLUMNS = 100_000
_BLOCK_PIECES = 60
_AEEG_CHANNELS = ("C3-P3", "C4-P4")
_SUPPRESSED_UV = 10
"""The amplitude, peak to peak, under which the ACNS speaks of suppression."""
_HZ = np.arange(1, BINS + 1, dtype=np.float32) / _PIECE
_RHYTHMS = (_HZ >= 1.5) & (_HZ <= 20)
_MOST_BYTES = 1_000_000_000
"""The size of the cache: half a year of EEG. The files that were used longest ago make room."""
_PRUNED_ONE_IN = 16
"""Only one in so many writes prunes the cache, since that takes a look at every file."""


def picture(placed: Sequence[tuple[float, "Trends"]], start: float, stop: float, most: int) -> dict[str, Any]:
    """Picture a span of a stay in about `most` columns, from each recording's onset and trends."""
    narrowest = max((trends.step for _, trends in placed), default=1)
    step = narrowest * math.ceil((stop - start) / narrowest / most)
    start = start // step * step  # or the picture would shimmer as it is moved
    columns = math.ceil((stop - start) / step)
    parts: dict[str, list[tuple[Array, Array]]] = {}
    for onset, trends in placed:
        for side, levels in trends.levels.items():
            middle = onset + (np.arange(len(levels)) + 0.5) * trends.step
            within = slice(*np.searchsorted(middle, [start, start + columns * step]))
            column = ((middle[within] - start) // step).astype(int)
            parts.setdefault(side, []).append((levels[within], column))
    sides = {side: pooled(parts[side], columns) for side in ("left", "right", "all") if side in parts}
    return {
        "from": start,
        "step": step,
        "bins": BINS,
        "range": _colour_range(placed),
        "sides": [{"name": side, "levels": packed(levels.tobytes())} for side, levels in sides.items()],
        "asymmetry": _asymmetry(sides["left"], sides["right"]) if {"left", "right"} <= set(sides) else None,
    }


def pooled(parts: Iterable[tuple[Array, Array]], columns: int) -> Array:
    """Pool narrow columns into wider ones. Each part is (row, level), with the column of each row, which never falls.

    The margins and the rhythmicity keep their extremes, so that neither burst suppression nor a seizure is lost in a
    mean. The rest are averaged.
    """
    sums = np.zeros((columns, WIDTH), np.uint32)
    counts = np.zeros(columns, np.uint32)
    lowest = np.full(columns, 255, np.uint8)
    highest = np.zeros((columns, 2), np.uint8)
    for levels, column in parts:
        starts = np.flatnonzero(np.diff(column, prepend=-1))
        at = column[starts]
        sums[at] += np.add.reduceat(levels, starts, dtype=np.uint32)
        counts[at] += np.add.reduceat(levels[:, SUPPRESSION] > 0, starts, dtype=np.uint32)
        lower = np.where(levels[:, LOWER] > 0, levels[:, LOWER], 255)
        lowest[at] = np.minimum(lowest[at], np.minimum.reduceat(lower, starts))
        highest[at] = np.maximum(highest[at], np.maximum.reduceat(levels[:, [UPPER, RHYTHMICITY]], starts))
    levels = np.rint(sums / np.maximum(counts, 1)[:, None]).astype(np.uint8)
    levels[:, [UPPER, RHYTHMICITY]] = highest
    levels[:, LOWER] = np.minimum(lowest, levels[:, UPPER])
    return levels


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 6)).decode()


def power_levels(power: Array) -> Array:
    levels = np.rint(_LEVEL_OF_ONE + _LEVELS_A_DECADE * np.log10(np.maximum(power, 1e-12))).clip(1, 255)
    return (levels * (power > 0)).astype(np.uint8)


def share_levels(share: Array) -> Array:
    return np.rint(1 + 254 * share.clip(0, 1)).astype(np.uint8)


def score_strip(placed: Sequence[tuple[float, Scores]], duration: float) -> Array:
    """Pack the scores into a byte a second, from 0 to 250. Each recording's scores come with its onset."""
    middle = np.minimum(np.arange(math.ceil(duration - 0.05) or 1) + 0.5, duration - 0.05)
    strip = np.full(len(middle), _GAP, np.uint8)
    for onset, scores in reversed(placed):
        within = slice(*np.searchsorted(middle, [onset, onset + scores.end[-1] + 0.05]))
        time = middle[within] - onset
        row = np.minimum(np.searchsorted(scores.end, time), len(scores.score) - 1)
        level = np.nan_to_num(np.rint(250 * scores.score), nan=_UNJUDGED).astype(np.uint8)[row]
        strip[within] = np.where(scores.onset[row] > time + 0.05, strip[within], level)
    return strip


def _colour_range(placed: Sequence[tuple[float, "Trends"]]) -> list[float]:
    """The range of levels in the whole stay, so that a colour means the same at any zoom."""
    tables = [levels for _, trends in placed for levels in trends.levels.values()]
    stride = max(1, sum(map(len, tables)) // 4000)
    some = np.concatenate([np.zeros(0, np.uint8), *(levels[::stride, :BINS].ravel() for levels in tables)])
    return np.percentile(some[some > 0], [5, 99.8]).tolist() if some.any() else [0, 255]


def _asymmetry(left: Array, right: Array) -> list[int | None]:
    """The right's amplitude less the left's, in percent of their sum, averaged over frequencies."""
    ratio = 10 ** ((right[:, _ASYMMETRY_BINS].astype(float) - left[:, _ASYMMETRY_BINS]) / (2 * _LEVELS_A_DECADE))
    percent = np.rint(100 * ((ratio - 1) / (ratio + 1)).mean(axis=1)).astype(int).tolist()
    has_both = (left[:, SUPPRESSION] > 0) & (right[:, SUPPRESSION] > 0)
    return [value if known else None for value, known in zip(percent, has_both)]


class Trends:
    """One recording's trends. Unless they are cached, each call of `advance` fills a little more from the start."""

    def __init__(self, opened: Callable[[], OpenRecording], duration: float, cached: "Cached | None" = None) -> None:
        self._opened = opened
        self._cached = cached
        self.step = _PIECE * max(1, math.ceil(duration / _PIECE / _MOST_COLUMNS))
        """The seconds in a column."""
        self.levels: dict[str, Array] = cached.load() if cached else {}
        """The (column, level) tables, for `left` and `right`, or else for `all`."""
        self.done = 1.0 if self.levels else 0.0
        """The share of the recording that is filled."""
        self._work = iter(()) if self.levels else self._filling(math.ceil(duration / self.step))

    def advance(self, deadline: float = math.inf) -> None:
        """Go on filling until a time on the monotonic clock."""
        for share in self._work:
            self.done = share
            if time.monotonic() > deadline:
                return
        self.done = 1.0

    def _filling(self, columns: int) -> Iterator[float]:
        recording = self._opened()
        together = self.step // _PIECE
        montage = choose_montage(recording, _NEEDS.montage)
        names = montage.names
        sides = {side: [at for at, name in enumerate(names) if side_of(name) == side] for side in ("left", "right")}
        sides = {side: rows for side, rows in sides.items() if rows} or {"all": list(range(len(names)))}
        for rows in sides.values():
            rows.sort(key=lambda row: names[row] not in _AEEG_CHANNELS)
        self.levels = {side: np.zeros((columns, WIDTH), np.uint8) for side in sides}
        # Smaller blocks than a model's, since each of a server's threads keeps the memory that it once used.
        seconds = BLOCK_VALUES / (len(montage.picks) * rate_of(recording, montage.picks))
        for passage in join_recordings([MontagedRecording(recording, montage, as_recorded=True)]).continuous:
            onset = passage.first.segment.onset
            at = 0
            blocks, usable = preprocess(passage, _NEEDS, np.empty((0, 6)), seconds)
            for block in in_pieces(blocks, _BLOCK_PIECES * together * _SIZE):
                count = block.shape[1] // _SIZE
                flags = usable.windows(at + _PIECE * np.arange(count), _PIECE).T
                for side, rows in sides.items() if count else ():
                    each = _levels(block[rows, : count * _SIZE], flags[rows])
                    new = pooled([(each, np.arange(count) // together)], math.ceil(count / together))
                    target = self.levels[side][round((onset + at) / self.step) :][: len(new)]
                    target[:] = new[: len(target)]
                at += count * _PIECE
                usable.forget(at)
                yield min(0.999, (onset + at) / recording.duration)
        if self._cached:
            self._cached.save(self.levels)


def _levels(signal: Array, usable: Array) -> Array:
    """Turn one side's (channel, sample) and (channel, piece) into (piece, level). The first channel is the aEEG's."""
    pieces = signal.reshape(len(signal), -1, _SIZE)
    power = magnitudes(pieces - pieces.mean(axis=2, keepdims=True), BINS) ** 2 * usable[..., None]
    channels = usable.sum(axis=0)
    spectra = power.sum(axis=0) / np.maximum(channels, 1)[:, None]
    margins = _margins(signal[0]) ** 2 * usable[0, :, None]
    shares = share_levels(np.column_stack([_rhythmicity(power), _suppression(pieces, usable)]))
    return np.hstack([power_levels(spectra), power_levels(margins), shares * (channels > 0)[:, None]])


def _margins(signal: Array) -> Array:
    """The least and the most microvolts, peak to peak, in the half seconds of each piece: (piece, 2).

    The filter is the aEEG's: 2 to 15 Hz, rising by 12 dB a decade, and leaving 10 Hz as it is.
    """
    mirrored = np.pad(signal, _SIZE, "reflect", reflect_type="odd")
    hz = np.fft.rfftfreq(len(mirrored), 1 / _NEEDS.rate)
    slope = (hz / 10) ** 0.6
    from_2_hz = (hz / 2) ** 4 / np.sqrt(1 + (hz / 2) ** 8)
    to_15_hz = 1 / np.sqrt(1 + (hz / 15) ** 16)
    gain = slope * from_2_hz * to_15_hz
    filtered = np.fft.irfft(np.fft.rfft(mirrored) * gain)[_SIZE:-_SIZE]
    swings = np.ptp(filtered.reshape(-1, 2 * _PIECE, _SIZE // (2 * _PIECE)), axis=2)
    return np.column_stack([swings.min(axis=1), swings.max(axis=1)])


def _rhythmicity(power: Array) -> Array:
    """The largest share of a channel's power that stays within 1.5 Hz over three pieces, for each piece.

    Power is weighted by frequency, so that EEG's usual slope makes no peak.
    """
    weighted = power[..., _RHYTHMS] * _HZ[_RHYTHMS]
    shares = weighted / np.maximum(weighted.sum(axis=2, keepdims=True), 1e-12)
    padded = np.pad(shares, ((0, 0), (1, 1), (0, 0)), "reflect")
    lasting = (padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3
    return (lasting[..., :-2] + lasting[..., 1:-1] + lasting[..., 2:]).max(axis=(0, 2))


def _suppression(pieces: Array, usable: Array) -> Array:
    """The share of each piece's half seconds in which most of the usable channels are suppressed."""
    half = _SIZE // (2 * _PIECE)
    halves = np.ascontiguousarray(np.moveaxis(sliding_window_view(pieces, half, axis=2)[:, :, ::half], 3, 0))
    is_low = (np.ptp(halves, axis=0) < _SUPPRESSED_UV) & usable[..., None]
    return (2 * is_low.sum(axis=0) > usable.sum(axis=0)[:, None]).mean(axis=1)


class Cached:
    """The cache's file for one recording. Its name is a hash, and it holds no name, date or path."""

    def __init__(self, item: Input) -> None:
        from platformdirs import user_cache_path

        folder = Path(os.environ.get("EEGTOOL_CACHE") or user_cache_path("eegtool", appauthor=False)) / "trends"
        alone = Input(item.path, item.name, item.subject, item.origin)
        key = repr([__version__, alone.identities(), item.options.given()])
        self._path = folder / f"{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:32]}.npz"

    def load(self) -> dict[str, Array]:
        """Read the levels by side, or none if the file is missing or damaged."""
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), self._path.open("rb") as file:
            levels = dict(np.load(file))
            if all(each.dtype == np.uint8 and each.shape[1:] == (WIDTH,) for each in levels.values()):
                os.utime(self._path)
                return levels
        return {}

    def save(self, levels: dict[str, Array]) -> None:
        with suppress(EegtoolError, OSError):
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with whole_file(self._path) as draft, draft.open("wb") as file:
                np.savez(file, **levels)  # type: ignore[arg-type]
            if int(self._path.stem, 16) % _PRUNED_ONE_IN == 0:
                prune(self._path.parent, _MOST_BYTES)


def prune(folder: Path, most_bytes: int) -> None:
    statuses = {path: path.stat() for path in folder.glob("*.npz")}
    kept = 0
    for path in sorted(statuses, key=lambda path: statuses[path].st_mtime, reverse=True):
        kept += statuses[path].st_size
        if kept > most_bytes:
            path.unlink()
