"""Count a detector's hits and false alarms against reference labels: as SzCORE does, by onset, and by window."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import reduce
from itertools import chain, pairwise
from operator import add
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from eegtool._clock import LONGEST_PAUSE
from eegtool._provenance import checksum_of
from eegtool._spans import Span, events_near, events_of, recorded_spans, seconds_in, spans_of, union, without
from eegtool._types import Array, Event, Scores
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.stays.clock import stays_of
from eegtool.stays.stay import Stay, as_one_event, joined_at_seams, on_stay_clock, split_at_gaps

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


def _catching(seizure: Event, found_near: Callable[[float, float], list[Event]]) -> list[Event]:
    return [event for event in found_near(seizure.onset, seizure.end) if event.onset >= seizure.onset - EARLIEST]


def count_onsets(reference: Sequence[Event], found: Sequence[Event], duration: float, judged: Sequence[Span]) -> Onsets:
    """Count onsets in one recording. Only its `judged` spans can be seizure-free time."""
    found_near = events_near(found)
    caught = 0
    onset_errors = []
    end_errors = []
    for seizure in reference:
        if catching := _catching(seizure, found_near):
            caught += 1
            if seizure.onset >= EDGE:
                onset_errors.append(abs(min(event.onset for event in catching) - seizure.onset))
            if duration - seizure.end >= EDGE:
                end_errors.append(abs(max(event.end for event in catching) - seizure.end))
    free = without(judged, [(seizure.onset - BEFORE, seizure.end + AFTER) for seizure in reference])
    quiet = without(free, spans_of(found))
    in_alarm = seconds_in(free) - seconds_in(quiet)
    return Onsets(len(reference), caught, seconds_in(free), in_alarm, tuple(onset_errors), tuple(end_errors))


_ROUNDING = 0.5
"""Seconds by which an event may stick out of the span that a reader has rejected."""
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
    """The spans in which nothing was recorded."""
    undecided: Sequence[Span] = ()
    """The spans that no reader has judged."""
    unjudged: Sequence[Span] = ()
    """The spans in which no alarm could be raised. With scores, they follow from those, and outlast them."""
    has_other_length: bool = False
    """Whether the result states another length than the reference, for which SzCORE's scorer takes it as empty."""
    model: str = ""
    """What gave the scores. Those of two models, such as two folds', cannot be ranked together."""

    def __post_init__(self) -> None:
        if self.scores is not None:
            object.__setattr__(self, "unjudged", _unjudged_in(self.scores, self.duration))

    @property
    def recorded(self) -> list[Span]:
        return without([(0.0, self.duration)], self.gaps)

    @property
    def seconds_without_signal(self) -> float:
        """The seconds that were recorded and labelled, and could not be judged."""
        return seconds_in(without(self.recorded, self.undecided)) - seconds_in(self.judged)

    @property
    def judged(self) -> list[Span]:
        """The time in which an alarm would be counted."""
        return without(self.recorded, [*self.unjudged, *self.undecided])

    @property
    def timed(self) -> list[Span]:
        """The time that rates are of. If most is unlabelled, the rest was chosen by its alarms, and gives no rate."""
        besides_seizures = seconds_in(without(self.recorded, spans_of(self.reference)))
        return [] if seconds_in(self.undecided) > besides_seizures / 2 else self.judged


class Counts(NamedTuple):
    """Hits, false alarms and reference seizures, counted in events or in seconds."""

    found: int = 0
    false: int = 0
    reference: int = 0
    untimed: int = 0
    """The false ones that no rate counts, since their recordings are mostly unlabelled."""

    @property
    def timed(self) -> int:
        return self.false - self.untimed


class SeizureOutcome(NamedTuple):
    """What became of one labelled seizure. Its onset counts from the start of the recording that is named."""

    recording: str
    onset: float
    duration: float
    type: str
    caught: bool
    delay: float | None
    lead: float | None


@dataclass(frozen=True, eq=False)
class Tally:
    """What the metrics are computed from. The tallies of several recordings add up."""

    seconds: float = 0.0
    """The seconds that were judged."""
    event: Counts = field(default_factory=Counts)
    sample: Counts = field(default_factory=Counts)
    truth: Array = field(default_factory=lambda: np.zeros(0, bool))
    """Whether each judged window is seizure."""
    score: Array = field(default_factory=lambda: np.zeros(0))
    called: Array = field(default_factory=lambda: np.zeros(0, bool))
    model: Array = field(default_factory=lambda: np.zeros(0, np.uint32))
    """A number for the model that scored each window."""
    outcomes: tuple[SeizureOutcome, ...] = ()
    delays: tuple[float, ...] = ()
    """From each found seizure's onset to its alarm; negative for an alarm before it."""
    types: tuple[tuple[str, str], ...] = ()
    """The true type and the type that it was given, of each seizure that `event` counts as found."""
    onsets: Onsets = field(default_factory=Onsets)
    leads: tuple[float, ...] = ()
    """The seconds of warning that each found seizure had."""
    szcore_seconds: float = 0.0
    """These three are as SzCORE counts: file by file, and with the gaps."""
    szcore_event: Counts = field(default_factory=Counts)
    szcore_sample: Counts = field(default_factory=Counts)


def gaps_in(scores: Scores | None) -> list[Span]:
    """Find a recording's gaps from its rows. Another detector's may leave room between each row and the next."""
    if scores is None or len(scores.score) < 2:
        return []
    step = float(np.median(np.diff(scores.onset)))
    return [(end, onset) for (_, end), (onset, _) in pairwise(recorded_spans(scores)) if onset - end >= step]


def _unjudged_in(scores: Scores, duration: float) -> list[Span]:
    """Give the rows that have no score, and the time that has no rows. A window's worth at each end is usual."""
    if not len(scores.score):
        return [(0.0, duration)]
    ends = [(0.0, float(scores.onset[0])), (float(scores.end[-1]), duration)]
    unscored = recorded_spans(scores.rows(np.isnan(scores.score)))
    return [*unscored, *gaps_in(scores), *(span for span in ends if span[1] - span[0] > LONGEST_PAUSE)]


def leaving_out(case: Case, undecided: Sequence[Span]) -> Case:
    """Drop the events and scores in spans that nobody has judged, which are neither right nor wrong."""
    if not undecided:
        return case

    holes = events_of(undecided)
    seizures_near = events_near(case.reference)
    onsets, ends = np.reshape(spans_of(case.found), (-1, 2)).T
    unlabelled = overlap(onsets, ends, holes)
    found = [
        each
        for each, seconds in zip(case.found, unlabelled)
        if seizures_near(each.onset, each.end) or seconds < min(_ROUNDING, each.duration / 2)
    ]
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
    whole |= {name: np.concatenate(each(name)) for name in ("truth", "score", "called", "model")}
    whole |= {name: tuple(chain(*each(name))) for name in ("delays", "types", "leads", "outcomes")}
    return Tally(**whole)


def tally(case: Case) -> Tally:
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    seconds = max(1, int(round(case.duration, 2)))
    reference, found = (Annotation(_mask(events, seconds), 1) for events in (case.reference, case.found))

    def counted(*scorings: Any) -> list[Counts]:
        return [Counts(int(scored.tp), int(scored.fp), int(scored.refTrue)) for scored in scorings]

    by_event = EventScoring(reference, found)
    event, sample = szcore = counted(by_event, SampleScoring(reference, found))
    if case.has_other_length:
        nothing = Annotation(_mask([], seconds), 1)
        szcore = counted(EventScoring(reference, nothing), SampleScoring(reference, nothing))
    timed = case.timed
    if case.undecided and not timed:
        event = event._replace(untimed=event.false)
        sample = sample._replace(untimed=sample.false)
    pairs = list(_first_detections(case))
    delays = tuple((hit.onset if hit.alarm is None else hit.alarm) - seizure.onset for seizure, hit in pairs)
    onsets = count_onsets(case.reference, case.found, case.duration, timed)
    if case.scores is None:  # with events alone, each second is a window; there is no score to rank by
        is_labelled = ~_mask(events_of(case.undecided), seconds)
        truth = reference.mask[is_labelled]
        score = np.full(len(truth), np.nan)
        called = found.mask[is_labelled]
    else:
        scores = case.scores.rows(~np.isnan(case.scores.score))
        truth = overlap(scores.onset, scores.end, case.reference) >= scores.duration / 2
        score = scores.score
        called = scores.score >= case.settings.threshold
    found_near = events_near(case.found)
    leads = tuple(
        max(0.0, -delay) if _begins_to_warn(hit, seizure, found_near) else 0.0
        for (seizure, hit), delay in zip(pairs, delays)
    )
    timing = {seizure: (delay, lead) for (seizure, _), delay, lead in zip(pairs, delays, leads)}
    outcomes = []
    for each in case.reference:
        is_caught = bool(_catching(each, found_near))
        delay, lead = timing.get(each, (None, None))
        outcomes.append(SeizureOutcome(case.name, each.onset, each.duration, each.type, is_caught, delay, lead))
    judged = max(0.0, seconds - (case.duration - seconds_in(timed)))
    return Tally(
        seconds=judged,
        event=event,
        sample=sample,
        truth=truth,
        score=score,
        called=called,
        delays=delays,
        model=np.full(len(truth), checksum_of(case.model), np.uint32),
        outcomes=tuple(outcomes),
        types=tuple(_types_of(by_event, case)),
        onsets=onsets,
        leads=leads,
        szcore_seconds=seconds,
        szcore_event=szcore[0],
        szcore_sample=szcore[1],
    )


def _types_of(scored: Any, case: Case) -> Iterator[tuple[str, str]]:
    """Give the true and the given type of each seizure that is found, after SzCORE's joining and splitting."""
    from timescoring.scoring import EventScoring

    seizures_near = events_near(case.reference)
    found_near = events_near(case.found)
    reach = EARLY + LATE + EventScoring.Parameters().minDurationBetweenEvents

    def nearest(near: Callable[[float, float], list[Event]], onset: float, end: float) -> Event:
        return max(near(onset - reach, end + reach), key=lambda event: min(event.end, end) - max(event.onset, onset))

    for onset, end in scored.ref.events:
        if scored.hyp.mask[round(max(0, onset - EARLY) * scored.fs) : round((end + LATE) * scored.fs)].any():
            yield nearest(seizures_near, onset, end).type, nearest(found_near, onset, end).type


def _begins_to_warn(hit: Event, seizure: Event, found_near: Callable[[float, float], list[Event]]) -> bool:
    """Say whether an event began as a warning. A false alarm that runs on into a seizure is none."""
    quiet = hit.onset - PREICTAL, hit.onset
    was_quiet = quiet[0] >= 0 and not found_near(*quiet)
    return was_quiet and hit.onset >= seizure.onset - PREICTAL


def overlap(onset: Array, end: Array, events: Sequence[Event]) -> Array:
    """Give the seconds of each span that lie within the events."""
    if not events:
        return np.zeros(np.shape(onset))
    edges = np.array(union(spans_of(events)))
    lengths = edges[:, 1] - edges[:, 0]
    earlier = np.cumsum(lengths) - lengths

    def until(time: Array) -> Array:
        latest = np.maximum(np.searchsorted(edges[:, 0], time, "right") - 1, 0)
        return earlier[latest] + np.clip(time - edges[latest, 0], 0, lengths[latest])

    return np.round(until(end) - until(onset), 7)


def _mask(events: Sequence[Event], seconds: int) -> Array:
    """Flag each second that lies in an event. SzCORE rounds both ends down."""
    mask = np.zeros(seconds, bool)
    for event in events:
        mask[max(0, int(event.onset)) : max(0, int(event.end))] = True
    return mask


def _first_detections(case: Case) -> list[tuple[Event, Event]]:
    """Pair each seizure with the detection that began for it.

    One still running from an earlier seizure raises no new alarm.
    """
    pairs = []
    taken = set()
    found_near = events_near(case.found)
    for seizure in case.reference:
        near = [hit for hit in found_near(seizure.onset - EARLY, seizure.end + LATE) if hit not in taken]
        if near:
            pairs.append((seizure, near[0]))
            taken.add(near[0])
    return pairs


def stays_of_cases(cases: Iterable[Case]) -> list[tuple[Stay, dict[Path, Case]]]:
    """Put cases on their patients' clocks. Each stay comes with its cases, by the path that stands for each."""
    case_of = {Path(str(number)): case for number, case in enumerate(cases)}
    items = [
        Input(path, PurePosixPath(case.name), case.subject, path, start=case.start, duration=case.duration)
        for path, case in case_of.items()
    ]
    return [(stay, case_of) for stay in stays_of(items)]


def tally_all(cases: Iterable[Case]) -> Tally:
    """Tally many cases. A seizure across a seam counts once, and so does time that two recordings share."""
    return total([_tally(piece, case_of) for stay, case_of in stays_of_cases(cases) for piece in split_at_gaps(stay)])


def _tally(stay: Stay, case_of: dict[Path, Case]) -> Tally:
    cases = {recording: case_of[recording.path] for recording in stay.recordings}
    each = total([tally(case) for case in cases.values()])
    if len(cases) == 1:
        return each
    recorded = union(span for recording, case in cases.items() for span in on_stay_clock(recording, case.recorded))
    judged = [span for recording, case in cases.items() for span in on_stay_clock(recording, case.timed)]
    reference = list(map(as_one_event, joined_at_seams(stay, lambda recording: cases[recording].reference)))
    found = list(map(as_one_event, joined_at_seams(stay, lambda recording: cases[recording].found)))
    gaps = without([(0.0, stay.duration)], recorded)
    whole = Case(
        str(stay.recordings[0].name), "", stay.duration, reference, found, gaps=gaps, unjudged=without(recorded, judged)
    )
    file_by_file = ("truth", "score", "called", "model", "szcore_seconds", "szcore_event", "szcore_sample")
    joined = replace(tally(whole), **{name: getattr(each, name) for name in file_by_file})
    event = joined.event._replace(untimed=min(each.event.untimed, joined.event.false))
    sample = joined.sample._replace(untimed=min(each.sample.untimed, joined.sample.false))
    return replace(joined, event=event, sample=sample)
