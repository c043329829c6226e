"""Sources of samples that several formats share: interleaved in their own file, or copied to a temporary one."""

import shutil
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from eegtool._errors import warn_about
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.recording import scaled

_READ_BYTES = 8 << 20
_LEAST_SHARE, _OVERHEAD = 0.25, 256_000
"""The share of a file that its signal should take, beyond so many bytes."""
_KEPT_IN_MEMORY = 8 << 20


@dataclass(frozen=True, eq=False)
class Interleaved:
    """Samples stored an instant at a time. A channel's value is its stored number less its zero, times its gain."""

    path: Path
    blocks: Sequence[tuple[int, int]]
    """The address of each block of samples, and their number."""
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
            for address, samples in self.blocks:
                low, high = max(first - passed, 0), min(first + count - passed, samples)
                for at in range(low, high, most):
                    file.seek(address + at * frame)
                    data = file.read(min(most, high - at) * frame)
                    stored = np.frombuffer(data[: len(data) // frame * frame], self.dtype).reshape(-1, self.width)
                    parts.append(((stored[:, columns].T - zeros) * gains).astype(np.float32, order="C"))
                passed += samples
        return np.hstack(parts)

    def annotations(self) -> list[Event]:
        return list(self.notes)


class Spool:
    """Samples in a nameless temporary file, which several threads may read at once.

    It is for formats that cannot be read from the middle, and may not fit in memory.
    """

    def __init__(self, width: int, dtype: DTypeLike = np.float64, gains: Array | None = None) -> None:
        self._gains = np.ones(width) if gains is None else gains
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115
        self._width = width
        self._dtype = np.dtype(dtype)
        self._lock = threading.Lock()
        self.samples = 0
        self.missing = 0
        self.notes: list[Event] = []

    def __del__(self) -> None:
        self._file.close()

    def append(self, values: Array) -> None:
        """Add (sample, channel) values at the end."""
        self._file.write(values.tobytes())
        self.samples += len(values)
        self.missing += int((~np.isfinite(values)).sum())

    def extend(self, later: "Spool") -> None:
        later._file.seek(0)
        shutil.copyfileobj(later._file, self._file)
        self.samples += later.samples

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        frame = self._width * self._dtype.itemsize
        with self._lock:
            self._file.seek(first * frame)
            data = self._file.read(count * frame)
        values = np.frombuffer(data, self._dtype).reshape(-1, self._width)
        return scaled(values[:, list(picks)].T, (self._gains[list(picks)] * scales).tolist())

    def annotations(self) -> list[Event]:
        return list(self.notes)


def warn_of_unexplained(path: Path, explained: int, size: int) -> None:
    """Warn if the signal fills little of its file. A misread layout often shows no other fault."""
    if explained < _LEAST_SHARE * (size - _OVERHEAD):
        warn_about(
            path,
            f"the signal that was found takes only {explained / size:.0%} of its {size / 1e6:.1f} MB, so most "
            "of it may not have been read. Check its length and channels, or export it as EDF.",
            kind="little signal",
        )
