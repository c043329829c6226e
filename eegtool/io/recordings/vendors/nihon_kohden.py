"""Nihon Kohden's `.EEG`, with its electrode names in `.21E`, its notes in `.LOG` and its patient in `.PNT`."""

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Event
from eegtool.io.recordings.formats import with_suffix
from eegtool.io.recordings.recording import (
    Channel,
    OpenRecording,
    Segment,
    Stamp,
    check_limits,
    on_the_clock,
    position_at,
    segments_of,
)
from eegtool.io.recordings.sources import Interleaved, warn_of_unexplained
from eegtool.io.tables import read_lines, text_in

_FIRST_INPUTS = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_USUAL_NAMES = dict(enumerate(_FIRST_INPUTS.split()))
_USUAL_NAMES |= {25 + number: f"X{number}" for number in range(1, 12)}
_USUAL_NAMES |= {41 + number: f"DC{number:02}" for number in range(1, 33)}
_LARGEST_LOG = 16 << 20
_LOG_ENTRY, _LOG_TEXT = 45, 20
"""The bytes of an entry of the log, and of its text."""
_CONTINUED_AT = 22
"""How far on a block continues, in a log of fewer blocks: with the rest of each text, and its second's fraction."""
_JITTER = 2.0
_DEVICES = (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"EEG-2110", b"QI-403A", b"DAE-2100")
_EXTENDED = b"EEG-1200A"
_MOST_BLOCKS = 10_000
_ELECTRODE_BYTES = 10
_UV_A_STEP = 3200 / 32768
_MV_A_STEP = 12002.9 / 32768
_DIRECT_CURRENT = frozenset([*range(42, 74), 76, 77])
"""The electrode numbers of the inputs that span volts."""


@dataclass(frozen=True)
class _DataBlock:
    """One block of signal, as its own header describes it."""

    address: int
    """The address of its first sample."""
    start: datetime | None
    rate: int
    samples: int
    electrodes: tuple[int, ...]

    @property
    def frame(self) -> int:
        """The bytes of one instant. A word of marks follows the channels."""
        return 2 * (len(self.electrodes) + 1)


class _LogEntry(NamedTuple):
    seconds: float
    """The seconds of stored signal before it."""
    moment: datetime | None
    text: str


def open_nihon_kohden(path: Path) -> OpenRecording:
    with path.open("rb") as file:
        if not file.read(16).startswith(_DEVICES):
            raise EegtoolError(f"{path}: not a Nihon Kohden recording, and no BrainVision .vhdr lies beside it.")
        try:
            data = _data_blocks(path, file)
            size = file.seek(0, 2)
        except (struct.error, OverflowError, ValueError, OSError) as error:
            raise EegtoolError(f"{path}: its tables of blocks are damaged or cut short. Copy it again.") from error
    first = data[0]
    if any((each.rate, each.electrodes) != (first.rate, first.electrodes) for each in data):
        raise EegtoolError(f"{path}: its channels or its rate change between blocks. Export each part as EDF.")
    lengths = [max(0, min(each.samples, (size - each.address) // each.frame)) for each in data]
    samples = sum(lengths)
    if not (samples and first.rate and first.electrodes):
        raise EegtoolError(f"{path}: it holds no signal.")
    check_limits(path, len(first.electrodes), first.rate, samples / first.rate)
    if samples < sum(each.samples for each in data):
        warn_about(path, f"the file is cut short, and holds {samples / first.rate:g} s.", kind="cut short")
    warn_of_unexplained(path, samples * first.frame, size)
    segments = segments_of(path, _stamps(path, data, lengths), samples, first.rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    registered, identifying = _read_patient(path)
    start = first.start or registered
    is_direct = np.isin(first.electrodes, list(_DIRECT_CURRENT))
    names = _electrode_names(path, first.electrodes)
    channels = tuple(Channel(name, first.rate, "mV" if direct else "uV") for name, direct in zip(names, is_direct))
    notes = on_the_clock(_read_notes(path, start, segments), segments)
    gains = np.where(is_direct, _MV_A_STEP, _UV_A_STEP)
    zeros = np.full(len(channels), 32768.0)
    stored = [(each.address, length) for each, length in zip(data, lengths)]
    source = Interleaved(path, stored, "<u2", len(channels) + 1, gains, zeros, notes)
    return OpenRecording(path, "Nihon Kohden", channels, segments, source, start, identifying=identifying)


def _data_blocks(path: Path, file: BinaryIO) -> list[_DataBlock]:
    """List the blocks. An EEG-1200A leaves a stub of one channel in the older tables, and puts its own after that."""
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


def _older_block(file: BinaryIO, address: int) -> _DataBlock:
    file.seek(address)
    kind, stamp, rate, tenths, count = struct.unpack("<B19x6sHI6xB", file.read(0x27))
    return _with_electrodes(file, kind, "20" + stamp.hex(), rate & 0x3FFF, tenths, count, "<B9x")


def _newer_block(path: Path, file: BinaryIO, address: int) -> _DataBlock:
    file.seek(address)
    kind, stamp, rate, tenths, count = struct.unpack("<B19x14s6xII20xI", file.read(0x48))
    check_limits(path, count, rate)
    return _with_electrodes(file, kind, stamp.decode("latin-1"), rate, tenths, count, "<H8x")


def _with_electrodes(
    file: BinaryIO, kind: int, stamp: str, rate: int, tenths: int, count: int, layout: str
) -> _DataBlock:
    """Read a block's table of electrodes. Its entries' `layout` varies, as an EEG-1200A has over 256 inputs."""
    table = file.read(count * _ELECTRODE_BYTES)
    if kind != 1 or len(table) < count * _ELECTRODE_BYTES:
        raise ValueError("no block of signal is there")
    electrodes = tuple(number for (number,) in struct.iter_unpack(layout, table))
    return _DataBlock(file.tell(), _moment_in(stamp), rate, tenths * rate // 10, electrodes)


def _number(file: BinaryIO, address: int, layout: str) -> int:
    return _addresses(file, address, 1, layout)[0]


def _addresses(file: BinaryIO, address: int, count: int, layout: str) -> list[int]:
    file.seek(address)
    size = struct.calcsize(layout)
    return [struct.unpack(layout, file.read(size))[0] for _ in range(count)]


def _stamps(path: Path, data: list[_DataBlock], lengths: list[int]) -> list[Stamp]:
    starts = [each.start for each in data if each.start]
    if len(starts) < len(data):
        if len(data) > 1:
            warn_about(path, "its blocks are not all dated, so later times leave out any pauses.")
        return []
    firsts = accumulate(lengths, initial=0)
    return [Stamp(first, (start - starts[0]).total_seconds()) for first, start in zip(firsts, starts)]


def _electrode_names(path: Path, electrodes: Sequence[int]) -> list[str]:
    file = with_suffix(path, ".21E")
    names = {}
    section = ""
    for _, line in read_lines(file) if file else ():
        section = line.strip().upper() if line.startswith("[") else section
        match = re.fullmatch(r"\s*([0-9]{1,4})\s*=\s*(\S.*?)\s*", line)
        if match and section in ("[ELECTRODE]", "[REFERENCE]"):
            names[int(match[1])] = match[2]
    if not names:
        warn_about(
            path,
            f"{f'{file.name} names no electrode' if file else 'no .21E file lies beside it'}, so the channels' "
            "names are a guess, and left and right may be swapped. Copy that file from the recorder.",
        )
    return [names.get(number) or _USUAL_NAMES.get(number, f"#{number}") for number in electrodes]


def _read_patient(path: Path) -> tuple[datetime | None, str]:
    """Read the start from the `.PNT` file, and what identifies the patient."""
    content = _content(with_suffix(path, ".PNT"), 0x700)
    number = text_in(content[0x604:0x60E])
    name = text_in(content[0x62E:0x642])
    born = text_in(content[0x660:0x66A])
    return _moment_in(content[0x40:0x4E].decode("latin-1")), f"{number} {name} {born}"


def _read_notes(path: Path, start: datetime | None, segments: Sequence[Segment]) -> list[Event]:
    """Read the notes from the `.LOG` file, in seconds of stored signal."""
    file = with_suffix(path, ".LOG")
    if file is None:
        warn_about(path, "no .LOG file lies beside it, so it has no notes.")
        return []
    try:
        entries = _log_entries(_content(file, _LARGEST_LOG))
    except (IndexError, ValueError):
        warn_about(file, "this log is damaged, so the recording has no notes.")
        return []
    earlier = _seconds_in_earlier_files(entries, start, segments)
    return sorted((Event(each.seconds - earlier, 0.0, each.text) for each in entries), key=lambda note: note.onset)


def _seconds_in_earlier_files(entries: list[_LogEntry], start: datetime | None, segments: Sequence[Segment]) -> float:
    """Measure the counter's lead over every entry's date. It may run through all of a study's files."""
    dated = [(each.seconds, (each.moment - start).total_seconds()) for each in entries if each.moment and start]
    end = segments[-1].onset + segments[-1].duration
    leads = [int(seconds) - position_at(time, segments) for seconds, time in dated if 0 <= time <= end]
    return min(leads) if leads and max(leads) - min(leads) <= _JITTER < min(leads) else 0.0


def _log_entries(log: bytes) -> list[_LogEntry]:
    entries = []
    count = log[0x91]
    for number in range(count):
        own = _log_block(log, number)
        continued = _log_block(log, number + _CONTINUED_AT) if count < _CONTINUED_AT else []
        for entry, more in zip(own, continued if len(continued) == len(own) else [b""] * len(own)):
            hours, minutes, seconds = (int(entry[at : at + 2]) for at in (20, 22, 24))
            fraction = int(more[24:30]) / 1e6 if more[24:30].isdigit() else 0.0
            moment = _moment_in("20" + entry[27:39].decode("latin-1"))
            text = text_in(entry[:_LOG_TEXT] + more[:_LOG_TEXT])
            entries.append(_LogEntry(3600 * hours + 60 * minutes + seconds + fraction, moment, text))
    return entries


def _log_block(log: bytes, number: int) -> list[bytes]:
    pointer = 0x92 + 20 * number
    address = int.from_bytes(log[pointer : pointer + 4], "little")
    count = log[address + 0x12] if 0 < address < len(log) - 0x12 else 0
    return [log[at : at + _LOG_ENTRY] for at in range(address + 0x14, address + 0x14 + count * _LOG_ENTRY, _LOG_ENTRY)]


def _moment_in(digits: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, "%Y%m%d%H%M%S")
    return None


def _content(path: Path | None, most: int) -> bytes:
    if path is None:
        return b""
    with path.open("rb") as file:
        return file.read(most)
