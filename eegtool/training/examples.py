"""Index the seizure and background examples of a corpus, and draw batches of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from eegtool._types import Array, Arrays, Event
from eegtool.events.scoring import overlap
from eegtool.io.annotations.types import united
from eegtool.io.results.npz import mapped
from eegtool.models.recipe import Clips, Recipe
from eegtool.signal.background import Background, background_of, frequencies
from eegtool.signal.needs import Needs
from eegtool.signal.windows import mirrored
from eegtool.training.corpus import CorpusRecording, Track

_ROW = np.dtype([("track", np.int32), ("start", np.int64), ("label", np.int8), ("type", np.int8)])
"""An example: its track's number, its window's first sample, 1 for seizure or 0, and its type's index or -1."""
Rows = Any
"""A record array of examples. In NumPy's type hints, a slice of one loses its fields."""
_EVENING_OUT = 0.7
"""With `by_subject`, an example's odds are its person's number of examples to minus this power."""


def joined_rows(parts: Iterable[Array]) -> Rows:
    return np.concatenate([np.empty(0, _ROW), *parts]).view(np.recarray)


class Examples:
    """An index of windows. Their signal stays on disk until a batch asks for it."""

    def __init__(
        self, entries: Sequence[CorpusRecording], needs: Needs, recipe: Recipe, types: Sequence[str] = ()
    ) -> None:
        self._needs = needs
        self._recipe = recipe
        self._types = list(types)
        self._tracks = [(entry, track) for entry in entries for track in entry.tracks]
        self._positive = {entry: self._counted_as_seizure(entry) for entry in entries}
        self.channels = max((len(entry.channels) for entry in entries), default=0)
        self.rows = joined_rows(map(self._index, range(len(self._tracks))))
        people = [entry.person or str(entry.item.name) for entry, _ in self._tracks]
        self._person_at = np.unique(people, return_inverse=True)[1]
        self._people = self._person_at[self.rows.track]
        self._of_patient = np.isin(self._people, self._people[self.rows.label == 1])
        self._favoured = self.rows[:0]
        self._favoured_odds = np.empty(0)
        self._favoured_share = 0.0

    @property
    def patients(self) -> int:
        """The number of people with an example of a seizure."""
        return len(np.unique(self._people[self.rows.label == 1]))

    def count(self, label: int) -> int:
        return int((self.rows.label == label).sum())

    def draw(self, rng: np.random.Generator, most: int) -> Rows:
        """Draw an epoch's rows: seizure and background in the recipe's ratio, as far as there are enough."""
        ratio = self._recipe.background
        by_subject = self._recipe.by_subject
        seizures = max(1, min(self.count(1) or most, round(most / (1 + ratio))))
        background = max(1, round(seizures * ratio))
        chosen = []
        favoured = int(background * self._favoured_share)
        for label, wanted in ((1, seizures), (0, background - favoured)):
            pool = np.flatnonzero(self.rows.label == label)
            if by_subject and len(pool):
                chosen.append(rng.choice(pool, wanted, p=self._odds(pool)))
            else:
                chosen.append(rng.choice(pool, min(wanted, len(pool)), replace=False))
        rows = self.rows[np.concatenate(chosen)]
        if favoured:
            rows = joined_rows([rows, rng.choice(self._favoured, favoured, p=self._favoured_odds)])
        return rows[rng.permutation(len(rows))]

    def sweep(self, batch: int) -> Iterator[Rows]:
        """Batches of background examples, each from one recording, whose scored windows cover all of it once."""
        rows = self.rows[self.rows.label == 0]
        for own in np.split(rows, np.flatnonzero(np.diff(rows.track)) + 1):
            apart = own[:: self._recipe.span]
            yield from (apart[at : at + batch] for at in range(0, len(apart), batch))

    def favour(self, rows: Rows, weights: Array, share: float) -> None:
        """From now on, draw this share of the background from these rows, by weight. No one person may swamp it."""
        people = self._person_at[rows.track]
        weights = weights + 1e-12
        weights /= np.sqrt(np.bincount(people, weights))[people]
        self._favoured = rows
        self._favoured_odds = weights / weights.sum()
        self._favoured_share = share

    def _odds(self, pool: Array) -> Array:
        weights = np.bincount(self._people[pool])[self._people[pool]] ** -_EVENING_OUT
        odds = weights / weights.sum()
        patients = self._of_patient[pool]
        least = self._recipe.from_patients
        if 0 < (share := odds[patients].sum()) < least:
            odds *= np.where(patients, least / share, (1 - least) / (1 - share))
        return odds

    def clips(self, rows: Rows, narrow: bool = False) -> Clips:
        """Read the rows' signal, with room for the corpus's most channels, or if `narrow` for their own."""
        needs = self._needs
        span = self._recipe.span
        channels = max(len(self._tracks[at][0].channels) for at in rows.track) if narrow else self.channels
        size = needs.window_samples
        step = needs.step_samples
        count = needs.before + span + needs.after
        signal = np.zeros((len(rows), channels, (count - 1) * step + size), np.float32)
        usable = np.zeros((len(rows), count, channels), bool)
        label = rows.label[:, None].repeat(span, axis=1).astype(np.float32)
        scored = slice(needs.before, needs.before + span)
        for at, (number, starts) in enumerate(zip(rows.track, self._starts(rows))):
            entry, track = self._tracks[number]
            low, high = self._bounds(entry, track)
            width = len(entry.channels)
            first, last = max(low, starts[0]), min(high, starts[-1] + size)
            piece = track.read(first, last)
            if high - low < size:
                piece = mirrored(piece, size)
                high = low + size
            signal[at, :width, first - starts[0] :][:, : piece.shape[1]] = piece
            inside = (starts >= low) & (starts + size <= high)
            usable[at, :, :width] = track.usable.windows(starts / needs.rate, needs.window) & inside[:, None]
            if span > 1:
                label[at] = self._labels(entry, track, starts[scored])
        background = self._background(rows, count, channels) if needs.tracks_background else None
        return Clips(signal, usable, label, rows.type.astype(np.int64), needs.rate, background=background)

    def _background(self, rows: Rows, windows: int, channels: int) -> Background:
        hz = frequencies(self._needs)
        tables = np.zeros((len(rows), windows, 3, channels, len(hz)), np.float32)
        for at, (number, starts) in enumerate(zip(rows.track, self._starts(rows))):
            entry, track = self._tracks[number]
            tables[at, :, :, : len(entry.channels)] = track.backgrounds(starts, len(hz))
        return background_of(tables, hz)

    def stored(self, rows: Rows) -> Arrays:
        """Read what `features` and `graph` stored for the rows' windows, with NaN where they stored nothing."""
        found: Arrays = {}
        for at, (number, starts) in enumerate(zip(rows.track, self._starts(rows))):
            entry, track = self._tracks[number]
            for key, (path, name) in entry.stored.items():
                onsets = mapped(path, "onset")
                values = mapped(path, name)
                wanted = track.onset + starts / self._needs.rate
                nearest = np.minimum(np.searchsorted(onsets, wanted - 1e-4), len(onsets) - 1)
                shape = (self.channels, self.channels if name == "adjacency" else values.shape[2])
                if key not in found:
                    found[key] = np.full((len(rows), len(wanted), *shape), np.nan, np.float32)
                same = np.abs(onsets[nearest] - wanted) < 1e-4
                found[key][at, same] = 0
                found[key][at, same, : values.shape[1], : values.shape[2]] = np.nan_to_num(values[nearest[same]])
        return {key: values.reshape(-1, *values.shape[2:]) for key, values in found.items()}

    def _starts(self, rows: Rows) -> Array:
        """The first sample of each (example, window). The indexed one is the middle of those scored."""
        needs = self._needs
        span = self._recipe.span
        return rows.start[:, None] + (np.arange(-needs.before, span + needs.after) - span // 2) * needs.step_samples

    def _bounds(self, entry: CorpusRecording, track: Track) -> tuple[int, int]:
        low, high = (round((time - track.onset) * self._needs.rate) for time in (entry.start, entry.stop))
        return max(0, low), min(track.samples, high)

    def _counted_as_seizure(self, entry: CorpusRecording) -> tuple[Event, ...]:
        lead = self._recipe.preictal
        return united([Event(event.onset - lead, event.duration + lead, event.type) for event in entry.seizures])

    def _labels(self, entry: CorpusRecording, track: Track, starts: Array) -> Array:
        onset = track.onset + starts / self._needs.rate
        length = min(self._needs.window, track.samples / self._needs.rate)
        share = overlap(onset, onset + length, self._positive[entry]) / length
        undecided = overlap(onset, onset + length, [Event(start, end - start) for start, end in entry.undecided])
        return np.where(share >= 0.5, 1, np.where(share + undecided > 0, -1, 0))

    def _index(self, number: int) -> Array:
        entry, track = self._tracks[number]
        needs = self._needs
        low, high = self._bounds(entry, track)
        size = needs.window_samples
        if 2 * (high - low) < size:
            return np.empty(0, _ROW)
        stop = max(low, high - size) + 1
        dense = max(1, round(needs.step_samples * (1 - self._recipe.overlap)))
        background = np.arange(low, stop, needs.step_samples)
        background = self._far_from_seizures(entry, track, background[self._labels(entry, track, background) == 0])
        seizure = np.arange(low, stop, dense) if entry.seizures else background[:0]
        seizure = seizure[self._labels(entry, track, seizure) == 1]
        rows: Rows = np.zeros(len(background) + len(seizure), _ROW).view(np.recarray)
        rows.track[:] = number
        rows.start[:] = np.concatenate([background, seizure])
        rows.type[:] = -1
        rows.label[len(background) :] = 1
        middle = track.onset + (rows.start + size / 2) / needs.rate
        for event in self._positive[entry]:
            if event.type in self._types:
                rows.type[(event.onset <= middle) & (middle <= event.end)] = self._types.index(event.type)
        return rows[track.usable.windows(rows.start / needs.rate, needs.window).sum(axis=1) >= needs.min_channels]

    def _far_from_seizures(self, entry: CorpusRecording, track: Track, starts: Array) -> Array:
        onset = track.onset + starts / self._needs.rate
        margin = self._recipe.distance
        far = overlap(onset - margin, onset + self._needs.window + margin, entry.seizures) == 0
        return starts[far] if far.any() else starts
