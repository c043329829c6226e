"""Write a recording's result: its events, its scores, and its exports for other programs."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from eegtool._errors import warn_about
from eegtool._provenance import checksum_of
from eegtool._types import Event
from eegtool.io.recordings.edf.writing import write_notes
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.results.tsv import EXPORT_MARK, format_events, write_scores
from eegtool.results.result import RecordingResult
from eegtool.reviews.review import DISPUTED, UNSURE, Review
from eegtool.reviews.store import ReviewStore
from eegtool.stays.parts import Part

EXPORTS = ("edf", "mne")


def is_events_file(out: Path) -> bool:
    return out.suffix.lower() == ".tsv" and not out.is_dir()


def save_result(
    part: Part,
    out: Path,
    stage: str,
    key: dict[str, Any] | None,
    make: Callable[[], RecordingResult],
    exports: Sequence[str] = (),
    inputs: list[Any] | None = None,
) -> Path:
    """Write the result of a part's one recording, unless one with the same `key` is there from the same `inputs`.

    `out` is a folder, or the events file itself. Without a key, it is written in any case.
    """
    (item,) = part.own
    target = out if is_events_file(out) else output_path(item, out, "_events.tsv")
    review = ReviewStore(item).readers().agreed if exports else Review()
    settings = {**(key or {}), "exports": sorted(exports)}
    if review.decisions:
        settings["review"] = checksum_of(review.decisions)
    files = OutputFiles(item, target, stage, settings, inputs)
    if key and files.is_done():
        return target
    with files.making() as path:
        result = make()
        assert result.scores is not None
        start = result.recording.start
        path.write_text(format_events(result.events, result.duration, start), encoding="utf-8", newline="")
        write_scores(files.beside("_scores.tsv"), result.scores)
        _export(files, result, review, exports)
        files.details = {
            **result.made_by,
            "duration": result.duration,
            "judged": result.scores.judged,
            "start": start and start.isoformat(),
            "fingerprint": result.recording.fingerprint,
            "follows_on": result.follows_on,
            "lookahead": result.scores.lookahead,
            "event_settings": asdict(result.settings),
            "events": [asdict(event) for event in result.events],
        }
    return target


def _export(files: OutputFiles, result: RecordingResult, review: Review, exports: Sequence[str]) -> None:
    events = list(result.events)
    if review.decisions:
        warn_about(files.item, "its exports follow its review. The events file stays the model's own.")
        doubtful = set(review.with_verdict(UNSURE, DISPUTED))
        events = [replace(e, type=f"{e.type} (unsure)") if e in doubtful else e for e in review.standing(events)]
    events = events or [Event(0.0, result.duration, "bckg")]
    if "edf" in exports:
        write_notes(files.beside("_annotations.edf"), events, result.recording.start, EXPORT_MARK)
    if "mne" in exports:
        header = ["# MNE-Annotations", f"# {EXPORT_MARK}", "# onset, duration, description"]
        rows = [f"{event.onset:.3f},{event.duration:.3f},{event.type}" for event in events]
        files.beside("_annotations.txt").write_text("\n".join([*header, *rows, ""]), encoding="utf-8")
