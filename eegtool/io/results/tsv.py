"""Events as SzCORE's TSV, which `annotations.table` reads, and scores as TSV."""

import io
import math
from array import array
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool._types import Event, Scores
from eegtool.io.recordings.recording import MAX_DAYS
from eegtool.io.tables import MISSING, format_table, number_in, read_lines, separator_of, split, split_rows

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
MONITOR_COLUMNS = (*COLUMNS, "status", "alarm", "file")
SEIZURE_LIST_COLUMNS = (
    "patient",
    "recording",
    "onset",
    "duration",
    "dateTime",
    "verdict",
    "eventType",
    "side",
    "comment",
)
CANDIDATE_COLUMNS = ("onset", "duration", "file", "score", "reason", "patient", "dateTime")
EXPORT_MARK = "detected-by-eegtool"
"""Each export carries it, so that a copy does not pass for labels."""


def event_rows(events: Sequence[Event], duration: float, start: datetime | None) -> list[list[str | None]]:
    """Make a row for each event, or the one `bckg` row that says there is none."""
    return [event_row(event, duration, start) for event in events or [Event(0.0, duration, "bckg")]]


def event_row(event: Event, duration: float, start: datetime | None) -> list[str | None]:
    # SzCORE's scorer compares whole seconds, so 59.996 s must not be rounded up to 60.00.
    length = min(round(duration, 2), int(duration + 1e-6) + 0.99)
    onset = round(event.onset, 2)
    return [
        f"{onset:.2f}",
        f"{min(round(event.end, 2), length) - onset:.2f}",
        event.type,
        None if event.confidence is None else f"{event.confidence:.2f}",
        ",".join(event.channels) or None,
        start.replace(tzinfo=None).isoformat(" ", "seconds") if start else None,
        f"{length:.2f}",
    ]


def format_events(events: Sequence[Event], duration: float, start: datetime | None) -> str:
    return format_table(COLUMNS, event_rows(events, duration, start))


SCORE_COLUMNS = ("onset", "duration", "score")


def write_scores(path: Path, scores: Scores) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\t".join(SCORE_COLUMNS) + "\n")
        for at in range(0, len(scores.score), 10_000):
            part = scores.rows(slice(at, at + 10_000))
            rows = zip(part.onset.tolist(), part.duration.tolist(), part.score.tolist())
            file.write("".join(["%.3f\t%.3f\t%.6f\n" % row for row in rows]).replace("nan", "n/a"))  # noqa: UP031


def read_own_scores(path: Path, lookahead: float = 0.0) -> Scores:
    """Read scores that are as `write_scores` left them, and so need no checking. It is ten times as fast."""
    table = np.loadtxt(io.BytesIO(path.read_bytes().replace(b"n/a", b"nan")), delimiter="\t", skiprows=1, ndmin=2)
    return Scores(table[:, 0], table[:, 1], table[:, 2], lookahead)


def read_scores(path: Path, lookahead: float = 0.0) -> Scores:
    lines = read_lines(path, any_size=True)
    for _, line in lines:
        header = split(line.lower(), separator := separator_of(line))
        if set(SCORE_COLUMNS) <= set(header):
            break
    else:
        raise EegtoolError(f"{path}: this is not a scores file, which has the columns {', '.join(SCORE_COLUMNS)}.")
    columns = [header.index(name) for name in SCORE_COLUMNS]
    values = array("d")
    end = 0.0
    for number, cells in split_rows(path, lines, separator):
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the header has {len(header)}.")
        onset, duration, score = (number_in(cells[column]) for column in columns)
        if onset is None or duration is None or not (end - 0.002 <= onset < onset + duration < MAX_DAYS * DAY):
            raise EegtoolError(f"{path}, line {number}: each row needs an onset and a duration, after the row before.")
        if cells[columns[2]].lower() in MISSING:
            score = math.nan
        elif score is None or not 0 <= score <= 1:
            raise EegtoolError(f"{path}, line {number}: {cells[columns[2]][:40]!r} is not a score from 0 to 1, or n/a.")
        values.extend((onset, duration, score))
        end = onset + duration
    if not values:
        raise EegtoolError(f"{path}: it holds no scores.")
    table = np.array(values).reshape(-1, 3)
    return Scores(table[:, 0], table[:, 1], table[:, 2], lookahead)
