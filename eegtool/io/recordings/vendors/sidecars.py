"""The files beside a recording. A copy from Windows keeps whatever letter case they happened to have."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from eegtool.io.files import names_in
from eegtool.io.names import folded

T = TypeVar("T")


def beside(recording: Path, name: str) -> Path | None:
    """The file of this name in the recording's folder. Any folders in the name are from another computer."""
    name = PureWindowsPath(name).name
    if name and os.path.isfile(recording.parent / name):  # noqa: PTH113 (Path.is_file raises for a long name)
        return recording.parent / name
    return next(
        (recording.parent / other for other in names_in(recording.parent) if folded(other) == folded(name)), None
    )


def with_suffix(recording: Path, suffix: str) -> Path | None:
    return beside(recording, recording.stem + suffix)


def under_expected_names(recording: Path, named: Iterable[str], read: Callable[[Path], T]) -> T:
    """For a reader that minds letter case. It wants suffixes in lower case, and each `named` file as it is written.

    Where they are not so, it is given a folder of links, which lasts as long as what it returns.
    """
    stem = recording.stem
    own = [name for name in names_in(recording.parent) if folded(name).startswith(folded(stem) + ".")]
    wanted = {stem + name[len(stem) :].lower(): recording.parent / name for name in own}
    wanted |= {PureWindowsPath(name).name: found for name in named if (found := beside(recording, name))}
    if all((recording.parent / name).exists() for name in wanted):
        return read(recording)
    folder = tempfile.TemporaryDirectory(prefix="eegtool-")
    try:
        for name, target in wanted.items():
            Path(folder.name, name).symlink_to(target.absolute())
        result = read(Path(folder.name, stem + recording.suffix.lower()))
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(result, folder.cleanup)
    return result
