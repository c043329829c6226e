"""Paths in the sidecars of results that are handed on. They can be followed where they were made, but not read.

Each name becomes one byte of its checksum, which is enough to pick a few candidates from a folder. A checksum of the
whole path and of some of the recording then says which one is meant.
"""

import os
import zlib
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePath

from eegtool.io.files import names_in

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
