"""Each recording's offline review page, and the index that leads to them."""

import math
import os
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from eegtool._errors import EegtoolError, collect_warnings, count, warn
from eegtool._spans import seconds_in, spans_of
from eegtool._types import Array, Event, Scores
from eegtool.api.found import Shown
from eegtool.api.saved import Saved, read_saved, saved_result
from eegtool.api.summary import digest_as_stored, digest_from, digest_of, readers_for
from eegtool.events.scoring import within_tolerance
from eegtool.io.disguises import shown_path
from eegtool.io.inputs import Input, collect, walk
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.results.sidecar import identity, read_sidecar
from eegtool.models.choice import Choice, for_patient
from eegtool.models.inference import explain_at
from eegtool.models.model import Model, load_model
from eegtool.reviews.files import as_stored, signature_of
from eegtool.reviews.readers import Readers
from eegtool.reviews.review import DISPUTED, Review
from eegtool.reviews.store import ReviewStore
from eegtool.signal.neighbours import feed_around
from eegtool.stays.patient import patients_of
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.levels import packed, picture, score_strip
from eegtool.viewer.montages import DisplayMontage, OwnMontages, layouts_of, spelling_of
from eegtool.viewer.overview import overview_page, write_document
from eegtool.viewer.printable import printable_name, write_printable
from eegtool.viewer.traces import Filters, others_of, page_of, scale_of, unit_of
from eegtool.viewer.trends import Cached, Trends

PAGE = 10
"""Seconds."""
BUDGET = 18_000_000
"""Bytes of encoded EEG in a report. Pages far from any onset or end are left out first."""
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_STEP_UV = 0.5
_PAGES_AROUND, _MOST_CHANNELS = 3, 40
_LONGEST_WHOLE = 900
"""Seconds."""
_END_AFTER_ONSET = 1.5
"""Pages. An event's end is needed as much as what lies this far from its onset."""
_LARGEST, _NOT_RECORDED = 16000, -16001
"""In steps. The difference of any two fits 16 bits."""


def _stored_layouts(recording: OpenRecording, own: OwnMontages | None) -> list[DisplayMontage]:
    """All the electrodes of a dense cap would leave room for few pages."""
    first, *others = layouts_of(recording, own)
    return [first, *(layout for layout in others if len(layout.picks) <= _MOST_CHANNELS)]


def traces(recording: OpenRecording, events: Sequence[Event], own: OwnMontages | None = None) -> dict[str, Any]:
    """The page derives each montage's rows itself, from the recording's channels."""
    layouts = _stored_layouts(recording, own)
    others = others_of(recording, only_heart=True)
    eeg = sorted({pick for layout in layouts for pick in layout.picks})
    step = _STEP_UV / scale_of(recording)
    pages = {}
    size = 0
    shape = []
    for page in _pages_by_need(events, recording.duration):
        rows = page_of(recording, eeg, list(others), (page * PAGE, (page + 1) * PAGE), _FILTERS, _RATE)
        text = _encoded(rows.values(), step)
        shape = [(pick, len(row)) for pick, row in rows.items()]
        if (size := size + len(text)) > BUDGET:
            break
        pages[page] = text
    return {
        "seconds": PAGE,
        "step": step,
        "shape": shape,
        "filters": vars(_FILTERS),
        "pages": pages,
        "montages": [asdict(layout) for layout in layouts],
        "others": [{"pick": pick, **asdict(other)} for pick, other in others.items()],
        "unit": unit_of(recording),
        "scale": scale_of(recording),
        "spelling": spelling_of(recording),
    }


def _pages_by_need(events: Sequence[Event], duration: float) -> list[int]:
    """Each event's onset comes first, then its end, then the pages ever farther from both."""
    count = math.ceil(duration / PAGE)
    distance = dict.fromkeys(range(count) if duration <= _LONGEST_WHOLE else (), math.inf)
    for event in events:
        first, last = int(event.onset // PAGE), int(event.end // PAGE)
        for page in range(max(0, first - _PAGES_AROUND), min(last + _PAGES_AROUND + 1, count)):
            distance[page] = min(distance.get(page, math.inf), abs(page - first), abs(page - last) + _END_AFTER_ONSET)
    return sorted(distance, key=distance.__getitem__)


def _encoded(rows: Iterable[Array], step: float) -> str:
    """Steps between samples, with all the low bytes before all the high ones, pack to about half."""
    values = np.nan_to_num(np.rint(np.concatenate(list(rows)) / step).clip(-_LARGEST, _LARGEST), nan=_NOT_RECORDED)
    steps = np.diff(values, prepend=0).astype("<i2")
    return packed(steps.view(np.uint8).reshape(-1, 2).T.tobytes())


_MOST_EXPLAINED, _TREND_COLUMNS = 200, 4000


def report_to_file(item: Input, out: Path, setting: Setting, threshold: float | None) -> Path:
    """Saved events are shown as they are, unless a model is named or they have no scores."""
    recording = item.open()
    given = saved_result(item)
    saved = read_saved(given) if given and setting.model is None else None
    if given and saved and saved.load_scores:
        detector = None
        model = _explaining(saved)
        source = identity(given)
    else:
        detector = setting.model or Choice()
        model = detector.load()
        source = None
    model = model and for_patient(model, item.subject)
    key = {"model": model and model.provenance, "threshold": threshold, "saved": source}
    result = OutputFiles(item, output_path(item, out, "_report.html"), "report", key)
    marks = front.marks_of(item, recording)
    readers = ReviewStore(item, recording).readers(setting.only_reader)
    reference = marks.reference
    result.depend_on(repr((reference, readers, setting)))
    if result.is_done():
        return result.main
    with result.making() as path:
        with collect_warnings() as remarks:
            found = Shown([item], detector).found(item)
        for remark in remarks:
            warn(remark)
        found = found if threshold is None else found.at(threshold)
        decided = [decision.event for review in readers.reviews for decision in review.decisions]
        data = _page_data(item, recording, model, found, marks) | _reviews(item, recording, readers, setting)
        data["traces"] = traces(recording, [*found.events, *(reference or ()), *decided], setting.montages)
        data["remarks"] = front.remarks_of(item, remarks)
        path.write_text(front.rendered(data, live=False), encoding="utf-8", errors="replace")
        digest = digest_of(item, replace(found, duration=recording.duration, start=recording.start))
        digest = replace(digest, subject=item.shown_subject, events=[replace(e, note=None) for e in digest.events])
        result.details |= {name: data[name] for name in ("duration", "model")} | {"digest": digest_as_stored(digest)}
        result.details |= {"found": len(found.events), "reference": None if reference is None else len(reference)}
        result.details["unjudged"] = round(digest.duration - seconds_in(digest.judged))
    return result.main


def _reviews(item: Input, recording: OpenRecording, readers: Readers, setting: Setting) -> dict[str, Any]:
    """A page for nobody in particular starts from what the readers have settled."""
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
    decisions = (replace(decision, comment=item.blanked(decision.comment)) for decision in review.decisions)
    return replace(review, decisions=tuple(decisions))


def _was_found(seizure: Event, events: Sequence[Event]) -> bool:
    return any(within_tolerance(event, seizure) for event in events)


def _explaining(saved: Saved) -> Model | None:
    try:
        return load_model(saved.model, options=saved.options) if saved.model else None
    except EegtoolError as error:
        warn(f"{error} The events are shown without explanations.")
        return None


def _page_data(
    item: Input, recording: OpenRecording, model: Model | None, found: Saved, marks: front.PageMarks
) -> dict[str, Any]:
    scores = found.scores
    events = found.events
    reference = marks.reference
    assert scores is not None
    missed = [seizure for seizure in reference or () if not _was_found(seizure, events)]
    shown = sorted([*events, *missed], key=lambda event: event.onset)
    explained = _explanations(model, item, scores, shown)
    origin = str(item.origin.resolve())
    trends = Trends(lambda: recording, recording.duration, Cached(item))
    trends.advance()
    described = front.described(item, 0.0, recording.duration, recording.start, recording.time_of_day)
    return {
        "name": described["name"],
        "duration": described["duration"],
        "recordings": [described],
        "suffix": "",
        "opens_at": 0,
        "reference": None if reference is None else front.listed(reference),
        "notes": marks.notes,
        "segments": marks.segments,
        "key": _checksum([origin, recording.start, recording.duration]),
        # Pages of version 1 kept their decisions in the browser under this key, in the order of these events.
        "earlier": {"key": _checksum([origin, spans_of(shown)]), "events": spans_of(shown)},
        "model": model and item.blanked(Path(model.name).name),
        "threshold": found.settings.threshold,
        "events": front.listed(events),
        "explained": [{"onset": event.onset, "end": event.end, **account} for event, account in explained.items()],
        "scores": packed(score_strip([(0.0, scores)], recording.duration).tobytes()),
        "trends": picture([(0.0, trends)], 0, recording.duration, _TREND_COLUMNS) | {"done": 1},
    }


def _checksum(value: object) -> int:
    return zlib.crc32(repr(value).encode(errors="replace"))


def _explanations(model: Model | None, item: Input, scores: Scores, events: Sequence[Event]) -> dict[Event, Any]:
    """The model's account of the highest score in each event."""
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
        own, feed = feed_around(item, model.needs)
        found = explain_at(model, feed, [own.onset + peak for peak in peaks.values()])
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


def write_index(folder: Path, setting: Setting) -> Path:
    """It lists the pages of earlier runs too."""
    digests = []
    others = []
    links = {}
    items = {}
    pages = []
    for page in walk(folder):
        if page.name.endswith("_report.html") and (record := read_sidecar(page)):
            name = page.relative_to(folder).as_posix().removesuffix("_report.html")
            pages.append(page)
            links[name] = f"./{quote(os.fsencode(page.relative_to(folder).as_posix()))}"
            if "digest" not in record.details:
                others.append((name, f"{count(record.details['found'], 'event')}. Run `report` on it again."))
                continue
            try:
                items[name] = collect([page])[0][0]
                readers = readers_for(items[name], setting.only_reader)
                digests.append(digest_from(record.details["digest"] | {"name": name}, readers))
            except EegtoolError as error:
                others.append((name, str(error)))
    target = folder / "index.html"
    write_document(target, overview_page(digests, links.__getitem__, printable_name, others, False), pages)
    for patient in patients_of(digests):
        write_printable(patient, items, folder)
    return target
