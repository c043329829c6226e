"""New events from saved scores."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool._types import Event
from eegtool.events.finding import find_events
from eegtool.io.inputs import Input
from eegtool.io.results.result import Result, output_path
from eegtool.stages.detect import Detection, write_detection
from eegtool.stages.saved import read_saved, scores_file


def postprocess_to_files(
    item: Input, changes: Mapping[str, float | None], out: Path, exports: Sequence[str] = ()
) -> Path:
    """Settings that are not changed stay as they were when the scores were saved."""
    given = item.via[-1] if item.via else item.path
    saved = read_saved(given) if given.suffix == ".tsv" else None
    if saved is None or saved.scores is None:
        raise EegtoolError(f"{given}: it has no saved scores. Give the paths that `eegtool detect -o DIR` prints.")
    if not saved.scores.judged:
        raise EegtoolError(f"{scores_file(given)}: every score is n/a, so nothing can be said of seizures.")
    settings = saved.settings.changed(**changes)
    target = output_path(item, out, "_events.tsv")
    key = {"events": asdict(settings), "exports": sorted(exports)}
    result = Result(item, target, "postprocess", key, depends_on=[scores_file(given)])
    if not result.is_done():
        events = tuple(_like(event, saved.events) for event in find_events(saved.scores, settings))
        found = Detection(events, saved.scores, saved.duration or float(saved.scores.end[-1]), saved.start)
        with result.making() as path:
            result.details["model"] = saved.model
            write_detection(result, path, found, settings, exports)
    return target


def _like(event: Event, earlier: Sequence[Event]) -> Event:
    """Scores hold no types or channels, so an event takes those of the earlier one that it overlaps most."""
    overlaps = {old: min(old.end, event.end) - max(old.onset, event.onset) for old in earlier}
    best = max(overlaps, key=overlaps.__getitem__, default=None)
    return replace(event, type=best.type, channels=best.channels) if best and overlaps[best] > 0 else event
