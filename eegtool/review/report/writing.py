"""One recording's offline review page."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, collect_warnings, warn
from eegtool._spans import seconds_in, spans_of
from eegtool._types import Event, Scores
from eegtool.events.scoring import within_tolerance
from eegtool.io.disguises import shown_path
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.records import identity
from eegtool.io.results.result import Result, output_path
from eegtool.models.choice import Choice, for_patient
from eegtool.models.inference import explain_at
from eegtool.models.model import Model, load_model
from eegtool.review.decisions.decision import DISPUTED
from eegtool.review.decisions.files import as_stored
from eegtool.review.decisions.readers import Readers
from eegtool.review.decisions.review import Review
from eegtool.review.decisions.shelf import Shelf
from eegtool.review.decisions.signature import signature_of
from eegtool.review.display.levels import packed, picture, score_strip
from eegtool.review.display.trend_cache import Cached
from eegtool.review.display.trends import Trends
from eegtool.review.page import front
from eegtool.review.page.setting import Setting
from eegtool.review.report.traces import traces
from eegtool.signal.neighbours import feed_around
from eegtool.stages.shared.found import Shown
from eegtool.stages.shared.saved import Saved, read_saved, saved_result
from eegtool.stages.summary import digest_as_stored, digest_of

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
    result = Result(item, output_path(item, out, "_report.html"), "report", key)
    marks = front.marks_of(item, recording)
    readers = Shelf(item, recording).readers(setting.only_reader)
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


def _reviews(item: Input, recording: Recording, readers: Readers, setting: Setting) -> dict[str, Any]:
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
    item: Input, recording: Recording, model: Model | None, found: Saved, marks: front.Marks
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
