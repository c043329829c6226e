"""The time-stamped annotation lists of EDF+."""

import re

import numpy as np

from eegtool._types import Array, Event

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
        Event(_seconds(onset) - origin, _seconds(duration or b"0"), _decoded(text))
        for onset, duration, texts in _LIST.findall(raw)
        for text in texts.split(b"\x14")
        if text.strip()
    ]


def hold_no_text(records: Array) -> Array:
    """For (record, byte) annotation signals, whether each mark that could open a text is followed by none."""
    following = records[:, 1:]
    opens_a_text = (records[:, :-1] == 0x14) & (following != 0x14) & (following != 0)
    return np.asarray(~opens_a_text.any(axis=1))


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()
