"""New events from saved scores."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool._types import Event, Scores
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input, Neighbour
from eegtool.io.results.result import Result, output_path
from eegtool.stages.detect import write_detection
from eegtool.stages.finding import Detection, warn_of_circumstances
from eegtool.stages.saved import Saved, described_like, read_saved, scores_file
from eegtool.stays.runs import When
from eegtool.stays.seams import events_within, rejoined


def when_saved(item: Input) -> When:
    saved = read_saved(_given(item))
    return When(item, saved.start, saved.duration or 0.0, saved.fingerprint)


def postprocess_to_files(
    item: Input, changes: Mapping[str, float | None], out: Path, exports: Sequence[str] = ()
) -> Path:
    """Settings that are not changed stay as they were when the scores were saved."""
    saved, scores = _saved_scores(item)
    before, after = _scores_beside(item.before, saved), _scores_beside(item.after, saved)
    if not scores.judged and not (before or after):
        raise EegtoolError(f"{scores_file(_given(item))}: every score is n/a, so nothing can be said of seizures.")
    settings = saved.settings.changed(**changes)
    target = output_path(item, out, "_events.tsv")
    key = {"events": asdict(settings), "exports": sorted(exports)}
    inputs = [item, *(neighbour.item for neighbour in (*before, *after))]
    result = Result(item, target, "postprocess", key, depends_on=[scores_file(_given(each)) for each in inputs])
    if not result.is_done():
        duration = saved.duration or float(scores.end[-1])
        if before or after:
            events = _events_in_run(item.onset, duration, scores, before | after, settings)
        else:
            events = find_events(scores, settings)
        events = [described_like(event, saved.events) for event in events]
        known = settings, saved.fingerprint, saved.follows_on and bool(before)
        with result.making() as path:
            warn_of_circumstances(item.path, events)
            result.details["model"] = saved.model
            found = Detection(tuple(events), scores, duration, saved.start, *known)
            write_detection(result, path, found, settings, exports)
    return target


def _given(item: Input) -> Path:
    return item.via[-1] if item.via else item.path


def _saved_scores(item: Input) -> tuple[Saved, Scores]:
    given = _given(item)
    saved = read_saved(given) if given.suffix == ".tsv" else None
    if saved is None or saved.scores is None:
        raise EegtoolError(f"{given}: it has no saved scores. Give the paths that `eegtool detect -o DIR` prints.")
    return saved, saved.scores


def _scores_beside(neighbours: Sequence[Neighbour], own: Saved) -> dict[Neighbour, Scores]:
    """Those of the same model. One that cannot be read is a gap here, and an error in its own turn."""
    found = {}
    for neighbour in neighbours:
        with suppress(EegtoolError, OSError):
            saved, scores = _saved_scores(neighbour.item)
            if saved.model == own.model:
                found[neighbour] = scores
    return found


def _events_in_run(
    onset: float, duration: float, own: Scores, beside: dict[Neighbour, Scores], settings: EventSettings
) -> list[Event]:
    parts = [(onset, own), *((neighbour.onset, scores) for neighbour, scores in beside.items())]
    whole = rejoined(sorted(parts, key=lambda part: part[0]))
    return events_within(find_events(whole, settings), (onset, onset + duration))
