"""Which rows of a table belong to a recording, where it has a column of files or of subjects."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePath, PureWindowsPath

from eegtool._errors import warn_about
from eegtool.io.annotations.table import Row, Table
from eegtool.io.inputs import walk
from eegtool.io.names import folded, located, stem_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.results.records import read_record
from eegtool.io.tables import as_written


@dataclass(frozen=True)
class Listed:
    """A recording as a table names it."""

    file: str
    subject: str


def is_sheet(table: Table) -> bool:
    return "file" in table.header.roles or "subject" in table.header.roles


def listed_in(table: Table) -> dict[Listed, list[Row]]:
    """A blank name is that of the row above, as merged cells leave it."""
    groups = defaultdict(list)
    listed = Listed("", "")
    for row in table.rows:
        file, subject = (as_written(table.header.cell(role, row[1])) for role in ("file", "subject"))
        same_subject = subject in ("", listed.subject)
        listed = Listed(file or (listed.file if same_subject else ""), subject or listed.subject)
        groups[listed].append(row)
    return groups


def rows_for(table: Table, recording: Path, subject: str | None) -> list[Row] | None:
    """None where the table does not speak of this recording, or it is not certain that it does."""
    groups = listed_in(table)
    ours = listed_as(table, list(groups), recording, subject)
    return sorted(row for listed in ours for row in groups[listed]) or None


def listed_as(table: Table, listed: list[Listed], recording: Path, subject: str | None) -> list[Listed]:
    recording = Path(os.path.abspath(recording))  # noqa: PTH100 (resolving would follow a DataLad link)
    choose = _by_file if "file" in table.header.roles else _by_subject
    return choose(table, listed, recording, subject)


def _by_subject(table: Table, listed: list[Listed], recording: Path, subject: str | None) -> list[Listed]:
    """A subject alone is enough where it is the recording's name, or where they have no other recording."""
    theirs = [each for each in listed if _is_subject(each.subject, recording, subject)]
    names_it = all(_is_name(each.subject, recording) for each in theirs)
    return theirs if names_it or not _has_rival(table, theirs[0], recording) else []


def _by_file(table: Table, listed: list[Listed], recording: Path, subject: str | None) -> list[Listed]:
    named = [each for each in listed if _is_name(each.file, recording)]
    several_subjects = len({folded(each.subject) for each in named}) > 1
    if several_subjects or (named and named[0].subject and _rivals(table, named[0], recording)):
        named = [each for each in named if _is_subject(each.subject, recording, subject)]
    placed = [each for each in named if _lies_in(_folders(each.file), recording, table.path)]
    if named and not placed:
        return _listed_elsewhere(table, named, recording)
    bare = [each for each in placed if not _folders(each.file) and not _is_subject(each.subject, recording, subject)]
    if bare and not table.path.parent.samefile(recording.parent) and _has_rival(table, bare[0], recording):
        return []
    return placed


def _listed_elsewhere(table: Table, named: list[Listed], recording: Path) -> list[Listed]:
    """Its name in another folder counts only in a full path from another computer, and as the only one of that name."""
    file = named[0].file
    if len(named) == 1 and _path(file).root and not Path(file).exists():
        return named
    if not _rivals(table, named[0], recording):
        warn_about(table.path, f"it lists {file}, whose folder is not that of {recording}, so that is not used.")
    return []


def _path(cell: str) -> PurePath:
    return PureWindowsPath(cell)  # which takes either slash


def _folders(cell: str) -> list[str]:
    path = _path(cell)
    return [folded(part) for part in path.parent.parts if part != path.anchor]


def _is_name(cell: str, recording: Path) -> bool:
    """With or without its extension or role. A name that has dots of its own, such as PN10-4.5.6, has no extension."""
    if folded(stem_of(recording)) not in folded(cell):  # quickly, for a sheet of thousands
        return False
    name = folded(_path(cell).name)
    stems = {name, name.removesuffix("_eeg"), stem_of(PurePath(name)) if is_recording(Path(name)) else name}
    return folded(stem_of(recording)) in stems or name == folded(recording.name)


def _lies_in(folders: list[str], recording: Path, sheet: Path) -> bool:
    if ".." in folders:
        folders = [folded(part) for part in Path(os.path.abspath(sheet.parent.joinpath(*folders))).parts]  # noqa: PTH100
    return not folders or [folded(part) for part in recording.parent.parts[-len(folders) :]] == folders


def _is_subject(cell: str, recording: Path, subject: str | None) -> bool:
    def key(name: str) -> str:
        name = folded(name).removeprefix("sub-")
        return name.lstrip("0") or name  # a spreadsheet drops leading zeros

    stem = stem_of(recording)
    names = [subject or "", stem, stem.replace("-", "_").partition("_")[0], *recording.parent.parts[-3:]]
    return bool(cell) and key(cell) in map(key, names)


def _rivals(table: Table, listed: Listed, recording: Path) -> list[Path]:
    """Other recordings below the table that the same words could mean. Our own copies are none."""
    fitting = (
        file
        for file in walk(table.path.absolute().parent)
        if (_is_name(listed.file, file) if listed.file else _is_subject(listed.subject, file, None))
        and is_recording(file)
    )
    return [file for file in fitting if located(file) != located(recording) and read_record(file) is None]


def _has_rival(table: Table, listed: Listed, recording: Path) -> bool:
    if rivals := _rivals(table, listed, recording):
        warn_about(
            table.path,
            f"{listed.file or listed.subject} may mean {recording} or {rivals[0]}, so its rows are not "
            "used. Give each row's recording, with its folder, in a `file` column.",
        )
    return bool(rivals)
