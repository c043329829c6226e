"""Find the candidates that are too weak to be events, and the likely start and end of whatever is faint."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._spans import Span, judged_spans, spans_of
from eegtool._types import Array, Event, Scores

APART = 30
"""The seconds around a candidate or an event in which no other has its peak. A reader sees them with that one."""
_HALF_WIDTH = 2
"""The seconds on either side that a score is averaged over."""
_FAINTEST = 0.01
"""The averaged score from which there is a candidate at all."""
_SURE = 0.9
"""The confidence from which an event keeps its own start and end."""
_AROUND, _EVERY = 150, 30
"""The usual score is the median of so many seconds on either side, and is taken anew every so many."""
_AT_A_TIME = 500
"""The rows that are worked on at once. A week's would need many times its own memory."""
_MARKED_DOWN, _QUIET = 0.5, 10
"""A candidate loses this share of how far the usual logit around it lies above that percentile of the stay's.
With all of it, a long seizure would lose itself."""
_RISE, _HIGHEST_PEAK = 0.1, -1.0
"""A candidate reaches as far as its logit keeps this share of its peak's rise. A seizure's faint end keeps little."""
_DIP = 3.0
"""The logit-seconds under that level that end it."""
_REACH = 40
"""The most seconds that are added at either end. Beyond them, more of the background than of a seizure is gained."""


class Evidence:
    """Any model's scores, as a logit for each second, beside what is usual at that time."""

    def __init__(self, scores: Scores) -> None:
        self._time, self._logit = _by_the_second(scores)
        self._averaged = _averaged(self._logit)
        self._usual = _usual(self._logit)
        self.hours = np.count_nonzero(~np.isnan(self._logit)) / 3600

    def whole(self, events: Sequence[Event]) -> dict[Event, Event]:
        """Give each event as it is offered to a reader. A faint one is often only the clearest part of its seizure."""
        is_free = self._outside(spans_of(events))
        offered = {}
        for event in events:
            offered[event] = event
            first, stop = self._seconds_of((event.onset, event.end))
            if is_faint(event) and not np.isnan(self._averaged[first:stop]).all():
                peak = first + int(np.nanargmax(self._averaged[first:stop]))
                first, stop = self._take(first, stop, peak, is_free)
                onset = min(event.onset, float(self._time[first]))
                end = max(event.end, float(self._time[stop - 1]) + 1)
                offered[event] = replace(event, onset=onset, duration=end - onset)
        return offered

    def weaker(self, listed: Sequence[Span]) -> Iterator[Event]:
        """Yield the candidates outside some spans, best first.

        A candidate's confidence is its averaged score, marked down where the minutes around it score high too.
        """
        is_free = self._outside(listed)
        may_peak = (self._averaged >= _logit(_FAINTEST)) & self._outside(listed, APART)
        possible = np.flatnonzero(may_peak)
        if not len(possible):
            return
        raised = np.maximum(self._usual[possible] - np.nanpercentile(self._logit, _QUIET), 0)
        merits = self._averaged[possible] - _MARKED_DOWN * raised
        for at in np.argsort(-merits, kind="stable").tolist():
            if may_peak[peak := int(possible[at])]:
                first, stop = self._take(peak, peak + 1, peak, is_free)
                may_peak[max(0, first - APART) : stop + APART] = False
                yield Event(float(self._time[first]), float(stop - first), confidence=_score(merits[at]))

    def highest(self, span: Span) -> float | None:
        """Give the highest averaged score in a span, if any of it was judged."""
        within = self._averaged[slice(*self._seconds_of(span))]
        return None if np.isnan(within).all() else _score(np.nanmax(within))

    def _seconds_of(self, span: Span) -> tuple[int, int]:
        return int(np.searchsorted(self._time, span[0] - 1, "right")), int(np.searchsorted(self._time, span[1]))

    def _outside(self, spans: Iterable[Span], margin: float = 0) -> Array:
        """Flag the seconds that were judged, and lie outside some spans."""
        is_outside = ~np.isnan(self._logit)
        for onset, end in spans:
            is_outside[slice(*self._seconds_of((onset - margin, end + margin)))] = False
        return is_outside

    def _take(self, first: int, stop: int, peak: int, is_free: Array) -> tuple[int, int]:
        """Widen some seconds to their likely start and end, and mark those as no longer free."""
        usual = self._usual[peak]
        level = usual + _RISE * max(0, min(self._averaged[peak], _HIGHEST_PEAK) - usual)
        before = slice(max(0, first - _REACH), first)
        after = slice(stop, stop + _REACH)
        first -= _reach(self._logit[before][::-1] - level, is_free[before][::-1])
        stop += _reach(self._logit[after] - level, is_free[after])
        is_free[first:stop] = False
        return first, stop


def is_faint(event: Event) -> bool:
    return event.confidence is not None and event.confidence < _SURE


def _by_the_second(scores: Scores) -> tuple[Array, Array]:
    """Give the time and the logit of each whole second that was judged. Some NaN stand for each gap."""
    times: list[Array] = []
    logits = []
    ends = scores.end
    for onset, end in judged_spans(scores):
        time = onset + np.arange(int(end - onset + 1e-6))
        rows = np.minimum(np.searchsorted(ends, time + 0.5), len(ends) - 1)
        pause = min(APART, max(1, round(onset - times[-1][-1] - 1))) if times else 0
        if len(time):
            times += [np.full(pause, onset), time]
            logits += [np.full(pause, np.nan), _logit(scores.score[rows])]
    return np.concatenate([[], *times]), np.concatenate([[], *logits], dtype=np.float32)


def _logit(score: Array | float) -> Array:
    held = np.clip(score, 1e-4, 1 - 1e-4)
    return np.asarray(np.log(held / (1 - held)))


def _score(logit: float) -> float:
    return round(float(1 / (1 + np.exp(-logit))), 6)


def _averaged(logit: Array) -> Array:
    """Average each judged second with the judged ones around it."""
    is_judged = ~np.isnan(logit)
    box = np.ones(2 * _HALF_WIDTH + 1, np.float32)
    sums, counts = (
        np.convolve(np.pad(each, _HALF_WIDTH + 1), box, "valid")[1:-1] for each in (np.nan_to_num(logit), is_judged)
    )
    return np.where(is_judged, sums / np.maximum(counts, 1), np.nan)


def _usual(logit: Array) -> Array:
    """Give the running median of the seconds that were judged."""
    judged = np.flatnonzero(~np.isnan(logit))
    if not len(judged):
        return logit
    windows = sliding_window_view(logit[judged], min(len(judged), 2 * _AROUND))[::_EVERY]
    middles = judged[_EVERY * np.arange(len(windows)) + windows.shape[1] // 2]
    medians = [np.median(windows[at : at + _AT_A_TIME], axis=1) for at in range(0, len(windows), _AT_A_TIME)]
    return np.interp(np.arange(len(logit)), middles, np.concatenate(medians)).astype(np.float32)


def _reach(excess: Array, is_free: Array) -> int:
    """Count the seconds from a peak over which the most excess adds up, before a dip or what is already taken."""
    gained = np.append(0, np.cumsum(np.where(is_free, excess, -np.inf)))
    has_ended = np.maximum.accumulate(np.maximum.accumulate(gained) - gained > _DIP)
    return int(gained[~has_ended].argmax())
