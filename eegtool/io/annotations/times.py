"""Times as people write them. Where a spelling has two readings, it is an error and never a guess."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from eegtool._clock import DAY, is_placeholder, since_midnight
from eegtool._errors import warn_about
from eegtool.io.dates import DATE, dates_in
from eegtool.io.tables import number_in

_UNITS = {"ms|msec|milliseconds?": 0.001, "s|secs?|seconds?": 1.0, "m|mins?|minutes?": 60.0, "h|hrs?|hours?": 3600.0}
_COLONS = re.compile(r"([0-9]{1,4}):([0-5]?[0-9])(?::([0-5]?[0-9]))?([.,][0-9]+)? ?([ap]\.?m\.?)?")
_DOTS = re.compile(r"([0-9]{1,2})\.([0-5][0-9])\.([0-5][0-9])")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_DATED = re.compile(rf"{_WEEKDAY}({DATE})(?: at |[ t,]+)(.+)")
_PARTS = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?([a-z]+) ?")
_ZONE = re.compile(
    r"(.*[0-9]:[0-5][0-9](?:[.,][0-9]+)?(?: ?[ap]m)?) ?"
    r"(?:z|utc|gmt|(?:utc|gmt)?([+-])(0?[0-9]|1[0-4]):?(00|30|45)?)"
)
"""A time, and after it the sign, hours and minutes of its offset from UTC."""
_EXCEL_EPOCH, _EXCEL_DATES = datetime(1899, 12, 30), (31_048, 73_050)
"""The day from which a spreadsheet counts, and its numbers for 1985 and 2100."""
_MNE_ANONYMISED = datetime(2000, 1, 1).date()


@dataclass(frozen=True)
class Clock:
    """What is known of a recording's time."""

    start: datetime | None = None
    duration: float | None = None
    time_of_day: time | None = None
    """The time of day at its start, where the date is not known."""
    cropped: float = 0.0
    """The seconds that MNE has cut from its start."""
    may_be_utc: bool = False
    """Whether its format defines the start as UTC. Converters often put the local time there all the same."""
    ahead: float | None = None
    """The seconds by which its start was ahead of UTC, if that is known."""

    @property
    def began(self) -> float | None:
        """The seconds from midnight to its start."""
        moment = self.start or self.time_of_day
        return None if moment is None else since_midnight(moment)

    @property
    def dated(self) -> bool:
        return self.start is not None and not is_placeholder(self.start) and self.start.date() != _MNE_ANONYMISED

    def holds(self, seconds: float) -> bool:
        return self.duration is None or 0 <= seconds <= self.duration + 1

    def offset_of(self, origin: datetime, source: Path) -> float:
        """Find the second of the recording from which another file counts its times."""
        if self.began is None:
            warn_about(source, "the recording's start is not known, so the two are taken to start together.")
            return 0.0
        if self.start and self.dated and Clock(origin).dated:
            return (origin.replace(tzinfo=None) - self.start.replace(tzinfo=None)).total_seconds()
        return (since_midnight(origin) - self.began + DAY / 2) % DAY - DAY / 2


@dataclass(frozen=True)
class Time:
    """A cell of a table."""

    cell: str
    unit: float = 1.0
    """The seconds in a bare number."""
    form: str = ""
    """What its heading says: `clock`, `elapsed`, `mm:ss` or `hh:mm`."""
    date: str = ""
    """The row's cell in a column of dates."""

    @property
    def text(self) -> str:
        return self.cell.strip().lower().lstrip("'")


class _TimeReading(NamedTuple):
    kind: str
    """`seconds`, `minutes` or `hours` for elapsed time, by what its first figure counts; `clock`; or `date`."""
    seconds: float


def unit_seconds(name: str) -> float | None:
    return next((seconds for pattern, seconds in _UNITS.items() if re.fullmatch(pattern, name)), None)


def length_of(length: Time, clock: Clock) -> float:
    """Read a duration in seconds. A ValueError says what is wrong."""
    readings = _elapsed(length)
    return _the_one(
        length, [reading.seconds for reading in readings if clock.holds(reading.seconds)] or [readings[0].seconds]
    )


def only_form_of(cell: Time, clock: Clock) -> str | None:
    """Give `clock` or `elapsed`, if a time with colons falls within the recording in just that way."""
    if ":" not in cell.text and not _DOTS.fullmatch(cell.text):
        return None
    with suppress(ValueError):
        kinds = {reading.kind for reading in _readings(cell, clock) if clock.holds(reading.seconds)}
        if kinds == {"clock"}:
            return "clock"
        if kinds and not kinds & {"clock", "date"}:
            return "elapsed"
    return None


def span_of(onset: Time, duration: Time | None, end: Time | None, clock: Clock) -> tuple[float, float]:
    """Read a row's onset, in seconds from the recording's start, and its length. A ValueError says what is wrong."""
    onset, end = _from_serials(onset, end, clock)
    starts = _readings(onset, clock)
    length = length_of(duration, clock) if duration else None
    if end is None:
        spans = [(start.seconds, start.seconds + (length or 0)) for start in starts]
    else:
        stops = _readings(end, clock)
        spans = [(start.seconds, stop) for start in starts for stop in _stops_for(start, stops, clock)]
        spans = spans or [(starts[0].seconds, stops[0].seconds)]
    inside = [(start, stop) for start, stop in spans if clock.holds(start) and start <= stop]
    # A seizure may have begun just before the file did.
    overlapping = [(start, stop) for start, stop in spans if start < 0 < stop]
    possible = inside or overlapping or spans[:1]
    possible = [span for span in possible if clock.holds(span[1])] or possible
    start, stop = (
        _the_one(onset, [start for start, _ in possible]),
        _the_one(end or onset, [stop for _, stop in possible]),
    )
    if length is not None and abs(stop - start - length) > 1.5:
        raise ValueError(f"the duration, {length:g} s, is not the {stop - start:g} s from onset to end")
    return start, length if end is None and length else stop - start


def _stops_for(start: _TimeReading, stops: list[_TimeReading], clock: Clock) -> list[float]:
    """Pick the ends that fit an onset. Both are written alike, unless only one of them has a date or colons."""
    times_of_day = [stop.seconds for stop in stops if stop.kind == "clock"]
    if start.kind in ("clock", "date") and times_of_day:
        length = (times_of_day[0] - start.seconds) % DAY
        return [start.seconds + length] if length < DAY / 2 else []
    alike = [stop.seconds for stop in stops if stop.kind == start.kind]
    return alike or [stop.seconds for stop in stops if clock.holds(stop.seconds) and stop.seconds >= start.seconds]


def _the_one(cell: Time, readings: list[float]) -> float:
    possible = sorted(set(readings))
    if len(possible) > 1:
        raise ValueError(
            f"{cell.cell!r} is ambiguous: it may mean {possible[0]:g} s or {possible[1]:g} s. Write seconds, or add "
            "(elapsed), (clock), (mm:ss) or (hh:mm) to the column's heading, or a column of dates"
        )
    return possible[0]


def _from_serials(onset: Time, end: Time | None, clock: Clock) -> tuple[Time, Time | None]:
    """Spell out the days of a spreadsheet that has lost a cell's format: 43831.375 with a date, and 0.375 without."""

    def spelt(cell: Time, days: float) -> Time:
        moment = _EXCEL_EPOCH + timedelta(milliseconds=round(days * DAY * 1000))
        return replace(cell, cell=moment.isoformat(" ") if days >= 1 else moment.time().isoformat())

    first, last = number_in(onset.text), number_in(end.text) if end else None
    if first is None or onset.unit != 1:
        return onset, end
    as_date = (_EXCEL_EPOCH - clock.start.replace(tzinfo=None)).total_seconds() + first * DAY if clock.start else -1
    is_date = _EXCEL_DATES[0] <= first <= _EXCEL_DATES[1] and 0 <= as_date <= (clock.duration or 0)
    too_brief = last is not None and 0 < last - first < 0.1  # for seconds, and a plausible length in days
    if end and last and too_brief and (is_date or (0 <= first < 1 and len(onset.text) > 6)):
        return spelt(onset, first), spelt(end, last)
    if is_date and end is None and len(onset.text.replace(",", ".").partition(".")[2]) > 3:
        if clock.holds(first):
            raise ValueError(
                f"{onset.cell!r} may be seconds or a spreadsheet's date. Write the date out, or round the seconds"
            )
        return spelt(onset, first), end
    return onset, end


def _readings(cell: Time, clock: Clock) -> list[_TimeReading]:
    """List every way to place a cell in time, the plainest first."""
    text, ahead = _without_zone(cell)
    colons = _colons(text)
    if cell.date and colons and cell.form not in ("elapsed", "mm:ss"):
        text = f"{_date_in(cell.date)} {text}"
    if dated := _DATED.fullmatch(text):
        return _dated(text, dated, clock, ahead)
    if ahead is not None:
        cell = replace(cell, cell=text, form="clock")
    elapsed = _elapsed(cell)
    if colons is None or cell.form in ("elapsed", "mm:ss"):
        return elapsed
    only_clock = bool(colons[5]) or cell.form == "clock"
    if clock.began is None and only_clock:
        raise ValueError(f"{cell.cell!r} is a time of day, but the recording's start is not known. Write seconds")
    if clock.began is None or elapsed[-1].kind != "hours":
        return elapsed
    of_day = elapsed[-1].seconds
    if change := _change_of_clocks(ahead, clock):
        of_day = (of_day - change) % DAY
    return [*([] if only_clock else elapsed), *_times_of_day(of_day, clock)]


def zone_of(cell: Time) -> float | None:
    """Give the seconds by which a time says that it is ahead of UTC."""
    return _without_zone(cell)[1]


def is_by_the_clock(cell: Time) -> bool:
    """Say whether a cell is sure to be a time of day, with or without a date."""
    return cell.form == "clock" or bool(cell.date) or _DATED.fullmatch(_without_zone(cell)[0]) is not None


def _change_of_clocks(ahead: float | None, clock: Clock) -> float:
    """Give the seconds by which the clocks went forward between the recording's start and a time in this zone."""
    if ahead is None or clock.ahead is None:
        return 0.0
    return ahead - clock.ahead


def _without_zone(cell: Time) -> tuple[str, float | None]:
    """Give a cell's local time, and the seconds by which that is ahead of UTC, if it says."""
    match = _ZONE.fullmatch(cell.text)
    if match is None:
        return cell.text, None
    local, sign, hours, minutes = match.groups()
    if sign == "-" and local.count(":") < 2 and not _DATED.fullmatch(local):  # 1:30-2:00 is more likely a span
        return cell.text, None
    seconds = 3600 * int(hours or 0) + 60 * int(minutes or 0)
    return local, -seconds if sign == "-" else seconds


def _times_of_day(of_day: float, clock: Clock) -> list[_TimeReading]:
    """Place a time on each day of the recording, and the day before. Past 24:00 is the next day, as in CHB-MIT."""
    seconds = of_day - (clock.began or 0)
    if of_day >= DAY:
        return [_TimeReading("clock", seconds)]
    days = [*range(int((clock.duration or 0) // DAY) + 1), -1]
    return [_TimeReading("clock", seconds % DAY + DAY * day) for day in days]


def _elapsed(cell: Time) -> list[_TimeReading]:
    text = cell.text
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})", text):
        raise ValueError(
            f"{cell.cell!r} may have a decimal comma or a thousands separator. Write it with a decimal point"
        )
    if (value := number_in(_without_grouping(text))) is not None:
        return [_TimeReading("seconds", value * cell.unit)]
    if (parts := _PARTS.findall(text)) and not _PARTS.sub("", text) and all(unit_seconds(name) for _, name in parts):
        return [
            _TimeReading("seconds", sum(float(n.replace(",", ".")) * (unit_seconds(name) or 0) for n, name in parts))
        ]
    if (match := _colons(text)) is None:
        raise ValueError(f"{cell.cell[:40]!r} is not a time. Write seconds from the start, such as 125.5")
    first = int(match[1])
    second = int(match[2])
    fraction = float((match[4] or ".0").replace(",", "."))
    if match[5]:
        first = first % 12 + (12 if match[5].startswith("p") else 0)
    as_minutes = _TimeReading("minutes", first * 60 + second + fraction)
    as_hours = _TimeReading("hours", first * 3600 + second * 60 + int(match[3] or 0) + fraction)
    if match[3] or match[5] or cell.form in ("hh:mm", "clock"):
        return [as_hours]
    return [as_minutes] if match[4] or cell.form == "mm:ss" else [as_minutes, as_hours]


def _colons(text: str) -> re.Match[str] | None:
    return _COLONS.fullmatch(_DOTS.sub(r"\1:\2:\3", text))


def _without_grouping(text: str) -> str:
    """Drop the grouping from 1,234.5, 1.234,5, 1 234 and 1'234, which all have one reading."""
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+\.[0-9]*|[0-9]{1,3}([ '\u2019][0-9]{3})+([.,][0-9]*)?", text):
        return re.sub("[, '\u2019]" if "." in text else "[ '\u2019]", "", text)
    return text.replace(".", "") if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+,[0-9]*", text) else text


def _date_in(cell: str) -> str:
    days = number_in(cell)
    if days is not None and _EXCEL_DATES[0] <= days <= _EXCEL_DATES[1]:
        return (_EXCEL_EPOCH + timedelta(days)).date().isoformat()
    if (date := re.match(rf"{_WEEKDAY}({DATE})(?![0-9])", cell.lower())) is None:
        raise ValueError(f"{cell[:40]!r} is not a date. Write it as YYYY-MM-DD")
    return date[1]


def _dated(text: str, dated: re.Match[str], clock: Clock, ahead: float | None) -> list[_TimeReading]:
    """Place a date and time. A header holds local time, so an offset counts in full only if the start may be UTC."""
    of_day = _elapsed(Time(dated[2], form="hh:mm"))[0].seconds
    if dated[1].startswith("1970-01-"):  # as MNE writes the seconds of a recording that has no date
        return [_TimeReading("date", (int(dated[1].rpartition("-")[2]) - 1) * DAY + of_day)]
    if clock.began is None:
        raise ValueError(f"{text[:40]!r} cannot be placed without the recording's start. Write seconds")
    start = clock.start
    days = [(day - start.date()).days for day in dates_in(dated[1], start.year)] if start else []
    local = {day * DAY + of_day - clock.began for day in days}
    possible = {seconds - _change_of_clocks(ahead, clock) for seconds in local}
    if clock.may_be_utc:
        possible |= {seconds - (ahead or 0) for seconds in local}
    readings = [_TimeReading("date", seconds) for seconds in sorted(possible)]
    near = [reading for reading in readings if clock.holds(max(reading.seconds, 0)) and reading.seconds > -3600]
    late = [reading for reading in readings if 0 < reading.seconds - (clock.duration or 0) < 3600]
    if near or late:
        return near or late
    if not clock.dated:
        return _times_of_day(of_day, clock)
    raise ValueError(
        f"{text!r} is not within the recording, which starts at {clock.start}. Write the date as YYYY-MM-DD, or "
        "seconds from the start"
    )
