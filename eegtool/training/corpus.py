"""Labelled recordings, preprocessed for one model and kept on disk, so that a corpus may be far larger than memory."""

import hashlib
import json
import shutil
import tempfile
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, condensed, count, warn
from eegtool._spans import Span
from eegtool._types import Array, Event, Signal
from eegtool._version import __version__
from eegtool.features.stored import stored_results
from eegtool.io.annotations.search import warn_of_undecided
from eegtool.io.inputs import Input
from eegtool.io.names import person_of
from eegtool.io.results.atomic import whole_file
from eegtool.reviews.labels import find_annotations
from eegtool.signal.background import BackgroundHistory, in_force
from eegtool.signal.joining import ContinuousSignal, MontagedRecording, StaySignal
from eegtool.signal.needs import Needs
from eegtool.signal.neighbours import signal_apart
from eegtool.signal.pipeline import background_estimator, preprocess
from eegtool.signal.quality import Usable
from eegtool.stays.parts import Part, parts_of, stays_for_work
from eegtool.stays.stay import SEAM
from eegtool.training.plan import Plan
from eegtool.workers import Workers

_LAYOUT = 2
"""Of the cache's files."""


@dataclass(frozen=True, eq=False)
class Track:
    """A continuous, preprocessed signal, stored sample by sample so that any span is one read."""

    file: Path
    offset: int
    """In bytes."""
    samples: int
    onset: float
    usable: Usable
    renewals: Array
    """The sample from which each of its backgrounds holds. They follow the signal in the file."""

    def read(self, first: int, last: int) -> Signal:
        channels = len(self.usable.flags)
        return self._values(first * channels, (last - first) * channels).reshape(-1, channels).T

    def backgrounds(self, starts: Array, frequencies: int) -> Array:
        """Give the backgrounds of the windows that start at these samples, as (window, 3, channel, frequency)."""
        channels = len(self.usable.flags)
        index = in_force(self.renewals, starts)
        size = 3 * channels * frequencies
        tables = self._values(self.samples * channels + index[0] * size, (index[-1] + 1 - index[0]) * size)
        return tables.reshape(-1, 3, channels, frequencies)[index - index[0]]

    def _values(self, first: int, count: int) -> Array:
        with self.file.open("rb", buffering=0) as file:
            file.seek(self.offset + 4 * first)
            return np.frombuffer(file.read(4 * count), np.float32)


@dataclass(frozen=True, eq=False)
class CorpusRecording:
    """A labelled recording, or the part of it from `start` to `stop`."""

    place: Part
    """The recording, among those around it."""
    seizures: tuple[Event, ...]
    start: float
    stop: float
    order: tuple[Any, ...]
    """Sorts one subject's recordings by time, as far as that is known."""
    channels: tuple[str, ...]
    tracks: tuple[Track, ...]
    stored: dict[str, tuple[Path, str]] = field(default_factory=dict)
    undecided: tuple[Span, ...] = ()
    recorded_at: datetime | None = None
    continued: bool = False
    """Whether the recording opens with a seizure that began in the one before it."""

    @property
    def item(self) -> Input:
        return self.place.own[0]

    @property
    def began(self) -> datetime | None:
        return self.recorded_at and self.recorded_at + timedelta(seconds=self.start)

    @property
    def person(self) -> str | None:
        return None if self.item.subject is None else person_of(self.item.subject)

    @property
    def own_seizures(self) -> list[Event]:
        return [event for event in self.seizures if event.end > self.start and event.onset < self.stop]

    @property
    def new_seizures(self) -> int:
        """The number of seizures that begin in it."""
        return sum(not (self.continued and event is self.seizures[0]) for event in self.own_seizures)

    def __str__(self) -> str:
        return str(self.item)

    def part(self, start: float, stop: float) -> "CorpusRecording":
        return replace(self, start=max(start, self.start), stop=min(stop, self.stop))


@dataclass(frozen=True)
class Skipped:
    """A recording that is sound, but of no use in training."""

    why: str
    message: str


def load_entry(part: Part, needs: Needs, sos: Array, cache: Path) -> CorpusRecording | Skipped:
    """Label and filter a part's one recording."""
    entry = _labelled(part)
    return entry if isinstance(entry, Skipped) else _with_signal(entry, needs, sos, cache)


def _labelled(part: Part, positive: Sequence[str] = ()) -> CorpusRecording | Skipped:
    """Label a part's one recording. Those of the `positive` classes are seizure throughout."""
    (item,) = part.own
    recording = item.open()
    annotations = find_annotations(recording, item)
    if positive:
        label = (annotations and annotations.label) or item.path.absolute().parent.name
        seizures = (Event(0.0, recording.duration),) if label in positive else ()
    elif annotations is None:
        return Skipped("without annotations", f"{item}: no annotations were found beside it.")
    else:
        seizures = annotations.seizures  # type: ignore[assignment]
        warn_of_undecided(annotations)
    order = (recording.start.isoformat() if recording.start else "", str(item.name))
    undecided = annotations.undecided if annotations and not positive else ()
    return CorpusRecording(part, seizures, 0.0, recording.duration, order, (), (), {}, undecided, recording.start)


def _with_signal(entry: CorpusRecording, needs: Needs, sos: Array, cache: Path) -> CorpusRecording | Skipped:
    part = entry.place
    item = entry.item
    as_read = part if needs.tracks_background else Part((replace(item, onset=0.0),))
    try:
        channels, tracks = _preprocessed(as_read, needs, sos, cache)
    except UnsuitableError as error:
        return Skipped("that this model cannot use", str(error))
    if not any((track.usable.flags.sum(axis=0) >= needs.min_channels).any() for track in tracks):
        return Skipped("that this model cannot use", f"{item}: it is flat, railed, disconnected or not EEG throughout.")
    stored = stored_results(item, needs) if len(as_read.recordings) == 1 else {}
    return replace(entry, channels=channels, tracks=tracks, stored=stored)


def _preprocessed(part: Part, needs: Needs, sos: Array, cache: Path) -> tuple[tuple[str, ...], tuple[Track, ...]]:
    (item,) = part.own
    own, feed = signal_apart(part, needs)
    cutting = ("window", "step", "before", "after")
    steps = {name: value for name, value in asdict(needs).items() if name not in cutting}
    identities = [*item.identities(), *part.identities_around(item)]
    key = json.dumps([__version__, _LAYOUT, identities, item.options.given(), steps, sos.tolist()])
    file = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.f32"
    index = file.with_suffix(".npz")
    if not (index.exists() and file.exists()):
        with whole_file(file, [item.path]) as draft, draft.open("wb") as out:
            contents = _write_tracks(out, own, feed, needs, sos)
        with whole_file(index, [item.path]) as draft, draft.open("wb") as out:
            np.savez(out, **contents)
    tracks = []
    with np.load(index) as stored:
        for at, passage in enumerate(_passages_of(own, feed)):
            offset, samples = stored[f"place {at}"].tolist()
            usable = Usable(stored[f"flags {at}"], float(stored["seconds"]))
            onset = passage.first.segment.onset
            tracks.append(Track(file, offset, samples, onset, usable, stored[f"renewals {at}"]))
    return own.montage.names, tuple(tracks)


def _passages_of(own: MontagedRecording, feed: StaySignal) -> list[ContinuousSignal]:
    return [passage for passage in feed.continuous if passage.first.source is own]


def _write_tracks(out: BinaryIO, own: MontagedRecording, feed: StaySignal, needs: Needs, sos: Array) -> dict[str, Any]:
    """Write each continuous signal and then its backgrounds, and give the index to them."""
    tracker = background_estimator(feed, needs, sos)
    contents = dict[str, Any]()
    for passage in feed.continuous:
        if tracker and passage.first.source.onset < own.onset:
            deque(tracker.follow(*preprocess(passage, needs, sos))[0], maxlen=0)
    for at, passage in enumerate(_passages_of(own, feed)):
        blocks, usable = preprocess(passage, needs, sos)
        blocks, renewals = tracker.follow(blocks, usable) if tracker else (blocks, BackgroundHistory())
        offset = out.tell()
        samples = 0
        with tempfile.TemporaryFile() as tables:
            for block in blocks:
                out.write(block.T.tobytes())
                samples += block.shape[1]
                tables.writelines(table.tobytes() for table in renewals.tables)
                renewals.tables.clear()
            tables.seek(0)
            shutil.copyfileobj(tables, out)
        contents |= {f"place {at}": [offset, samples], f"flags {at}": usable.flags, f"renewals {at}": renewals.starts}
    return contents | {"seconds": usable.seconds}


@dataclass(frozen=True)
class Watcher:
    """Where a long run reports to."""

    progress: Callable[[str, int, int, str], None] = lambda *_: None
    """Told a task's name, how many of how many steps are done, and a remark."""
    failed: Callable[[str], None] = warn
    """Told of each input that cannot be read. The run goes on without it."""


def load_corpus(
    items: Sequence[Input], plan: Plan, cache: Path, workers: Workers, watcher: Watcher
) -> list[CorpusRecording]:
    needs, sos = plan.input()
    entries = _gathered(
        partial(load_entry, needs=needs, sos=sos, cache=cache), _parts(items, workers), workers, watcher
    )
    if not entries:
        raise EegtoolError("No labelled recording that this model can use is left to train on.")
    return _with_continuations(entries)


def load_labels(
    items: Sequence[Input], workers: Workers, watcher: Watcher, positive: Sequence[str]
) -> list[CorpusRecording]:
    """Label the recordings, whatever model may use them. `load_signals` then adds one model's signals."""
    entries = _gathered(partial(_labelled, positive=positive), _parts(items, workers), workers, watcher)
    if not entries:
        raise EegtoolError("None of the recordings has labels. Put each one's events beside it, or review it.")
    return entries if positive else _with_continuations(entries)


def load_signals(
    entries: Sequence[CorpusRecording], plan: Plan, cache: Path, workers: Workers, watcher: Watcher
) -> list[CorpusRecording]:
    needs, sos = plan.input()
    return _gathered(partial(_with_signal, needs=needs, sos=sos, cache=cache), entries, workers, watcher)


def _parts(items: Sequence[Input], workers: Workers) -> list[Part]:
    _warn_of_doubts(items)
    return parts_of(stays_for_work(items, workers.values))


def _gathered(
    job: Callable[[Any], CorpusRecording | Skipped], items: Sequence[object], workers: Workers, watcher: Watcher
) -> list[CorpusRecording]:
    """Run a job for each recording, and say what was skipped."""
    entries = []
    skipped = defaultdict(list)
    messages = []
    for done, outcome in enumerate(workers.run(job, items), 1):
        messages += outcome.warnings
        if isinstance(outcome.value, Skipped):
            skipped[outcome.value.why].append(outcome.value.message)
        elif isinstance(outcome.value, CorpusRecording):
            entries.append(outcome.value)
        else:
            watcher.failed(str(outcome.error))
        watcher.progress("reading", done, len(items), "")
    for message in condensed(messages, name_all=False):
        warn(message)
    for why, reasons in skipped.items():
        warn(f"Skipped {count(len(reasons), 'recording')} {why}, such as {reasons[0]}")
    if reused := sum(bool(entry.stored) for entry in entries):
        watcher.progress(
            "reading", len(items), len(items), f"stored results of {count(reused, 'recording')} fit the model"
        )
    return sorted(entries, key=lambda entry: str(entry.item.name))


def _with_continuations(entries: Sequence[CorpusRecording]) -> list[CorpusRecording]:
    running_on = {entry.item.name for entry in entries if entry.seizures and entry.seizures[-1].end > entry.stop - SEAM}

    def is_continued(entry: CorpusRecording) -> bool:
        before = entry.place.before
        seizures = entry.seizures
        return bool(before and before[-1].name in running_on and seizures and seizures[0].onset < SEAM)

    return [replace(entry, continued=is_continued(entry)) for entry in entries]


def _warn_of_doubts(items: Sequence[Input]) -> None:
    if doubtful := [item for item in items if item.doubt]:
        warn(
            f"It is unclear whose {len(doubtful)} of the {len(items)} recordings are: {doubtful[0].doubt}. A person on "
            "both sides of a split flatters the figures. See `eegtool info`, and settle it with --subject-pattern."
        )
