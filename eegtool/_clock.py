"""Times of day, and times as a reader is shown them."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

DAY = 86400
"""Seconds."""
LONGEST_PAUSE = 10.0
"""The seconds of a gap, between two recordings or within one, across which the signal is still read as one."""
BACK, FORWARD = 3600.0, -3600.0
"""What must be added to the times after the clocks have gone back or forward."""
_SUNDAYS = (
    (3, 8, FORWARD),  # North America
    (3, 25, FORWARD),  # Europe
    (4, 1, FORWARD),  # the USA until 2006, and Mexico
    (4, 1, BACK),  # Australia, New Zealand and Chile
    (9, 2, FORWARD),  # Chile
    (9, 24, FORWARD),  # New Zealand
    (10, 1, FORWARD),  # Australia
    (10, 25, BACK),  # Europe, and the USA until 2006
    (11, 1, BACK),  # North America
)
"""The month, and the first day on which the Sunday can fall."""


def is_placeholder(start: datetime) -> bool:
    """Say whether a start's date is one that anonymisers write, and that no recording has."""
    return may_be_placeholder(start) and start.year in (1900, 1970, 1985)


def may_be_placeholder(start: datetime) -> bool:
    """Say whether a start is on New Year's Day. Anonymisers may keep the year, but people are recorded then too."""
    return (start.month, start.day) == (1, 1)


def nights_of_change(moments: Sequence[datetime]) -> Iterator[tuple[datetime, float]]:
    """Give the midnight and the shift of each change that some country's clocks make on the days that these span."""
    days = [moment.date() for moment in moments]
    for year in sorted({day.year for day in days}):
        for month, day, shift in _SUNDAYS:
            earliest = date(year, month, day)
            sunday = earliest + timedelta(6 - earliest.weekday())
            if min(days) <= sunday <= max(days):
                yield datetime.combine(sunday, time()), shift


def since_midnight(moment: datetime | time) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def elapsed(seconds: float) -> str:
    """Write seconds as a time such as 26:03:09."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def length(seconds: float) -> str:
    """Write seconds as a length such as `45 s` or `2 min 05 s`."""
    minutes, second = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {second:02} s" if minutes else f"{second} s"


def time_of_day(start: datetime | time | None, seconds: float) -> str | None:
    """Write the time so many seconds after a start, with the date where that is known."""
    if isinstance(start, time):
        return f"{datetime.combine(datetime.min, start) + timedelta(seconds=seconds):%H:%M:%S}"
    return f"{start + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}" if start else None
