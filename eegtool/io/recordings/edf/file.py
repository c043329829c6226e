"""EDF, EDF+ and BDF files. Every size comes from the bytes that are there, not from the header's claims."""

import gzip
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.header import EdfHeader, EdfSignal, hold_no_text, parse_header, parse_notes, record_time
from eegtool.io.recordings.recording import OpenRecording, Segment, check_limits
from eegtool.kernels.records import decode

_ALWAYS_ALLOWED, _MOST_TIMES = 32 << 20, 50
"""What a file may unpack to: these bytes, and so many times its size. EEG packs to about a third."""
_READ_BYTES = 8 << 20


def open_edf(path: Path) -> OpenRecording:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    source = _EdfSource(path, _UnpackedCopy(path).opened if is_packed else partial(path.open, "rb", buffering=0))
    header = source.header
    if header.channels:
        _check_length(path, header, source.records, source.size - source.offset)
    segments = source.segments() if header.channels else ()
    # EDF+ keeps the fraction of its start's second as the time of the first record.
    start = header.start and header.start + timedelta(seconds=source.origin if 0 < source.origin < 1 else 0)
    recording = OpenRecording(
        path,
        header.format,
        header.channels,
        segments,
        source,
        start,
        header.record_seconds,
        time_of_day=header.time_of_day,
        identifying=header.identifying,
    )
    check_limits(path, seconds=recording.duration)
    return recording


class _EdfSource:
    def __init__(self, path: Path, opened: Callable[[], AbstractContextManager[Any]]) -> None:
        """Read the header from the bytes that `opened` gives. `path` is for messages."""
        self.path = path
        self._opened = opened
        with opened() as file:
            self.header = parse_header(path, file.read)
            self.size = file.seek(0, 2)
        self.offset = _data_start(self.header, self.size)
        self.records = (self.size - self.offset) // self.header.record_bytes
        self.origin = next(self._times([0]), None) or 0.0

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        return read_samples(self.header, self._records, picks, scales, first, count)

    def annotations(self) -> list[Event]:
        return list(self._notes)

    @cached_property
    def _without_notes(self) -> Array:
        """A mask of the records that have been read, and hold no note."""
        return np.zeros(self.records, bool)

    @cached_property
    def _notes(self) -> list[Event]:
        """The notes. Finding them takes a visit to every record that has not been read."""
        records = np.flatnonzero(~self._without_notes).tolist()
        return [
            note
            for track in self.header.notes
            for raw in self._bytes_of(track, records)
            for note in parse_notes(raw, self.origin)
        ]

    def segments(self) -> tuple[Segment, ...]:
        header = self.header
        step = header.record_seconds
        whole = (Segment(0.0, self.records * step),)
        declared = header.format.endswith("+D")
        if not header.notes:
            if declared:
                raise EegtoolError(f"{self.path}: it is marked as having gaps, but its data records have no times.")
            return whole
        # Some writers mark a file with gaps as continuous. Its last record's time gives that away.
        first, last = self._times([0, self.records - 1])
        if not declared and (first is None or last is None or last - first < (self.records - 0.5) * step):
            return whole
        starts: list[tuple[int, float]] = []
        for record, time in enumerate(self._times(range(self.records))):
            expected = starts[-1][1] + (record - starts[-1][0]) * step if starts else None
            if time is not None and expected is not None and follows_on(header, expected, time):
                continue
            if time is None or (expected is not None and time < expected):
                cause = "has no time" if time is None else "starts before the one before it ends"
                raise EegtoolError(f"{self.path}: data record {record + 1} {cause}, so its gaps cannot be placed.")
            starts.append((record, time))
        ends = [record for record, _ in starts[1:]] + [self.records]
        origin = starts[0][1]
        segments = []
        for (record, time), end in zip(starts, ends):
            segments.append(Segment(onset=time - origin, duration=(end - record) * step, position=record * step))
        return tuple(segments)

    def _records(self, first: int, count: int) -> Array:
        size = self.header.record_bytes
        data = np.empty((max(0, min(count, self.records - first)), size), np.uint8)
        with self._opened() as file:
            file.seek(self.offset + first * size)
            flat = data.reshape(-1)
            filled = 0
            while filled < len(flat) and (arrived := file.readinto(flat[filled:].data)):
                filled += arrived
        data = data[: filled // size]
        if self.header.notes:
            width = self.header.width
            tracks = [data[:, track.start : track.start + track.samples * width] for track in self.header.notes]
            self._without_notes[first : first + len(data)] = hold_no_text(np.hstack(tracks))
        return data

    def _times(self, records: Iterable[int]) -> Iterator[float | None]:
        return map(record_time, self._bytes_of(self.header.notes[0], records) if self.header.notes else ())

    def _bytes_of(self, track: EdfSignal, records: Iterable[int]) -> Iterator[bytes]:
        with self._opened() as file:
            for record in records:
                if record < self.records:
                    file.seek(self.offset + record * self.header.record_bytes + track.start)
                    yield file.read(track.samples * self.header.width)


def read_samples(
    header: EdfHeader,
    records: Callable[[int, int], Array],
    picks: Sequence[int],
    scales: Sequence[float],
    first: int,
    count: int,
) -> Signal:
    """Decode samples from any store of records.

    `records(first, count)` gives (record, byte) data, or less at the end.
    """
    tracks = [header.tracks[pick] for pick in picks]
    samples = tracks[0].samples
    starts = np.array([track.start for track in tracks], np.int64)
    gains, offsets = np.array([[track.gain for track in tracks], [track.offset for track in tracks]]) * scales
    low, high = first // samples, -(-(first + count) // samples)
    # A few channels picked from a very wide file would otherwise hold far more bytes than samples.
    most = max(1, _READ_BYTES // header.record_bytes)
    parts = [
        decode(records(at, min(most, high - at)), starts, samples, header.width, gains, offsets)
        for at in range(low, max(high, low + 1), most)
    ]
    signal = parts[0] if len(parts) == 1 else np.hstack(parts)
    for row, track, gain, offset in zip(signal, tracks, gains, offsets):
        if track.unsigned:  # its upper half was decoded as negative
            row[(row - offset) / gain < -0.5] += gain * (1 << 8 * header.width)
    return signal[:, first - low * samples :][:, :count]


def follows_on(header: EdfHeader, expected: float, found: float) -> bool:
    """Say whether a record's time continues its segment. Writers round their stamps, so 50 ms are allowed for."""
    return abs(found - expected) <= min(0.05, header.record_seconds / 2)


def _data_start(header: EdfHeader, size: int) -> int:
    """Find where the records begin. The header's own figure counts only where padding explains the file's length."""
    claimed = header.claimed_size
    if claimed.is_integer() and header.size < claimed <= size:
        whole = [(size - start) % header.record_bytes == 0 for start in (header.size, claimed)]
        if size - claimed == header.claimed_records * header.record_bytes or whole == [False, True]:
            return int(claimed)
    return header.size


def _check_length(path: Path, header: EdfHeader, records: int, data_bytes: int) -> None:
    if not records:
        raise EegtoolError(
            f"{path}: there is a header but not one whole data record of signal. Copy or export it again."
        )
    seconds = records * header.record_seconds
    check_limits(path, seconds=seconds)
    claimed = header.claimed_records * header.record_seconds
    if header.claimed_records > records:
        warn_about(
            path, f"the file is cut short: it holds {seconds:g} s of the {claimed:g} s in its header.", kind="cut short"
        )
    elif 0 < header.claimed_records < records:
        warn_about(
            path,
            f"the header claims {claimed:g} s, but the file holds {seconds:g} s. All of it is read.",
            kind="longer than claimed",
        )
    elif header.claimed_records != records and data_bytes % header.record_bytes:
        warn_about(
            path, f"the file is cut short inside a data record, and is read up to {seconds:g} s.", kind="cut short"
        )


class _UnpackedCopy:
    """A gzipped file's content. The copy has no name, so that not even a kill leaves a patient's EEG behind."""

    def __init__(self, path: Path) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.RLock()
        most = _ALWAYS_ALLOWED + _MOST_TIMES * path.stat().st_size
        try:
            with gzip.open(path) as packed:
                parse_header(path, packed.read)  # before any disk is spent on it
                packed.seek(0)
                while piece := packed.read(_READ_BYTES):
                    if self._file.tell() + len(piece) > most:
                        raise EegtoolError(
                            f"{path}: it unpacks to over {_MOST_TIMES} times its size, which EEG does not. "
                            "If it is sound, unpack it yourself."
                        )
                    self._file.write(piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise EegtoolError(f"{path}: it is damaged or cut short, and cannot be unpacked. Copy it again.") from error

    def __del__(self) -> None:
        self._file.close()

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Lend the copy to one thread at a time."""
        with self._lock:
            self._file.seek(0)
            yield self._file
