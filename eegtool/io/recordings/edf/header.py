"""The header of an EDF, EDF+ or BDF file, and the time-stamped annotation lists of EDF+."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import accumulate
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._types import Array, Event
from eegtool.io.recordings.recording import Channel, check_limits
from eegtool.io.tables import decoded

_MAX_RECORD_BYTES = 256 << 20
UNDATED = datetime(1985, 1, 1)
"""The customary date for none, since EDF must have one."""
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8}
_FIELDS |= {"filters": 80, "samples": 8, "reserved": 32}
MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_STAMP_BYTES = 20
"""The most bytes that a record's own time takes."""
_NUMBER = rb"[0-9]{1,12}(?:[.,][0-9]*)?"
_LIST = re.compile(rb"(?<![^\0])([+-]?" + _NUMBER + rb")(?:\x15(" + _NUMBER + rb")?)?\x14([^\0]*)")


@dataclass(frozen=True)
class EdfSignal:
    """Where one signal lies in a record, and how its integers become values."""

    start: int
    samples: int
    gain: float
    offset: float
    unsigned: bool = False
    """Whether its digital range runs from 0 past the highest signed value, against the specification."""


@dataclass(frozen=True)
class EdfHeader:
    format: str
    size: int
    claimed_size: float
    claimed_records: float
    width: int
    """Bytes a sample."""
    record_bytes: int
    record_seconds: float
    start: datetime | None
    channels: tuple[Channel, ...]
    tracks: tuple[EdfSignal, ...]
    notes: tuple[EdfSignal, ...]
    """The annotation signals."""
    time_of_day: time | None
    identifying: str = field(repr=False)


def parse_header(path: Path, read: Callable[[int], bytes]) -> EdfHeader:
    """Read a header from the start of a stream; `read(n)` gives the next n bytes, or fewer at its end."""
    fixed = read(256)
    if not fixed:
        raise EegtoolError(f"{path}: the file is empty.")
    bdf = fixed[1:8].upper() == b"BIOSEMI" or fixed[192:197].upper().startswith((b"24BIT", b"BDF+"))
    count = _number(fixed[252:256])
    if len(fixed) < 256 or not (bdf or _text(fixed[:8]) in ("0", "")) or not count.is_integer() or count < 1:
        raise EegtoolError(f"{path}: not an EDF or BDF file, or its header is damaged. It starts with {fixed[:8]!r}.")
    check_limits(path, channels=int(count))
    rows = _signal_rows(path, read(256 * int(count)), int(count))
    seconds = _number(fixed[244:252])
    width = 3 if bdf else 2
    channels: list[Channel] = []
    tracks: list[EdfSignal] = []
    notes: list[EdfSignal] = []
    at = 0
    for row in rows:
        label = _text(row["label"])
        samples = _number(row["samples"])
        if not samples.is_integer() or samples < 0:
            raise EegtoolError(
                f"{path}: the header is damaged, or its count of {len(rows)} signals is wrong: "
                f"signal {len(tracks) + len(notes) + 1} has no valid number of samples in a data record."
            )
        gain, offset, fault = _calibration(row)
        unsigned = _number(row["digital_low"]) >= 0 and _number(row["digital_high"]) > 1 << 8 * width - 1
        track = EdfSignal(at, int(samples), gain, offset, unsigned)
        at += int(samples) * width
        if re.fullmatch(r"[EB]DF[ _]?ANNOTATIONS?", label.upper()):
            notes.append(track)
            continue
        if not seconds > 0:
            raise EegtoolError(f"{path}: the header gives {_text(fixed[244:252])!r} as the seconds in a data record.")
        check_limits(path, rate=samples / seconds)
        fault = fault if samples else "it has no samples"
        channels.append(Channel(label, round(samples / seconds, 9), _text(row["unit"]), fault))
        tracks.append(track)
    if not 0 < at <= _MAX_RECORD_BYTES:
        raise EegtoolError(
            f"{path}: the header claims data records of {at:,} bytes; the limit is {_MAX_RECORD_BYTES:,}."
        )
    kind = _text(fixed[192:236]).upper()
    name = ("BDF" if bdf else "EDF") + (kind[3:5] if kind[3:5] in ("+C", "+D") else "")
    return EdfHeader(
        format=name,
        size=256 * (len(rows) + 1),
        claimed_size=_number(fixed[184:192]),
        claimed_records=_number(fixed[236:244]),
        width=width,
        record_bytes=at,
        record_seconds=seconds if channels else 0.0,
        start=_start(fixed),
        channels=tuple(channels),
        tracks=tuple(tracks),
        notes=tuple(notes),
        time_of_day=None if (clock := _time_of_day(fixed)) == time() else clock,
        identifying=_identifying(fixed),
    )


def _identifying(fixed: bytes) -> str:
    """Give the patient's field, and the hospital's number for the investigation, which EDF+ has after the date."""
    about = _text(fixed[88:168]).split()
    number = about[2:3] if about[:1] == ["Startdate"] else []
    return " ".join([_text(fixed[8:88]), *filter(re.compile(".*[0-9]").match, number)])


def _signal_rows(path: Path, raw: bytes, count: int) -> list[dict[str, bytes]]:
    if len(raw) < 256 * count:
        raise EegtoolError(f"{path}: the file ends inside its header, which claims {count} signals. Copy it again.")
    starts = accumulate((count * width for width in _FIELDS.values()), initial=0)
    columns = [(name, start, width) for (name, width), start in zip(_FIELDS.items(), starts)]
    return [
        {name: raw[start + i * width : start + (i + 1) * width] for name, start, width in columns} for i in range(count)
    ]


def _calibration(row: dict[str, bytes]) -> tuple[float, float, str]:
    low, high, first, last = (_number(row[name]) for name in ("low", "high", "digital_low", "digital_high"))
    if not all(abs(value) < 1e15 for value in (low, high, first, last)):
        return 0, 0, "its range in the header is not a number"
    if low == high or abs(last - first) < 1:
        return 0, 0, "its range in the header is empty"
    gain = (high - low) / (last - first)
    return gain, low - gain * first, ""


def _text(raw: bytes) -> str:
    """Decode a field without its padding. Writers in C leave whatever was in memory after the first zero byte."""
    raw = raw.lstrip(b"\0 ").split(b"\0")[0]
    return re.sub(r"[\x00-\x1f\x7f]", " ", decoded(raw)).strip()


def _number(raw: bytes) -> float:
    """Read a field as a number, or NaN. Some writers follow their locale and use a decimal comma."""
    try:
        value = float(_text(raw).replace(",", ".").replace(" ", ""))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _time_of_day(fixed: bytes) -> time | None:
    try:
        hour, minute, second = map(int, re.findall(r"[0-9]+", _text(fixed[176:184])))
        return time(hour, minute, second)
    except ValueError:
        return None


def _start(fixed: bytes) -> datetime | None:
    date = re.findall(r"[0-9]+", _text(fixed[168:176]))
    clock = _time_of_day(fixed)
    if clock is None:
        return None
    # EDF+ spells the date out with four digits of year.
    full = re.match(rf"STARTDATE ([0-9]+)-({'|'.join(MONTHS)})-([0-9]{{4}})", _text(fixed[88:168]).upper())
    try:
        if full:
            day = int(full[1])
            month = MONTHS.index(full[2]) + 1
            year = int(full[3])
        else:
            day, month, year = map(int, date)
            year += 1900 if year >= 85 else 2000
        start = datetime.combine(datetime(year, month, day), clock)
    except (ValueError, OverflowError):
        return None
    return None if start == UNDATED else start


def record_time(raw: bytes) -> float | None:
    """Read when a record starts: the onset of the first list in its first annotation signal."""
    match = _LIST.match(raw)
    return _seconds(match[1]) if match else None


def parse_notes(raw: bytes, origin: float) -> list[Event]:
    """Read the annotations in one record's annotation signal, timed from `origin`."""
    if raw.count(b"\x14") == 2 and b"\x14\x14\0" in raw:  # nearly every record holds only its own time
        return []
    return [
        Event(_seconds(onset) - origin, _seconds(duration or b"0"), decoded(text).strip())
        for onset, duration, texts in _LIST.findall(raw)
        for text in texts.split(b"\x14")
        if text.strip()
    ]


def hold_no_text(records: Array) -> Array:
    """Say of each row of (record, byte) annotation signals whether no mark that could open a text does so."""
    following = records[:, 1:]
    opens_a_text = (records[:, :-1] == 0x14) & (following != 0x14) & (following != 0)
    return np.asarray(~opens_a_text.any(axis=1))


def format_notes(notes: Sequence[Event], records: int, seconds: float, microsecond: int) -> tuple[int, Iterator[bytes]]:
    """Give the 16-bit samples in a record of an annotation signal, and each record's bytes without their padding.

    The first record begins so many microseconds after the header's start. The notes fill the records from there.
    """
    lists = deque(_list_of(note, microsecond / 1e6) for note in notes)
    longest = max(map(len, lists), default=0)
    total = sum(map(len, lists))
    room = min(total, math.ceil(total / max(1, records)) + longest)
    size = (_STAMP_BYTES + room + 1) // 2

    def made() -> Iterator[bytes]:
        for record in range(records):
            whole, fraction = divmod(microsecond + record * round(seconds * 1e6), 10**6)
            raw = b"+%d.%06d\x14\x14\0" % (whole, fraction) if fraction else b"+%d\x14\x14\0" % whole
            while lists and len(raw) + len(lists[0]) <= 2 * size:
                raw += lists.popleft()
            yield raw

    return size, made()


def _list_of(note: Event, origin: float) -> bytes:
    onset = f"{origin + note.onset:+.6f}".rstrip("0").rstrip(".")
    duration = f"\x15{note.duration:.6f}".rstrip("0").rstrip(".") if note.duration > 0 else ""
    text = re.sub("[\0\x14\x15]", " ", note.type)
    return f"{onset}{duration}\x14{text}\x14\0".encode(errors="replace")


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))
