"""Stretches of time, as pairs of an onset and an end."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np

from eegtool._types import Array, Event, Scores

T = TypeVar("T")
Span = tuple[float, float]
SHORTEST_GAP = 0.01
"""Seconds. Rows of scores that lie closer are adjacent, and differ by rounding."""


def spans_of(events: Iterable[Event]) -> list[Span]:
    return [(event.onset, event.end) for event in events]


def events_of(spans: Iterable[Span]) -> list[Event]:
    return [Event(onset, end - onset) for onset, end in spans]


def seconds_in(spans: Iterable[Span]) -> float:
    return float(sum(end - onset for onset, end in spans))


def shared(one: Span, other: Span) -> float:
    return max(0.0, min(one[1], other[1]) - max(one[0], other[0]))


def without(spans: Sequence[Span], holes: Iterable[Span]) -> list[Span]:
    """Cut holes out of spans. The spans are in order and apart, and the holes may be neither."""
    left = []
    waiting = sorted(holes, reverse=True)
    covered_until = -float("inf")
    for start, stop in spans:
        while waiting and waiting[-1][0] < stop:
            low, high = waiting.pop()
            left.append((max(start, covered_until), low))
            covered_until = max(covered_until, high)
        left.append((max(start, covered_until), stop))
    return [(start, stop) for start, stop in left if stop > start]


def union(spans: Iterable[Span]) -> list[Span]:
    """Put spans in order, with those that touch or overlap made one."""
    return _joined(*np.reshape(sorted(spans), (-1, 2)).T)


def recorded_spans(scores: Scores) -> list[Span]:
    return _joined(scores.onset, scores.end)


def judged_spans(scores: Scores) -> list[Span]:
    judged = ~np.isnan(scores.score)
    return _joined(scores.onset[judged], scores.end[judged])


def _joined(onset: Array, end: Array) -> list[Span]:
    reached = np.maximum.accumulate(end)
    first = np.flatnonzero(onset - np.append(-np.inf, reached[:-1]) > SHORTEST_GAP)
    return list(zip(onset[first].tolist(), np.append(reached[first[1:] - 1], reached[-1:]).tolist()))


def near(things: Iterable[T], span_of: Callable[[T], Span]) -> Callable[[float, float], list[T]]:
    """Make a function that gives, in order, the things that overlap a span, without a look at all the others."""
    in_order = sorted(things, key=lambda thing: span_of(thing)[0])
    onsets = [span_of(thing)[0] for thing in in_order]
    reached = list(accumulate((span_of(thing)[1] for thing in in_order), max))

    def overlapping(onset: float, end: float) -> list[T]:
        possible = in_order[bisect_right(reached, onset) : bisect_left(onsets, end)]
        return [thing for thing in possible if span_of(thing)[1] > onset]

    return overlapping


def events_near(events: Iterable[Event]) -> Callable[[float, float], list[Event]]:
    return near(events, lambda event: (event.onset, event.end))
