"""A patient's stay added up: its seizures, its totals, and those totals in words."""

import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from eegtool._clock import length
from eegtool._defaults import PROLONGED
from eegtool._errors import EegtoolError, count, listing, warn_about
from eegtool._spans import Span, judged_spans, recorded_spans, shared
from eegtool._types import Event, event_from
from eegtool.api.found import Shown
from eegtool.api.saved import Saved
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.io.recordings.labels import side_of
from eegtool.io.results.atomic import can_write_in
from eegtool.reviews.downloads import downloaded_review
from eegtool.reviews.readers import UNNAMED, Readers, agreement_in, all_joined
from eegtool.reviews.review import ACCEPTED, DISPUTED, REJECTED, UNSURE, Decision, Review
from eegtool.reviews.store import ReviewStore
from eegtool.stays.patient import Patient, recordings_in
from eegtool.stays.stay import Fragment, Stay

_STATUS_ON_END, _STATUS_IN_AN_HOUR = 600, 720
"""Seconds of seizure that make electrographic status epilepticus (Hirsch et al. 2021, for the ACNS)."""
_SHORTEST_SEIZURE = 10
"""Seconds. For the ACNS a briefer run is no electrographic seizure, and does not count towards status."""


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
    readers: Readers = Readers()  # noqa: RUF009 (it is frozen)
    follows_on: bool = False
    """Whether it was scored together with the recording before it."""

    @property
    def review(self) -> Review:
        """What its readers have settled between them."""
        return self.readers.agreed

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
    def seconds(self) -> float:
        return self.end - self.onset

    @cached_property
    def decisions(self) -> list[Decision]:
        return [
            decision
            for fragment in self.fragments
            for decision in fragment.place.recording.review.decisions
            if decision.event == fragment.event
        ]

    @property
    def verdict(self) -> str | None:
        """The surest of those on its parts."""
        verdicts = {decision.verdict for decision in self.decisions}
        return next((verdict for verdict in (ACCEPTED, DISPUTED, UNSURE) if verdict in verdicts), None)

    @property
    def side(self) -> str | None:
        """A reader's, or else that of the model's first channel."""
        for decision in self.decisions:
            if decision.side:
                return decision.side
        channels = next((fragment.event.channels for fragment in self.fragments if fragment.event.channels), None)
        return side_of(channels[0]) if channels else None


def seizures_in(stay: Stay[Digest]) -> list[Seizure]:
    """All the events that have not been rejected."""
    return list(map(Seizure, stay.seizures(lambda own: own.review.standing(own.events), _follows_on)))


def _follows_on(digest: Digest) -> bool:
    return digest.follows_on


def digest_of(item: Input, found: Saved) -> Digest:
    """Without its reviews."""
    scores = found.scores
    duration = found.duration or (float(scores.end[-1]) if scores else 0.0)
    if not duration:
        raise EegtoolError(f"{item}: it has no scores, and does not state its recording's length (recordingDuration).")
    whole = [(0.0, duration)]
    spans = (recorded_spans(scores), judged_spans(scores)) if scores else (whole, whole)
    fingerprint = found.fingerprint
    if fingerprint is None:
        content = np.nan_to_num(scores.score).round(3).tobytes() if scores else repr(found.events).encode()
        fingerprint = zlib.crc32(content)
    timing = str(item.name), item.subject, found.start, duration
    return Digest(*timing, *spans, found.events, fingerprint, follows_on=found.follows_on)


def digest_shown(item: Input, shown: Shown) -> Digest:
    return replace(digest_of(item, shown.found(item)), readers=readers_for(item))


def readers_for(item: Input, only: str | None = None) -> Readers:
    """It warns where a review may exist and cannot be reached."""
    shelf = ReviewStore(item)
    if (readers := shelf.readers(only)).reviews or only:
        return readers
    if downloaded := downloaded_review(item):
        return Readers((downloaded,))
    if missing := shelf.missing:
        warn_about(
            item.name,
            f"{missing} is no longer there, so any review that lay beside it is not counted.",
            kind="recording gone",
        )
    elif not item.via and not can_write_in(item.path.parent):
        warn_about(
            item.path.parent, "it is read-only, so any review lies beside saved results. Give those, to count it."
        )
    return readers


def digest_as_stored(digest: Digest) -> dict[str, Any]:
    """For a result's record. The review is left out, since it goes on changing."""
    plain = {name: value for name, value in asdict(digest).items() if name != "readers"}
    return plain | {"start": digest.start and digest.start.isoformat()}


def digest_from(stored: dict[str, Any], readers: Readers) -> Digest:
    start = stored["start"] and datetime.fromisoformat(stored["start"])
    events = list(map(event_from, stored["events"]))
    return replace(Digest(**stored), start=start, events=events, readers=readers)


def summary_of(patient: Patient[Digest]) -> dict[str, Any]:
    """A row of `summary --json`."""
    stays = patient.stays
    by_stay = [seizures_in(stay) for stay in stays]
    seizures = [seizure for own in by_stay for seizure in own]
    lengths = [seizure.seconds for seizure in seizures]
    verdicts = Counter(seizure.verdict for seizure in seizures)
    sides = Counter(seizure.side if seizure.side in ("left", "right") else "unclear" for seizure in seizures)
    confirmed = [[seizure for seizure in own if seizure.verdict == ACCEPTED] for own in by_stay]
    readers = [all_joined(stay, lambda digest: digest.readers) for stay in stays]
    names = {review.reader or UNNAMED for own in readers for review in own.reviews if review.decisions or review.begun}
    rejected = [stay.seizures(lambda own: own.review.with_verdict(REJECTED), lambda _: True) for stay in stays]
    return {
        "patient": patient.name,
        "recordings": len(patient.recordings),
        "hours_recorded": round(sum(stay.seconds(lambda own: own.recorded) for stay in stays) / 3600, 4),
        "hours_judged": round(sum(stay.seconds(lambda own: own.judged) for stay in stays) / 3600, 4),
        "confirmed": verdicts[ACCEPTED],
        "not_reviewed": verdicts[None],
        "unsure": verdicts[UNSURE],
        "disputed": verdicts[DISPUTED],
        "rejected": sum(map(len, rejected)),
        "total_seconds": round(sum(lengths), 2),
        "longest_seconds": round(max(lengths, default=0), 2),
        "worst_hour_seconds": round(max(map(_worst_hour, by_stay)), 2),
        "prolonged": sum(seconds >= PROLONGED for seconds in lengths),
        "status_epilepticus": any(map(_is_status, by_stay)),
        "status_epilepticus_confirmed": any(map(_is_status, confirmed)),
        "readers": sorted(names, key=str.casefold),
        "agreement": agreement_in(votes for own in readers for votes in own.votes),
        "onset_side": {side: sides[side] for side in ("left", "right", "unclear")},
        "overlapping": [digest.name for stay in stays for digest in stay.overlapping()],
        "undated": [digest.name for digest in recordings_in(patient.undated)],
        "same_start": [digest.name for digest in recordings_in(patient.same_start)],
    }


def _is_status(seizures: Sequence[Seizure]) -> bool:
    seizures = [seizure for seizure in seizures if seizure.seconds >= _SHORTEST_SEIZURE]
    longest = max((seizure.seconds for seizure in seizures), default=0)
    return longest >= _STATUS_ON_END or _worst_hour(seizures) >= _STATUS_IN_AN_HOUR


def _worst_hour(seizures: Sequence[Seizure]) -> float:
    """The most seconds of seizure in any 60 minutes. Some such hour begins with a seizure."""
    spans = [(seizure.onset, seizure.end) for seizure in seizures]
    worst = 0.0
    for first, (onset, _) in enumerate(spans):
        last = bisect_left(spans, (onset + 3600, 0.0))
        worst = max(worst, sum(shared(span, (onset, onset + 3600)) for span in spans[first:last]))
    return worst


_CAVEATS = {
    "overlapping": "Overlapping in time, with what they share counted once",
    "undated": "Undated or with an anonymised date, and so joined to no other file",
    "same_start": "Different but with the same start, and so joined to no other file",
}


def cells_of(row: dict[str, Any]) -> dict[str, str]:
    """By heading."""
    any_seizure = row["total_seconds"] > 0
    return {
        "patient": row["patient"],
        "files": str(row["recordings"]),
        "hours": f"{row['hours_recorded']:.2f}",
        "judged": f"{row['hours_judged']:.2f}",
        "confirmed": str(row["confirmed"]),
        "not reviewed": str(row["not_reviewed"]),
        "total": length(row["total_seconds"]) if any_seizure else "-",
        "longest": length(row["longest_seconds"]) if any_seizure else "-",
        "worst hour": f"{row['worst_hour_seconds'] / 3600:.1%}" if any_seizure else "-",
        "onset": ", ".join(f"{number} {side}" for side, number in row["onset_side"].items() if number) or "-",
    }


def caveats_of(row: dict[str, Any]) -> list[str]:
    """What a reader must not overlook."""
    caveats = []
    if row["status_epilepticus"]:
        events = "Confirmed seizures" if row["status_epilepticus_confirmed"] else "Events that are not all confirmed"
        caveats.append(
            f"{events} meet the ACNS's criteria for electrographic status epilepticus: "
            "10 minutes on end, or 20% of an hour."
        )
    if row["prolonged"]:
        caveats.append(f"{count(row['prolonged'], 'event')} lasted 5 minutes or more.")
    if row["unsure"] or row["disputed"]:
        caveats.append(
            f"In the totals, but neither confirmed nor rejected: {row['unsure']} unsure, "
            f"and {row['disputed']} on which the readers differ."
        )
    files = [f"{words}: {listing(map(short_name, row[key]), 6)}." for key, words in _CAVEATS.items() if row[key]]
    return caveats + files


def agreement_of(row: dict[str, Any]) -> list[str]:
    """A sentence for each pair of readers."""
    sentences = []
    for pair in row["agreement"]:
        kappa = "" if pair["kappa"] is None else f" (Cohen's kappa {pair['kappa']:.2f})"
        both = count(pair["events"], "event")
        sentences.append(f"{' and '.join(pair['readers'])} agree on {pair['agreed']} of {both}{kappa}.")
    return sentences


_AS_IN_THE_TOTALS: dict[str | None, str] = {ACCEPTED: "confirmed", None: "not_reviewed"}


def seizure_rows(patient: Patient[Digest]) -> list[dict[str, Any]]:
    """All that have not been rejected. One that crosses a seam is whole, and is timed from its first recording."""
    return [_row(patient.name, seizure) for stay in patient.stays for seizure in seizures_in(stay)]


def _row(patient: str, seizure: Seizure) -> dict[str, Any]:
    first = seizure.fragments[0]
    recording = first.place.recording
    began = recording.start and recording.start + timedelta(seconds=first.event.onset)
    comments = dict.fromkeys(decision.comment for decision in seizure.decisions if decision.comment)
    return {
        "patient": patient,
        "recording": recording.name,
        "onset": round(first.event.onset, 2),
        "duration": round(seizure.seconds, 2),
        "dateTime": began and began.replace(tzinfo=None).isoformat(" ", "seconds"),
        "verdict": _AS_IN_THE_TOTALS.get(seizure.verdict, seizure.verdict),
        "eventType": first.event.type,
        "side": seizure.side,
        "comment": " ".join(" ".join(comments).split()) or None,
    }
