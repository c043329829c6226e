"""Compute and cache a recording's trends.

For each side there is a spectrum, the amplitude-integrated EEG, the rhythmicity and the suppression. For each channel
there is the power in a few bands, by which stretches of EEG are compared.
"""

import hashlib
import math
import os
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import EegtoolError, collect_warnings
from eegtool._types import Array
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
SIDES = ("left", "right", "all")
LEVELS_A_DECADE, LEVEL_OF_ONE = 25, 60


_NEEDS = Needs(montage="bipolar", rate=64, band=(0, 28))
"""Nothing is filtered. The band only lets the faster of the two resamplers serve."""
PIECE = 2
"""The seconds in the narrowest column."""
_SIZE = round(PIECE * _NEEDS.rate)
_MOST_COLUMNS = 100_000
_BLOCK_PIECES = 60
_AEEG_CHANNELS = ("C3-P3", "C4-P4")
_SUPPRESSED_UV = 10
"""The amplitude, peak to peak, under which the ACNS speaks of suppression."""
_HZ = np.arange(1, BINS + 1, dtype=np.float32) / PIECE
_RHYTHMS = (_HZ >= 1.5) & (_HZ <= 20)
BAND_EDGES = np.array([1, 2, 3, 4, 5, 6.5, 8, 10, 12.5, 15.5, 19, 23, 28.5])
_IN_BAND = (np.digitize(_HZ, BAND_EDGES)[:, None] == np.arange(1, len(BAND_EDGES))).astype(np.float32)
"""The (frequency, band) flags."""
_MOST_BYTES = 1_000_000_000
"""The size of the cache: two months of EEG. The files that were used longest ago make room."""
_PRUNED_ONE_IN = 16
"""Only one in so many writes prunes the cache, since that takes a look at every file."""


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


def power_levels(power: Array) -> Array:
    levels = np.rint(LEVEL_OF_ONE + LEVELS_A_DECADE * np.log10(np.maximum(power, 1e-12))).clip(1, 255)
    return (levels * (power > 0)).astype(np.uint8)


def share_levels(share: Array) -> Array:
    return np.rint(1 + 254 * share.clip(0, 1)).astype(np.uint8)


class Trends:
    """One recording's trends. Unless they are cached, each call of `advance` fills a little more from the start."""

    def __init__(self, item: Input, opened: Callable[[], OpenRecording] | None = None) -> None:
        self._opened = opened or item.open
        self._duration = item.duration
        self._file = _cache_file(item) if item.path.exists() else None
        self._unsaved: dict[str, Array] = {}
        self.step = PIECE * max(1, math.ceil(item.duration / PIECE / _MOST_COLUMNS))
        """The seconds in a column."""
        cached = self._cached(*SIDES)
        is_sound = all(each.dtype == np.uint8 and each.shape[1:] == (WIDTH,) for each in cached.values())
        self.levels = cached if is_sound else {}
        """The (column, level) tables, for `left` and `right`, or else for `all`."""
        self.done = 1.0 if self.levels else 0.0
        """The share of the recording that is filled."""
        self._work = iter(()) if self.levels else self._filling()

    def advance(self, deadline: float = math.inf) -> None:
        """Go on filling until a time on the monotonic clock."""
        for share in self._work:
            self.done = share
            if time.monotonic() > deadline:
                return
        self.done = 1.0

    def bands(self) -> tuple[list[str], Array]:
        """Give the channels' names and their (piece, channel, band) levels. A week's are too large to keep at hand."""
        self.advance()
        tables = self._unsaved or self._cached("names", "bands")
        if not tables:  # the cache has been emptied since
            self._work = self._filling(is_saved=False)
            self.advance()
            tables = self._unsaved
        return tables["names"].tolist(), tables["bands"]

    def _cached(self, *names: str) -> dict[str, Array]:
        """Read those of some tables that the cache has. A damaged file has none."""
        if self._file:
            with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), self._file.open("rb") as file:
                tables = np.load(file)
                os.utime(self._file)
                return {name: tables[name] for name in names if name in tables}
        return {}

    def _filling(self, is_saved: bool = True) -> Iterator[float]:
        with collect_warnings():  # about the signal, which detecting has given
            recording = self._opened()
        columns = math.ceil(self._duration / self.step)
        together = self.step // PIECE
        montage = choose_montage(recording, _NEEDS.montage)
        names = montage.names
        sides = {side: [at for at, name in enumerate(names) if side_of(name) == side] for side in ("left", "right")}
        sides = {side: rows for side, rows in sides.items() if rows} or {"all": list(range(len(names)))}
        for rows in sides.values():
            rows.sort(key=lambda row: names[row] not in _AEEG_CHANNELS)
        self.levels = {side: np.zeros((columns, WIDTH), np.uint8) for side in sides}
        bands = np.zeros((math.ceil(self._duration / PIECE), len(names), len(BAND_EDGES) - 1), np.uint8)
        # Smaller blocks than a model's, since each of a server's threads keeps the memory that it once used.
        seconds = BLOCK_VALUES / (len(montage.picks) * rate_of(recording, montage.picks))
        for passage in join_recordings([MontagedRecording(recording, montage, as_recorded=True)]).continuous:
            onset = passage.first.segment.onset
            at = 0
            blocks, usable = preprocess(passage, _NEEDS, np.empty((0, 6)), seconds)
            for block in in_pieces(blocks, _BLOCK_PIECES * together * _SIZE):
                count = block.shape[1] // _SIZE
                flags = usable.windows(at + PIECE * np.arange(count), PIECE).T
                if count:
                    pieces = block[:, : count * _SIZE].reshape(len(block), count, _SIZE)
                    power = magnitudes(pieces - pieces.mean(axis=2, keepdims=True), BINS) ** 2 * flags[..., None]
                    _put(bands, round((onset + at) / PIECE), power_levels(power @ _IN_BAND).swapaxes(0, 1))
                    for side, rows in sides.items():
                        each = _levels(pieces[rows], power[rows], flags[rows])
                        new = pooled([(each, np.arange(count) // together)], math.ceil(count / together))
                        _put(self.levels[side], round((onset + at) / self.step), new)
                at += count * PIECE
                usable.forget(at)
                yield min(0.999, (onset + at) / recording.duration)
        tables = {"names": np.array(names), "bands": bands}
        if not (is_saved and self._file and _save(self._file, self.levels | tables)):
            self._unsaved = tables


def _put(table: Array, first: int, rows: Array) -> None:
    """Write rows into a table, as far as it reaches."""
    target = table[first : first + len(rows)]
    target[:] = rows[: len(target)]


def _levels(pieces: Array, power: Array, usable: Array) -> Array:
    """Turn one side's samples, spectra and flags, by (channel, piece), into (piece, level). The aEEG's is first."""
    channels = usable.sum(axis=0)
    spectra = power.sum(axis=0) / np.maximum(channels, 1)[:, None]
    margins = _margins(pieces[0].ravel()) ** 2 * usable[0, :, None]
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
    swings = np.ptp(filtered.reshape(-1, 2 * PIECE, _SIZE // (2 * PIECE)), axis=2)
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
    half = _SIZE // (2 * PIECE)
    halves = np.ascontiguousarray(np.moveaxis(sliding_window_view(pieces, half, axis=2)[:, :, ::half], 3, 0))
    is_low = (np.ptp(halves, axis=0) < _SUPPRESSED_UV) & usable[..., None]
    return (2 * is_low.sum(axis=0) > usable.sum(axis=0)[:, None]).mean(axis=1)


def _cache_file(item: Input) -> Path:
    """Give the cache's file for a recording. Its name is a hash, and it holds no patient's name, date or path."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("EEGTOOL_CACHE") or user_cache_path("eegtool", appauthor=False)) / "trends"
    alone = Input(item.path, item.name, item.subject, item.origin)
    key = repr([__version__, BAND_EDGES, alone.identities(), item.options.given()])
    return folder / f"{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:32]}.npz"


def _save(path: Path, tables: dict[str, Array]) -> bool:
    """Write a file of the cache, and say whether that could be done."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with whole_file(path) as draft, draft.open("wb") as file:
            np.savez(file, **tables)  # type: ignore[arg-type]
    except (EegtoolError, OSError):
        return False
    if int(path.stem, 16) % _PRUNED_ONE_IN == 0:
        with suppress(OSError):  # another process is pruning too
            prune(path.parent, _MOST_BYTES)
    return True


def prune(folder: Path, most_bytes: int) -> None:
    statuses = {path: path.stat() for path in folder.glob("*.npz")}
    kept = 0
    for path in sorted(statuses, key=lambda path: statuses[path].st_mtime, reverse=True):
        kept += statuses[path].st_size
        if kept > most_bytes:
            path.unlink()
