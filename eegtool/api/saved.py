"""Read back what `detect` wrote, or what another detector wrote in the same formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from eegtool._spans import shared
from eegtool._types import Event, Scores, event_from
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.beside import TABLE_ENDINGS, is_table_of_one, recording_named_by
from eegtool.io.annotations.marks import Labelling, Mark, annotations_from
from eegtool.io.annotations.table import marks_in_table, read_table
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.wording import Says
from eegtool.io.inputs import Input, recordings_among
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.results.tsv import read_own_scores, read_scores


@dataclass(frozen=True, eq=False)
class Saved:
    events: tuple[Event, ...]
    load_scores: Callable[[], Scores] | None
    settings: EventSettings
    duration: float | None
    start: datetime | None
    model: str | None
    fingerprint: int | None = None
    """Of the recording."""
    follows_on: bool = False
    """Whether it was scored together with the recording before it."""
    options: Mapping[str, Any] | None = None
    """The model's, if it needs no training."""

    @property
    def scores(self) -> Scores | None:
        """They are read when first asked for: a week's take a while."""
        return self.load_scores() if self.load_scores else None

    def events_with(self, settings: EventSettings) -> list[Event]:
        """Found anew in the scores. Those on disk hold no types or channels, which come from the saved events."""
        found = find_events(self.scores, settings) if self.scores else []
        return [event if event.channels else described_like(event, self.events) for event in found]

    def at(self, threshold: float) -> "Saved":
        settings = self.settings.changed(threshold=threshold)
        return replace(self, events=tuple(self.events_with(settings)), settings=settings)


def events_file(path: Path) -> Path:
    """The events that belong to a path, which may name them or their scores."""
    return path.with_name(path.name.replace("_scores.tsv", "_events.tsv"))


def scores_file(path: Path) -> Path:
    return path.with_name(events_file(path).stem.removesuffix("_events") + "_scores.tsv")


def results_among(files: list[Path]) -> list[Path]:
    """A folder's events files, and scores that have none."""
    present = set(files)
    return [
        file
        for file in files
        if file.name.endswith("_events.tsv") or (file.name.endswith("_scores.tsv") and events_file(file) not in present)
    ]


def events_among(files: list[Path]) -> list[Path]:
    """Choose a folder's results. Failing those, another tool's tables of events, one for each recording."""
    if results := results_among(files):
        return results
    tables = [file for file in files if file.name.lower().endswith(TABLE_ENDINGS) and is_table_of_one(file)]
    return list({file.with_name(recording_named_by(file)): file for file in reversed(tables)}.values())[::-1]


def recordings_and_results(files: list[Path]) -> list[Path]:
    """A folder's recordings, and what `detect` has saved in it. Failing those, another detector's results."""
    ours = [file for file in results_among(files) if (record := read_sidecar(file)) and "events" in record.details]
    return [*recordings_among(files), *ours] or results_among(files)


def saved_result(item: Input) -> Path | None:
    """The latest events or scores through which an input arrived."""
    given = [path for path in reversed(item.via) if path.name.endswith(("_events.tsv", "_scores.tsv"))]
    return given[0] if given else None


def read_saved(path: Path) -> Saved:
    events_path = events_file(path)
    scores_path = scores_file(path)
    record = read_sidecar(events_path)
    details = record.details if record and "event_settings" in record.details else {}

    @cache
    def load_scores() -> Scores:
        read = read_own_scores if record and record.checksum_matches(scores_path) else read_scores
        return read(scores_path, details.get("lookahead", 0.0))

    scores = load_scores if scores_path.exists() else None
    model = details.get("model")
    settings = EventSettings(**details.get("event_settings", {}))
    known = details.get("fingerprint"), details.get("follows_on", False), details.get("options")
    if record and details and record.checksum_matches(events_path):  # the record has the alarm times too
        events = tuple(map(event_from, details["events"]))
        start = details["start"] and datetime.fromisoformat(details["start"])
        return Saved(events, scores, settings, details["duration"], start, model, *known)
    if not events_path.exists():
        return Saved((), scores, settings, None, None, model)
    table = read_table(events_path)
    marks = replace(marks_in_table(table, table.rows, Clock(), Labelling(of_a_detector=True)), complete=True)
    found = annotations_from(replace(marks, marks=[*map(_as_detected, marks.marks), *marks.unreviewed]))
    return Saved(found.seizures if found else (), scores, settings, marks.duration, marks.start, model, *known)


def _as_detected(mark: Mark) -> Mark:
    """Among results, a row such as `seizure detection` is an event."""
    if mark.meaning.says is Says.DETECTOR and mark.is_timed:
        return replace(mark, meaning=replace(mark.meaning, says=Says.SEIZURE))
    return mark


def described_like(event: Event, earlier: Sequence[Event]) -> Event:
    """With the type, channels and note of the earlier event that it overlaps most."""
    overlaps = {old: shared((old.onset, old.end), (event.onset, event.end)) for old in earlier}
    best = max(overlaps, key=overlaps.__getitem__, default=None)
    if best is None or not overlaps[best]:
        return event
    return replace(event, type=best.type, channels=best.channels, note=best.note)
