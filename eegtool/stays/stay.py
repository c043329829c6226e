"""A patient's recordings on one clock, and the scores and events that cross their seams."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from eegtool._clock import LONGEST_PAUSE, length
from eegtool._errors import count
from eegtool._spans import SHORTEST_GAP, Span, seconds_in, union
from eegtool._types import Event, Scores, join_scores
from eegtool.io.inputs import Input

SEAM = 2.0
"""Seconds by which times at a change of files may be off, since starts and labels are rounded."""
SAME_SEIZURE = 30.0
"""Seconds between events in two files that were scored apart, within which they are one seizure."""


@dataclass(frozen=True, eq=False, repr=False)
class Stay:
    """One patient's recordings in order, on one clock. `read_stays` makes them.

    A recording whose start cannot be trusted is a stay of its own.

    Attributes
    ----------
    subject : str or None
        Whose it is.
    recordings : tuple
        Each has a `path`, a `start`, a `duration` in seconds, and an `onset` in seconds on the stay's clock. `read`
        opens one.
    failed : tuple
        The patient's files that cannot be read. Each has a `path` and an `error`.
    apart : {"", "undated", "same_start"}
        Why it stands apart from the patient's other recordings, if it does.

    Examples
    --------
    >>> (stay,) = eegtool.read_stays("eegtool-demo")
    >>> stay
    <Stay of eegtool-demo: 1 recording, 5 min 00 s>
    """

    subject: str | None
    recordings: tuple[Input, ...]
    failed: tuple[Input, ...] = ()
    apart: str = ""

    @property
    def start(self) -> datetime | None:
        """The time on the wall clock at which the first recording began, if that is known."""
        return self.recordings[0].start if self.recordings else None

    @property
    def duration(self) -> float:
        """The seconds from the first sample to the last, with the gaps."""
        return max((recording.end for recording in self.recordings), default=0.0)

    def __repr__(self) -> str:
        failed = f", {len(self.failed)} unreadable" if self.failed else ""
        size = f"{count(len(self.recordings), 'recording')}, {length(self.duration)}"
        return f"<Stay of {self.subject or 'an unknown patient'}: {size}{failed}>"


@dataclass(frozen=True, eq=False)
class Fragment:
    """One recording's share of a seizure."""

    recording: Input
    event: Event
    """On the recording's own clock."""

    @property
    def onset(self) -> float:
        return self.recording.onset + self.event.onset

    @property
    def end(self) -> float:
        return self.recording.onset + self.event.end


def seconds_covered(stay: Stay, spans_of: Callable[[Input], Iterable[Span]]) -> float:
    """Add up some spans of each recording, counting once what several recordings share."""
    return seconds_in(union(span for each in stay.recordings for span in on_stay_clock(each, spans_of(each))))


def on_stay_clock(recording: Input, spans: Iterable[Span]) -> list[Span]:
    return [(onset + recording.onset, end + recording.onset) for onset, end in spans]


def overlapping(stay: Stay) -> list[Input]:
    """List the recordings that share some of their time with another."""
    found: dict[Input, None] = {}
    furthest = None
    for recording in stay.recordings:
        if furthest and recording.onset < furthest.end - SEAM:
            found |= dict.fromkeys((furthest, recording))
        if furthest is None or recording.end >= furthest.end:
            furthest = recording
    return list(found)


def runs_in(stay: Stay) -> list[list[Input]]:
    """Group the recordings into runs, in which each follows on from the one before it."""
    ended: list[list[Input]] = []
    going: list[list[Input]] = []
    for recording in stay.recordings:
        ended += [run for run in going if run[-1].end < recording.onset - LONGEST_PAUSE]
        going = [run for run in going if run[-1].end >= recording.onset - LONGEST_PAUSE]
        fitting = [run for run in going if _follows_on(run[-1], recording)]
        if fitting:
            min(fitting, key=lambda run: abs(recording.onset - run[-1].end)).append(recording)
        else:
            going.append([recording])
    return [*ended, *going]


def _follows_on(earlier: Input, later: Input) -> bool:
    pause = later.onset - earlier.end
    # A copy of a very short recording also starts within seconds of its end.
    return max(-LONGEST_PAUSE, -earlier.duration / 2) <= pause <= LONGEST_PAUSE


def split_at_gaps(stay: Stay, gap: float = SAME_SEIZURE) -> list[Stay]:
    """Split a stay at each gap of more than so many seconds. Each piece is timed from its own start."""
    groups: list[list[Input]] = []
    reached = -math.inf
    for recording in stay.recordings:
        if recording.onset > reached + gap:
            groups.append([])
        groups[-1].append(recording)
        reached = max(reached, recording.end)
    moved = (tuple(replace(each, onset=each.onset - group[0].onset) for each in group) for group in groups)
    return [Stay(stay.subject, recordings, apart=stay.apart) for recordings in moved]


def joined_at_seams(
    stay: Stay, events_of: Callable[[Input], Iterable[Event]], is_exact: Callable[[Input], bool] = lambda _: True
) -> list[list[Fragment]]:
    """List the recordings' events in order, with those together that are one seizure.

    A recording `is_exact` if an event that runs on into it is there from its first second. A detector that saw it
    alone may have needed a while.
    """
    fragments = [Fragment(recording, event) for recording in stay.recordings for event in events_of(recording)]
    seizures: list[list[Fragment]] = []
    last = None
    for fragment in sorted(fragments, key=lambda fragment: fragment.onset):
        if last is None or fragment.onset - last.end >= _reach(last.recording, fragment.recording, is_exact):
            seizures.append([])
            last = fragment
        elif fragment.end > last.end:
            last = fragment
        seizures[-1].append(fragment)
    return seizures


def _reach(earlier: Input, later: Input, is_exact: Callable[[Input], bool]) -> float:
    """Give the seconds between events in these recordings, within which they are one."""
    if earlier is later:
        return 0.0
    if not is_exact(later):
        return SAME_SEIZURE
    pause = max(0.0, later.onset - earlier.end)
    return min(pause + 2 * SEAM, SAME_SEIZURE)


def as_one_event(fragments: Sequence[Fragment]) -> Event:
    """Make one event on the stay's clock of a seizure's fragments."""
    first = fragments[0]
    if len(fragments) == 1 and not first.recording.onset:
        return first.event
    onset = round(first.onset, 6)
    end = round(max(fragment.end for fragment in fragments), 6)
    confidences = [fragment.event.confidence for fragment in fragments if fragment.event.confidence is not None]
    event = shifted(first.event, first.recording.onset)
    return replace(event, onset=onset, duration=end - onset, confidence=max(confidences, default=None))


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
