"""Bytes that are still being written: a growing file, or a pipe."""

import os
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from eegtool._errors import EegtoolError

T = TypeVar("T")

POLL = 0.1
"""Seconds."""
_RECORD_COUNT = slice(236, 244)
"""Its bytes in an EDF header."""


@dataclass(frozen=True)
class Patience:
    """A silence of `stall` seconds is reported, and one of `give_up` seconds ends the wait."""

    stall: float
    give_up: float | None
    report: Callable[[str], None]

    def wait(self, name: Path, attempt: Callable[[], T | None]) -> T | None:
        """What `attempt` gives once that is not None. It should take a moment to fail."""
        since = time.monotonic()
        reported = False
        while (found := attempt()) is None:
            silence = time.monotonic() - since
            if silence >= self.stall and not reported:
                reported = True
                self.report(f"{name}: stalled: no data for {silence:.0f} s, so nothing is being watched.")
            if self.give_up is not None and silence >= self.give_up:
                return None
        if reported and found:
            self.report(f"{name}: data is arriving again, after {time.monotonic() - since:.0f} s.")
        return found


class Follower:
    """`read` waits for its bytes, so that the reader above never sees how they were cut."""

    is_stream = False
    """Whether its bytes are those of lsl.py, and not EDF's."""

    def __init__(self, name: Path, patience: Patience) -> None:
        self.name = name
        self.gave_up = False
        self._patience = patience
        self._held = bytearray()

    def read(self, size: int) -> bytes:
        """`size` bytes, or fewer once the source has ended or has been given up."""
        self._fill(size)
        data = bytes(self._held[:size])
        del self._held[:size]
        return data

    def _fill(self, size: int) -> None:
        while len(self._held) < size and not self.gave_up:
            chunk = self._patience.wait(self.name, self._next)
            self.gave_up = chunk is None
            if not chunk:
                break
            self._held += chunk

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        """Told once the header is read."""

    def _next(self) -> bytes | None:
        """More bytes; None, after a short wait, if there are none yet; no bytes at the end."""
        raise NotImplementedError


class PipeFollower(Follower):
    def follow(self, descriptor: int) -> "PipeFollower":
        # A thread, because Windows cannot wait on a pipe with a time limit.
        self._chunks: queue.Queue[bytes] = queue.Queue(16)
        self._ended = False
        threading.Thread(target=self._pump, args=(descriptor,), daemon=True).start()
        return self

    def _pump(self, descriptor: int) -> None:
        try:
            while chunk := os.read(descriptor, 1 << 16):
                self._chunks.put(chunk)
        finally:
            self._chunks.put(b"")

    def _next(self) -> bytes | None:
        try:
            chunk = b"" if self._ended else self._chunks.get(timeout=5 * POLL)
        except queue.Empty:
            return None
        self._ended = not chunk
        return chunk


class FileFollower(Follower):
    """A file has ended when it holds the records that its header counts.

    Some recorders raise that count as they go, so unless it was announced ahead, the file must also have come to rest.
    """

    _at = _header_bytes = _record_bytes = 0
    _announced = False

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        self._header_bytes = header_bytes
        self._record_bytes = record_bytes

    def _next(self) -> bytes | None:
        with self.name.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size < self._at:
                raise EegtoolError(
                    f"{self.name}: it became shorter, so it is no longer the same recording. Start again."
                )
            count = file.read(_RECORD_COUNT.stop)[_RECORD_COUNT].strip(b" \0")
            file.seek(self._at)
            chunk = file.read(1 << 20)
        self._at += len(chunk)
        is_whole = False
        if self._record_bytes and count.isdigit() and int(count):
            missing = self._header_bytes + int(count) * self._record_bytes - status.st_size
            self._announced |= missing > self._record_bytes
            is_whole = missing <= 0
        if chunk or self._has_ended(is_whole, time.time() - status.st_mtime):
            return chunk
        time.sleep(POLL)
        return None

    def _has_ended(self, is_whole: bool, at_rest: float) -> bool:
        return is_whole and (self._announced or at_rest > self._patience.stall - 2 * POLL)
