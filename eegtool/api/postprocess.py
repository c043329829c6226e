"""New events from saved scores."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import EegtoolError
from eegtool._types import Event, Scores
from eegtool.api.detect import write_detection
from eegtool.api.exporting import Exporting
from eegtool.api.finding import Detection, warn_of_circumstances
from eegtool.api.saved import Saved, described_like, read_saved, scores_file
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input, Neighbour
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.results.sidecar import identity
from eegtool.stays.runs import When, around
from eegtool.stays.seams import events_within, rejoined


def when_saved(item: Input) -> When:
    saved = read_saved(_given(item))
    return When(item, saved.start, saved.duration or 0.0, saved.fingerprint)


class SavedRun:
    """The saved scores of consecutive inputs and of those around them. Each is read once."""

    def __init__(self, items: Sequence[Input]) -> None:
        self._members = around(items)
        self._read: dict[PurePosixPath, tuple[Saved, Scores, list[Any]]] = {}
        self._events: dict[tuple[str | None, EventSettings], list[Event]] = {}

    def read(self, item: Input) -> tuple[Saved, Scores, list[Any]]:
        """With what changes when its scores do."""
        if item.name not in self._read:
            given = _given(item)
            saved = read_saved(given) if given.suffix == ".tsv" else None
            if saved is None or saved.scores is None:
                raise EegtoolError(
                    f"{given}: it has no saved scores. Give the paths that `eegtool detect -o DIR` prints."
                )
            self._read[item.name] = saved, saved.scores, identity(scores_file(given))
        return self._read[item.name]

    def of_model(self, members: Sequence[Neighbour], model: str | None) -> list[Neighbour]:
        """One that cannot be read is a gap here, and an error in its own turn."""
        found = []
        for member in members:
            with suppress(EegtoolError, OSError):
                if self.read(member.item)[0].model == model:
                    found.append(member)
        return found

    def events(self, model: str | None, settings: EventSettings) -> list[Event]:
        """On the run's clock."""
        if (model, settings) not in self._events:
            parts = [(member.onset, self.read(member.item)[1]) for member in self.of_model(self._members, model)]
            self._events[model, settings] = find_events(rejoined(parts), settings)
        return self._events[model, settings]


def postprocess_to_files(
    item: Input, run: SavedRun, changes: Mapping[str, float | None], out: Path, exports: Sequence[str] = ()
) -> Path:
    """Settings that are not changed stay as they were when the scores were saved."""
    saved, scores, _ = run.read(item)
    before, after = run.of_model(item.before, saved.model), run.of_model(item.after, saved.model)
    if not scores.judged and not (before or after):
        raise EegtoolError(f"{scores_file(_given(item))}: every score is n/a, so nothing can be said of seizures.")
    settings = saved.settings.changed(**changes)
    target = output_path(item, out, "_events.tsv")
    exporting = Exporting(item, exports)
    key = {"events": asdict(settings), **exporting.key}
    result = OutputFiles(item, target, "postprocess", key, depends_on=[scores_file(_given(item))])
    if before or after:
        result.depend_on(repr([run.read(neighbour.item)[2] for neighbour in (*before, *after)]))
    if not result.is_done():
        duration = saved.duration or float(scores.end[-1])
        if before or after:
            events = events_within(run.events(saved.model, settings), (item.onset, item.onset + duration))
        else:
            events = find_events(scores, settings)
        events = [described_like(event, saved.events) for event in events]
        known = settings, saved.fingerprint, saved.follows_on and bool(before)
        with result.making() as path:
            warn_of_circumstances(item.path, events)
            result.details["model"] = saved.model
            found = Detection(tuple(events), scores, duration, saved.start, *known)
            write_detection(result, path, found, settings, exporting)
    return target


def _given(item: Input) -> Path:
    return item.via[-1] if item.via else item.path
