"""The time-stamped annotation lists of EDF+."""

import re

from eegtool._types import Event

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


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()
