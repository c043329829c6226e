"""Times of day, and times as a reader is shown them."""

from datetime import datetime, time, timedelta

DAY = 86400
"""Seconds."""
LONGEST_PAUSE = 10.0
"""The seconds of a gap, between two recordings or within one, across which the signal is still read as one."""


def is_placeholder(start: datetime) -> bool:
    """Whether its date is one that anonymisers write, and that no recording has."""
    return may_be_placeholder(start) and start.year in (1900, 1970, 1985)


def may_be_placeholder(start: datetime) -> bool:
    """Some anonymisers keep the year, or write 2000. But people are recorded on New Year's Day too."""
    return (start.month, start.day) == (1, 1)


def since_midnight(moment: datetime | time) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def elapsed(seconds: float) -> str:
    """Such as 26:03:09."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def length(seconds: float) -> str:
    """Such as `45 s` or `2 min 05 s`."""
    minutes, second = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {second:02} s" if minutes else f"{second} s"


def time_of_day(start: datetime | time | None, seconds: float) -> str | None:
    """With the date, where that is known."""
    if isinstance(start, time):
        return f"{datetime.combine(datetime.min, start) + timedelta(seconds=seconds):%H:%M:%S}"
    return f"{start + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}" if start else None
