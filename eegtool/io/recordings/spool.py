"""Samples in a nameless temporary file, for formats that cannot be read from the middle and may not fit in memory."""

import tempfile
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.arrays import scaled

_KEPT_IN_MEMORY = 8 << 20


class Spool:
    """A `Source` that several threads may read at once."""

    def __init__(self, width: int, dtype: DTypeLike = np.float64) -> None:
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
        """(sample, channel)."""
        self._file.write(values.tobytes())
        self.samples += len(values)
        self.missing += int((~np.isfinite(values)).sum())

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        frame = self._width * self._dtype.itemsize
        with self._lock:
            self._file.seek(first * frame)
            data = self._file.read(count * frame)
        values = np.frombuffer(data, self._dtype).reshape(-1, self._width)
        return scaled(values[:, list(picks)].T, scales)

    def annotations(self) -> list[Event]:
        return list(self.notes)
