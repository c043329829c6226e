"""Scores and events, between the clock of a run and those of its recordings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from eegtool._spans import SHORTEST_GAP, Span
from eegtool._types import Event, Scores, join_scores


def scores_within(scores: Scores, span: Span) -> Scores:
    """Cut out one recording's scores, timed from its start. A row that crosses a seam is cut there."""
    start, stop = span
    first = int(np.searchsorted(scores.onset, start, "right"))
    rows = scores.rows(slice(max(0, first - 1), int(np.searchsorted(scores.onset, stop))))
    onset = (np.maximum(rows.onset, start) - start).round(3)
    end = (np.minimum(rows.end, stop) - start).round(3)
    return replace(rows, onset=onset, duration=(end - onset).round(3)).rows(end > onset)


def events_within(events: Iterable[Event], span: Span) -> list[Event]:
    """Cut out one recording's events, timed from its start. One that began earlier may have a negative alarm."""
    start, stop = span
    own = []
    for event in events:
        if start <= event.onset and event.end <= stop + SHORTEST_GAP:
            own.append(shifted(event, -start))
        elif (inside := min(event.end, stop) - max(event.onset, start)) > SHORTEST_GAP:
            own.append(shifted(replace(event, onset=max(event.onset, start), duration=inside), -start))
    return own


def shifted(event: Event, seconds: float) -> Event:
    return replace(event, onset=event.onset + seconds, alarm=None if event.alarm is None else event.alarm + seconds)


def rejoined(parts: Sequence[tuple[float, Scores]]) -> Scores:
    """Join scores that `scores_within` has cut, from each recording's onset and scores."""
    if len({scores.channels for _, scores in parts}) > 1:
        parts = [(onset, replace(scores, channels=(), by_channel=None, by_type=None)) for onset, scores in parts]
    whole = join_scores([replace(scores, onset=(scores.onset + onset).round(3)) for onset, scores in parts])
    step = float(np.median(whole.duration))
    duration = whole.duration.copy()
    kept = np.ones(len(whole.score), bool)
    for later in np.cumsum([len(scores.score) for _, scores in parts[:-1]], dtype=int).tolist():
        earlier = later - 1
        adjacent = abs(whole.onset[later] - whole.onset[earlier] - duration[earlier]) <= SHORTEST_GAP
        if adjacent and duration[earlier] + duration[later] <= step + SHORTEST_GAP:  # one row that the seam had cut
            duration[earlier] += duration[later]
            kept[later] = False
    return replace(whole, duration=duration).rows(kept)
