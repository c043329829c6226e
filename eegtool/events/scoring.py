"""One recording's result against its reference: through timescoring as SzCORE does, and by window as the papers do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import reduce
from itertools import chain, pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np

from eegtool._spans import Span, recorded_spans, seconds_in, shared, spans_of, without
from eegtool._types import Array, Event, Scores
from eegtool.events.onsets import Onsets, count_onsets
from eegtool.events.settings import EventSettings

EARLY, LATE = 30.0, 60.0
"""SzCORE's tolerance before a seizure's onset and after its end."""
PREICTAL = 15.0
"""Seconds before an onset in which an event must begin, after as long a quiet, for its alarm to be a warning of it."""


@dataclass(frozen=True, eq=False)
class Case:
    """A recording's reference and result."""

    name: str
    subject: str
    duration: float
    reference: Sequence[Event]
    found: Sequence[Event]
    scores: Scores | None = None
    settings: EventSettings = field(default_factory=EventSettings)
    """What made `found` of the scores. A window counts as seizure from its threshold up."""
    start: datetime | None = None
    """Where it is known, the case is joined to those of the same subject that it follows on from."""
    gaps: Sequence[Span] = ()
    """In which nothing was recorded."""
    undecided: Sequence[Span] = ()
    """Which nobody has judged."""

    @property
    def fingerprint(self) -> None:
        return None

    @property
    def recorded(self) -> list[Span]:
        return without([(0.0, self.duration)], self.gaps)


class Counts(NamedTuple):
    """Of events, or of seconds."""

    found: int = 0
    false: int = 0
    reference: int = 0


@dataclass(frozen=True, eq=False)
class Tally:
    """What the metrics are computed from. The tallies of several recordings add up."""

    seconds: float = 0.0
    event: Counts = field(default_factory=Counts)
    sample: Counts = field(default_factory=Counts)
    truth: Array = field(default_factory=lambda: np.zeros(0, bool))
    """Of each judged window."""
    score: Array = field(default_factory=lambda: np.zeros(0))
    called: Array = field(default_factory=lambda: np.zeros(0, bool))
    delays: tuple[float, ...] = ()
    """From each found seizure's onset to its alarm; negative for an alarm before it."""
    types: tuple[tuple[str, str], ...] = ()
    """Each found seizure's true type and the type it was given."""
    onsets: Onsets = field(default_factory=Onsets)
    leads: tuple[float, ...] = ()
    """The seconds of warning that each found seizure had."""
    szcore_seconds: float = 0.0
    """These three are as SzCORE counts: file by file, and with the gaps."""
    szcore_event: Counts = field(default_factory=Counts)
    szcore_sample: Counts = field(default_factory=Counts)


def gaps_in(scores: Scores | None) -> list[Span]:
    """What its rows tell of a recording's gaps. Another detector's may leave room between each row and the next."""
    if scores is None or len(scores.score) < 2:
        return []
    step = float(np.median(np.diff(scores.onset)))
    return [(end, onset) for (_, end), (onset, _) in pairwise(recorded_spans(scores)) if onset - end >= step]


def leaving_out(case: Case, undecided: Sequence[Span]) -> Case:
    """Without the events and scores in spans that nobody has judged, which are neither right nor wrong."""
    if not undecided:
        return case

    def touches(event: Event, spans: Sequence[Span]) -> bool:
        return any(shared((event.onset, event.end), span) for span in spans)

    found = [event for event in case.found if touches(event, spans_of(case.reference)) or not touches(event, undecided)]
    holes = [Event(onset, end - onset) for onset, end in undecided]
    scores = case.scores
    scores = scores and scores.rows(overlap(scores.onset, scores.end, holes) == 0)
    return replace(case, found=found, scores=scores, undecided=undecided)


def total(tallies: Sequence[Tally]) -> Tally:
    tallies = [Tally(), *tallies]

    def each(name: str) -> list[Any]:
        return [getattr(tally, name) for tally in tallies]

    whole = {name: reduce(add, each(name)) for name in ("seconds", "szcore_seconds", "onsets")}
    whole |= {
        name: Counts(*map(sum, zip(*each(name)))) for name in ("event", "sample", "szcore_event", "szcore_sample")
    }
    whole |= {name: np.concatenate(each(name)) for name in ("truth", "score", "called")}
    whole |= {name: tuple(chain(*each(name))) for name in ("delays", "types", "leads")}
    return Tally(**whole)


def tally(case: Case) -> Tally:
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    seconds = max(1, int(round(case.duration, 2)))
    reference, found = (Annotation(_mask(events, seconds), 1) for events in (case.reference, case.found))
    event, sample = (
        Counts(int(scored.tp), int(scored.fp), int(scored.refTrue))
        for scored in (EventScoring(reference, found), SampleScoring(reference, found))
    )
    pairs = list(_first_detections(case))
    delays = tuple((hit.onset if hit.alarm is None else hit.alarm) - seizure.onset for seizure, hit in pairs)
    types = tuple((seizure.type, hit.type) for seizure, hit in pairs)
    onsets = count_onsets(case.reference, case.found, without(case.recorded, case.undecided) or [(0.0, 0.0)])
    if case.scores is None:  # with events alone, each second is a window; there is no score to rank by
        truth = reference.mask
        score = np.full(seconds, np.nan)
        called = found.mask
    else:
        scores = case.scores.rows(~np.isnan(case.scores.score))
        truth = overlap(scores.onset, scores.end, case.reference) >= scores.duration / 2
        score = scores.score
        called = scores.score >= case.settings.threshold
    leads = tuple(
        max(0.0, -delay) if _begins_to_warn(hit, seizure, case) else 0.0 for (seizure, hit), delay in zip(pairs, delays)
    )
    recorded = max(1.0, seconds - (case.duration - seconds_in(case.recorded)))
    return Tally(
        seconds=recorded,
        event=event,
        sample=sample,
        truth=truth,
        score=score,
        called=called,
        delays=delays,
        types=types,
        onsets=onsets,
        leads=leads,
        szcore_seconds=seconds,
        szcore_event=event,
        szcore_sample=sample,
    )


def _begins_to_warn(hit: Event, seizure: Event, case: Case) -> bool:
    """A false alarm that runs on into a seizure is no warning of it."""
    quiet = hit.onset - PREICTAL, hit.onset
    was_quiet = quiet[0] >= 0 and not any(shared(quiet, span) for span in spans_of(case.found))
    return was_quiet and hit.onset >= seizure.onset - PREICTAL


def within_tolerance(event: Event, seizure: Event) -> bool:
    """Whether SzCORE would take the event for a detection of the seizure."""
    return event.end > seizure.onset - EARLY and event.onset < seizure.end + LATE


def overlap(onset: Array, end: Array, events: Sequence[Event]) -> Array:
    """The seconds of each span that lie within the events, which do not overlap each other."""
    seconds = np.zeros(np.shape(onset))
    for event in events:
        seconds += np.maximum(np.minimum(end, event.end) - np.maximum(onset, event.onset), 0)
    return seconds


def _mask(events: Sequence[Event], seconds: int) -> Array:
    """A flag a second. SzCORE rounds both ends down."""
    mask = np.zeros(seconds, bool)
    for event in events:
        mask[max(0, int(event.onset)) : max(0, int(event.end))] = True
    return mask


def _first_detections(case: Case) -> list[tuple[Event, Event]]:
    """Each seizure with the detection that began for it.

    One still running from an earlier seizure raises no new alarm.
    """
    pairs = []
    free = sorted(case.found, key=lambda event: event.onset)
    for seizure in case.reference:
        near = [hit for hit in free if within_tolerance(hit, seizure)]
        if near:
            pairs.append((seizure, near[0]))
            free.remove(near[0])
    return pairs
