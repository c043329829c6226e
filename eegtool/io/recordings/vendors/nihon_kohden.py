"""Nihon Kohden's `.EEG`: blocks of signal that tables point to. Names, notes and the patient lie in files beside it."""

import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.recordings.pauses import Stamp, on_the_clock, segments_of
from eegtool.io.recordings.recording import Channel, Recording, check_limits
from eegtool.io.recordings.vendors import nihon_kohden_sidecars as sidecars
from eegtool.io.recordings.vendors.interleaved import Block, Interleaved, warn_of_unexplained

_DEVICES = (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"EEG-2110", b"QI-403A", b"DAE-2100")
_EXTENDED = b"EEG-1200A"
_MOST_BLOCKS = 10_000
_ELECTRODE_BYTES = 10
_UV_A_STEP = 3200 / 32768
_MV_A_STEP = 12002.9 / 32768
_DIRECT_CURRENT = frozenset([*range(42, 74), 76, 77])
"""The electrode numbers of the inputs that span volts."""


@dataclass(frozen=True)
class _Data:
    """One block of signal, as its own header describes it."""

    address: int
    """Of its first sample."""
    start: datetime | None
    rate: int
    samples: int
    electrodes: tuple[int, ...]

    @property
    def frame(self) -> int:
        """Bytes an instant. A word of marks follows the channels."""
        return 2 * (len(self.electrodes) + 1)


def open_nihon_kohden(path: Path) -> Recording:
    with path.open("rb") as file:
        if not file.read(16).startswith(_DEVICES):
            raise EegtoolError(f"{path}: not a Nihon Kohden recording, and no BrainVision .vhdr lies beside it.")
        try:
            data = _blocks(path, file)
            size = file.seek(0, 2)
        except (struct.error, OverflowError, ValueError, OSError) as error:
            raise EegtoolError(f"{path}: its tables of blocks are damaged or cut short. Copy it again.") from error
    first = data[0]
    if any((each.rate, each.electrodes) != (first.rate, first.electrodes) for each in data):
        raise EegtoolError(f"{path}: its channels or its rate change between blocks. Export each part as EDF.")
    blocks = [Block(each.address, max(0, min(each.samples, (size - each.address) // each.frame))) for each in data]
    samples = sum(block.samples for block in blocks)
    if not (samples and first.rate and first.electrodes):
        raise EegtoolError(f"{path}: it holds no signal.")
    check_limits(path, len(first.electrodes), first.rate, samples / first.rate)
    if samples < sum(each.samples for each in data):
        warn_about(path, f"the file is cut short, and holds {samples / first.rate:g} s.", kind="cut short")
    warn_of_unexplained(path, samples * first.frame, size)
    segments = segments_of(path, _stamps(path, data, blocks), samples, first.rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    patient = sidecars.patient_of(path)
    start = first.start or patient.start
    is_direct = np.isin(first.electrodes, list(_DIRECT_CURRENT))
    names = sidecars.names_of(path, first.electrodes)
    channels = tuple(Channel(name, first.rate, "mV" if direct else "uV") for name, direct in zip(names, is_direct))
    notes = on_the_clock(sidecars.notes_of(path, start, segments), segments)
    gains = np.where(is_direct, _MV_A_STEP, _UV_A_STEP)
    zeros = np.full(len(channels), 32768.0)
    source = Interleaved(path, blocks, "<u2", len(channels) + 1, gains, zeros, notes)
    return Recording(path, "Nihon Kohden", channels, segments, source, start, identifying=patient.words)


def _blocks(path: Path, file: BinaryIO) -> list[_Data]:
    """An EEG-1200A leaves a stub of one channel in the older tables, and puts its own after that."""
    controls = _addresses(file, 0x92, _number(file, 0x91, "B"), "<I16x")
    older = [
        at for table in controls for at in _addresses(file, table + 0x12, _number(file, table + 0x11, "B"), "<I16x")
    ]
    blocks = [_older_block(file, address) for address in _not_too_many(path, older)]
    extension = blocks[-1].address + blocks[-1].samples * blocks[-1].frame
    file.seek(extension + 1)
    if file.read(len(_EXTENDED)) != _EXTENDED:
        return blocks
    newer: list[int] = []
    for table in _addresses(file, extension + 0x12, _number(file, extension + 0x11, "B"), "<I16x"):
        newer = _not_too_many(path, newer + _addresses(file, table + 0x14, _number(file, table + 0x11, "<H"), "<Q16x"))
    return [_newer_block(path, file, address) for address in _not_too_many(path, newer)]


def _not_too_many(path: Path, addresses: list[int]) -> list[int]:
    if not 0 < len(addresses) <= _MOST_BLOCKS:
        raise EegtoolError(f"{path}: it lists {len(addresses):,} blocks of signal, and 1 to {_MOST_BLOCKS:,} are read.")
    return addresses


def _older_block(file: BinaryIO, address: int) -> _Data:
    file.seek(address)
    kind, stamp, rate, tenths, count = struct.unpack("<B19x6sHI6xB", file.read(0x27))
    return _with_electrodes(file, kind, "20" + stamp.hex(), rate & 0x3FFF, tenths, count, "<B9x")


def _newer_block(path: Path, file: BinaryIO, address: int) -> _Data:
    file.seek(address)
    kind, stamp, rate, tenths, count = struct.unpack("<B19x14s6xII20xI", file.read(0x48))
    check_limits(path, count, rate)
    return _with_electrodes(file, kind, stamp.decode("latin-1"), rate, tenths, count, "<H8x")


def _with_electrodes(file: BinaryIO, kind: int, stamp: str, rate: int, tenths: int, count: int, layout: str) -> _Data:
    """`layout` is that of an entry in the table of electrodes. An EEG-1200A has more than 256 inputs."""
    table = file.read(count * _ELECTRODE_BYTES)
    if kind != 1 or len(table) < count * _ELECTRODE_BYTES:
        raise ValueError("no block of signal is there")
    electrodes = tuple(number for (number,) in struct.iter_unpack(layout, table))
    return _Data(file.tell(), sidecars.moment_in(stamp), rate, tenths * rate // 10, electrodes)


def _number(file: BinaryIO, address: int, layout: str) -> int:
    return _addresses(file, address, 1, layout)[0]


def _addresses(file: BinaryIO, address: int, count: int, layout: str) -> list[int]:
    file.seek(address)
    size = struct.calcsize(layout)
    return [struct.unpack(layout, file.read(size))[0] for _ in range(count)]


def _stamps(path: Path, data: list[_Data], blocks: list[Block]) -> list[Stamp]:
    starts = [each.start for each in data if each.start]
    if len(starts) < len(data):
        if len(data) > 1:
            warn_about(path, "its blocks are not all dated, so later times leave out any pauses.")
        return []
    stamps = []
    sample = 0
    for start, block in zip(starts, blocks):
        stamps.append(Stamp(sample, (start - starts[0]).total_seconds()))
        sample += block.samples
    return stamps
