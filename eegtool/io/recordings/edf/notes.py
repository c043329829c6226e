"""The time-stamped annotation lists of EDF+."""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, islice

import numpy as np

from eegtool._types import Array, Event
from eegtool.io.tables import decoded

_STAMP_BYTES = 20
"""The most that a record's own time takes."""
_NUMBER = rb"[0-9]{1,12}(?:[.,][0-9]*)?"
_LIST = re.compile(rb"(?<![^\0])([+-]?" + _NUMBER + rb")(?:\x15(" + _NUMBER + rb")?)?\x14([^\0]*)")


def record_time(raw: bytes) -> float | None:
    """When a record starts: the onset of the first list in its first annotation signal."""
    match = _LIST.match(raw)
    return _seconds(match[1]) if match else None


def parse_notes(raw: bytes, origin: float) -> list[Event]:
    """The annotations in one record's annotation signal, timed from `origin`."""
    if raw.count(b"\x14") == 2 and b"\x14\x14\0" in raw:  # nearly every record holds only its own time
        return []
    return [
        Event(_seconds(onset) - origin, _seconds(duration or b"0"), decoded(text).strip())
        for onset, duration, texts in _LIST.findall(raw)
        for text in texts.split(b"\x14")
        if text.strip()
    ]


def hold_no_text(records: Array) -> Array:
    """For (record, byte) annotation signals, whether each mark that could open a text is followed by none."""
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
        for began in islice(count(microsecond, round(seconds * 1e6)), records):
            whole, fraction = divmod(began, 10**6)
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
