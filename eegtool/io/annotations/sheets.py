"""Which rows of a table belong to a recording, where it has a column of files or of subjects."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

from eegtool._errors import warn_about
from eegtool.io.annotations.table import Row, Table
from eegtool.io.files import briefly_kept
from eegtool.io.inputs import walk
from eegtool.io.names import folded, located, stem_of
from eegtool.io.recordings.formats import is_recording
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.tables import as_written

T = TypeVar("T")


@dataclass(frozen=True)
class Listed:
    """A recording as a table names it."""

    file: str
    subject: str


Index = Mapping[str, list[Listed]]


def rows_for(table: Table, recording: Path, subject: str | None) -> list[Row] | None:
    """Pick a recording's rows. None where the table does not speak of it, or it is not certain that it does."""
    groups = listed_in(table)
    ours = listed_as(table, recording, subject)
    return sorted(row for listed in ours for row in groups[listed]) or None


def listed_as(table: Table, recording: Path, subject: str | None) -> list[Listed]:
    recording = Path(os.path.abspath(recording))  # noqa: PTH100 (resolving would follow a DataLad link)
    choose = _by_file if "file" in table.header.roles else _by_subject
    return choose(table, recording, subject)


@lru_cache(4)
def listed_in(table: Table) -> dict[Listed, list[Row]]:
    """Group the rows by the recording that they name. A blank name is that above it, as merged cells leave it."""
    groups = defaultdict(list)
    listed = Listed("", "")
    for row in table.rows:
        file, subject = (as_written(table.header.cell(role, row[1])) for role in ("file", "subject"))
        same_subject = subject in ("", listed.subject)
        listed = Listed(file or (listed.file if same_subject else ""), subject or listed.subject)
        groups[listed].append(row)
    return dict(groups)


def is_about_many(table: Table) -> bool:
    """Say whether a table is about several recordings. One subject's with no column of files is not."""
    return "file" in table.header.roles or len(listed_in(table)) > 1


@lru_cache(4)
def _index(table: Table) -> Index:
    """Sort what a table lists by each name that a file may have for it, or without files by the subject."""
    index = defaultdict(list)
    for listed in listed_in(table):
        for key in _names_meant(listed.file) if "file" in table.header.roles else [_subject_key(listed.subject)]:
            index[key].append(listed)
    return dict(index)


def _among(index: Mapping[str, list[T]], keys: Iterable[str]) -> list[T]:
    return list(dict.fromkeys(each for key in sorted(keys) for each in index.get(key, ())))


def _by_subject(table: Table, recording: Path, subject: str | None) -> list[Listed]:
    """Match by subject alone, where that is the recording's name, or where they have no other recording."""
    theirs = _among(_index(table), _subject_keys(recording, subject))
    names_it = all(_names_meant(each.subject) & _names_of(recording) for each in theirs)
    return theirs if names_it or not _has_rival(table, theirs[0], recording) else []


@lru_cache(64)
def _namesakes(table: Table, names: frozenset[str]) -> tuple[list[Listed], Index, Index]:
    """Give what a table lists under a file's names, and that by subject and by folder. All may be called `eeg.edf`."""
    named = _among(_index(table), names)
    by_subject = defaultdict(list)
    by_folder = defaultdict(list)
    for listed in named:
        by_subject[_subject_key(listed.subject)].append(listed)
        by_folder["".join(_folders(listed.file)[-1:]).strip(".")].append(listed)
    return named, by_subject, by_folder


def _by_file(table: Table, recording: Path, subject: str | None) -> list[Listed]:
    named, by_subject, by_folder = _namesakes(table, frozenset(_names_of(recording)))
    own = _subject_keys(recording, subject)
    folders = tuple(map(folded, recording.parent.parts))
    if len(by_subject) > 1 or (named and named[0].subject and _rival(table, named[0], recording)):
        named = near = _among(by_subject, own)
    else:
        near = _among(by_folder, ("", folders[-1].strip(".")))
    placed = [each for each in near if _lies_in(_folders(each.file), folders, table.path)]
    if named and not placed:
        return _listed_elsewhere(table, named, recording)
    bare = [each for each in placed if not _folders(each.file) and _subject_key(each.subject) not in own]
    if bare and not table.path.parent.samefile(recording.parent) and _has_rival(table, bare[0], recording):
        return []
    return placed


def _listed_elsewhere(table: Table, named: list[Listed], recording: Path) -> list[Listed]:
    """Accept its name in another folder only in a full path from another computer, and as the only such name."""
    file = named[0].file
    if len(named) == 1 and PureWindowsPath(file).root and not Path(file).exists():
        return named
    if not _rival(table, named[0], recording):
        warn_about(table.path, f"it lists {file}, whose folder is not that of {recording}, so that is not used.")
    return []


def _folders(cell: str) -> tuple[str, ...]:
    path = PureWindowsPath(cell)  # which takes either slash
    return tuple(folded(part) for part in path.parent.parts if part != path.anchor)


def _names_meant(cell: str) -> set[str]:
    """Spell a name with and without its extension or role. The dots of one such as PN10-4.5.6 make no extension."""
    name = folded(PureWindowsPath(cell).name)
    return {name, name.removesuffix("_eeg"), stem_of(PurePath(name)) if is_recording(Path(name)) else name}


def _names_of(recording: Path) -> set[str]:
    return {folded(stem_of(recording)), folded(recording.name)}


def _lies_in(named: tuple[str, ...], folders: tuple[str, ...], sheet: Path) -> bool:
    if ".." in named:
        named = tuple(map(folded, Path(os.path.abspath(sheet.parent.joinpath(*named))).parts))  # noqa: PTH100
    return not named or folders[-len(named) :] == named


def _subject_key(name: str) -> str:
    name = folded(name).removeprefix("sub-")
    return name.lstrip("0") or name  # a spreadsheet drops leading zeros


def _subject_keys(recording: Path, subject: str | None) -> set[str]:
    stem = stem_of(recording)
    names = [subject or "", stem, stem.replace("-", "_").partition("_")[0], *recording.parent.parts[-3:]]
    return set(map(_subject_key, names)) - {""}


@briefly_kept
def _files_below(folder: Path) -> tuple[str, ...]:
    return tuple(map(str, walk(folder)))


@lru_cache(4)
def _files_by(is_by_name: bool, files: tuple[str, ...]) -> dict[str, list[Path]]:
    index = defaultdict(list)
    for file in map(Path, files):
        for key in _names_of(file) if is_by_name else _subject_keys(file, None):
            index[key].append(file)
    return dict(index)


def recordings_meant(listed: Listed, folder: Path) -> Iterator[Path]:
    """Give the recordings below a folder that a row's words could mean. Our own copies are none."""
    index = _files_by(bool(listed.file), _files_below(folder))
    for file in _among(index, _names_meant(listed.file) if listed.file else [_subject_key(listed.subject)]):
        if is_recording(file) and read_sidecar(file) is None:
            yield file


def _rival(table: Table, listed: Listed, recording: Path) -> Path | None:
    meant = recordings_meant(listed, table.path.absolute().parent)
    return next((file for file in meant if located(file) != located(recording)), None)


def _has_rival(table: Table, listed: Listed, recording: Path) -> bool:
    if rival := _rival(table, listed, recording):
        warn_about(
            table.path,
            f"{listed.file or listed.subject} may mean {recording} or {rival}, so its rows are not "
            "used. Give each row's recording, with its folder, in a `file` column.",
        )
    return rival is not None
