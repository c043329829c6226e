"""Read back what `detect` wrote, or what another detector wrote in the same formats."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from eegtool._types import Event, Scores
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.marks import Labelling, annotations_from
from eegtool.io.annotations.table import marks_in_table, read_table
from eegtool.io.annotations.times import Clock
from eegtool.io.results.records import read_record
from eegtool.io.results.scores_file import read_scores


@dataclass(frozen=True, eq=False)
class Saved:
    events: tuple[Event, ...]
    scores: Scores | None
    settings: EventSettings
    duration: float | None
    start: datetime | None
    model: str | None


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


def read_saved(path: Path) -> Saved:
    events_path, scores_path = events_file(path), scores_file(path)
    record = read_record(events_path)
    details = record.details if record and "event_settings" in record.details else {}
    scores = read_scores(scores_path, details.get("lookahead", 0.0)) if scores_path.exists() else None
    settings = EventSettings(**details.get("event_settings", {}))
    if record and details and record.vouches_for(events_path):  # the record has the alarm times too
        events = tuple(Event(**{**event, "channels": tuple(event["channels"])}) for event in details["events"])
        start = details["start"] and datetime.fromisoformat(details["start"])
        return Saved(events, scores, settings, details["duration"], start, details.get("model"))
    if not events_path.exists():
        return Saved((), scores, settings, None, None, details.get("model"))
    table = read_table(events_path)
    marks = replace(marks_in_table(table, table.rows, Clock(), Labelling()), complete=True)
    found = annotations_from(marks)
    return Saved(found.seizures if found else (), scores, settings, marks.duration, marks.start, details.get("model"))
