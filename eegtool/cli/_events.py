"""What `detect` shows a person at a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import count, listing
from eegtool.cli import _terminal

if TYPE_CHECKING:
    from eegtool.api.detect import Outline

_MOST_CHANNELS, _MOST_SPANS = 3, 3


def print_outline(found: Outline) -> None:
    events = count(len(found.events), "event") if found.events else "no events"
    _terminal.result(_terminal.printable(f"{found.path}: {events} in {length(found.duration)}"))
    columns: dict[str, list[str | None]] = {
        "time of day": [time_of_day(found.start, event.onset) for event in found.events],
        "elapsed": [elapsed(event.onset) for event in found.events],
        "length": [length(event.duration) for event in found.events],
        "score": [f"{event.confidence:.2f}" for event in found.events],
        "type": [event.type if event.type != "sz" else None for event in found.events],
        "onset channels": [", ".join(event.channels[:_MOST_CHANNELS]) for event in found.events],
        "during": [event.note for event in found.events],
    }
    shown = {name: [_terminal.printable(cell or "") for cell in cells] for name, cells in columns.items() if any(cells)}
    if shown:
        _terminal.table(("", *shown), [("", *row) for row in zip(*shown.values())], left=1 + len(shown))
    if found.began_before:
        _terminal.result("  The event at its start began in the recording before.")
    if found.runs_on:
        _terminal.result("  The event at its end runs on into the next recording.")
    if found.unjudged:
        seconds = sum(end - onset for onset, end in found.unjudged)
        longest = sorted(found.unjudged, key=lambda span: span[0] - span[1])
        where = listing((f"{elapsed(onset)}-{elapsed(end)}" for onset, end in longest), _MOST_SPANS)
        _terminal.result(f"  Not judged, as a gap or with no usable signal: {length(seconds)}, at {where}.")
