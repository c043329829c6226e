"""Find a recording's reference annotations beside it."""

import os
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from eegtool._errors import warn
from eegtool._types import Event
from eegtool.io.annotations import chbmit, helsinki, siena
from eegtool.io.annotations.embedded import from_notes
from eegtool.io.annotations.table import has_events_header, read_table
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations
from eegtool.io.names import bonn_set, stem_of
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.records import read_record

TABLE_ENDINGS = (
    *(f"_{role}{suffix}" for role in ("events", "seizures", "annotations") for suffix in (".tsv", ".csv", ".txt")),
    ".csv",  # TUSZ's, which has the types that its .csv_bi lacks
    ".tse",
    ".csv_bi",
    ".tse_bi",
    ".tsv",
    ".txt",
)


def find_annotations(recording: Recording) -> Annotations | None:
    """None means unlabelled, which is not the same as free of seizures."""
    found = _search(recording)
    if found is None or not recording.duration:
        return found
    end = recording.duration
    if late := [event for event in found.seizures if event.onset >= end]:
        warn(
            f"{found.source}: the seizure at {late[0].onset:g} s lies after the end of {recording.path.name} "
            f"({end:g} s)."
        )
    history = read_record(recording.path) if recording.steps else None
    return replace(found, duration=end, label=history.details.get("label") if history else found.label)


def is_detection(path: Path) -> bool:
    """Whether a file is a detector's untouched output, which must never pass for a reference."""
    record = read_record(path)
    return record is not None and record.stage in ("detect", "postprocess") and record.vouches_for(path)


def _search(recording: Recording) -> Annotations | None:
    path, clock = recording.path, Clock(recording.start, recording.duration or None)
    if label := bonn_set(path):
        return Annotations(path, (Event(0.0, recording.duration),) if label == "S" else (), label=label)
    files = _listing(path.parent)
    stems = dict.fromkeys((stem_of(path), path.stem))
    for name in (stem + ending for ending in TABLE_ENDINGS for stem in stems):
        table = files.get(name.lower())
        if table is None or table == path or is_detection(table) or _is_export(table):
            continue
        # `x.txt` may be the technician's notes, and `x.csv` the signal again.
        if table.suffix.lower() not in (".csv", ".tsv", ".txt") or table.stem not in stems or _is_table(table):
            return read_table(table, clock)
    if binary := files.get(path.name.lower() + ".seizures"):
        return chbmit.read_seizures(binary)
    for name, file in files.items():
        found = None
        if name.endswith("summary.txt"):
            found = chbmit.read_summary(file, path)
        elif name.startswith("seizures-list") and name.endswith(".txt"):
            found = siena.read_list(file, path, clock)
        elif re.fullmatch(r"(seizures|events|annotations|labels)\.(csv|tsv|txt)", name):
            found = read_table(file, clock, stem_of(path)) if has_events_header(file, with_file=True) else None
        if found:
            return found
    if infant := re.fullmatch(r"eeg([0-9]+)", path.stem):
        for listed in (files, _listing(path.absolute().parent.parent)):
            if experts := [file for name, file in listed.items() if re.fullmatch(r"annotations_2017_\w+\.csv", name)]:
                return helsinki.read_experts(experts, infant[1])
    return from_notes(path, recording.source.annotations())


def _is_table(path: Path) -> bool:
    if has_events_header(path):
        return True
    warn(f"{path}: not read as annotations, since it has no header with `onset`, and `duration` or `end`.")
    return False


def _is_export(path: Path) -> bool:
    """Whether a file is `detect --export`'s copy of the events beside it."""
    record = read_record(path.with_name(re.sub(r"_annotations\.txt$", "_events.tsv", path.name)))
    return path.name.endswith("_annotations.txt") and record is not None and record.vouches_for(path)


def _listing(folder: Path) -> dict[str, Path]:
    """A folder's files that may be annotations, by lower-case name."""
    try:
        names = tuple(os.listdir(folder))  # noqa: PTH208
    except OSError:
        return {}
    return _by_name(folder, names)


@lru_cache(4)
def _by_name(folder: Path, names: tuple[str, ...]) -> dict[str, Path]:
    wanted = (*TABLE_ENDINGS, ".seizures")
    return {name.lower(): folder / name for name in sorted(names) if name.lower().endswith(wanted)}
