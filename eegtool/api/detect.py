"""What `detect` makes of one recording: rows, an outline, or files."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegtool._errors import EegtoolError, notice, warn
from eegtool._spans import Span, judged_spans, without
from eegtool._types import Event, Scores
from eegtool.api.finding import Detection, Finder
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.results.tsv import event_rows, format_events, write_scores
from eegtool.models.model import Model, is_untrained

if TYPE_CHECKING:
    from eegtool.api.exporting import Exporting


@dataclass(frozen=True)
class Outline:
    """What a person is told of one recording."""

    path: Path
    start: datetime | time | None
    duration: float
    events: list[Event]
    unjudged: list[Span]
    began_before: bool
    runs_on: bool
    """Its first event, in the recording before; and its last, into the next."""


def detect_rows(item: Input, finder: Finder) -> list[list[str | None]]:
    found = finder.detection(item)
    return [[*row, str(item.path)] for row in event_rows(found.events, found.duration, found.start)]


def detect_outline(item: Input, finder: Finder) -> Outline:
    found = finder.detection(item, warn_of_unjudged=False)
    start = found.start or finder.recording(item).time_of_day
    unjudged = without([(0, found.duration)], judged_spans(found.scores))
    notable = [(onset, end) for onset, end in unjudged if end - onset > 0.1]
    return Outline(item.path, start, found.duration, list(found.events), notable, *found._crossed)


def detect_to_files(
    item: Input, finder: Finder, out: Path, exports: Sequence[str] = (), even_unjudged: bool = False
) -> Path:
    """`out` is a folder, or the one events file to write."""
    from eegtool.api.exporting import Exporting  # with the reviews' code, which printing does without

    model = finder.model
    settings = finder.settings
    target = out if is_events_file(out) else output_path(item, out, "_events.tsv")
    exporting = Exporting(item, exports)
    key = {"model": model.name, "checksum": model.provenance, "events": asdict(settings), **exporting.key}
    result = OutputFiles(item, target, "detect", key | ({"even_unjudged": True} if even_unjudged else {}))
    if not result.is_done():
        with result.making() as path:
            result.details["model"] = _known_as(model)
            if is_untrained(model.name):
                result.details["options"] = model.detector.options
            if model.panel:
                result.details["confirm"] = [_known_as(member) for member in model.panel]
            found = _detection_or_unjudged(item, finder) if even_unjudged else finder.detection(item)
            write_detection(result, path, found, settings, exporting)
    return target


def _known_as(model: Model) -> str:
    is_shipped = model.name == model.detector.name
    return model.name if is_shipped else str(Path(model.name).resolve())


def _detection_or_unjudged(item: Input, finder: Finder) -> Detection:
    try:
        return finder.detection(item)
    except EegtoolError as error:
        recording = finder.recording(item)
        if not recording.duration:
            raise
        text = f"{error} It is written with no events and no score, which does not mean that it has no seizure."
        warn(notice(text, str(item), "written unjudged"))
    nothing = Scores(np.zeros(1), np.array([recording.duration]), np.array([np.nan]))
    return Detection((), nothing, recording.duration, recording.start, finder.settings)


def is_events_file(out: Path) -> bool:
    return out.suffix.lower() == ".tsv" and not out.is_dir()


def write_detection(
    result: OutputFiles, path: Path, found: Detection, settings: EventSettings, exporting: "Exporting"
) -> None:
    path.write_text(format_events(found.events, found.duration, found.start), encoding="utf-8", newline="")
    write_scores(result.beside("_scores.tsv"), found.scores)
    exporting.write(result, found)
    result.details |= {
        "duration": found.duration,
        "judged": found.scores.judged,
        "start": found.start and found.start.isoformat(),
        "fingerprint": found._fingerprint,
        "follows_on": found._follows_on,
        "lookahead": found.scores.lookahead,
        "event_settings": asdict(settings),
        "events": [asdict(event) for event in found.events],
    }
