"""Samples in a nameless temporary file, for formats that cannot be read from the middle and may not fit in memory."""

import shutil
import tempfile
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.recording import scaled

_KEPT_IN_MEMORY = 8 << 20


class Spool:
    """A `SampleSource` that several threads may read at once."""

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
        """(sample, channel)."""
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
