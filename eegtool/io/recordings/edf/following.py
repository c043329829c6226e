"""Bytes that are still being written: a growing file, or a pipe."""

import os
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path

from eegtool._errors import EegtoolError

_POLL = 0.1
_RECORD_COUNT = slice(236, 244)
"""Its bytes in an EDF header."""


class Follower:
    """`read` waits for its bytes, so that the reader above never sees how they were cut.

    A silence of `stall` seconds is reported, and one of `give_up` seconds ends the stream with `gave_up` set.
    """

    def __init__(self, name: Path, stall: float, give_up: float | None, report: Callable[[str], None]) -> None:
        self.name, self.gave_up = name, False
        self._stall, self._give_up, self._report = stall, give_up, report
        self._held = bytearray()

    def read(self, size: int) -> bytes:
        """`size` bytes, or fewer once the source has ended."""
        since, reported = time.monotonic(), False
        while len(self._held) < size and not self.gave_up:
            chunk, silence = self._next(), time.monotonic() - since
            if chunk is None:
                break
            if chunk:
                if reported:
                    self._report(f"{self.name}: data is arriving again, after {silence:.0f} s.")
                self._held += chunk
                since, reported = time.monotonic(), False
            elif silence >= self._stall and not reported:
                reported = True
                self._report(f"{self.name}: stalled: no data for {silence:.0f} s, so nothing is being watched.")
            self.gave_up = not chunk and self._give_up is not None and silence >= self._give_up
        data = bytes(self._held[:size])
        del self._held[:size]
        return data

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        """Told once the header is read."""

    def _next(self) -> bytes | None:
        """More bytes; none, after a short wait, if there are none yet; None at the end."""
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
            chunk = b"" if self._ended else self._chunks.get(timeout=5 * _POLL)
        except queue.Empty:
            return b""
        self._ended = not chunk
        return chunk or None


class FileFollower(Follower):
    """A file has ended when it holds the records that its header counts.

    Some recorders raise that count as they go, so unless it was announced ahead, the file must also have come to rest.
    """

    _at = _header_bytes = _record_bytes = 0
    _announced = False

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        self._header_bytes, self._record_bytes = header_bytes, record_bytes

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
        if self._record_bytes and count.isdigit() and int(count):
            missing = self._header_bytes + int(count) * self._record_bytes - status.st_size
            self._announced |= missing > self._record_bytes
            is_at_rest = time.time() - status.st_mtime > self._stall - 2 * _POLL
            if not chunk and missing <= 0 and (self._announced or is_at_rest):
                return None
        if not chunk:
            time.sleep(_POLL)
        return chunk
