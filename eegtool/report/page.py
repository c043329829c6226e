"""One recording's review page."""

import html
import json
import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import EegtoolError, collect_warnings, warn
from eegtool._types import Array, Event, Scores
from eegtool.events.finding import find_events
from eegtool.events.scoring import EARLY, LATE
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.search import annotations_if_sound
from eegtool.io.inputs import Input
from eegtool.io.recordings.privacy import shareable_notes
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.events_file import event_row
from eegtool.io.results.records import identity
from eegtool.io.results.result import Result, output_path
from eegtool.models.inference import explain_at, score_recording
from eegtool.models.model import Model, load_model
from eegtool.report.traces import packed, traces
from eegtool.stages.saved import read_saved

_MOST_EXPLAINED, _MOST_NOTES, _UNJUDGED = 200, 2000, 255


def asset(name: str) -> str:
    return (files("eegtool.report") / name).read_text(encoding="utf-8")


def report_to_file(item: Input, out: Path, model_name: str | None, threshold: float | None) -> Path:
    """Saved events are shown as they are, unless a model is named or they have no scores."""
    recording = item.open()
    given = next((path for path in reversed(item.via) if path.name.endswith(("_events.tsv", "_scores.tsv"))), None)
    saved = read_saved(given) if given and model_name is None else None
    saved = saved if saved and saved.scores else None
    model = _explaining(saved.model) if saved else load_model(model_name or DEFAULT_MODEL)
    key = {"model": model and model.checksum, "threshold": threshold, "saved": given and saved and identity(given)}
    result, reference = Result(item, output_path(item, out, "_report.html"), "report", key), _reference(recording, item)
    result.depend_on(repr(reference))
    if result.is_done():
        return result.main
    with result.making() as path:
        with collect_warnings() as remarks:
            if saved and saved.scores:
                scores, settings = saved.scores, saved.settings.changed(threshold=threshold)
            elif model:
                scores, settings = score_recording(model, recording), model.events.changed(threshold=threshold)
        for remark in remarks:
            warn(remark)
        events = saved.events if saved and threshold is None else find_events(scores, settings)
        data = _page_data(item, recording, model, scores, settings, events, reference)
        data["remarks"] = [remark.removeprefix(f"{recording.path}: ") for remark in remarks]
        path.write_text(_rendered(data), encoding="utf-8", errors="replace")
        result.details |= {name: data[name] for name in ("duration", "unjudged", "model")}
        result.details |= {"found": len(events), "reference": None if reference is None else len(reference)}
    return result.main


def _explaining(name: str | None) -> Model | None:
    try:
        return load_model(name) if name else None
    except EegtoolError as error:
        warn(f"{error} The events are shown without explanations.")
        return None


def _reference(recording: Recording, item: Input) -> tuple[Event, ...] | None:
    annotations = annotations_if_sound(recording, item)
    return tuple(e for e in annotations.seizures if e.onset < recording.duration) if annotations else None


def _page_data(
    item: Input,
    recording: Recording,
    model: Model | None,
    scores: Scores,
    settings: EventSettings,
    events: Sequence[Event],
    reference: Sequence[Event] | None,
) -> dict[str, Any]:
    missed = [r for r in reference or () if not any(e.end > r.onset - EARLY and e.onset < r.end + LATE for e in events)]
    shown = sorted([*events, *missed], key=lambda event: event.onset)
    strip, explained = _strip(scores, recording.duration), _explanations(model, recording, scores, shown)
    listed = [{**asdict(e), "missed": e in missed, "explained": explained.get(e)} for e in shown]
    *_, start, length = event_row(Event(0.0, 0.0), recording.duration, recording.start)
    notes = shareable_notes(recording)[:_MOST_NOTES]
    return {
        "name": str(item.name),
        "download": f"{item.path.stem.removesuffix('_eeg')}_events.tsv",
        "key": zlib.crc32(
            repr([str(item.origin.resolve()), [(e.onset, e.end) for e in shown]]).encode(errors="replace")
        ),
        "model": model and Path(model.name).name,
        "threshold": settings.threshold,
        "duration": float(length or 0),
        "start": start,
        "scores": packed(strip.tobytes()),
        "unjudged": int((strip == _UNJUDGED).sum()),
        "events": listed,
        "reference": None if reference is None else [(event.onset, event.end) for event in reference],
        "notes": [(note.onset, note.type[:80]) for note in notes],
        **traces(recording, shown),
    }


def _strip(scores: Scores, duration: float) -> Array:
    """A byte a second: the score from 0 to 250."""
    middle = np.minimum(np.arange(math.ceil(duration - 0.05) or 1) + 0.5, duration - 0.05)
    row = np.minimum(np.searchsorted(scores.end, middle), len(scores.score) - 1)
    judged = (scores.onset[row] <= middle + 0.05) & ~np.isnan(scores.score[row])
    return np.where(judged, np.rint(250 * np.nan_to_num(scores.score[row])), _UNJUDGED).astype(np.uint8)


def _explanations(
    model: Model | None, recording: Recording, scores: Scores, events: Sequence[Event]
) -> dict[Event, Any]:
    """The model's account of the highest score in each event."""
    peaks = {}
    for event in sorted(events, key=lambda event: -(event.confidence or 0))[:_MOST_EXPLAINED] if model else ():
        inside = scores.rows((scores.end > event.onset) & (scores.onset < event.end) & ~np.isnan(scores.score))
        if len(inside.score):
            row = inside.score.argmax()
            peaks[event] = float(inside.onset[row] + inside.duration[row] / 2)
    if model is None or not peaks:
        return {}
    with collect_warnings():  # scoring has given them
        found = explain_at(model, recording, list(peaks.values()))
    return {
        event: {
            "from": start,
            "to": end,
            "tables": [
                {**vars(table), "values": np.nan_to_num(table.values).astype(float).round(3).tolist()}
                for table in tables
            ],
        }
        for event, (start, end, tables) in zip(sorted(peaks, key=peaks.__getitem__), found)
    }


def _rendered(data: dict[str, Any]) -> str:
    # With no `<` left in it, nothing from a file can close the element that holds the data. The script sets only text.
    parts = {
        "title": html.escape(data["name"]),
        "style": asset("page.css"),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": asset("drawing.js") + asset("review.js"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], asset("page.html"))
