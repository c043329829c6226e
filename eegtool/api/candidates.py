"""List what is left for a reader to judge, as the review page does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, describe, in_python_words, warn
from eegtool.api.results import with_reviews
from eegtool.api.worklist import Worklist
from eegtool.events.weaker import Evidence
from eegtool.features.likeness import Likeness
from eegtool.features.trends import Trends
from eegtool.io.inputs import Input
from eegtool.results.detection import Detection, results_of
from eegtool.results.queue import EVENT, Candidate, needs_likeness, queue_of
from eegtool.results.summary import readers_in
from eegtool.reviews.readers import shifted
from eegtool.reviews.review import Review
from eegtool.stays.stay import Stay


@in_python_words
def candidates(results: Detection | Sequence[Detection]) -> list[dict[str, Any]]:
    """List what is left to judge, in the review page's order, as `eegtool candidates --json` does.

    Parameters
    ----------
    results : Detection or a sequence of them
        What `detect` or `load_result` returned.

    Returns
    -------
    list of dict
        Each patient's events and then their weaker candidates, best first, in rows that `pandas.DataFrame` takes.

    Examples
    --------
    >>> eegtool.candidates(eegtool.detect("eegtool-demo/synthetic_eeg.edf"))[0]["reason"]
    'event'
    """
    return list(candidate_rows(with_reviews(results, keep_scores=True), Worklist()))


def candidate_rows(patients: dict[str, list[Detection]], worklist: Worklist) -> Iterator[dict[str, Any]]:
    """Give each patient's queue. They are taken out of `patients`, so that only one's scores are in memory."""
    for patient in list(patients):
        detection, review = end_to_end(patients.pop(patient))
        likeness = likeness_in(detection.stay, worklist) if needs_likeness(review) else None
        for candidate in queue_of(Evidence(detection.scores), detection.events, review, likeness):
            yield _row(candidate, detection.stay)


def end_to_end(detections: Sequence[Detection]) -> tuple[Detection, Review]:
    """Put a patient's stays on one clock, a day apart, with what the readers have settled. So they share one queue."""
    recordings: list[Input] = []
    decisions = []
    offset = 0.0
    for detection in detections:
        recordings += [replace(each, onset=each.onset + offset) for each in detection.stay.recordings]
        decisions += [shifted(each, offset) for each in readers_in(detection).agreed.decisions]
        offset += DAY + 60 * (detection.duration // 60)
    results = {result.recording.name: result for detection in detections for result in results_of(detection)}
    return Detection(Stay(detections[0].stay.subject, tuple(recordings)), results), Review(tuple(decisions))


def likeness_in(stay: Stay, worklist: Worklist) -> Likeness | None:
    placed = []
    for item, trends in trends_in(stay, worklist):
        trends.levels = {}  # only the bands are wanted
        placed.append(((item.onset, item.end), trends))
    return Likeness(placed) if placed else None


def trends_in(stay: Stay, worklist: Worklist) -> Iterator[tuple[Input, Trends]]:
    """Give each recording that can be read with its trends, which takes a while unless they are cached."""
    for done, item in enumerate(stay.recordings):
        try:
            trends = Trends(item)
            if trends.done < 1:
                worklist.progress("trends", done, len(stay.recordings))
                trends.advance()
        except (EegtoolError, OSError) as error:
            warn(f"{describe(error, item)} So it has no trends, and is not searched for the like of a seizure.")
            continue
        yield item, trends


def _row(candidate: Candidate, stay: Stay) -> dict[str, Any]:
    event = candidate.event
    recording = next(each for each in stay.recordings if each.end > event.onset + 0.005)
    onset = max(0.0, event.onset - recording.onset)
    began = recording.start and recording.start + timedelta(seconds=onset)
    return {
        "onset": round(onset, 2),
        "duration": round(event.duration, 2),
        "file": str(recording.path),
        "score": None if event.confidence is None else round(event.confidence, 2 if candidate.reason == EVENT else 3),
        "reason": candidate.reason,
        "patient": recording.patient,
        "dateTime": began and began.replace(tzinfo=None).isoformat(" ", "seconds"),
    }
