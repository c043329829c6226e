"""Each patient's totals, timeline and recordings: the start page of `view`, and the index of `report`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from eegtool._clock import DAY, length, time_of_day
from eegtool._spans import Span, seconds_in, without
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.results.detection import Detection, by_patient, results_of
from eegtool.results.result import RecordingResult
from eegtool.results.summary import caveats_of, cells_of, review_of, reviews_in_words, seizures_in, summary_of
from eegtool.reviews.review import ACCEPTED, DISPUTED, UNSURE
from eegtool.viewer.front import render

Link = Callable[[str], str | None]
"""From a name to the address of its page."""
LEGEND = {
    "recorded": "recorded",
    "unjudged": "not judged",
    "detected": "not reviewed",
    "unsure": "unsure or disputed",
    "accepted": "confirmed",
}
KINDS = {ACCEPTED: "accepted", UNSURE: "unsure", DISPUTED: "unsure", None: "detected"}
_MOST_LISTED_OPEN = 12
"""A longer list of recordings starts folded, where one timeline shows them all."""


class _Stretch(NamedTuple):
    """A coloured stretch of a bar."""

    onset: float
    end: float
    kind: str
    """A key of the legend."""
    address: str | None
    tooltip: str


def overview_page(
    patients: Mapping[str, Sequence[Detection]], failed: Sequence[Input], link: Link, printable: Link, waiting: bool
) -> str:
    """Make the page. `link` leads to a recording, and `printable` to a patient. While `waiting`, it reloads itself."""
    shown = []
    for detections in patients.values():
        recordings = [_recording(result, link) for detection in detections for result in results_of(detection)]
        is_listed = len(recordings) <= _MOST_LISTED_OPEN or len(detections) > 1
        shown.append(totals_of(detections, link) | {"recordings": recordings, "is_listed": is_listed})
    links = {"link": link, "printable": printable}
    return render("overview.html", patients=shown, failed=failed, legend=LEGEND, waiting=waiting, **links)


def totals_of(detections: Sequence[Detection], link: Link | None = None) -> dict[str, Any]:
    """Give what heads a patient's part of any page."""
    row = summary_of(detections)
    _, *figures = cells_of(row).items()
    return {
        "name": row["patient"],
        "figures": figures,
        "caveats": caveats_of(row),
        "reviews": reviews_in_words(row),
        "days": {} if detections[0].stay.apart else _days(detections[0], link),
    }


def _recording(result: RecordingResult, link: Link) -> dict[str, Any]:
    unjudged = result.duration - seconds_in(result.judged)
    review = review_of(result)
    cells = (
        time_of_day(result.recording.start, 0) or "undated",
        length(result.duration),
        length(unjudged) if unjudged >= 0.5 else "",
        len(review.with_verdict(ACCEPTED)) or "",
        len(review.undecided(result.events)) or "",
    )
    ((alone,),) = by_patient([result]).values()
    bar = _within(_stretches(alone, link, lambda _: 0.0), (0, result.duration))
    return {"name": short_name(result.name), "address": link(result.name), "cells": cells, "bar": bar}


def _days(detection: Detection, link: Link | None) -> dict[str, list[_Stretch]]:
    """Give a bar for each day that has a recording, by the wall clock."""
    starts = {each: each.start.replace(tzinfo=None) for each in detection.stay.recordings if each.start}
    midnight = datetime.combine(min(starts.values()), time())
    by_day = defaultdict(list)
    for stretch in _stretches(detection, link, lambda each: (starts[each] - midnight).total_seconds()):
        for day in range(int(stretch.onset // DAY), math.ceil(stretch.end / DAY)):
            by_day[day].append(stretch)
    return {
        f"{midnight + timedelta(day):%a %Y-%m-%d}": _within(by_day[day], (day * DAY, (day + 1) * DAY))
        for day in sorted(by_day)
    }


def _stretches(detection: Detection, link: Link | None, offset_of: Callable[[Input], float]) -> list[_Stretch]:
    """List what is drawn of a stay, with each recording at its offset. What lies on top comes last."""
    stretches = []
    for recording in detection.stay.recordings:
        result = detection[recording]
        offset = offset_of(recording)
        address = link(result.name) if link else None
        for kind, spans in (("recorded", result.recorded), ("unjudged", without(result.recorded, result.judged))):
            stretches += [_Stretch(offset + onset, offset + end, kind, address, result.name) for onset, end in spans]
    for seizure in seizures_in(detection):
        recording = seizure.fragments[0].recording
        onset = seizure.fragments[0].event.onset
        kind = KINDS[seizure.verdict]
        drawn = offset_of(recording) + onset
        address = f"{link(str(recording.name))}#t={onset:.2f}" if link else None
        told = time_of_day(recording.start, onset), length(seizure.seconds), seizure.side, LEGEND[kind]
        stretches.append(_Stretch(drawn, drawn + seizure.seconds, kind, address, ", ".join(filter(None, told))))
    return stretches


def _within(stretches: Iterable[_Stretch], shown: Span) -> list[_Stretch]:
    """Cut stretches to the span that a bar shows, with their ends in per cent of it."""
    start, stop = shown

    def percent(seconds: float) -> float:
        return 100 * (min(max(seconds, start), stop) - start) / (stop - start)

    cut = (each._replace(onset=percent(each.onset), end=percent(each.end)) for each in stretches)
    return [each for each in cut if each.onset < each.end]
