"""A patient's recordings added up over the stay."""

import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._spans import Span, judged_spans, recorded_spans, shared
from eegtool._types import Event, event_from
from eegtool.io.inputs import Input
from eegtool.io.recordings.labels import side_of
from eegtool.review.decisions.files import review_of
from eegtool.review.decisions.review import ACCEPTED, REJECTED, Review
from eegtool.stages.found import Shown
from eegtool.stages.saved import Saved
from eegtool.stays.patient import Patient, recordings_in
from eegtool.stays.stay import Fragment, Stay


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
    """Of its signal, or else of its scores, by which a copy is known."""
    review: Review = Review()  # noqa: RUF009 (it is frozen)
    follows_on: bool = False
    """Whether it was scored together with the recording before it."""

    @property
    def confirmed(self) -> list[Event]:
        return self.review.with_verdict(ACCEPTED)

    @property
    def unreviewed(self) -> list[Event]:
        return self.review.undecided(self.events)


@dataclass(frozen=True)
class Seizure:
    fragments: Sequence[Fragment[Digest]]

    @property
    def onset(self) -> float:
        """On the clock of its stay."""
        return self.fragments[0].onset

    @property
    def end(self) -> float:
        return max(fragment.end for fragment in self.fragments)

    @property
    def confirmed(self) -> bool:
        return any(fragment.event in fragment.place.recording.confirmed for fragment in self.fragments)

    @property
    def side(self) -> str | None:
        channels = self.fragments[0].event.channels
        return side_of(channels[0]) if channels else None


def seizures_in(stay: Stay[Digest]) -> list[Seizure]:
    """The confirmed and the unreviewed together."""
    return list(map(Seizure, stay.seizures(lambda own: [*own.confirmed, *own.unreviewed], _follows_on)))


def _follows_on(digest: Digest) -> bool:
    return digest.follows_on


def digest_of(item: Input, found: Saved) -> Digest:
    scores, start = found.scores, found.start and found.start.replace(tzinfo=None)
    duration = found.duration or (float(scores.end[-1]) if scores else 0.0)
    if not duration:
        raise EegtoolError(f"{item}: it has no scores, and does not state its recording's length (recordingDuration).")
    whole = [(0.0, duration)]
    spans = (recorded_spans(scores), judged_spans(scores)) if scores else (whole, whole)
    fingerprint = found.fingerprint
    if fingerprint is None:
        content = np.nan_to_num(scores.score).round(3).tobytes() if scores else repr(found.events).encode()
        fingerprint = zlib.crc32(content)
    timing = str(item.name), item.subject, start, duration
    return Digest(*timing, *spans, found.events, fingerprint, review_of(item), found.follows_on)


def digest_shown(item: Input, shown: Shown) -> Digest:
    return digest_of(item, shown.found(item))


def digest_as_stored(digest: Digest) -> dict[str, Any]:
    """For a result's record. The review is left out, since it goes on changing."""
    plain = {name: value for name, value in asdict(digest).items() if name != "review"}
    return plain | {"start": digest.start and digest.start.isoformat()}


def digest_from(stored: dict[str, Any], review: Review) -> Digest:
    start = stored["start"] and datetime.fromisoformat(stored["start"])
    events = list(map(event_from, stored["events"]))
    return replace(Digest(**stored), start=start, events=events, review=review)


def summary_of(patient: Patient[Digest]) -> dict[str, Any]:
    """A row of `summary --json`."""
    stays = patient.stays
    by_stay = [seizures_in(stay) for stay in stays]
    seizures = [seizure for own in by_stay for seizure in own]
    lengths = [seizure.end - seizure.onset for seizure in seizures]
    sides = Counter(seizure.side or "unclear" for seizure in seizures)
    rejected = [stay.seizures(lambda own: own.review.with_verdict(REJECTED), lambda _: True) for stay in stays]
    return {
        "patient": patient.name,
        "recordings": len(patient.recordings),
        "hours_recorded": round(sum(stay.seconds(lambda own: own.recorded) for stay in stays) / 3600, 4),
        "hours_judged": round(sum(stay.seconds(lambda own: own.judged) for stay in stays) / 3600, 4),
        "confirmed": sum(seizure.confirmed for seizure in seizures),
        "not_reviewed": sum(not seizure.confirmed for seizure in seizures),
        "rejected": sum(map(len, rejected)),
        "total_seconds": round(sum(lengths), 2),
        "longest_seconds": round(max(lengths, default=0), 2),
        "worst_hour_seconds": round(max(map(_worst_hour, by_stay)), 2),
        "onset_side": {side: sides[side] for side in ("left", "right", "unclear")},
        "overlapping": [digest.name for stay in stays for digest in stay.overlapping()],
        "undated": [digest.name for digest in recordings_in(patient.undated)],
        "same_start": [digest.name for digest in recordings_in(patient.same_start)],
    }


def _worst_hour(seizures: Sequence[Seizure]) -> float:
    """The most seconds of seizure in any 60 minutes. Some such hour begins with a seizure."""
    spans = [(seizure.onset, seizure.end) for seizure in seizures]
    worst = 0.0
    for first, (onset, _) in enumerate(spans):
        last = bisect_left(spans, (onset + 3600, 0.0))
        worst = max(worst, sum(shared(span, (onset, onset + 3600)) for span in spans[first:last]))
    return worst
