"""Headers hold the wall clock's time, which repeats an hour in autumn and skips one in spring.

They name no time zone. So a change is assumed only on a night when some country makes one, and only if the recordings
then fit together better.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from eegtool._clock import BACK, LONGEST_PAUSE, nights_of_change

_HOUR = 3600.0
_CHANGING_HOURS = (2, 1, 3, 0, -1)
"""When the hour that is repeated or skipped may begin, the commonest first."""
_TELLING_OVERLAP = 300.0
"""Seconds. A shorter overlap that leaves no seam in its place may well be real."""


class Timing(NamedTuple):
    start: datetime
    duration: float


class _Fit(NamedTuple):
    """Lower is better."""

    overlap: int
    breaks: int
    """Recordings that do not follow on from another."""


def without_clock_changes(timings: Sequence[Timing]) -> list[datetime]:
    """The starts on a clock that was never changed. Within a repeated hour, the order given is the likeliest."""
    timings = list(timings)
    for midnight, shift in nights_of_change([timing.start for timing in timings]):
        spans = [((start - midnight).total_seconds(), duration) for start, duration in timings]
        for at in _after_the_change(spans, shift):
            timings[at] = timings[at]._replace(start=timings[at].start + timedelta(seconds=shift))
    return [timing.start for timing in timings]


def _after_the_change(spans: list[tuple[float, float]], shift: float) -> set[int]:
    """`spans` are onsets from midnight, and durations. The answer is empty where no change is likely."""
    night = [at for at, (onset, duration) in enumerate(spans) if onset < 5 * _HOUR and onset + duration > -2 * _HOUR]
    if not night:
        return set()
    reached = max(sum(spans[at]) for at in night) + _HOUR + LONGEST_PAUSE
    near = [at for at, (onset, duration) in enumerate(spans) if onset < reached and onset + duration > -2 * _HOUR]

    def fit(later: set[int]) -> _Fit:
        moved = []
        for at in near:
            onset, duration = spans[at]
            moved.append((onset + shift if at in later else onset, duration))
        return _fit(moved)

    unchanged = fit(set())
    if shift == BACK and not unchanged.overlap:
        return set()
    best = min(_choices(spans, shift), key=fit, default=set())
    overlap, breaks = fit(best)
    makes_a_seam = breaks < unchanged.breaks and overlap <= unchanged.overlap
    ends_an_overlap = shift == BACK and overlap == 0 and unchanged.overlap > _TELLING_OVERLAP
    return best if makes_a_seam or ends_an_overlap else set()


def _choices(spans: list[tuple[float, float]], shift: float) -> Iterator[set[int]]:
    """Each way in which the recordings may be parted into those before a change and those after it."""
    for hour in _CHANGING_HOURS:
        after = {at for at, (onset, _) in enumerate(spans) if onset >= (hour + 1) * _HOUR}
        within = [at for at, (onset, _) in enumerate(spans) if hour * _HOUR <= onset < (hour + 1) * _HOUR]
        if shift == BACK:
            yield from (after | set(within[first:]) for first in range(len(within) + 1))
            yield after | _crowded_out(spans, within, hour * _HOUR)
        elif not within:  # nothing can start in an hour that was skipped
            yield after


def _crowded_out(spans: list[tuple[float, float]], within: list[int], repeated: float) -> set[int]:
    """Those for which the first pass through the hour has no room, whatever the order of their names."""
    reached = max((onset + duration for onset, duration in spans if onset < repeated), default=repeated)
    later = set()
    for at in sorted(within, key=lambda at: spans[at][0]):
        if spans[at][0] < reached - LONGEST_PAUSE:
            later.add(at)
        else:
            reached = sum(spans[at])
    return later


def _fit(spans: list[tuple[float, float]]) -> _Fit:
    ends = sorted(onset + duration for onset, duration in spans)
    overlap = 0.0
    breaks = 0
    reached = -float("inf")
    for onset, duration in sorted(spans):
        if (common := min(reached, onset + duration) - onset) > LONGEST_PAUSE:
            overlap += common
        breaks += bisect_left(ends, onset - LONGEST_PAUSE) == bisect_left(ends, onset + LONGEST_PAUSE)
        reached = max(reached, onset + duration)
    return _Fit(round(overlap), breaks)
