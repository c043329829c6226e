"""An EDF or BDF recording that is still being made."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.file import follows_on, read_samples
from eegtool.io.recordings.edf.following import Follower
from eegtool.io.recordings.edf.header import parse_header
from eegtool.io.recordings.edf.notes import parse_notes, record_time
from eegtool.io.recordings.recording import Recording, Segment

_KEPT_SECONDS = 180
"""Channels of different rates are read one group after another, and a slow group's resampler reads far ahead."""
_KEPT_NOTES = 200


class LiveEdf:
    """A `Source` that must be read forwards. A read waits for its records, and stops short at a gap or the end."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._header = parse_header(follower.name, follower.read)
        header = self._header
        follower.expect(header.size, header.record_bytes)
        self.recording = Recording(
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
        """Each must be read to its end before the next is asked for."""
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
        """The latest of those that have arrived."""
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
