"""Turn scores into events, all at once or while they are still arriving."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegtool._defaults import PROLONGED
from eegtool._spans import SHORTEST_GAP
from eegtool._types import Array, Event, Scores, join_scores, runs
from eegtool.events.settings import EventSettings

_ONSET_SECONDS = 10.0
"""The start of an event, by which its channels are ranked. Later, a seizure has often spread."""
_MOST_CHANNELS, _LEAST_SHARE = 6, 0.6
"""An event names the channels that have this share of the strongest one's evidence."""


def find_events(scores: Scores, settings: EventSettings) -> list[Event]:
    """Find the events in a recording's scores. None reaches across a gap."""
    breaks = np.flatnonzero(scores.onset[1:] - scores.end[:-1] > SHORTEST_GAP) + 1
    events = []
    for low, high in pairwise([0, *breaks.tolist(), len(scores.score)] if len(scores.score) else []):
        segment = scores.rows(slice(low, high))
        # A segment's first row may be longer than the step, and its last shorter.
        typical_row = 1 if high - low > 2 else 0
        half = half_width(settings.smooth, float(segment.duration[typical_row]))
        events += _events_in(replace(segment, score=smoothed(segment.score, half)), settings, half)
    return events


def follow_events(
    parts: Iterable[Scores], settings: EventSettings, step: float, prolonged: Callable[[Event], None] | None = None
) -> Iterator[tuple[str, Event]]:
    """Follow one segment: yield `start` as soon as an event is certain, and `end` once nothing can extend it.

    `prolonged` is told of an event once, as it passes five minutes.
    """
    half = half_width(settings.smooth, step)
    held: Scores | None = None
    started: Event | None = None
    told_of: Event | None = None
    for part, last in _smoothed_parts(parts, half):
        held = part if held is None else join_scores([held, part])
        if not len(held.score):
            continue
        low = np.flatnonzero(~(held.score >= settings._level))
        # From here on, the rows may still turn out to be the start of an event.
        undecided = float(held.end[low[-1]] if len(low) else held.onset[0])
        keep_from = undecided - settings.collar - step
        told_until = -np.inf
        events = _events_in(replace(held, lookahead=held.lookahead + half * step), settings, 0)
        for event in events:
            if started is None:
                yield "start", (started := event)
            if prolonged and event.duration >= PROLONGED and told_of is not started:
                told_of = started
                prolonged(replace(event, alarm=started.alarm))
            quiet = undecided - (event.end - settings.collar)
            if not (last or event is not events[-1] or (quiet >= settings.merge and quiet > 2 * settings.collar)):
                keep_from = event.onset - step
                held = _condensed(held, event.onset + settings.collar + _ONSET_SECONDS, event.end - settings.collar)
                break
            yield "end", replace(event, alarm=started.alarm)
            started = None
            told_until = event.end - settings.collar
        held = held.rows((held.onset >= told_until - 1e-6) & (held.end > keep_from))
        held = _condensed(held, undecided + _ONSET_SECONDS, np.inf)


def half_width(smooth: float, step: float) -> int:
    """The rows on either side that the moving average takes in."""
    return int(smooth / step / 2 + 1e-3)


def smoothed(score: Array, half: int) -> Array:
    """The mean of the judged scores within `half` rows. A row that was not judged stays so."""
    if not half:
        return score
    judged = ~np.isnan(score)
    at = np.arange(len(score))
    low, high = np.maximum(at - half, 0), np.minimum(at + half + 1, len(score))
    sums, counts = (np.concatenate([[0], np.cumsum(values)]) for values in (np.where(judged, score, 0.0), judged))
    mean = (sums[high] - sums[low]) / np.maximum(counts[high] - counts[low], 1)
    return np.where(judged, mean.round(9), np.nan)


def _smoothed_parts(parts: Iterable[Scores], half: int) -> Iterator[tuple[Scores, bool]]:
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


def _events_in(scores: Scores, settings: EventSettings, half: int) -> list[Event]:
    """The events in one segment's smoothed scores, each of which waited for `half` later rows."""
    level = scores.score
    onset = scores.onset
    end = scores.end
    spans = runs(level >= settings._level)
    strong = np.append(np.flatnonzero(level >= settings.threshold), len(level))
    # The row at which a span has both been strong and lasted long enough, if there is one.
    decided = np.maximum(
        strong[np.searchsorted(strong, spans[:, 0])],
        np.searchsorted(end, onset[spans[:, 0]] + settings.min_duration - 1e-6),
    )
    groups: list[list[int]] = []
    for low, high, row in np.column_stack([spans, decided])[decided < spans[:, 1]].tolist():
        gap = onset[low] - end[groups[-1][1] - 1] if groups else np.inf
        if gap < settings.merge - 1e-6 or gap <= 2 * settings.collar:
            groups[-1][1] = high
        else:
            groups.append([low, high, row])
    events = []
    for low, high, row in groups:
        start, stop = max(onset[0], onset[low] - settings.collar), min(end[-1], end[high - 1] + settings.collar)
        alarm = end[min(row + half, len(end) - 1)] + scores.lookahead
        event = Event(
            float(start), float(stop - start), confidence=float(np.nanmax(level[low:high])), alarm=float(alarm)
        )
        events.append(_described(event, scores.rows(slice(low, high))))
    return events


def _described(event: Event, scores: Scores) -> Event:
    """Give an event its type and the channels where it began, if the model scores those."""
    weights = _weights(scores)
    if scores.by_type is not None and scores.types:
        event = replace(event, type=scores.types[int((weights @ np.nan_to_num(scores.by_type)).argmax())])
    if scores.by_channel is not None:
        early = scores.onset < scores.onset[0] + _ONSET_SECONDS
        evidence = weights[early] @ np.nan_to_num(scores.by_channel[early])
        ranked = np.argsort(-evidence, kind="stable")[:_MOST_CHANNELS]
        ranked = ranked[evidence[ranked] > _LEAST_SHARE * evidence.max()]
        event = replace(event, channels=tuple(scores.channels[index] for index in ranked))
    return event


def _weights(scores: Scores) -> Array:
    """How much each row counts towards an event's type and channels."""
    return np.nan_to_num(scores.score) + 1e-9


def _condensed(scores: Scores, start: float, stop: float) -> Scores:
    """Replace the rows between two times by one that gives their event the same confidence and type.

    Every new part would otherwise cost a pass over all of an event that may have lasted for hours.
    """
    # The last row stays, so that rounding cannot move an end.
    inside = np.flatnonzero((scores.onset >= start) & (scores.end <= stop))[:-1]
    if len(inside) < 2:
        return scores
    many = scores.rows(inside)
    one = replace(
        scores.rows(inside[:1]),
        duration=many.end[-1:] - many.onset[0],
        score=np.fmax.reduce(many.score, keepdims=True),
    )
    if many.by_type is not None:
        one = replace(one, by_type=_weights(many) @ np.nan_to_num(many.by_type) / _weights(one)[:, None])
    return join_scores([scores.rows(slice(inside[0])), one, scores.rows(slice(inside[-1] + 1, None))])
