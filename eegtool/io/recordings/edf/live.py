"""Follow the bytes of a recording that is still being written, to a file or to a pipe, and read them as EDF or BDF."""

import math
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import tee
from pathlib import Path
from typing import TypeVar

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.file import follows_on, read_samples
from eegtool.io.recordings.edf.header import parse_header, parse_notes, record_time
from eegtool.io.recordings.recording import OpenRecording, Segment

T = TypeVar("T")

POLL = 0.1
"""The seconds between two looks for new data."""
_RECORD_COUNT = slice(236, 244)
"""Where an EDF header counts its records."""
_KEPT_SECONDS = 180
"""The signal that is kept. Channels of different rates are read in turn, and a slow one's resampler reads far ahead."""
_KEPT_NOTES = 200


@dataclass(frozen=True)
class Patience:
    """How long to wait. A silence of `stall` seconds is reported, and one of `give_up` seconds ends the wait."""

    stall: float
    give_up: float | None
    report: Callable[[str], None]

    def wait(self, name: Path, attempt: Callable[[], T | None]) -> T | None:
        """Repeat `attempt` until it gives something other than None. It should take a moment to fail."""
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
    """A stream of bytes whose `read` waits for them, so that the reader above never sees how they were cut."""

    is_stream = False
    """Whether its bytes are those of lsl.py, and not EDF's."""

    def __init__(self, name: Path, patience: Patience) -> None:
        self.name = name
        self.gave_up = False
        self._patience = patience
        self._held = bytearray()

    def read(self, size: int) -> bytes:
        """Read `size` bytes, or fewer once the source has ended or has been given up."""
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
        """Take note of the file's layout, once the header is read."""

    def _next(self) -> bytes | None:
        """Fetch more bytes. Give None, after a short wait, if there are none yet, and no bytes at the end."""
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
    """A follower of a growing file, which has ended when it holds the records that its header counts.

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


class Branches:
    """Copies of the same followers. What one has read is kept until all have, so none may fall far behind."""

    def __init__(self, followers: Iterable[Follower], count: int) -> None:
        self._numbers = set(range(count))
        self._copies = dict(enumerate(tee(map(self._branched, followers), count)))

    def followers(self, number: int) -> Iterator[Follower]:
        return (branches[number] for branches in self._copies[number])

    def drop(self, number: int) -> None:
        """Keep nothing more for a reader that has stopped."""
        self._numbers.remove(number)
        del self._copies[number]

    def _branched(self, source: Follower) -> dict[int, Follower]:
        unread = {number: bytearray() for number in self._numbers}
        return {number: _Branch(source, own, unread, self._numbers) for number, own in unread.items()}


class _Branch(Follower):
    def __init__(self, source: Follower, own: bytearray, unread: dict[int, bytearray], numbers: set[int]) -> None:
        super().__init__(source.name, source._patience)
        self.is_stream = source.is_stream
        self._source = source
        self._held = own
        self._unread = unread
        self._numbers = numbers

    def expect(self, header_bytes: int, record_bytes: int) -> None:
        self._source.expect(header_bytes, record_bytes)

    def _fill(self, size: int) -> None:
        if len(self._held) < size:
            data = self._source.read(size - len(self._held))
            for number in self._numbers:
                self._unread[number] += data
        self.gave_up = self._source.gave_up and len(self._held) < size


class LiveEdf:
    """EDF samples that must be read forwards. A read waits for its records, and stops short at a gap or the end."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._header = parse_header(follower.name, follower.read)
        header = self._header
        follower.expect(header.size, header.record_bytes)
        self.recording = OpenRecording(
            follower.name,
            header.format,
            header.channels,
            (Segment(0.0, math.inf),),
            self,
            header.start,
            header.record_seconds,
            identifying=header.identifying,
        )
        self.seconds = 0.0
        """The end of the last record that was read."""
        self._kept: dict[int, bytes] = {}
        self._notes: deque[Event] = deque(maxlen=_KEPT_NOTES)
        self._count = 0
        self.ended = False
        self._origin: float | None = None
        self._after_gap: tuple[float, bytes] | None = None

    def segments(self) -> Iterator[Segment]:
        """Give the segments as they begin. Each must be read to its end before the next is asked for."""
        yield Segment(0.0, math.inf)
        while self._after_gap is not None:
            self.seconds, record = self._after_gap
            self._after_gap = None
            segment = Segment(self.seconds, math.inf, self._count * self._header.record_seconds)
            self._keep(record)
            yield segment

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        return read_samples(self._header, self._records, picks, scales, first, count)

    def annotations(self) -> list[Event]:
        """Give the latest of the notes that have arrived."""
        return list(self._notes)

    def _records(self, first: int, count: int) -> Array:
        while self._count < first + count and self._after_gap is None and not self.ended:
            self._fetch()
        data = b"".join(self._kept[index] for index in range(first, min(first + count, self._count)))
        return np.frombuffer(data, np.uint8).reshape(-1, self._header.record_bytes)

    def _fetch(self) -> None:
        header = self._header
        name = self._follower.name
        record = self._follower.read(header.record_bytes)
        if len(record) < header.record_bytes:
            self.ended = True
            if record and self._count != header.claimed_records:
                warn(f"{name}: it is cut short inside a data record, after {self.seconds:g} s.")
            return
        stamp = record_time(record[header.notes[0].start :]) if header.notes else None
        if stamp is not None:
            self._origin = stamp - self.seconds if self._origin is None else self._origin
            if not follows_on(header, self.seconds, time := stamp - self._origin):
                if time > self.seconds:
                    self._after_gap = time, record
                    return
                if header.format.endswith("+D"):
                    raise EegtoolError(f"{name}: data record {self._count + 1} starts before the one before it ends.")
        self._keep(record)

    def _keep(self, record: bytes) -> None:
        for track in self._header.notes:
            self._notes += parse_notes(record[track.start :][: track.samples * self._header.width], self._origin or 0.0)
        self._kept[self._count] = record
        self._kept.pop(self._count - 2 - math.ceil(_KEPT_SECONDS / self._header.record_seconds), None)
        self._count += 1
        self.seconds = round(self.seconds + self._header.record_seconds, 7)
