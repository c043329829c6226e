"""Samples that are stored an instant at a time, with every channel's value side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegtool._errors import warn_about
from eegtool._types import Array, Event, Signal
from eegtool.io.tables import decoded

_READ_BYTES = 8 << 20
_LEAST_SHARE, _OVERHEAD = 0.25, 256_000
"""Of a file that its signal should take, beyond so many bytes."""


class Block(NamedTuple):
    address: int
    samples: int


@dataclass(frozen=True, eq=False)
class Interleaved:
    """A `Source`. A channel's value is its stored number less its zero, times its gain."""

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
