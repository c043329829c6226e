"""Each recording's offline review page, and the index that leads to them."""

import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import numpy as np

from eegtool._errors import EegtoolError, collect_warnings, count, warn
from eegtool._provenance import checksum_of
from eegtool._spans import events_near, seconds_in, spans_of
from eegtool._threads import threaded_map
from eegtool._types import Event, Scores, event_from
from eegtool.events.scoring import EARLY, LATE
from eegtool.events.weaker import Evidence
from eegtool.features.trends import Trends
from eegtool.io.disguises import shown_path
from eegtool.io.inputs import Input, collect, walk
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.atomic import locked, whole_file
from eegtool.io.results.outputs import OutputFiles, output_path, without_paths
from eegtool.io.results.sidecar import identity, read_sidecar
from eegtool.models.choice import Choice, for_patient
from eegtool.models.inference import explain_at
from eegtool.models.model import Model, load_model
from eegtool.results.detection import by_patient, unjudged
from eegtool.results.loading import read_result, saved_or_detected, saved_result
from eegtool.results.queue import EVENT, Candidate, queue_of
from eegtool.results.result import RecordingResult, with_settings
from eegtool.results.summary import reviewed
from eegtool.reviews.files import as_stored, signature_of
from eegtool.reviews.readers import Readers
from eegtool.reviews.review import DISPUTED, Review
from eegtool.reviews.store import ReviewStore
from eegtool.signal.neighbours import signal_around
from eegtool.stays.clock import with_timing
from eegtool.stays.parts import Part
from eegtool.viewer import front
from eegtool.viewer.excerpts import is_held, traces
from eegtool.viewer.front import Setting, check_is_ours
from eegtool.viewer.overview import overview_page
from eegtool.viewer.printable import detector_of, write_printable
from eegtool.viewer.trends import packed, picture, score_strip

_MOST_EXPLAINED, _TREND_COLUMNS, _WEAKER_AMID_OTHERS = 200, 4000, 3


def reporting(part: Part, out: Path, setting: Setting, threshold: float | None) -> Callable[[Input], Path]:
    """Make the job that writes the page of a part's one recording."""
    return lambda item: _write_page(item, part, out, setting, threshold)


def _write_page(item: Input, part: Part, out: Path, setting: Setting, threshold: float | None) -> Path:
    """Write a page. Saved events are shown as they are, unless a model is named or they have no scores."""
    recording = item.open()
    given = saved_result(item) if setting.model is None else None
    saved = read_result(item, given) if given else None
    if given and saved and saved.source:
        detector = None
        model = _explaining(saved)
        source = identity(given)
    else:
        detector = setting.model or Choice()
        model = detector.load()
        source = None
    model = model and for_patient(model, item.subject)
    key = {"model": model and model.provenance, "threshold": threshold, "saved": source}
    inputs = [*item.identities(), *part.identities_around(item)]
    files = OutputFiles(item, output_path(item, out, "_report.html"), "report", key, inputs)
    marks = front.marks_of(item, recording)
    readers = ReviewStore(item, recording).readers(setting.only_reader)
    files.depend_on(repr((marks.reference, readers, setting)))
    if files.is_done():
        return files.main
    with files.making() as path:
        with collect_warnings() as remarks:
            result = saved_or_detected(part, detector)(item)
        for remark in remarks:
            warn(remark)
        result = replace(result, recording=replace(with_timing(item, recording), onset=0.0))
        if threshold is not None:
            (result,) = with_settings([(0.0, result)], {"threshold": threshold})
        decided = [decision.event for review in readers.reviews for decision in review.decisions]
        evidence = Evidence(result.scores or unjudged(result.duration))
        whole = evidence.whole(result.events)
        weaker = _weaker(part, evidence, result.events)
        shown = [*whole.values(), *(marks.reference or ()), *decided]
        passes = (
            partial(_page_data, part, recording, model, result, marks),
            partial(_trends, result.recording, recording),
            partial(traces, recording, shown, [each.event for each in weaker], setting.montages),
        )
        data, trends, pages = threaded_map(operator.call, passes)  # each reads the signal
        data |= {"trends": trends, "traces": pages} | _reviews(item, recording, readers, setting)
        data["events"] = front.listed(result.events, whole)
        data["queue"] = front.queued(each for each in weaker if is_held(each.event, data["traces"]))
        data["remarks"] = front.remarks_of(item, remarks)
        path.write_text(front.review_page(data, live=False), encoding="utf-8", errors="replace")
        files.details = {
            "duration": data["duration"],
            "model": data["model"],
            "digest": _digest_of(result),
            "found": len(result.events),
            "reference": None if marks.reference is None else len(marks.reference),
            "unjudged": round(result.duration - seconds_in(result.judged)),
        }
    return files.main


def _weaker(part: Part, evidence: Evidence, events: Sequence[Event]) -> list[Candidate]:
    """Choose the weaker candidates to put on a page. One file among many has only a share of its stay's."""
    weaker = [each for each in queue_of(evidence, events, Review()) if each.reason != EVENT]
    return weaker[: _WEAKER_AMID_OTHERS + int(evidence.hours)] if part.before or part.after else weaker


def _reviews(item: Input, recording: OpenRecording, readers: Readers, setting: Setting) -> dict[str, Any]:
    """Describe the reviews to a page. One for nobody in particular starts from what the readers have settled."""
    readers = Readers(tuple(_blanked(review, item) for review in readers.reviews))
    own = readers.of(setting.reader) if setting.reader else Review()
    inherited = readers.of("") if setting.reader else readers.agreed
    others = readers.besides(setting.reader) if setting.reader or len(readers.reviews) > 1 else []
    return {
        "reader": setting.reader,
        "blind": setting.blind,
        "file": shown_path(item).name,
        "review": as_stored(own, signature_of(recording)),
        "inherited": [asdict(decision) for decision in inherited.decisions if decision.verdict != DISPUTED],
        "colleagues": [asdict(each) for review in others for each in review.decisions if each.verdict],
    }


def _blanked(review: Review, item: Input) -> Review:
    """Blank the comments. An offline page has no impression, so that a review saved from it cannot replace one."""
    decisions = (replace(decision, comment=item.blanked(decision.comment)) for decision in review.decisions)
    return replace(review, decisions=tuple(decisions), impression="", impression_time="")


def _explaining(saved: RecordingResult) -> Model | None:
    try:
        return load_model(saved.model, options=saved.made_by.get("options")) if saved.model else None
    except EegtoolError as error:
        warn(f"{error} The events are shown without explanations.")
        return None


def _page_data(
    part: Part, recording: OpenRecording, model: Model | None, found: RecordingResult, marks: front.PageMarks
) -> dict[str, Any]:
    item = found.recording
    scores = found.scores
    events = found.events
    reference = marks.reference
    assert scores is not None
    near = events_near(events)
    missed = [seizure for seizure in reference or () if not near(seizure.onset - EARLY, seizure.end + LATE)]
    shown = sorted([*events, *missed], key=lambda event: event.onset)
    explained = _explanations(model, part, scores, shown)
    origin = str(item.origin.resolve())
    described = front.described(item)
    return {
        "name": described["name"],
        "duration": described["duration"],
        "recordings": [described],
        "suffix": "",
        "opens_at": 0,
        "reference": None if reference is None else front.listed(reference),
        "notes": marks.notes,
        "segments": marks.segments,
        "key": checksum_of([origin, recording.start, recording.duration]),
        # Pages of version 1 kept their decisions in the browser under this key, in the order of these events.
        "earlier": {"key": checksum_of([origin, spans_of(shown)]), "events": spans_of(shown)},
        "model": model and item.blanked(Path(model.name).name),
        "threshold": found.settings.threshold,
        "explained": [{"onset": event.onset, "end": event.end, **account} for event, account in explained.items()],
        "scores": packed(score_strip([(0.0, scores)], recording.duration).tobytes()),
    }


def _trends(item: Input, recording: OpenRecording) -> dict[str, Any]:
    trends = Trends(item, lambda: recording)
    trends.advance()
    return picture([(0.0, trends)], 0, recording.duration, _TREND_COLUMNS) | {"done": 1}


def _explanations(model: Model | None, part: Part, scores: Scores, events: Sequence[Event]) -> dict[Event, Any]:
    """Give the model's account of the highest score in each event."""
    if model is None:
        return {}
    peaks = {}
    for event in sorted(events, key=lambda event: -(event.confidence or 0))[:_MOST_EXPLAINED]:
        inside = scores.rows((scores.end > event.onset) & (scores.onset < event.end) & ~np.isnan(scores.score))
        if len(inside.score):
            row = inside.score.argmax()
            peaks[event] = float(inside.onset[row] + inside.duration[row] / 2)
    if not peaks:
        return {}
    with collect_warnings():  # scoring has given them
        own, signal = signal_around(part, model.needs)
        found = explain_at(model, signal, [own.onset + peak for peak in peaks.values()])
    return {
        event: {
            "from": start - own.onset,
            "to": end - own.onset,
            "tables": [
                {**vars(table), "values": np.nan_to_num(table.values).astype(float).round(3).tolist()}
                for table in tables
            ],
        }
        for event, (start, end, tables) in zip(sorted(peaks, key=peaks.__getitem__), found)
    }


def _digest_of(result: RecordingResult) -> dict[str, Any]:
    """Keep what the index needs of a result in its page's sidecar. The review is left out, as it goes on changing."""
    item = result.recording
    return {
        "subject": item.shown_subject,
        "start": item.start and item.start.isoformat(),
        "duration": item.duration,
        "fingerprint": item.fingerprint,
        "recorded": result.recorded,
        "judged": result.judged,
        "events": [asdict(replace(event, note=None)) for event in result.events],
        "follows_on": result.follows_on,
        "detector": detector_of(result),
    }


def _result_from(digest: dict[str, Any], item: Input) -> RecordingResult:
    start = digest["start"] and datetime.fromisoformat(digest["start"])
    return RecordingResult(
        replace(
            item, subject=digest["subject"], start=start, duration=digest["duration"], fingerprint=digest["fingerprint"]
        ),
        [event_from(event) for event in digest["events"]],
        made_by={"in_words": digest["detector"]} if "detector" in digest else {},
        follows_on=digest.get("follows_on", False),
        coverage=(digest["recorded"], digest["judged"]),
    )


def write_index(folder: Path, failed: Sequence[Input], setting: Setting) -> Path:
    """Write the page that leads to a folder's pages, those of earlier runs too, and each patient's page to print."""
    target = folder / "index.html"
    check_is_ours(target)
    while True:
        pages = _pages_in(folder)
        text = _index_of(pages, folder, failed, setting)
        with locked(folder):
            if pages == _pages_in(folder):  # or another command has added one meanwhile
                with whole_file(target, pages) as draft:
                    draft.write_text(text, encoding="utf-8", errors="replace")
                return target


def _pages_in(folder: Path) -> list[Path]:
    return [page for page in walk(folder) if page.name.endswith("_report.html")]


def _index_of(pages: Sequence[Path], folder: Path, failed: Sequence[Input], setting: Setting) -> str:
    results = []
    others = []
    links = {}
    for page in pages:
        if (sidecar := read_sidecar(page)) is None:
            continue
        name = page.relative_to(folder).as_posix().removesuffix("_report.html")
        links[name] = _address(page, folder)
        item = replace(collect([page])[0][0], name=PurePosixPath(name))
        try:
            if "digest" not in sidecar.details:
                raise EegtoolError(f"{count(sidecar.details['found'], 'event')}. Run `report` on it again.")
            results.append(reviewed(_result_from(sidecar.details["digest"], item), setting.only_reader))
        except EegtoolError as error:
            others.append(replace(item, error=without_paths(str(error), item)))
    others += failed
    patients = by_patient(results, others)
    printed = {name: _address(write_printable(detections, folder), folder) for name, detections in patients.items()}
    return overview_page(patients, others, links.get, printed.get, waiting=False)


def _address(page: Path, folder: Path) -> str:
    return f"./{quote(os.fsencode(page.relative_to(folder).as_posix()))}"
