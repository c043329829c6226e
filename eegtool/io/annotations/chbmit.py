"""CHB-MIT's summaries, and its binary `.seizures` files."""

import re
import struct
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool._types import Event
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.tables import read_lines

_LARGEST = 1 << 20
# Annotation codes of the WFDB format. CHB-MIT uses the pair that brackets ventricular flutter in an ECG.
_ONSET, _END, _SKIP, _TEXT = 32, 33, 59, 63


def read_summary(path: Path, recording: Path) -> Annotations | None:
    """One recording's seizures, or None if the summary does not speak of it."""
    records: dict[str, list[tuple[int, str]]] = {}
    entry: list[tuple[int, str]] = []
    for number, line in read_lines(path):
        if name := re.match(r"\s*File\s+Name\s*:\s*(\S+)", line, re.IGNORECASE):
            entry = records.setdefault(Path(name[1]).stem.lower(), [])
        entry.append((number, line))
    stem = recording.stem.lower()
    if stem in records:
        return Annotations(path, _seizures(path, records[stem]))
    # chb24's summary lists only the records that have seizures.
    is_chb24 = stem.startswith("chb24_") and any(name.startswith("chb24_") for name in records)
    return Annotations(path, ()) if is_chb24 else None


def _seizures(path: Path, entry: list[tuple[int, str]]) -> tuple[Event, ...]:
    times: dict[str, list[float]] = {"start": [], "end": []}
    stated = None
    for number, line in entry:
        if match := re.match(r"\s*Number\s+of\s+Seizures[^:]*:\s*([0-9]{1,6})", line, re.IGNORECASE):
            stated = int(match[1])
        # The numbers are not to be trusted: chb09_08 ends its second seizure as `Seizure 1`.
        elif match := re.match(r"\s*Seizure\s*\d*\s*(Start|End)\s*Time\s*:(.*)", line, re.IGNORECASE):
            seconds = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*(s|secs?|seconds)?\s*", match[2], re.IGNORECASE)
            if seconds is None:
                raise EegtoolError(f"{path}, line {number}: {match[2].strip()[:40]!r} is not a number of seconds.")
            times[match[1].lower()].append(float(seconds[1]))
    pairs = list(zip(times["start"], times["end"]))
    if not stated == len(times["start"]) == len(times["end"]) or any(end <= start for start, end in pairs):
        raise EegtoolError(f"{path}, line {entry[0][0]}: this recording's seizure count, starts and ends do not agree.")
    return united([Event(start, end - start) for start, end in pairs])


def read_seizures(path: Path) -> Annotations:
    """A stream of 16-bit words, each a 6-bit code and 10 bits of time since the last, counted in samples."""
    if path.stat().st_size > _LARGEST:
        raise EegtoolError(f"{path}: it is over {_LARGEST >> 20} MB, which no list of seizures is.")
    data = path.read_bytes()
    at = 0
    sample = 0
    rate = 256.0
    marks: list[tuple[int, float]] = []
    try:
        while word := struct.unpack_from("<H", data, at)[0]:
            code = word >> 10
            value = word & 0x3FF
            at += 2
            if code == _SKIP:
                high, low = struct.unpack_from("<hH", data, at)
                sample += (high << 16) + low
                at += 4
            elif code == _TEXT:
                if stated := re.search(rb"time resolution: *([1-9][0-9]{0,5})", data[at : at + value]):
                    rate = float(stated[1])
                at += value + value % 2
            elif code < _SKIP:
                sample += value
                if code in (_ONSET, _END):
                    marks.append((code, sample / rate))
    except struct.error:
        raise EegtoolError(f"{path}: this annotation file is cut short, or is not one. Copy it again.") from None
    pairs = [(start, end) for (_, start), (_, end) in zip(marks[::2], marks[1::2])]
    in_turn = [code for code, _ in marks] == [_ONSET, _END] * len(pairs)
    if not (pairs and in_turn and all(0 <= start < end for start, end in pairs)):
        raise EegtoolError(f"{path}: it does not hold pairs of seizure starts and ends. Copy it again.")
    return Annotations(path, united([Event(start, end - start) for start, end in pairs]))
