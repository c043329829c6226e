"""Labelled recordings, conditioned for one model and kept on disk, so that a corpus may be far larger than memory."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import UnsuitableError
from eegtool._types import Array, Event, Signal
from eegtool._version import __version__
from eegtool.features.stored import stored_results
from eegtool.io.annotations.finding import find_annotations
from eegtool.io.atomic import whole_file
from eegtool.io.inputs import Input
from eegtool.io.names import person_of
from eegtool.io.provenance import identity
from eegtool.io.recording import Recording
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import admit, condition
from eegtool.signal.quality import Usable


@dataclass(frozen=True, eq=False)
class Track:
    """One segment's conditioned signal, stored sample by sample so that any span is one read."""

    file: Path
    offset: int
    samples: int
    onset: float
    usable: Usable

    def read(self, first: int, last: int) -> Signal:
        channels = len(self.usable.flags)
        with self.file.open("rb", buffering=0) as file:
            file.seek((self.offset + first) * channels * 4)
            return np.frombuffer(file.read((last - first) * channels * 4), np.float32).reshape(-1, channels).T


@dataclass(frozen=True, eq=False)
class Entry:
    """A labelled recording, or the part of it from `start` to `stop`."""

    item: Input
    seizures: tuple[Event, ...]
    start: float
    stop: float
    order: tuple[Any, ...]
    """Sorts one subject's recordings by time, as far as that is known."""
    channels: tuple[str, ...]
    tracks: tuple[Track, ...]
    stored: dict[str, tuple[Path, str]] = field(default_factory=dict)

    @property
    def person(self) -> str | None:
        return None if self.item.subject is None else person_of(self.item.subject)

    @property
    def own_seizures(self) -> list[Event]:
        return [event for event in self.seizures if event.end > self.start and event.onset < self.stop]

    def part(self, start: float, stop: float) -> "Entry":
        return replace(self, start=max(start, self.start), stop=min(stop, self.stop))


@dataclass(frozen=True)
class Skipped:
    """A recording that is sound, but of no use in training."""

    why: str
    message: str


def load_entry(item: Input, needs: Needs, sos: Array, cache: Path, positive: Sequence[str] = ()) -> Entry | Skipped:
    """With `positive`, recordings of those classes are seizure throughout, and all others background."""
    recording = item.open()
    annotations = find_annotations(recording)
    if positive:
        label = (annotations and annotations.label) or item.path.absolute().parent.name
        seizures = (Event(0.0, recording.duration),) if label in positive else ()
    elif annotations is None:
        return Skipped("without annotations", f"{item}: no annotations were found beside it.")
    else:
        seizures = annotations.seizures  # type: ignore[assignment]
    try:
        channels, tracks = _conditioned(item, recording, needs, sos, cache)
    except UnsuitableError as error:
        return Skipped("that this model cannot use", str(error))
    if not any((track.usable.flags.sum(axis=0) >= needs.min_channels).any() for track in tracks):
        return Skipped("that this model cannot use", f"{item}: it is flat, railed or disconnected throughout.")
    order = (recording.start.isoformat() if recording.start else "", str(item.name))
    return Entry(item, seizures, 0.0, recording.duration, order, channels, tracks, stored_results(item, needs))


def _conditioned(
    item: Input, recording: Recording, needs: Needs, sos: Array, cache: Path
) -> tuple[tuple[str, ...], tuple[Track, ...]]:
    montage = admit(recording, needs)
    steps = {name: value for name, value in asdict(needs).items() if name not in ("window", "step", "before", "after")}
    key = json.dumps([__version__, identity(item.path), item.options.given(), steps, sos.tolist()])
    file = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.f32"
    index = file.with_suffix(".npz")
    if not (index.exists() and file.exists()):
        lengths, flags = [], []
        with whole_file(file) as draft, draft.open("wb") as out:
            for segment in recording.segments:
                blocks, usable = condition(recording, segment, montage, needs, sos)
                lengths.append(sum(out.write(block.T.tobytes()) for block in blocks) // (4 * len(montage.names)))
                flags.append(usable.flags)
        with whole_file(index) as draft, draft.open("wb") as out:
            np.savez(out, *flags, lengths=lengths, seconds=usable.seconds)
    with np.load(index) as stored:
        lengths, seconds = stored["lengths"].tolist(), float(stored["seconds"])
        tracks = tuple(
            Track(file, sum(lengths[:at]), lengths[at], segment.onset, Usable(stored[f"arr_{at}"], seconds))
            for at, segment in enumerate(recording.segments)
        )
    return montage.names, tracks
