"""What a clinician takes away: one patient's stay and seizures, on a page that prints."""

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import count as numbers
from pathlib import Path

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import count
from eegtool._provenance import checksum_of
from eegtool._spans import seconds_in
from eegtool.api.worklist import Worklist
from eegtool.io.disguises import disguised
from eegtool.io.inputs import Input
from eegtool.io.names import safe_name, short_name
from eegtool.io.results.atomic import locked, whole_file, writing
from eegtool.io.results.outputs import without_paths
from eegtool.io.results.sidecar import keyed_code
from eegtool.results.detection import Detection, by_patient, results_of
from eegtool.results.result import RecordingResult
from eegtool.results.summary import Seizure, readers_in, seizures_in
from eegtool.reviews.review import ACCEPTED, DISPUTED, UNSURE
from eegtool.viewer.drawings import eeg_figures, trend_figures
from eegtool.viewer.front import check_is_ours, render
from eegtool.viewer.overview import LEGEND, totals_of

_VERDICTS = {ACCEPTED: "confirmed", UNSURE: "unsure", DISPUTED: "readers differ", None: "not reviewed"}
_MOST_FIGURES = 200
"""Each takes a fifth of a megabyte. Confirmed seizures come first."""


def write_printable(detections: Sequence[Detection], folder: Path, worklist: Worklist | None = None) -> Path:
    """Write a patient's page. One of other recordings, under the same name, is kept, and this one is numbered."""
    detections = _disguised(detections)
    recordings = [recording for detection in detections for recording in detection.stay.recordings]
    codes = {code for recording in recordings for code in _codes_of(recording)}
    text = _page(detections, " ".join(sorted(codes)), worklist)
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


def _page(detections: Sequence[Detection], covers: str, worklist: Worklist | None = None) -> str:
    by_stay = {detection.stay: seizures_in(detection) for detection in detections}
    placed = [(stay, seizure) for stay, own in by_stay.items() for seizure in own]
    seizures = [seizure for _, seizure in placed]
    drawn = sorted(sorted(range(len(seizures)), key=lambda at: seizures[at].verdict != ACCEPTED)[:_MOST_FIGURES])
    figures = eeg_figures([placed[at] for at in drawn])
    patient = totals_of(detections)
    failed = detections[0].stay.failed
    seconds = sum(each.duration - seconds_in(each.judged) for own in detections for each in results_of(own))
    not_judged = [count(len(failed), "file")] if failed else []
    not_judged += [f"{length(seconds)} of gaps or unusable signal"] if seconds >= 1 else []
    return render(
        "printable.html",
        patient=patient,
        label="".join(f"\\{ord(character):06x}" for character in patient["name"]),  # as CSS escapes any text
        detectors=list(dict.fromkeys(detector_of(result) for own in detections for result in results_of(own))),
        impressions=[each for detection in detections for each in _impressions(detection)],
        trends=trend_figures(by_stay, worklist or Worklist()),
        legend=LEGEND,
        covers=covers,
        failed=failed,
        not_judged=not_judged,
        seizures=[_facts(seizure) for seizure in seizures],
        figures=dict(zip(drawn, figures)),
    )


def detector_of(result: RecordingResult) -> str:
    """Name the model, version and settings that made a result."""
    made_by = result.made_by
    if "in_words" in made_by:
        return str(made_by["in_words"])
    if result.model is None:
        return "a detector that the results do not name"
    names = " with ".join(Path(name).name for name in (result.model, *made_by.get("confirm", ())))
    weights = f" (weights {made_by['weights']})" if "weights" in made_by else ""
    chosen = {**made_by.get("options", {}), **asdict(result.settings)}
    settings = ", ".join(f"{name.replace('_', ' ')} {value}".removesuffix(".0") for name, value in chosen.items())
    return f"{result.recording.blanked(names)}{weights} in eegtool {made_by.get('version')}, with {settings}"


def _impressions(detection: Detection) -> list[tuple[str, str]]:
    """Give each reader's impression, with who wrote it and when."""
    impressions = []
    for review in readers_in(detection).reviews:
        text = review.impression.strip()
        for recording in detection.stay.recordings if text else ():
            text = recording.blanked(text)
        if text:
            impressions.append((text, f"{review.reader}, {review.impression_time[:16].replace('T', ' ')} UTC"))
    return impressions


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
