"""A patient's recordings added up on one timeline."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._spans import Span, judged_spans, recorded_spans, seconds_in, union
from eegtool._types import Event, event_from
from eegtool.io.annotations.review import ACCEPTED, REJECTED, Review
from eegtool.io.annotations.review_file import review_of
from eegtool.io.inputs import Input
from eegtool.io.recordings.labels import side_of
from eegtool.stages.found import found_for
from eegtool.stages.saved import Saved

_SAME_SEIZURE = 30.0
"""Seconds between events in two files, within which they are one seizure that the change of files has cut."""
_SEAM = 2.0
"""Seconds that consecutive files may overlap, since their start times are rounded."""


@dataclass(frozen=True)
class Digest:
    """What a summary needs of one recording."""

    name: str
    subject: str | None
    start: datetime | None
    duration: float
    recorded: Sequence[Span]
    judged: Sequence[Span]
    events: Sequence[Event]
    fingerprint: int
    """Of its scores, by which a copy is known."""
    review: Review = Review()  # noqa: RUF009 (it is frozen)

    @property
    def confirmed(self) -> list[Event]:
        return self.review.with_verdict(ACCEPTED)

    @property
    def unreviewed(self) -> list[Event]:
        return self.review.undecided(self.events)


@dataclass(frozen=True)
class Seizure:
    onset: float
    """On its timeline."""
    end: float
    confirmed: bool
    side: str | None
    digest: Digest
    """The recording in which it begins."""


@dataclass(frozen=True)
class Timeline:
    """Recordings that can be placed beside each other. One without a usable date is alone on its timeline."""

    digests: Sequence[Digest]
    zero: datetime | None = None
    """The midnight before the first of them."""

    def offset(self, digest: Digest) -> float:
        return (digest.start - self.zero).total_seconds() if digest.start and self.zero else 0.0

    def placed(self, digest: Digest, spans: Iterable[Span]) -> list[Span]:
        return [(onset + self.offset(digest), end + self.offset(digest)) for onset, end in spans]

    def seconds(self, which: str) -> float:
        """That are `recorded` or `judged`, with what several recordings share counted once."""
        spans = (span for digest in self.digests for span in self.placed(digest, getattr(digest, which)))
        return seconds_in(union(spans))

    def seizures(self) -> list[Seizure]:
        parts = [
            Seizure(e.onset + self.offset(digest), e.end + self.offset(digest), confirmed, _side(e), digest)
            for digest in self.digests
            for confirmed, events in ((True, digest.confirmed), (False, digest.unreviewed))
            for e in events
        ]
        whole: list[Seizure] = []
        ends_in = None
        for part in sorted(parts, key=lambda part: part.onset):
            if whole and part.onset - whole[-1].end < (0 if part.digest is ends_in else _SAME_SEIZURE):
                last = whole.pop()
                ends_in = part.digest if part.end > last.end else ends_in
                whole.append(replace(last, end=max(last.end, part.end), confirmed=last.confirmed or part.confirmed))
            else:
                ends_in = part.digest
                whole.append(part)
        return whole


@dataclass(frozen=True)
class Patient:
    name: str
    digests: Sequence[Digest]
    timelines: Sequence[Timeline]
    overlapping: Sequence[str]
    undated: Sequence[str]
    same_start: Sequence[str]
    """Different recordings with one start time, which is then a placeholder."""


def digest_of(item: Input, found: Saved | None = None) -> Digest:
    """With no result given or saved, it detects."""
    found = found or found_for(item)
    scores, start = found.scores, found.start and found.start.replace(tzinfo=None)
    duration = found.duration or (float(scores.end[-1]) if scores else 0.0)
    if not duration:
        raise EegtoolError(f"{item}: it has no scores, and does not state its recording's length (recordingDuration).")
    whole = [(0.0, duration)]
    spans = (recorded_spans(scores), judged_spans(scores)) if scores else (whole, whole)
    fingerprint = zlib.crc32(np.nan_to_num(scores.score).round(3).tobytes() if scores else repr(found.events).encode())
    return Digest(str(item.name), item.subject, start, duration, *spans, found.events, fingerprint, review_of(item))


def digest_as_stored(digest: Digest) -> dict[str, Any]:
    """For a result's record. The review is left out, since it goes on changing."""
    plain = {name: value for name, value in asdict(digest).items() if name != "review"}
    return plain | {"start": digest.start and digest.start.isoformat()}


def digest_from(stored: dict[str, Any], review: Review) -> Digest:
    start = stored["start"] and datetime.fromisoformat(stored["start"])
    events = list(map(event_from, stored["events"]))
    return replace(Digest(**stored), start=start, events=events, review=review)


def patients_of(digests: Iterable[Digest]) -> list[Patient]:
    groups = defaultdict(list)
    for digest in sorted(digests, key=lambda digest: (digest.start or datetime.max, digest.name)):
        groups[digest.subject or "unknown"].append(digest)
    return [_patient(name, groups[name]) for name in sorted(groups)]


def _patient(name: str, digests: list[Digest]) -> Patient:
    contents = Counter(start for start, _ in {(digest.start, digest.fingerprint) for digest in digests})
    dated = [digest for digest in digests if digest.start and contents[digest.start] == 1]
    apart = [digest for digest in digests if not (digest.start and contents[digest.start] == 1)]
    timelines, overlapping = [Timeline([digest]) for digest in apart], []
    if dated and dated[0].start:
        timelines.insert(0, Timeline(dated, datetime.combine(dated[0].start, datetime.min.time())))
        overlapping = _overlapping(timelines[0])
    undated, same_start = ([d.name for d in apart if bool(d.start) == has_start] for has_start in (False, True))
    return Patient(name, digests, timelines, overlapping, undated, same_start)


def _overlapping(timeline: Timeline) -> list[str]:
    names, latest, reached = list[str](), "", -np.inf
    for digest in timeline.digests:
        if timeline.offset(digest) < reached - _SEAM:
            names += latest, digest.name
        reached, latest = max((reached, latest), (timeline.offset(digest) + digest.duration, digest.name))
    return list(dict.fromkeys(names))


def summary_of(patient: Patient) -> dict[str, Any]:
    """A row of `summary --json`. Seizures are the confirmed and the unreviewed together."""

    def hours(which: str) -> float:
        return round(sum(timeline.seconds(which) for timeline in patient.timelines) / 3600, 4)

    by_timeline = [timeline.seizures() for timeline in patient.timelines]
    seizures = [seizure for own in by_timeline for seizure in own]
    lengths, sides = [s.end - s.onset for s in seizures], Counter(s.side or "unclear" for s in seizures)
    return {
        "patient": patient.name,
        "recordings": len(patient.digests),
        "hours_recorded": hours("recorded"),
        "hours_judged": hours("judged"),
        "confirmed": sum(seizure.confirmed for seizure in seizures),
        "not_reviewed": sum(not seizure.confirmed for seizure in seizures),
        "rejected": sum(len(digest.review.with_verdict(REJECTED)) for digest in patient.digests),
        "total_seconds": round(sum(lengths), 2),
        "longest_seconds": round(max(lengths, default=0), 2),
        "worst_hour_seconds": round(max(map(_worst_hour, by_timeline)), 2),
        "onset_side": {side: sides[side] for side in ("left", "right", "unclear")},
        "overlapping": list(patient.overlapping),
        "undated": list(patient.undated),
        "same_start": list(patient.same_start),
    }


def _side(event: Event) -> str | None:
    return side_of(event.channels[0]) if event.channels else None


def _worst_hour(seizures: Sequence[Seizure]) -> float:
    """The most seconds of seizure in any 60 minutes. Some such hour begins with a seizure."""
    if not seizures:
        return 0.0
    edges = np.array([(seizure.onset, seizure.end) for seizure in seizures])
    so_far = np.append(0, np.cumsum(np.diff(edges))).repeat(2)[1:-1]
    return float((np.interp(edges[:, 0] + 3600, edges.ravel(), so_far) - so_far[::2]).max())
