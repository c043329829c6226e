"""The JSON sidecar of each result: which recording it came from, how, and which files belong to it.

In a result that is handed on, paths can be followed where they were made, but not read. Each name becomes one byte of
its checksum, which picks a few candidates from a folder. A checksum of the whole path and of some of the recording then
says which one is meant.
"""

import json
import os
import re
import zlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

from eegtool._errors import EegtoolError, Notice, notice
from eegtool.io.files import names_in
from eegtool.io.names import located

_HIDDEN, _CHECK = "*", "#"


def keyed_code(text: str, recording: Path) -> str:
    """Give a code for a name, against which only someone who has the recording can try a guess."""
    import hashlib  # which `detect` does without

    key = b""
    with suppress(OSError), recording.open("rb") as file:
        key = file.read(236)  # up to an EDF header's count of records, which changes while the file grows
        file.seek(1 << 16)
        key += file.read(1 << 12)
    return "x" + hashlib.sha256(key + os.fsencode(text)).hexdigest()[:10]


def veiled(relative: str, recording: Path, hides_name: bool) -> str:
    """Hide the folders of a relative path, and if asked its last name too."""
    path = PurePath(relative)
    folders = [part if part in ("..", path.anchor) else _short(part) for part in path.parent.parts]
    name = _short(path.name) if hides_name else path.name
    return PurePath(*folders, keyed_code(relative, recording) + _CHECK, name).as_posix()


def unveiled(text: str, folder: Path, recording: Path | None = None) -> str:
    """Give the path from `folder` again, or the text itself if its file has gone. By default that is the recording."""
    *folders, check, name = PurePath(text).parts
    base = folder.resolve()
    candidates = [PurePath()]
    for part in (*folders, name):
        if part.startswith(_HIDDEN):
            candidates = [path / each for path in candidates for each in _by_short(names_in(base / path)).get(part, ())]
        else:
            candidates = [path / part for path in candidates]
    fitting = (path for path in candidates if keyed_code(path.as_posix(), recording or base / path) + _CHECK == check)
    return next(fitting, PurePath(text)).as_posix()


def _short(name: str) -> str:
    return f"{_HIDDEN}{zlib.crc32(os.fsencode(name)) % 256:02x}"


@lru_cache(32)
def _by_short(names: tuple[str, ...]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for name in names:
        found[_short(name)].append(name)
    return dict(found)


FORMAT = 1
_LARGEST = 64 << 20
"""Bytes of a record. A larger file of JSON is somebody else's."""
_END = 1 << 20


@dataclass(frozen=True)
class Sidecar:
    """What a result was made from, and how. Its paths are relative, so that results and recordings can move."""

    stage: str
    name: str
    """Where outputs go under any output folder, without role or extension."""
    subject: str | None
    source: str
    """The recording that a later stage reads. It is empty under a pseudonym."""
    source_absolute: str
    """For when the result alone has moved. In a result to hand on it is stored empty, and the other paths veiled."""
    origin: str
    """The absolute path of the recording that the chain of stages began with."""
    key: dict[str, Any]
    """The input's identity and the settings. A run with the same key has nothing to do."""
    read: dict[str, Any] = field(default_factory=dict)
    via: list[str] = field(default_factory=list)
    """Earlier results for the same source."""
    files: dict[str, list[int]] = field(default_factory=dict)
    """The `seal` of each file."""
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """In the file, `warning_kinds` has the file and the kind of each that is a `Notice`."""

    def checksum_matches(self, path: Path, at_a_glance: bool = False) -> bool:
        """Say whether the file is still as it was written. Once edited, a result is somebody's work.

        A glance reads only its ends, which is all that a record of eegtool 0.1 knows of a large file.
        """
        sealed = self.files.get(path.name)
        if not (sealed and path.is_file() and sealed[:2] == _seal_of_ends(path)):
            return False
        return at_a_glance or len(sealed) == 2 or sealed[2] == _checksum(path)

    def source_path(self, result: Path) -> Path:
        beside = Path(os.path.normpath(result.parent.resolve() / self.source))
        return beside if beside.exists() else Path(self.source_absolute)


def sidecar_path(result: Path) -> Path:
    """Give `x_events.json` for `x_events.tsv`, as BIDS has it. Scores share the sidecar of their events."""
    if result.name.endswith("_features.tsv"):  # it may lie beside `_features.npz`
        return result.with_name(result.name + ".json")
    return result.with_name(re.sub(r"_scores\.tsv$", "_events.tsv", result.name)).with_suffix(".json")


def read_sidecar(result: Path) -> Sidecar | None:
    """Read the sidecar of one of our results. Any other file has none."""
    path = sidecar_path(result)
    try:
        if not 0 < path.stat().st_size <= _LARGEST:  # a pipe has no size
            return None
        stored = json.loads(path.read_bytes())["eegtool"]
        version = int(stored["format"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if version > FORMAT:
        raise EegtoolError(f"{path}: a later eegtool wrote it (format {version}). Upgrade to read it.")
    try:
        record = Sidecar(**{item.name: stored[item.name] for item in fields(Sidecar)})
        record = replace(record, warnings=_with_kinds(record.warnings, stored.get("warning_kinds", [])))
        name = Path(record.name)
        if name.anchor or ".." in name.parts or not name.name:
            raise ValueError("its name leads out of the output folder")
        if result.name not in record.files:
            return None
        return record if record.source_absolute else _unveiled(record, result)
    except (KeyError, TypeError, ValueError) as error:
        raise EegtoolError(
            f"{path}: this sidecar is damaged ({error}). Delete it and its result, and run again."
        ) from error


def _unveiled(record: Sidecar, result: Path) -> Sidecar:
    if not record.source:
        return replace(record, origin=str(located(result)))
    folder = result.parent.resolve()
    source = unveiled(record.source, folder)
    origin = source if record.origin == record.source else unveiled(record.origin, folder)
    return replace(
        record,
        source=source,
        source_absolute=os.path.normpath(folder / source),
        origin=os.path.normpath(folder / origin),
        via=[unveiled(path, folder, folder / source) for path in record.via],
    )


def _with_kinds(warnings: list[str], kinds: list[list[str] | None]) -> list[str]:
    if len(kinds) != len(warnings):  # eegtool 0.1 kept none
        return warnings
    return [notice(message, *map(str, about)) if about else message for message, about in zip(warnings, kinds)]


def format_sidecar(record: Sidecar, beside: dict[str, Any]) -> str:
    kinds = [[each.file, each.kind] if isinstance(each, Notice) else None for each in record.warnings]
    stored = {"format": FORMAT, **vars(record), "warning_kinds": kinds}
    return json.dumps({**beside, "eegtool": stored}, indent=1) + "\n"


def seal(path: Path) -> list[int]:
    """Give a file's size, the checksum of its first and last megabyte, and if there is more, that of all of it."""
    ends = _seal_of_ends(path)
    return [*ends, _checksum(path)] if ends[0] > 2 * _END else ends


def _seal_of_ends(path: Path) -> list[int]:
    with path.open("rb") as file:
        head = file.read(_END)
        size = file.seek(0, 2)
        file.seek(max(len(head), size - _END))
        return [size, zlib.crc32(head + file.read())]


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while piece := file.read(_END):
            checksum = zlib.crc32(piece, checksum)
    return checksum


def identity(path: Path) -> list[Any]:
    """Give what changes when a file does: its place, size and time."""
    status = path.stat()
    return [str(path.resolve()), status.st_size, status.st_mtime_ns]


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(located(path), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return str(located(path))
