"""Write EDF+ through pyedflib. It would cut a note at 40 bytes, so it is given the notes as one more signal."""

import errno
import math
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._threads import ahead
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.header import MONTHS, UNDATED, format_notes, parse_header
from eegtool.io.recordings.recording import Channel
from eegtool.kernels.records import encode

MAX_SIGNALS = 576
_MAX_RECORD_VALUES = 5_000_000
"""The most values in a record. pyedflib fails, with no cause, on one of over 10 MB."""
_LARGEST = 9_999_990
"""The largest value, since a header states a range in 8 characters."""
_STEPS = 65535
_DISK_FULL = "the disk is full, or refuses a file this large"

Group = tuple[Sequence[Channel], Iterable[Signal]]
"""Channels of one rate, and their blocks."""


def write_edf(
    path: Path,
    channels: Sequence[Channel],
    blocks: Iterable[Signal],
    start: datetime | None,
    notes: Callable[[], Sequence[Event]],
    scratch: Path,
    others: Sequence[Group] = (),
) -> None:
    """Write EEG channels of one rate, and after them any other signals at their own rates.

    EDF needs each channel's range first, so the signal waits in a temporary file in the folder `scratch`. `notes` is
    called once the blocks are through.
    """
    import pyedflib

    every = [*channels, *(channel for group, _ in others for channel in group)]
    if len(every) > MAX_SIGNALS:
        raise EegtoolError(f"{len(every)} channels are more than the {MAX_SIGNALS} we can write. Pick with --channels.")
    size, seconds = _record_shape(every)
    start = _start_to_write(start)
    with ExitStack() as stack:
        spools = [_SpooledGroup(stack.enter_context(tempfile.TemporaryFile(dir=scratch)), channels, size, is_eeg=True)]
        spools[0].fill(ahead(blocks))
        for group, own in others:
            exact = group[0].rate * seconds
            own_size = math.ceil(exact - 1e-3)
            spools.append(_SpooledGroup(stack.enter_context(tempfile.TemporaryFile(dir=scratch)), group, own_size))
            spools[-1].fill(own if own_size - exact < 1e-3 else _held(own, exact / own_size))
        count = -(-sum(spools[0].lengths) // size)
        note_size, note_records = format_notes(notes(), count, seconds, start.microsecond)
        headers = [header for spool in spools for header in spool.headers()]
        headers.append(_signal_header("EDF Annotations", "", note_size, -1, 1))
        with _writer(path, len(headers), start, pyedflib.FILETYPE_EDF) as writer:
            writer.setSignalHeaders(headers)
            # The headers above count samples in a record of 1 s. pyedflib rounds its true length down to 10
            # microseconds.
            pyedflib.set_datarecord_duration(writer.handle, seconds + 1e-7)
            for record in chain.from_iterable(ahead(_records(spools, note_size, note_records))):
                if writer.blockWriteDigitalShortSamples(record) < 0:
                    raise OSError(errno.ENOSPC, _DISK_FULL)
    _check_whole(path, count)
    _mark_as_plus(path, start)


def write_notes(path: Path, notes: Sequence[Event], start: datetime | None, maker: str = "") -> None:
    """Write an EDF+ file of short annotations alone, which EDFbrowser imports."""
    import pyedflib

    start = _start_to_write(start)
    with _writer(path, 0, start, pyedflib.FILETYPE_EDFPLUS) as writer:
        writer.setEquipment(maker)
        for note in notes:
            writer.writeAnnotation(max(0.0, note.onset) + start.microsecond / 1e6, note.duration or -1, note.type)
    _check_whole(path, len(notes))


def storable(start: datetime | None) -> datetime:
    """Give the nearest start that EDF can hold. It has no offset from UTC, and only the years from 1985 to 2084."""
    if start is None:
        return UNDATED
    return datetime.combine(start if 1985 <= start.year <= 2084 else UNDATED, start.time())


def plain_label(label: str) -> str:
    """Give a label as a header holds it."""
    return label.encode("ascii", "replace").decode()[:16].strip()


class _SpooledGroup:
    """The blocks of channels that share a rate, waiting in a file. `size` is their samples in a record."""

    def __init__(self, file: IO[bytes], channels: Sequence[Channel], size: int, is_eeg: bool = False) -> None:
        self._file = file
        self._channels = channels
        self._size = size
        self._is_eeg = is_eeg
        self._ranges = np.empty((0, 2))
        self.lengths: list[int] = []

    def fill(self, blocks: Iterable[Signal]) -> None:
        low, high = np.full(len(self._channels), np.inf), np.full(len(self._channels), -np.inf)
        are_whole = np.full(len(self._channels), not self._is_eeg)
        for block in blocks:
            if block.shape[1]:
                block = block.astype(np.float32, copy=False)
                low, high = np.minimum(low, block.min(axis=1)), np.maximum(high, block.max(axis=1))
                are_whole[are_whole] = (block[are_whole] % 1 == 0).all(axis=1)
                self._file.writelines(np.ascontiguousarray(row).data for row in block)  # the block is often a slice
                self.lengths.append(block.shape[1])
        self._ranges = np.array([self._range(*each) for each in zip(self._channels, low, high, are_whole)], float)
        steps = np.ptp(self._ranges, axis=1) / _STEPS * [channel.unit == "uV" for channel in self._channels]
        if steps.max() > 1:
            coarse = self._channels[int(steps.argmax())].label
            mend = " A --band helps." if self._is_eeg else ""
            warn(f"{coarse} spans so much that EDF's 16 bits hold it in steps of {steps.max():.1f} uV.{mend}")

    def _range(self, channel: Channel, low: float, high: float, is_whole: bool) -> tuple[float, float]:
        """Choose limits that a header holds exactly. Whole numbers, such as a trigger's codes, stay so."""
        if not -_LARGEST < low <= high < _LARGEST:
            if self._is_eeg:
                text = f"Values from {low:g} to {high:g} do not fit an EDF header. Check the unit, or set --unit."
                raise EegtoolError(text)
            warn(f"The values of {channel.label} do not fit an EDF header, and are cut off at {_LARGEST:,}.")
            low, high = np.clip([low, high], -_LARGEST, _LARGEST)
        if is_whole and high - low <= _STEPS and low + _STEPS < _LARGEST:
            return low, low + _STEPS
        decimals = 0 if self._is_eeg else max(0, 5 - len(f"{max(abs(low), abs(high)):.0f}"))
        scale = 10**decimals
        return (math.floor(low * scale) - 1) / scale, (math.ceil(high * scale) + 1) / scale

    def headers(self) -> list[dict[str, Any]]:
        return [_signal_header(c.label, c.unit, self._size, *limits) for c, limits in zip(self._channels, self._ranges)]

    def encoded(self) -> Iterator[Array]:
        """Give (record, channel, sample), a block at a time."""
        bottoms, tops = self._ranges.T.copy()
        return encode(self._blocks(), self._size, bottoms, (tops - bottoms) / _STEPS)

    def records(self) -> Iterator[Array]:
        """Give (channel, sample) for each record, and then the last sample for ever, for a signal that ends early."""
        last = np.zeros((len(self._channels), self._size), np.int16)
        for last in chain.from_iterable(self.encoded()):
            yield last
        yield from repeat(np.repeat(last[:, -1:], self._size, axis=1))

    def _blocks(self) -> Iterator[Signal]:
        self._file.seek(0)
        for length in self.lengths:
            block = np.frombuffer(self._file.read(4 * len(self._channels) * length), np.float32).reshape(-1, length)
            yield block if self._is_eeg else block.clip(-_LARGEST, _LARGEST)


def _records(spools: Sequence[_SpooledGroup], note_size: int, notes: Iterator[bytes]) -> Iterator[Array]:
    """Give whole records as (record, value), as many at a time as a block of the EEG has."""
    others = [spool.records() for spool in spools[1:]]
    for eeg in filter(len, spools[0].encoded()):
        parts = [eeg, *(np.array(list(islice(records, len(eeg)))) for records in others)]
        parts.append(np.array(list(islice(notes, len(eeg))), f"S{2 * note_size}").view("<i2"))
        yield np.hstack([part.reshape(len(eeg), -1) for part in parts])


def _held(blocks: Iterable[Signal], step: float) -> Iterator[Signal]:
    """Repeat some samples of a signal whose rate fits no record. It moves on by `step` samples for each one given."""
    taken = 0
    for block in blocks:
        positions = np.arange(math.ceil(taken / step), math.ceil((taken + block.shape[1]) / step)) * step
        yield block[:, np.clip(positions.astype(int) - taken, 0, block.shape[1] - 1)]
        taken += block.shape[1]


@contextmanager
def _writer(path: Path, signals: int, start: datetime, kind: int) -> Iterator[Any]:
    import pyedflib

    with (
        _by_plain_name(path) as plain,
        warnings.catch_warnings(action="ignore"),
        pyedflib.EdfWriter(str(plain), signals, kind) as writer,
    ):
        writer.setStartdatetime(start.replace(microsecond=0))
        yield writer


def _mark_as_plus(path: Path, start: datetime) -> None:
    with path.open("r+b") as file:
        file.seek(8)
        file.write(b"X X X X".ljust(80))
        file.write(f"Startdate {start.day:02}-{MONTHS[start.month - 1]}-{start.year} X X X".encode().ljust(80))
        file.seek(192)
        file.write(b"EDF+C")


def _start_to_write(start: datetime | None) -> datetime:
    stored = storable(start)
    if start and stored.year != start.year:
        warn(f"The start, {start}, is written as {stored} in the EDF header, which holds only 1985 to 2084.")
    return stored


@contextmanager
def _by_plain_name(path: Path) -> Iterator[Path]:
    """Give a path in ASCII, whose content goes to `path`. On Windows, pyedflib's `fopen` garbles any other."""
    if str(path).isascii():
        yield path
        return
    folders = (tempfile.gettempdir(), os.environ.get("PUBLIC", ""), path.absolute().anchor)
    with tempfile.TemporaryDirectory(dir=next((f for f in folders if f and f.isascii()), None)) as folder:
        yield Path(folder, "draft.edf")
        shutil.copyfile(Path(folder, "draft.edf"), path)


def _signal_header(label: str, unit: str, samples: int, bottom: float, top: float) -> dict[str, Any]:
    limits = [int(limit) if float(limit).is_integer() else float(limit) for limit in (bottom, top)]
    ranges = {"physical_min": limits[0], "physical_max": limits[1], "digital_min": -32768, "digital_max": 32767}
    return {"label": plain_label(label), "dimension": plain_label(unit)[:8], "sample_frequency": samples, **ranges}


def _record_shape(channels: Sequence[Channel]) -> tuple[int, float]:
    """Choose the samples of the first channel in a record, and its seconds.

    Its length can be stated to 10 microseconds, which must give the rate.
    """
    rate = channels[0].rate
    most = int(_MAX_RECORD_VALUES * rate / sum(channel.rate for channel in channels))
    if float(rate).is_integer() and rate <= most:
        lengths = [length for length in (1, 2, 4, 5, 10) if length * rate <= most]
        fitting = (length for length in lengths if all(float(c.rate * length).is_integer() for c in channels))
        length = next(fitting, 1)
        return int(rate) * length, float(length)
    longest = min(most + 1, max(2 * math.ceil(rate), min(math.ceil(10 * rate), 5000)))
    sizes = np.arange(min(math.ceil(rate / 2), most // 4), longest)
    seconds = (sizes / rate).round(5)
    best = np.abs(sizes / seconds / rate - 1).round(12).argmin()
    return int(sizes[best]), float(seconds[best])


def _check_whole(path: Path, records: int) -> None:
    """Check the file's length. pyedflib does not report a write that fails as it closes the file."""
    try:
        with path.open("rb") as file:
            header = parse_header(path, file.read)
        whole = path.stat().st_size == header.size + records * header.record_bytes
    except EegtoolError:
        whole = False
    if not whole:
        raise OSError(errno.ENOSPC, _DISK_FULL)
