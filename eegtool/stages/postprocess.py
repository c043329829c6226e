"""New events from saved scores."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from eegtool._errors import EegtoolError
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
        events = tuple(saved.events_with(settings))
        found = Detection(events, saved.scores, saved.duration or float(saved.scores.end[-1]), saved.start)
        with result.making() as path:
            result.details["model"] = saved.model
            write_detection(result, path, found, settings, exports)
    return target
