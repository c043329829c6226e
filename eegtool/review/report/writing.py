"""One recording's offline review page."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import EegtoolError, collect_warnings, warn
from eegtool._spans import seconds_in, spans_of
from eegtool._types import Event, Scores
from eegtool.events.scoring import within_tolerance
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.records import identity
from eegtool.io.results.result import Result, output_path
from eegtool.models.inference import explain_at
from eegtool.models.model import Model, load_model, with_panel
from eegtool.review.decisions.files import review_of
from eegtool.review.display.pages import others_of
from eegtool.review.display.trends import Trends, packed, score_strip
from eegtool.review.page import front
from eegtool.review.report.traces import stored_layouts, traces
from eegtool.signal.neighbours import feed_around
from eegtool.stages.found import Shown
from eegtool.stages.saved import Saved, read_saved, saved_result
from eegtool.stages.summary import digest_as_stored, digest_of

_MOST_EXPLAINED, _TREND_COLUMNS = 200, 4000


def report_to_file(
    item: Input, out: Path, model_name: str | None, threshold: float | None, confirm: Sequence[str] = ()
) -> Path:
    """Saved events are shown as they are, unless a model is named or they have no scores."""
    recording, given = item.open(), saved_result(item)
    saved = read_saved(given) if given and model_name is None else None
    if given and saved and saved.load_scores:
        detector, model, source = None, _explaining(saved.model), identity(given)
    else:
        detector = model_name or DEFAULT_MODEL
        model, source = with_panel(detector, confirm), None
    key = {"model": model and model.checksum, "threshold": threshold, "saved": source}
    result = Result(item, output_path(item, out, "_report.html"), "report", key)
    reference, review = front.reference_of(item, recording), review_of(item)
    result.depend_on(repr((reference, review)))
    if result.is_done():
        return result.main
    with result.making() as path:
        with collect_warnings() as remarks:
            found = Shown([item], detector, confirm).found(item)
        for remark in remarks:
            warn(remark)
        found = found if threshold is None else found.at(threshold)
        data = _page_data(item, recording, model, found, reference, [each.event for each in review.decisions])
        data["review"] = asdict(review)
        data["remarks"] = front.remarks_of(item, remarks)
        path.write_text(front.rendered(data, live=False), encoding="utf-8", errors="replace")
        digest = digest_of(item, replace(found, duration=recording.duration, start=recording.start))
        result.details |= {name: data[name] for name in ("duration", "model")} | {"digest": digest_as_stored(digest)}
        result.details |= {"found": len(found.events), "reference": None if reference is None else len(reference)}
        result.details["unjudged"] = round(digest.duration - seconds_in(digest.judged))
    return result.main


def _was_found(seizure: Event, events: Sequence[Event]) -> bool:
    return any(within_tolerance(event, seizure) for event in events)


def _explaining(name: str | None) -> Model | None:
    try:
        return load_model(name) if name else None
    except EegtoolError as error:
        warn(f"{error} The events are shown without explanations.")
        return None


def _page_data(
    item: Input,
    recording: Recording,
    model: Model | None,
    found: Saved,
    reference: Sequence[Event] | None,
    decided: Sequence[Event],
) -> dict[str, Any]:
    scores, events = found.scores, found.events
    assert scores is not None
    missed = [seizure for seizure in reference or () if not _was_found(seizure, events)]
    shown = sorted([*events, *missed], key=lambda event: event.onset)
    explained, origin = _explanations(model, item, scores, shown), str(item.origin.resolve())
    trends = Trends(recording)
    trends.advance()
    return {
        **front.described(item, recording, stored_layouts(recording), others_of(recording, only_heart=True)),
        **front.marks_of(recording, reference),
        "key": _checksum([origin, recording.start, recording.duration]),
        # Pages of version 1 kept their decisions in the browser under this key, in the order of these events.
        "earlier": {"key": _checksum([origin, spans_of(shown)]), "events": spans_of(shown)},
        "model": model and Path(model.name).name,
        "threshold": found.settings.threshold,
        "events": front.listed(events),
        "explained": [{"onset": event.onset, "end": event.end, **account} for event, account in explained.items()],
        "scores": packed(score_strip(scores, recording.duration).tobytes()),
        "trends": trends.picture(0, recording.duration, _TREND_COLUMNS),
        "traces": traces(recording, [*events, *(reference or ()), *decided]),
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
