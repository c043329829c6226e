"""What the vendors' formats share: interleaved samples, and files that lie beside the header."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple, TypeVar

import numpy as np

from eegtool._errors import warn_about
from eegtool._types import Array, Event, Signal
from eegtool.io.files import names_in
from eegtool.io.names import folded
from eegtool.io.tables import decoded, read_lines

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


def header_fields(path: Path) -> dict[str, str]:
    """Read a header's `key=value` lines, up to its free text. The keys are in lower case."""
    fields = {}
    for _, line in read_lines(path):
        if line.strip().lower() == "[comment]":
            break
        key, _, value = line.partition("=")
        fields[key.strip().lower()] = value.strip()
    return fields


def brainvision_markers(header: Path) -> Path | None:
    name = header_fields(header).get("markerfile", "").replace("$b", header.stem)
    return beside(header, name) or with_suffix(header, ".vmrk")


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


_READ_BYTES = 8 << 20
_LEAST_SHARE, _OVERHEAD = 0.25, 256_000
"""Of a file that its signal should take, beyond so many bytes."""


class Block(NamedTuple):
    address: int
    samples: int


@dataclass(frozen=True, eq=False)
class Interleaved:
    """A `SampleSource`. A channel's value is its stored number less its zero, times its gain."""

    path: Path
    blocks: Sequence[Block]
    dtype: str
    width: int
    """The numbers at each instant."""
    gains: Array
    zeros: Array
    notes: Sequence[Event]

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        columns = list(picks)
        frame = self.width * np.dtype(self.dtype).itemsize
        gains = (self.gains[columns] * scales)[:, None]
        zeros = self.zeros[columns][:, None]
        parts = [np.empty((len(columns), 0), np.float32)]
        passed = 0
        most = max(1, _READ_BYTES // frame)
        with self.path.open("rb") as file:
            for block in self.blocks:
                low, high = max(first - passed, 0), min(first + count - passed, block.samples)
                for at in range(low, high, most):
                    file.seek(block.address + at * frame)
                    data = file.read(min(most, high - at) * frame)
                    stored = np.frombuffer(data[: len(data) // frame * frame], self.dtype).reshape(-1, self.width)
                    parts.append(((stored[:, columns].T - zeros) * gains).astype(np.float32, order="C"))
                passed += block.samples
        return np.hstack(parts)

    def annotations(self) -> list[Event]:
        return list(self.notes)


def warn_of_unexplained(path: Path, explained: int, size: int) -> None:
    """A reader that has misunderstood a layout often finds a small part of the signal, and no fault."""
    if explained < _LEAST_SHARE * (size - _OVERHEAD):
        warn_about(
            path,
            f"the signal that was found takes only {explained / size:.0%} of its {size / 1e6:.1f} MB, so most "
            "of it may not have been read. Check its length and channels, or export it as EDF.",
            kind="little signal",
        )


def text_in(field: bytes) -> str:
    """A field of text that ends at a zero byte. Recorders write UTF-8 or their own system's code page."""
    return decoded(field.split(b"\0")[0]).strip()
