"""What a clinician takes away: one patient's stay and seizures, on a page that prints."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count as numbers
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import EegtoolError, collect_warnings, count
from eegtool._provenance import checksum_of
from eegtool._spans import seconds_in
from eegtool._types import Array, runs
from eegtool.io.disguises import disguised
from eegtool.io.inputs import Input
from eegtool.io.names import safe_name, short_name
from eegtool.io.results.atomic import locked, whole_file, writing
from eegtool.io.results.outputs import without_paths
from eegtool.io.results.sidecar import keyed_code
from eegtool.results.detection import Detection, by_patient, results_of
from eegtool.results.summary import Seizure, seizures_in
from eegtool.reviews.review import ACCEPTED, DISPUTED, UNSURE
from eegtool.viewer.front import check_is_ours, render
from eegtool.viewer.montages import layouts_of
from eegtool.viewer.overview import LEGEND, totals_of
from eegtool.viewer.traces import Filters, rows_of, unit_of

_VERDICTS = {ACCEPTED: "confirmed", UNSURE: "unsure", DISPUTED: "readers differ", None: "not reviewed"}
_MOST_FIGURES = 200
"""Each takes a tenth of a megabyte. Confirmed seizures come first."""
_SECONDS, _LEAD = 10, 2
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_SECOND, _ROW, _LEFT = 256, 72, 170
"""Lengths in the figure's own units, in which whole numbers are fine enough."""
_BETWEEN_CHAINS = 0.4
_SPACINGS = (50, 100, 150, 200, 300, 500, 1000, 2000)
"""Microvolts from one row to the next. The least that keeps most of the traces apart is taken."""


def write_printable(detections: Sequence[Detection], folder: Path) -> Path:
    """Write a patient's page. One of other recordings, under the same name, is kept, and this one is numbered."""
    detections = _disguised(detections)
    recordings = [recording for detection in detections for recording in detection.stay.recordings]
    codes = {code for recording in recordings for code in _codes_of(recording)}
    text = _page(detections, " ".join(sorted(codes)))
    name = safe_name(recordings[0].patient)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        paths = (folder / f"{name}{f' ({number})' if number > 1 else ''}_summary.html" for number in numbers(1))
        target = next(path for path in paths if _may_replace(path, codes))
        with whole_file(target, [recording.path for recording in recordings]) as draft:
            draft.write_text(text, encoding="utf-8", errors="replace")
    return target


def _codes_of(recording: Input) -> list[str]:
    """Give codes by which a recording is known again once it has gone, and once it has grown."""
    codes = [f"{checksum_of([str(recording.start), recording.fingerprint]):x}"]
    return [*codes, keyed_code(str(recording.start), recording.path)] if recording.path.is_file() else codes


def _may_replace(page: Path, codes: set[str]) -> bool:
    covered = re.search('<meta name="recordings" content="(.*?)">', check_is_ours(page))
    return covered is None or not codes.isdisjoint(covered[1].split())


def printable_page(detections: Sequence[Detection]) -> str:
    return _page(_disguised(detections), "")


def _disguised(detections: Sequence[Detection]) -> list[Detection]:
    results = [result for detection in detections for result in results_of(detection)]
    items = handed_on([*(result.recording for result in results), *detections[0].stay.failed])
    renamed = [replace(result, recording=item) for result, item in zip(results, items)]
    (hidden,) = by_patient(renamed, items[len(results) :]).values()
    return hidden


def handed_on(items: Sequence[Input]) -> list[Input]:
    """Give inputs the names, subjects and errors that a page may show."""
    hidden = disguised([replace(item, error="") for item in items])
    return [
        replace(shown, subject=shown.shown_subject, error=item.error and without_paths(item.error, shown))
        for item, shown in zip(items, hidden)
    ]


def _page(detections: Sequence[Detection], covers: str) -> str:
    seizures = [seizure for detection in detections for seizure in seizures_in(detection)]
    drawn = sorted(range(len(seizures)), key=lambda at: seizures[at].verdict != ACCEPTED)[:_MOST_FIGURES]
    failed = detections[0].stay.failed
    seconds = sum(each.duration - seconds_in(each.judged) for own in detections for each in results_of(own))
    not_judged = [count(len(failed), "file")] if failed else []
    not_judged += [f"{length(seconds)} of gaps or unusable signal"] if seconds >= 1 else []
    return render(
        "printable.html",
        patient=totals_of(detections),
        legend=LEGEND,
        covers=covers,
        failed=failed,
        not_judged=not_judged,
        seizures=[_facts(seizure) for seizure in seizures],
        figures={at: _figure(seizures[at]) for at in sorted(drawn)},
    )


def _facts(seizure: Seizure) -> tuple[str, ...]:
    """Give when a seizure began, its length, side, verdict and comment."""
    recording = seizure.fragments[0].recording
    onset = seizure.fragments[0].event.onset
    began = time_of_day(recording.start, onset) or f"{elapsed(onset)} into {short_name(str(recording.name))}"
    is_corrected = any(decision.side for decision in seizure.decisions)
    side = seizure.side if is_corrected else seizure.side and f"{seizure.side}, by the model"
    readers = ", ".join(dict.fromkeys(each.reader for each in seizure.decisions if each.reader and each.verdict))
    verdict = _VERDICTS[seizure.verdict] + (f" ({readers})" if readers else "")
    comments = dict.fromkeys(decision.comment for decision in seizure.decisions if decision.comment)
    return began, length(seizure.seconds), side or "unclear", verdict, recording.blanked("\n".join(comments))


def _figure(seizure: Seizure) -> dict[str, Any] | None:
    """Lay out a seizure's first page of EEG, if its recording can be read."""
    onset = seizure.fragments[0].event.onset
    start = max(0, math.floor(onset) - _LEAD)
    try:
        with collect_warnings():  # detecting has given them
            recording = seizure.fragments[0].recording.open()
            montage = layouts_of(recording)[0]
            rows = rows_of(recording, montage, (start, start + _SECONDS), _FILTERS, _RATE)
    except (EegtoolError, OSError):
        return None
    swing = np.percentile(np.nan_to_num(np.abs(list(rows.values()))), 98)
    spacing = next((each for each in _SPACINGS if each >= 1.2 * swing), _SPACINGS[-1])
    traces = []
    place = 0.0
    for row, signal in rows.items():
        place += 1 + _BETWEEN_CHAINS * row.starts_chain
        path = _path(_ROW * (place + signal / spacing))  # SVG counts y downwards, which puts negative up
        traces.append((row, round(place * _ROW), path))
    seconds = []
    for second in range(_SECONDS):
        clock = time_of_day(recording.start or recording.time_of_day, start + second)
        seconds.append((_LEFT + second * _SECOND, clock[-8:] if clock else elapsed(start + second)))
    filters = f"{_FILTERS.high_pass:g} to {_FILTERS.low_pass:g} Hz"
    gain = f"Rows are {spacing} {unit_of(recording)} apart, with negative up."
    return {
        "left": _LEFT,
        "width": _LEFT + _SECONDS * _SECOND,
        "bottom": round((place + 1) * _ROW),
        "onset": _LEFT + round((onset - start) * _SECOND),
        "seconds": seconds,
        "traces": traces,
        "caption": f"{montage.name.capitalize()}, {filters}. {gain}",
    }


def _path(heights: Array) -> str:
    """Draw a trace as an SVG path, which breaks where nothing was recorded."""
    x = np.rint(_LEFT + np.arange(len(heights)) * _SECONDS * _SECOND / max(1, len(heights))).astype(int)
    parts = []
    for low, high in runs(np.isfinite(heights)).tolist():
        y = np.rint(heights[low:high].clip(-1e5, 1e5)).astype(int)
        steps = "".join(f" {across} {down}" for across, down in zip(np.diff(x[low:high]).tolist(), np.diff(y).tolist()))
        parts.append(f"M{x[low]} {y[0]}l0 0{steps.replace(' -', '-')}")
    return "".join(parts)
