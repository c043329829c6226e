"""A patient's stay added up: its seizures, its totals, and those totals in words."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from eegtool._clock import length
from eegtool._defaults import PROLONGED
from eegtool._errors import EegtoolError, count, listing, warn_about
from eegtool._spans import shared
from eegtool._types import Scores
from eegtool.io.inputs import ARRAY, RAW, Input
from eegtool.io.names import short_name
from eegtool.io.recordings.labels import side_of
from eegtool.io.results.atomic import can_write_in
from eegtool.results.detection import Detection, results_of
from eegtool.results.result import RecordingResult
from eegtool.reviews.files import downloaded_review
from eegtool.reviews.readers import UNNAMED, Readers, agreement_in, all_joined
from eegtool.reviews.review import ACCEPTED, DISPUTED, REJECTED, UNSURE, WEAKER, Decision, Review, untouched
from eegtool.reviews.store import ReviewStore
from eegtool.stays.stay import Fragment, joined_at_seams, overlapping, seconds_covered

_STATUS_ON_END, _STATUS_IN_AN_HOUR = 600, 720
"""Seconds of seizure that make electrographic status epilepticus (Hirsch et al. 2021, for the ACNS)."""
_SHORTEST_SEIZURE = 10
"""Seconds. For the ACNS a briefer run is no electrographic seizure, and does not count towards status."""


_CAVEATS = {
    "not_judged": "Not judged, and so perhaps holding seizures",
    "overlapping": "Overlapping in time, with what they share counted once",
    "undated": "Undated or with an anonymised date, and so joined to no other file",
    "same_start": "Different but with the same start, and so joined to no other file",
}
_AS_IN_THE_TOTALS: dict[str | None, str] = {ACCEPTED: "confirmed", None: "not_reviewed"}


@dataclass(frozen=True)
class Seizure:
    """An event that no reader has rejected, whole across any seams."""

    fragments: Sequence[Fragment]
    decisions: Sequence[Decision]

    @property
    def onset(self) -> float:
        """The seconds from the start of its stay."""
        return self.fragments[0].onset

    @property
    def end(self) -> float:
        return max(fragment.end for fragment in self.fragments)

    @property
    def seconds(self) -> float:
        return self.end - self.onset

    @property
    def verdict(self) -> str | None:
        """The surest of the verdicts on its fragments."""
        verdicts = {decision.verdict for decision in self.decisions}
        return next((verdict for verdict in (ACCEPTED, DISPUTED, UNSURE) if verdict in verdicts), None)

    @property
    def side(self) -> str | None:
        """The side that a reader gave, or else that of the model's first channel."""
        for decision in self.decisions:
            if decision.side:
                return decision.side
        channels = next((fragment.event.channels for fragment in self.fragments if fragment.event.channels), None)
        return side_of(channels[0]) if channels else None


def review_of(result: RecordingResult) -> Review:
    """Give what a recording's readers have settled between them."""
    return result.readers.agreed if result.readers else Review()


def readers_in(detection: Detection) -> Readers:
    """Put each reader's review on the stay's clock."""
    return all_joined(detection.stay, lambda recording: detection[recording].readers or Readers())


def seizures_in(detection: Detection) -> list[Seizure]:
    stay = detection.stay
    decided = defaultdict(list)
    for recording in stay.recordings:
        for decision in review_of(detection[recording]).decisions:
            decided[recording, decision.event].append(decision)
    groups = joined_at_seams(
        stay,
        lambda recording: review_of(detection[recording]).standing(detection[recording].events),
        lambda recording: detection[recording].follows_on,
    )
    return [Seizure(group, [each for one in group for each in decided[one.recording, one.event]]) for group in groups]


def for_summary(result: RecordingResult, keep_scores: bool = False) -> RecordingResult:
    """Make a result small, once it is known that it has a length. Saved scores that are kept are read again."""
    if not result.duration:
        text = "it has no scores, and does not state its recording's length (recordingDuration)."
        raise EegtoolError(f"{result.recording}: {text}")
    source = result.source if keep_scores else None
    if isinstance(source, Scores):
        source = replace(source, by_channel=None, by_type=None)
    return replace(result.without_scores(), source=source)


def reviewed(result: RecordingResult, only: str | None = None) -> RecordingResult:
    """Add the reviews that are on the disk now. With `only`, those of that one reader."""
    return replace(result, readers=_readers_for(result.recording, only))


def _readers_for(item: Input, only: str | None) -> Readers:
    """Read a recording's reviews, and warn where one may exist and cannot be reached."""
    if item.path in (RAW, ARRAY):
        return Readers()
    store = ReviewStore(item)
    if (readers := store.readers(only)).reviews or only:
        return readers
    if downloaded := downloaded_review(item):
        return Readers((downloaded,))
    if missing := store.missing:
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


def summary_of(detections: Sequence[Detection]) -> dict[str, Any]:
    """Add up one patient's stays, as a row of `summary --json`."""
    stays = [detection.stay for detection in detections]
    result_of = {each: detection[each] for detection in detections for each in detection.stay.recordings}
    by_stay = [seizures_in(detection) for detection in detections]
    seizures = [seizure for own in by_stay for seizure in own]
    lengths = [seizure.seconds for seizure in seizures]
    verdicts = Counter(seizure.verdict for seizure in seizures)
    sides = Counter(seizure.side if seizure.side in ("left", "right") else "unclear" for seizure in seizures)
    confirmed = [[seizure for seizure in own if seizure.verdict == ACCEPTED] for own in by_stay]
    readers = list(map(readers_in, detections))
    names = {review.reader or UNNAMED for own in readers for review in own.reviews if review.decisions or review.begun}
    rejected = [joined_at_seams(stay, lambda each: review_of(result_of[each]).with_verdict(REJECTED)) for stay in stays]
    recorded = sum(seconds_covered(stay, lambda each: result_of[each].recorded) for stay in stays)
    judged = sum(seconds_covered(stay, lambda each: result_of[each].judged) for stay in stays)
    return {
        "patient": stays[0].recordings[0].patient,
        "recordings": len(result_of),
        "hours_recorded": round(recorded / 3600, 4),
        "hours_judged": round(judged / 3600, 4),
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
        "progress": [_progress_of(name, detections, readers) for name in sorted(names, key=str.casefold)],
        "agreement": agreement_in(votes for own in readers for votes in own.votes),
        "onset_side": {side: sides[side] for side in ("left", "right", "unclear")},
        "overlapping": [str(each.name) for stay in stays for each in overlapping(stay)],
        "undated": [str(each.name) for stay in stays if stay.apart == "undated" for each in stay.recordings],
        "same_start": [str(each.name) for stay in stays if stay.apart == "same_start" for each in stay.recordings],
        "not_judged": [str(each.name) for stay in stays for each in stay.failed],
    }


def _progress_of(name: str, detections: Sequence[Detection], readers: Sequence[Readers]) -> dict[str, Any]:
    """Count how far one reader has come through a patient's stays."""
    reader = "" if name == UNNAMED else name
    reviews = [own.of(reader) for own in readers]
    events = sum(len(detection.events) for detection in detections)
    left = sum(len(untouched(each.events, _judged_in(review))) for each, review in zip(detections, reviews))
    weaker = [each for review in reviews for each in _judged_in(review) if each.origin == WEAKER]
    results = [result for detection in detections for result in results_of(detection)]
    read = [each for each in results if each.readers and each.readers.of(reader).covers(each.duration)]
    return {
        "reader": name,
        "events": events,
        "events_judged": events - left,
        "weaker_judged": len(weaker),
        "weaker_accepted": sum(each.verdict == ACCEPTED for each in weaker),
        "read_through": len(read),
    }


def _judged_in(review: Review) -> list[Decision]:
    return [decision for decision in review.decisions if decision.verdict]


def _is_status(seizures: Sequence[Seizure]) -> bool:
    seizures = [seizure for seizure in seizures if seizure.seconds >= _SHORTEST_SEIZURE]
    longest = max((seizure.seconds for seizure in seizures), default=0)
    return longest >= _STATUS_ON_END or _worst_hour(seizures) >= _STATUS_IN_AN_HOUR


def _worst_hour(seizures: Sequence[Seizure]) -> float:
    """Find the most seconds of seizure in any 60 minutes. Some such hour begins with a seizure."""
    spans = [(seizure.onset, seizure.end) for seizure in seizures]
    worst = 0.0
    for first, (onset, _) in enumerate(spans):
        last = bisect_left(spans, (onset + 3600, 0.0))
        worst = max(worst, sum(shared(span, (onset, onset + 3600)) for span in spans[first:last]))
    return worst


def cells_of(row: dict[str, Any]) -> dict[str, str]:
    """Put a patient's totals in words, by heading, the same for a terminal and a page."""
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
    """List what a reader must not overlook."""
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


def reviews_in_words(row: dict[str, Any]) -> list[str]:
    """Say how far each reader has come, and how far each pair agrees."""
    sentences = []
    for own in row["progress"]:
        events = f"{own['events_judged']} of {count(own['events'], 'event')}"
        weaker = count(own["weaker_judged"], "weaker candidate")
        weaker += f" ({own['weaker_accepted']} accepted)" if own["weaker_judged"] else ""
        files = f"{own['read_through']} of {count(row['recordings'], 'file')}"
        sentences.append(f"{own['reader']} has judged {events} and {weaker}, and ruled out other seizures in {files}.")
    for pair in row["agreement"]:
        kappa = "" if pair["kappa"] is None else f" (Cohen's kappa {pair['kappa']:.2f})"
        both = count(pair["events"], "event")
        sentences.append(f"{' and '.join(pair['readers'])} agree on {pair['agreed']} of {both}{kappa}.")
    return sentences


def seizure_rows(detections: Sequence[Detection]) -> list[dict[str, Any]]:
    """List the seizures for `summary --seizures`. One that crosses a seam is timed from its first recording."""
    return [_row(seizure) for detection in detections for seizure in seizures_in(detection)]


def _row(seizure: Seizure) -> dict[str, Any]:
    first = seizure.fragments[0]
    recording = first.recording
    began = recording.start and recording.start + timedelta(seconds=first.event.onset)
    comments = dict.fromkeys(decision.comment for decision in seizure.decisions if decision.comment)
    return {
        "patient": recording.patient,
        "recording": str(recording.name),
        "onset": round(first.event.onset, 2),
        "duration": round(seizure.seconds, 2),
        "dateTime": began and began.replace(tzinfo=None).isoformat(" ", "seconds"),
        "verdict": _AS_IN_THE_TOTALS.get(seizure.verdict, seizure.verdict),
        "eventType": first.event.type,
        "side": seizure.side,
        "comment": " ".join(" ".join(comments).split()) or None,
    }
