"""Writing events as SzCORE's TSV. `annotations.table` reads it."""

from collections.abc import Sequence
from datetime import datetime

from eegtool._types import Event
from eegtool.io.tables import format_table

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
EXPORT_MARK = "detected-by-eegtool"
"""Each export carries it, so that a copy does not pass for labels."""


def event_rows(events: Sequence[Event], duration: float, start: datetime | None) -> list[list[str | None]]:
    """A row an event, or the one `bckg` row that says there is none."""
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
