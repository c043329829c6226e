"""Find a recording's reference annotations beside it, above it or inside it."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import product
from pathlib import Path

from eegtool._clock import LONGEST_PAUSE
from eegtool._errors import EegtoolError, collect_warnings, count, listing, warn, warn_about
from eegtool._types import Event
from eegtool.io import bids
from eegtool.io.annotations import chbmit, helsinki, siena
from eegtool.io.annotations.marks import Labelling, Marks, annotations_from
from eegtool.io.annotations.notes import marks_in_edf, marks_in_notes
from eegtool.io.annotations.sheets import is_sheet, listed_in, rows_for
from eegtool.io.annotations.table import Table, marks_in_table, peek_header, read_table, why_no_table
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations
from eegtool.io.annotations.wording import Edge, Says, mentions_seizures
from eegtool.io.inputs import Input
from eegtool.io.names import bonn_set, folded, stem_of, subject_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.recordings.opening import ReadOptions, open_recording
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.events_file import COLUMNS
from eegtool.io.results.records import read_record

_ROLES = ("events", "seizures", "annotations", "labels")
_TABLES = (".tsv", ".csv", ".txt", ".xlsx")
_UNREAD = (".xls", ".ods")
TABLE_ENDINGS = (
    *(f"_{role}{suffix}" for role in _ROLES for suffix in _TABLES),
    ".csv",  # TUSZ's, which has the types that its .csv_bi lacks
    *(".tse", ".csv_bi", ".tse_bi", ".tsv", ".txt", ".xlsx"),
)
NOTES_ENDINGS = tuple(f"_{role}.edf" for role in _ROLES)
_FOLDERS_ABOVE = 3
"""How far up a sheet for many recordings is looked for: from `sub-01/ses-01/eeg` to the dataset."""


@dataclass(frozen=True)
class Target:
    """The recording that labels are wanted for, as far as it is known."""

    path: Path
    subject: str | None = None
    clock: Clock = field(default_factory=Clock)
    labelling: Labelling = field(default_factory=Labelling)


def target_of(recording: Recording, subject: str | None, options: ReadOptions) -> Target:
    in_utc = recording.format == "FIF"
    clock = Clock(recording.start, recording.duration or None, recording.time_of_day, recording.cropped, in_utc)
    return Target(recording.path, subject, clock, labelling_of(options))


def labelling_of(options: ReadOptions) -> Labelling:
    return Labelling(options.label_column, options.seizure_words)


def find_reference(recording: Recording, item: Input) -> Annotations | None:
    """What annotation files and notes say, without any review."""
    found = _search(recording, target_of(recording, item.subject, item.options))
    if isinstance(found, Marks):
        found = annotations_from(found, recording.duration, partial(_adjoining, recording, item))
    if found is None or not recording.duration:
        return found
    warn_of_overrun(found, recording.path, recording.duration)
    history = read_record(recording.path) if recording.steps else None
    return replace(found, duration=recording.duration, label=history.details.get("label") if history else found.label)


def annotations_in(path: Path, target: Target) -> Annotations | None:
    """What one table, or one EDF file of notes, says of a recording."""
    marks = _marks_in(path, target)
    return annotations_from(marks) if marks else None


def warn_of_overrun(found: Annotations, recording: Path, end: float) -> None:
    for event in found.seizures:
        if event.end > end + 1:
            what = "lies" if event.onset >= end else f"ends at {event.end:g} s,"
            seizure = f"the seizure at {event.onset:g} s"
            warn_about(
                found.source, f"{seizure} {what} after the end of {recording.name} ({end:g} s).", kind="labels overrun"
            )
            return


def warn_of_undecided(found: Annotations) -> None:
    if found.undecided:
        left = count(len(found.undecided), "event")
        warn_about(
            found.source,
            f"left out as not yet reviewed, and so neither seizure nor seizure-free: {left}.",
            kind="not reviewed",
        )


def is_detection(path: Path) -> bool:
    """Whether a file is a detector's untouched output or its export, which must never pass for a reference."""
    record = read_record(path.with_name(re.sub(r"_annotations\.(txt|edf)$", "_events.tsv", path.name)))
    return record is not None and record.stage in ("detect", "postprocess") and record.vouches_for(path)


def _search(recording: Recording, target: Target) -> Marks | Annotations | None:
    path = recording.path
    if label := bonn_set(path):
        return Annotations(path, (Event(0.0, recording.duration),) if label == "S" else (), label=label)
    files = _listing(path.parent)
    if own := next(_own_files(path, files), None):
        return _marks_in(own, target, is_its_own=True)
    if found := _in_a_corpus(target, files):
        return found
    sheets = []
    for sheet in _sheets(path):
        if marks := _marks_in(sheet, target):
            return marks
        sheets.append(sheet)
    notes = marks_in_notes(path, recording.source.annotations(), target.labelling, recording.identifying)
    if sheets and not any(mark.meaning.says in (Says.SEIZURE, Says.BACKGROUND) for mark in notes.marks):
        warn_about(
            path, f"it is unlabelled, since no row of {listing(sheet.name for sheet in sheets)} is for it alone."
        )
    return notes


def _own_files(path: Path, files: dict[str, Path]) -> Iterator[Path]:
    stems = dict.fromkeys((stem_of(path), path.stem))
    for name in (stem + ending for ending in (*TABLE_ENDINGS, *NOTES_ENDINGS) for stem in stems):
        file = files.get(folded(name))
        if file is None or file == path or is_detection(file) or is_recording(file):
            continue
        # `x.txt` may be the technician's notes, and `x.csv` the signal again.
        if file.suffix.lower() not in _TABLES or file.stem not in stems or peek_header(file):
            yield file
        else:
            warn(f"{why_no_table(file)} It is not read as annotations.")
    yield from (file for file in bids.inherited(path, "events.tsv") if not is_detection(file))
    roles = ("", *(f"_{role}" for role in _ROLES))
    for name in map("".join, product(stems, roles, _UNREAD)):
        if file := files.get(folded(name)):
            warn(_unread(file))


def _marks_in(path: Path, target: Target, is_its_own: bool = False) -> Marks | None:
    if path.suffix.lower() == ".edf":
        return marks_in_edf(path, target.clock, target.labelling)
    status = path.stat()
    table = _table(path, status.st_mtime_ns, status.st_size)
    about_one = "file" not in table.header.roles and len(listed_in(table)) < 2
    if not is_sheet(table) or (is_its_own and (about_one or not table.rows)):
        return marks_in_table(table, table.rows, target.clock, target.labelling)
    rows = rows_for(table, target.path, target.subject)
    if rows is None and is_its_own:
        warn_about(
            path, f"none of its rows names {target.path.name}, which is therefore unlabelled.", kind="not in the sheet"
        )
    return None if rows is None else marks_in_table(table, rows, target.clock, target.labelling)


@lru_cache(4)
def _table(path: Path, *version: int) -> Table:
    """One sheet may serve thousands of recordings."""
    return read_table(path)


def _in_a_corpus(target: Target, files: dict[str, Path]) -> Annotations | None:
    path = target.path
    if binary := files.get(folded(path.name) + ".seizures"):
        return chbmit.read_seizures(binary)
    for name, file in files.items():
        if name.endswith("summary.txt") and (found := chbmit.read_summary(file, path)):
            return found
        if re.fullmatch(r"seizures-list.*\.txt", name) and (found := siena.read_list(file, path, target.clock)):
            return found
    if infant := re.fullmatch(r"eeg([0-9]+)", path.stem):
        for listed in (files, _listing(path.absolute().parent.parent)):
            if experts := helsinki.experts_among(listed):
                return helsinki.read_experts(experts, infant[1])
    return None


def _sheets(path: Path) -> Iterator[Path]:
    """Tables for many recordings, the nearest first."""
    for above, folder in enumerate([path.parent, *path.absolute().parents[1 : 1 + _FOLDERS_ABOVE]]):
        for file in _possible_sheets(folder, _names_in(folder)):
            if file.suffix.lower() in _UNREAD:
                warn(_unread(file))
            elif (header := peek_header(file)) and [column.heading for column in header.columns] == [*COLUMNS, "file"]:
                warn_about(file, "this is what `detect` prints, and is not taken for a reference.")
            elif header and ("file" in header.roles or "subject" in header.roles):
                yield file
            elif header is None and mentions_seizures([file.stem]) and (not above or file.suffix.lower() != ".txt"):
                warn(f"{why_no_table(file)} It is not read. A sheet for many recordings also needs a column `file`.")
            elif not above and (file.stem.lower() in _ROLES or (header and mentions_seizures([file.stem]))):
                warn_about(file, "not read, since it needs the columns `file`, `onset`, and `duration` or `end`.")


@lru_cache(8)
def _possible_sheets(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """Those named for labels, but for one recording's own tables and the corpora's lists."""
    stems = {stem_of(Path(name)).lower() for name in names if not name.lower().endswith((*_TABLES, *_UNREAD))}
    sheets = []
    for name, file in _by_name(folder, names).items():
        owner, _, role = file.stem.lower().rpartition("_")
        is_owned = role in _ROLES and (owner.startswith(("sub-", "task-")) or owner in stems)
        is_another_kind = is_owned or file.stem.lower() in stems or re.match("seizures-list|annotations_2017", name)
        names_labels = not is_another_kind and (mentions_seizures([file.stem]) or re.search("event|annot|label", name))
        if names_labels and name.endswith((*_TABLES, *_UNREAD)):
            sheets.append(file)
    return sheets


def _unread(file: Path) -> str:
    return f"{file}: this format is not read. If it holds annotations, save it as .xlsx or .csv."


def _adjoining(recording: Recording, item: Input, edge: Edge) -> Marks | None:
    """The marks of the same person's recording that ends where this one starts, or starts where it ends."""
    for file in sorted(recording.path.parent.iterdir()) if recording.start else ():
        if file.name == recording.path.name or not is_recording(file):
            continue
        with collect_warnings(), suppress(EegtoolError, OSError):  # that file's troubles are told when it is read
            other = open_recording(file, item.options)
            earlier, later = (other, recording) if edge is Edge.START else (recording, other)
            same_person = len({subject_of(each.path, item.options.subject_pattern) for each in (earlier, later)}) == 1
            if not (same_person and earlier.start and later.start):
                continue
            pause = (later.start - earlier.start).total_seconds() - earlier.duration
            if abs(pause) <= LONGEST_PAUSE:
                found = _search(other, target_of(other, item.subject, item.options))
                if isinstance(found, Marks):
                    return found
    return None


def _listing(folder: Path) -> dict[str, Path]:
    """A folder's files that may be annotations, by lower-case name."""
    return _by_name(folder, _names_in(folder))


def _names_in(folder: Path) -> tuple[str, ...]:
    try:
        return tuple(os.listdir(folder))  # noqa: PTH208
    except OSError:
        return ()


@lru_cache(8)
def _by_name(folder: Path, names: tuple[str, ...]) -> dict[str, Path]:
    wanted = (*TABLE_ENDINGS, *NOTES_ENDINGS, *_UNREAD, ".seizures")
    # Excel keeps a lock file, `~$name`, beside a workbook that is open.
    return {
        folded(n): folder / n for n in sorted(names) if n.lower().endswith(wanted) and not n.startswith(("~$", "."))
    }
