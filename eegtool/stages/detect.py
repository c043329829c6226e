"""Detect in one recording, and write what was found."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, time
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._spans import Span, judged_spans, without
from eegtool._types import Event, Scores
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.events_file import event_rows, format_events
from eegtool.io.results.exports import EXPORTS
from eegtool.io.results.result import Result, output_path
from eegtool.io.results.scores_file import write_scores
from eegtool.models.inference import score_recording
from eegtool.models.model import Model, load_model


@dataclass(frozen=True, eq=False)
class Detection:
    """What a model found in one recording."""

    events: tuple[Event, ...]
    scores: Scores
    duration: float
    """Of the recording, in seconds."""
    start: datetime | None = None
    _settings: EventSettings = field(default_factory=EventSettings, repr=False)


@dataclass(frozen=True)
class Outline:
    """What a person is told of one recording."""

    path: Path
    start: datetime | time | None
    duration: float
    events: list[Event]
    unjudged: list[Span]


def detect_in(recording: Recording, model: Model, settings: EventSettings) -> Detection:
    scores = score_recording(model, recording)
    return Detection(tuple(find_events(scores, settings)), scores, recording.duration, recording.start, settings)


def detect_rows(item: Input, model: str, settings: EventSettings) -> list[list[str | None]]:
    found = detect_in(item.open(), load_model(model), settings)
    return [[*row, str(item.path)] for row in event_rows(found.events, found.duration, found.start)]


def detect_outline(item: Input, model: str, settings: EventSettings) -> Outline:
    recording = item.open()
    scores = score_recording(load_model(model), recording, warn_of_unjudged=False)
    start, duration = recording.start or recording.time_of_day, recording.duration
    unjudged = [(onset, end) for onset, end in without([(0, duration)], judged_spans(scores)) if end - onset > 0.1]
    return Outline(item.path, start, duration, find_events(scores, settings), unjudged)


def detect_to_files(
    item: Input,
    model: str,
    settings: EventSettings,
    out: Path,
    exports: Sequence[str] = (),
    even_unjudged: bool = False,
) -> Path:
    """`out` is a folder, or the one events file to write."""
    loaded = load_model(model)
    target = out if is_events_file(out) else output_path(item, out, "_events.tsv")
    key = {"model": loaded.name, "checksum": loaded.checksum, "events": asdict(settings), "exports": sorted(exports)}
    result = Result(item, target, "detect", key | ({"even_unjudged": True} if even_unjudged else {}))
    if not result.is_done():
        with result.making() as path:
            result.details["model"] = model if model == loaded.detector.name else str(Path(model).resolve())
            found = (_detect_or_unjudged if even_unjudged else detect_in)(item.open(), loaded, settings)
            write_detection(result, path, found, settings, exports)
    return target


def _detect_or_unjudged(recording: Recording, model: Model, settings: EventSettings) -> Detection:
    try:
        return detect_in(recording, model, settings)
    except EegtoolError as error:
        if not recording.duration:
            raise
        warn(f"{error} It is written with no events and no score, which does not mean that it has no seizure.")
    nothing = Scores(np.zeros(1), np.array([recording.duration]), np.array([np.nan]))
    return Detection((), nothing, recording.duration, recording.start, settings)


def is_events_file(out: Path) -> bool:
    return out.suffix.lower() == ".tsv" and not out.is_dir()


def write_detection(
    result: Result, path: Path, found: Detection, settings: EventSettings, exports: Sequence[str]
) -> None:
    path.write_text(format_events(found.events, found.duration, found.start), encoding="utf-8", newline="")
    write_scores(result.beside("_scores.tsv"), found.scores)
    for ending, write in (EXPORTS[name] for name in dict.fromkeys(exports)):
        write(result.beside(ending), found.events, found.duration, found.start)
    result.details |= {
        "duration": found.duration,
        "judged": found.scores.judged,
        "start": found.start and found.start.isoformat(),
        "lookahead": found.scores.lookahead,
        "event_settings": asdict(settings),
        "events": [asdict(event) for event in found.events],
    }
