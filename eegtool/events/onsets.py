"""Measures that cannot be won by always saying "seizure"."""

from collections.abc import Sequence
from dataclasses import dataclass

from eegtool._spans import Span, events_near, seconds_in, spans_of, without
from eegtool._types import Event

EARLIEST = 20.0
"""Seconds before a seizure's onset from which an event that begins can catch it."""
BEFORE, AFTER = 10.0, 60.0
"""Seconds around a seizure that count neither as seizure nor as free of it."""
EDGE = 20.0
"""An onset or end this near the file's own has no error, since the file would have decided it."""


@dataclass(frozen=True)
class Onsets:
    """Counts and seconds, which add up over recordings."""

    seizures: int = 0
    caught: int = 0
    free: float = 0.0
    """The seizure-free time that was judged."""
    in_alarm: float = 0.0
    """The part of that inside events."""
    onset_errors: tuple[float, ...] = ()
    end_errors: tuple[float, ...] = ()

    def __add__(self, other: "Onsets") -> "Onsets":
        return Onsets(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def count_onsets(reference: Sequence[Event], found: Sequence[Event], duration: float, judged: Sequence[Span]) -> Onsets:
    """Count in one recording. Only its `judged` spans can be seizure-free time."""
    found_near = events_near(found)
    caught = 0
    onset_errors = []
    end_errors = []
    for seizure in reference:
        overlapping = found_near(seizure.onset, seizure.end)
        if catching := [event for event in overlapping if event.onset >= seizure.onset - EARLIEST]:
            caught += 1
            if seizure.onset >= EDGE:
                onset_errors.append(abs(min(event.onset for event in catching) - seizure.onset))
            if duration - seizure.end >= EDGE:
                end_errors.append(abs(max(event.end for event in catching) - seizure.end))
    free = without(judged, [(seizure.onset - BEFORE, seizure.end + AFTER) for seizure in reference])
    quiet = without(free, spans_of(found))
    in_alarm = seconds_in(free) - seconds_in(quiet)
    return Onsets(len(reference), caught, seconds_in(free), in_alarm, tuple(onset_errors), tuple(end_errors))
