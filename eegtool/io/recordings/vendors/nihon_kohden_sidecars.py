"""What lies beside a Nihon Kohden recording: electrode names in `.21E`, notes in `.LOG`, and the patient in `.PNT`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eegtool._errors import warn_about
from eegtool._types import Event
from eegtool.io.recordings.pauses import position_at
from eegtool.io.recordings.recording import Segment
from eegtool.io.recordings.vendors.interleaved import text_in
from eegtool.io.recordings.vendors.sidecars import with_suffix
from eegtool.io.tables import read_lines

_FIRST_INPUTS = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_USUAL_NAMES = dict(enumerate(_FIRST_INPUTS.split()))
_USUAL_NAMES |= {25 + number: f"X{number}" for number in range(1, 12)}
_USUAL_NAMES |= {41 + number: f"DC{number:02}" for number in range(1, 33)}
_LARGEST_LOG = 16 << 20
_ENTRY, _TEXT = 45, 20
"""The bytes of an entry of the log, and of its text."""
_CONTINUED_AT = 22
"""In a log of fewer blocks, the one so many places on has the rest of each text, and the fraction of its second."""
_JITTER = 2.0


class Patient(NamedTuple):
    start: datetime | None
    words: str


class _Entry(NamedTuple):
    seconds: float
    """Of stored signal."""
    moment: datetime | None
    text: str


def moment_in(digits: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, "%Y%m%d%H%M%S")
    return None


def names_of(path: Path, electrodes: Sequence[int]) -> list[str]:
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


def patient_of(path: Path) -> Patient:
    content = _content(with_suffix(path, ".PNT"), 0x700)
    number = text_in(content[0x604:0x60E])
    name = text_in(content[0x62E:0x642])
    born = text_in(content[0x660:0x66A])
    return Patient(moment_in(content[0x40:0x4E].decode("latin-1")), f"{number} {name} {born}")


def notes_of(path: Path, start: datetime | None, segments: Sequence[Segment]) -> list[Event]:
    """In seconds of stored signal."""
    file = with_suffix(path, ".LOG")
    if file is None:
        warn_about(path, "no .LOG file lies beside it, so it has no notes.")
        return []
    try:
        entries = _entries(_content(file, _LARGEST_LOG))
    except (IndexError, ValueError):
        warn_about(file, "this log is damaged, so the recording has no notes.")
        return []
    earlier = _seconds_in_earlier_files(entries, start, segments)
    return sorted((Event(each.seconds - earlier, 0.0, each.text) for each in entries), key=lambda note: note.onset)


def _seconds_in_earlier_files(entries: list[_Entry], start: datetime | None, segments: Sequence[Segment]) -> float:
    """The log's counter may run through all of a study's files. It is then ahead of every entry's own date alike."""
    dated = [(each.seconds, (each.moment - start).total_seconds()) for each in entries if each.moment and start]
    end = segments[-1].onset + segments[-1].duration
    leads = [int(seconds) - position_at(time, segments) for seconds, time in dated if 0 <= time <= end]
    return min(leads) if leads and max(leads) - min(leads) <= _JITTER < min(leads) else 0.0


def _entries(log: bytes) -> list[_Entry]:
    entries = []
    count = log[0x91]
    for number in range(count):
        own = _block(log, number)
        continued = _block(log, number + _CONTINUED_AT) if count < _CONTINUED_AT else []
        for entry, more in zip(own, continued if len(continued) == len(own) else [b""] * len(own)):
            hours, minutes, seconds = (int(entry[at : at + 2]) for at in (20, 22, 24))
            fraction = int(more[24:30]) / 1e6 if more[24:30].isdigit() else 0.0
            moment = moment_in("20" + entry[27:39].decode("latin-1"))
            text = text_in(entry[:_TEXT] + more[:_TEXT])
            entries.append(_Entry(3600 * hours + 60 * minutes + seconds + fraction, moment, text))
    return entries


def _block(log: bytes, number: int) -> list[bytes]:
    pointer = 0x92 + 20 * number
    address = int.from_bytes(log[pointer : pointer + 4], "little")
    count = log[address + 0x12] if 0 < address < len(log) - 0x12 else 0
    return [log[at : at + _ENTRY] for at in range(address + 0x14, address + 0x14 + count * _ENTRY, _ENTRY)]


def _content(path: Path | None, most: int) -> bytes:
    if path is None:
        return b""
    with path.open("rb") as file:
        return file.read(most)
