"""Write a recording's result: its events, its scores, and its exports for other programs."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import EegtoolError, warn_about
from eegtool._provenance import checksum_of
from eegtool._types import Event
from eegtool.io.inputs import Input, collect
from eegtool.io.names import located
from eegtool.io.recordings.edf.writing import write_notes
from eegtool.io.results.atomic import locked, whole_file
from eegtool.io.results.outputs import OutputFiles, output_path, without_paths
from eegtool.io.results.sidecar import read_sidecar, relative
from eegtool.io.results.tsv import EXPORT_MARK, format_events, write_scores
from eegtool.results.result import RecordingResult
from eegtool.reviews.review import DISPUTED, UNSURE, Review
from eegtool.reviews.store import ReviewStore
from eegtool.stays.parts import Part

EXPORTS = ("edf", "mne")
_NOT_JUDGED = "not_judged.json"
"""In an output folder, it lists the files that `detect` has no result for."""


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
        adjacent = [output_path(each, out, "_events.tsv") for each in (*part.before[-1:], *part.after[:1])]
        files.details = {
            **result.made_by,
            "duration": result.duration,
            "judged": result.scores.judged,
            "start": start and start.isoformat(),
            "fingerprint": result.recording.fingerprint,
            "follows_on": result.follows_on,
            "adjacent": [relative(each, target.parent) for each in adjacent],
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


def earlier_neighbours(items: Sequence[Input], out: Path) -> list[Input]:
    """Find the other recordings that these were joined to, when their results in a folder were made.

    A recording that is run again by itself is judged among them again, and so keeps its whole seizures.
    """
    targets = {located(output_path(item, out, "_events.tsv")): item for item in items}
    known = {located(item.path) for item in items}
    found = []
    waiting = list(targets.items())
    for target, item in waiting:  # it grows by each neighbour
        with suppress(EegtoolError):  # the recording's own turn tells of a damaged sidecar
            sidecar = read_sidecar(target)
            is_own = sidecar and located(sidecar.source_path(target)) == located(item.path)
            for name in sidecar.details.get("adjacent", ()) if sidecar and is_own else ():
                path = located(target.parent / name)
                for other in [] if path in targets else collect([path])[0]:
                    targets[path] = replace(other, subject=item.subject, via=other.via[:-1])
                    waiting.append((path, targets[path]))
                    if other.path.exists() and located(other.path) not in known:
                        found.append(targets[path])
    return found


def record_failures(out: Path, tried: Iterable[Input], failed: Iterable[Input]) -> None:
    """Keep a folder's list of the files that could not be judged, so that a summary of its results can name them."""
    if not out.is_dir():
        return
    settled = {str(item.name) for item in tried}
    with locked(out):
        earlier = failures_in(out)
        listed = [item for item in earlier if str(item.name) not in settled] + list(failed)
        at_hand = {str(item.name): item for item in listed if item.path.is_file() or not _is_mended(item.path)}
        rows = [
            {
                "name": name,
                "subject": item.subject,
                "source": relative(item.path, out),
                "error": without_paths(item.error, item),
            }
            for name, item in sorted(at_hand.items())
        ]
        if rows and any(out.iterdir()):
            with whole_file(out / _NOT_JUDGED, [item.path for item in at_hand.values()]) as draft:
                draft.write_text(json.dumps({"eegtool_not_judged": rows}, indent=1) + "\n", encoding="utf-8")
        elif earlier:
            (out / _NOT_JUDGED).unlink()


def _is_mended(path: Path) -> bool:
    """Say whether what is no file has been removed, or is now a folder that can be read."""
    try:
        next(path.iterdir(), None)
    except FileNotFoundError:
        return not path.is_symlink()
    except OSError:
        return False
    return True


def failures_beside(items: Sequence[Input]) -> list[Input]:
    """List the files of these inputs' patients that `detect` could not judge, when it wrote their results."""
    roots = {item.via[-1].absolute().parents[: len(item.name.parts)][-1] for item in items if item.via}
    subjects = {item.subject for item in items}
    names = {item.name for item in items}
    return [
        item
        for root in sorted(roots)
        for item in failures_in(root)
        if item.subject in subjects and item.name not in names and not output_path(item, root, "_events.tsv").exists()
    ]


def failures_in(folder: Path) -> list[Input]:
    path = folder / _NOT_JUDGED
    if not path.exists():
        return []
    try:
        rows = json.loads(path.read_bytes())["eegtool_not_judged"]
        return [
            Input(folder / row["source"], PurePosixPath(row["name"]), row["subject"], path, error=str(row["error"]))
            for row in rows
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise EegtoolError(f"{path}: this is not the list that `detect` writes. Move it away.") from error
