"""The seizure lists of the Siena corpus, which were typed by hand."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, warn
from eegtool._types import Event
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.tables import read_lines

_TIME = re.compile(r"(?<![0-9])([0-9] ?[0-9]?) ?[.:] ?([0-5][0-9]) ?[.:] ?([0-5][0-9])")
_FIELD = re.compile(r"\s*(?:seizure\s+)?(start|end)\s+time\s*:?(.*)", re.IGNORECASE)
_HOUR, _LONGEST_MISTYPED = 3600, 600
"""Seconds. One seizure's end (PN00-3) is typed an hour late."""


class _Field(NamedTuple):
    line: int
    text: str


@dataclass
class _Entry:
    """What a list says of one recording."""

    starts: list[_Field] = field(default_factory=list)
    ends: list[_Field] = field(default_factory=list)
    registration: _Field | None = None


def read_list(path: Path, recording: Path, clock: Clock) -> Annotations | None:
    """One recording's seizures. Their clock times count from the EDF header's start, as the list's own are unsure."""
    entry = _entry(path, recording)
    if not entry.starts and not entry.ends:
        return None
    if len(entry.starts) != len(entry.ends):
        first = min(entry.starts + entry.ends).line
        raise EegtoolError(
            f"{path}, line {first}: the seizures of {recording.name} do not each have a start and an end."
        )
    if clock.began is not None:
        origin = clock.began
    elif entry.registration is not None:
        origin = _time_of_day(path, *entry.registration)
    else:
        raise EegtoolError(f"{path}: its times are clock times, and neither it nor {recording.name} gives the start.")
    seizures = [_seizure(path, start, end, origin, clock) for start, end in zip(entry.starts, entry.ends)]
    return Annotations(path, united(seizures))


def _entry(path: Path, recording: Path) -> _Entry:
    entry = _Entry()
    ours = False
    last = None
    for number, line in read_lines(path):
        if name := re.match(r"\s*file\s+name\s*:\s*(\S+)", line, re.IGNORECASE):
            ours = _key(name[1]) == _key(recording.name)
        elif not ours:
            continue
        elif match := _FIELD.match(line):
            last = entry.starts if match[1].lower() == "start" else entry.ends
            last.append(_Field(number, match[2]))
        elif re.match(r"\s*registration\s+start", line, re.IGNORECASE):
            entry.registration = _Field(number, line)
        elif last and "onset" in line.lower() and _TIME.search(line):  # a second onset, on a line of its own
            last[-1] = _Field(last[-1].line, f"{last[-1].text} {line}")
    return entry


def _seizure(path: Path, start: _Field, end: _Field, origin: float, clock: Clock) -> Event:
    onset = (_time_of_day(path, *start) - origin) % DAY
    duration = (_time_of_day(path, *end) - origin - onset) % DAY
    if 0 < duration - _HOUR < _LONGEST_MISTYPED and not clock.holds(onset + duration):
        duration -= _HOUR
        warn(f"{path}, line {end.line}: this seizure would outlast the recording; its end is read as an hour earlier.")
    if not 0 < duration < DAY / 2:
        raise EegtoolError(f"{path}, line {end.line}: this seizure ends before it starts. Correct the time.")
    return Event(onset, duration)


def _key(name: str) -> str:
    """A name despite its slips: `PNO6-1.edf` is PN06-1, and `PN11-.edf` and `PN01.edf` are first records."""
    stem = name.upper().removesuffix(".EDF").replace("O", "0").rstrip("-.")
    return stem if "-" in stem else f"{stem}-1"


def _time_of_day(path: Path, number: int, text: str) -> float:
    found = list(_TIME.finditer(text))
    if len(found) > 1 and (electric := re.search(r"el+et?c?t?ric", text, re.IGNORECASE)):
        # The EEG's own onset is wanted. Its label follows the time in brackets, or else leads it.
        bracketed = "(" in text[max(0, electric.start() - 2) : electric.start()]
        before = [time for time in found if time.end() <= electric.start()]
        found = before[-1:] if bracketed else found[len(before) :][:1]
    if len(found) != 1 or int(found[0][1].replace(" ", "")) > 24:
        cause = "gives two times" if len(found) > 1 else "is not a time"
        raise EegtoolError(f"{path}, line {number}: {text.strip()[:60]!r} {cause}. Leave one, as hh.mm.ss.")
    hour, minute, second = (int(part.replace(" ", "")) for part in found[0].groups())
    return hour * 3600 + minute * 60 + second
