"""Events from scores that are still arriving. They are the ones that `find_events` gives once all are in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from eegtool._defaults import PROLONGED
from eegtool._types import Event, Scores, join_scores
from eegtool.events.from_scores import events_in, half_width, smoothed
from eegtool.events.settings import EventSettings


def follow_events(
    parts: Iterable[Scores], settings: EventSettings, step: float, prolonged: Callable[[Event], None] | None = None
) -> Iterator[tuple[str, Event]]:
    """For one segment, `start` as soon as an event is certain, and `end` once nothing can extend it any more.

    `prolonged` is told of an event once, as it passes five minutes.
    """
    half = half_width(settings.smooth, step)
    held: Scores | None = None
    started: Event | None = None
    told_of: Event | None = None
    for part, last in _smoothed(parts, half):
        held = part if held is None else join_scores([held, part])
        if not len(held.score):
            continue
        low = np.flatnonzero(~(held.score >= settings._level))
        # From here on, the rows may still turn out to be the start of an event.
        undecided = float(held.end[low[-1]] if len(low) else held.onset[0])
        keep_from = undecided - settings.collar - step
        events = events_in(replace(held, lookahead=held.lookahead + half * step), settings, 0)
        for event in events:
            if started is None:
                yield "start", (started := event)
            if prolonged and event.duration >= PROLONGED and told_of is not started:
                told_of = started
                prolonged(event)
            quiet = undecided - (event.end - settings.collar)
            if not (last or event is not events[-1] or (quiet >= settings.merge and quiet > 2 * settings.collar)):
                keep_from = event.onset - step
                break
            yield "end", replace(event, alarm=started.alarm)
            started = None
            held = held.rows(held.onset >= event.end - settings.collar - 1e-6)
        held = held.rows(held.end > keep_from)


def _smoothed(parts: Iterable[Scores], half: int) -> Iterator[tuple[Scores, bool]]:
    """The rows whose moving average is complete, and whether they are the last."""
    recent = None
    given = 0
    for part in parts:
        recent = part if recent is None else join_scores([recent, part])
        ready = max(given, len(recent.score) - half)
        yield replace(recent, score=smoothed(recent.score, half)).rows(slice(given, ready)), False
        recent = recent.rows(slice(max(0, ready - half), None))
        given = min(ready, half)
    if recent is not None:
        yield replace(recent, score=smoothed(recent.score, half)).rows(slice(given, None)), True
