"""Times as people write them. Where a spelling has two readings, it is an error and never a guess."""

import re
from dataclasses import dataclass
from datetime import datetime

from eegtool.io.tables import number_in

_UNITS = {"ms|msec|milliseconds?": 0.001, "s|secs?|seconds?": 1.0, "m|mins?|minutes?": 60.0, "h|hrs?|hours?": 3600.0}
_COLONS = re.compile(r"([0-9]{1,4}):([0-5]?[0-9])(?::([0-5]?[0-9]))?([.,][0-9]+)? ?([ap]\.?m\.?)?")
_DOTS = re.compile(r"([0-9]{1,2})\.([0-5][0-9])\.([0-5][0-9])")
_DATED = re.compile(r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})[ t,]+(.+)")
_PARTS = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?([a-z]+) ?")
_DAY = 86400


@dataclass(frozen=True)
class Clock:
    """What is known of a recording's time."""

    start: datetime | None = None
    duration: float | None = None

    def since_start(self, time_of_day: float) -> float:
        assert self.start is not None
        return (time_of_day - (self.start.hour * 3600 + self.start.minute * 60 + self.start.second)) % _DAY

    def holds(self, seconds: float) -> bool:
        return self.duration is None or 0 <= seconds <= self.duration + 1


def unit_seconds(name: str) -> float | None:
    return next((seconds for pattern, seconds in _UNITS.items() if re.fullmatch(pattern, name)), None)


def parse_time(cell: str, clock: Clock, unit: float = 1.0, form: str = "", length: bool = False) -> float:
    """Seconds from the recording's start, or a `length` of time. A ValueError says what is wrong.

    `unit` is the seconds in a bare number. `form` is what the column's heading says: `clock`, `elapsed`, `mm:ss`,
    `hh:mm`.
    """
    text = cell.strip().lower().lstrip("'")
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})", text):
        raise ValueError(f"{cell!r} may have a decimal comma or a thousands separator. Write it with a decimal point")
    if (value := number_in(_without_grouping(text))) is not None:
        return value * unit
    if (parts := _PARTS.findall(text)) and not _PARTS.sub("", text) and all(unit_seconds(name) for _, name in parts):
        return sum(float(amount.replace(",", ".")) * (unit_seconds(name) or 0) for amount, name in parts)
    if dated := _DATED.fullmatch(text):
        return _dated(cell, dated, clock)
    match = _COLONS.fullmatch(_DOTS.sub(r"\1:\2:\3", text))
    if match is None:
        raise ValueError(f"{cell[:40]!r} is not a time. Write seconds from the start, such as 125.5")
    readings = _readings(match, form)
    if not length and (match[5] or form == "clock"):
        if clock.start is None:
            raise ValueError(f"{cell!r} is a time of day, but the recording's start is not known. Write seconds")
        readings = [clock.since_start(readings[-1]) + _DAY * day for day in range(2 if clock.duration else 1)]
    elif not length and form != "elapsed" and clock.start and readings[-1] < _DAY and (match[3] or len(readings) > 1):
        readings.append(clock.since_start(readings[-1]))
    possible = sorted({reading for reading in readings if clock.holds(reading)})
    if len(possible) > 1:
        raise ValueError(
            f"{cell!r} is ambiguous: it may mean {possible[0]:g} s or {possible[1]:g} s. Write seconds, or add "
            "(elapsed), (clock), (mm:ss) or (hh:mm) to the column's heading"
        )
    return (possible or readings)[0]


def _without_grouping(text: str) -> str:
    """1,234.5, 1.234,5, 1 234 and 1'234 all have one reading."""
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+\.[0-9]*|[0-9]{1,3}([ '\u2019][0-9]{3})+([.,][0-9]*)?", text):
        return re.sub("[, '\u2019]" if "." in text else "[ '\u2019]", "", text)
    return text.replace(".", "") if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+,[0-9]*", text) else text


def _readings(match: re.Match[str], form: str) -> list[float]:
    first, second, fraction = int(match[1]), int(match[2]), float((match[4] or ".0").replace(",", "."))
    if match[5]:
        first = first % 12 + (12 if match[5].startswith("p") else 0)
    as_minutes, as_hours = first * 60 + second + fraction, first * 3600 + second * 60 + int(match[3] or 0) + fraction
    if match[3] or match[5] or form in ("hh:mm", "clock"):
        return [as_hours]
    return [as_minutes] if match[4] or form == "mm:ss" else [as_minutes, as_hours]


def _dated(cell: str, dated: re.Match[str], clock: Clock) -> float:
    time = _COLONS.fullmatch(dated[4].removesuffix("z"))
    if clock.start is None or time is None:
        raise ValueError(f"{cell[:40]!r} cannot be placed without a time and the recording's start. Write seconds")
    a, b, c = map(int, dated.groups()[:3])
    year = c if c > 99 else clock.start.year // 100 * 100 + c
    readings = set()
    for date in [(a, b, c)] if a > 31 else [(year, b, a), (year, a, b)]:
        try:
            readings.add((datetime(*date) - clock.start).total_seconds() + _readings(time, "hh:mm")[0])
        except ValueError:
            continue
    possible = [reading for reading in readings if reading >= 0 and clock.holds(reading)]
    if len(possible) != 1:
        cause = "is ambiguous" if possible else f"is not within the recording, which starts at {clock.start}"
        raise ValueError(f"{cell!r} {cause}. Write the date as YYYY-MM-DD, or seconds from the start")
    return possible[0]
