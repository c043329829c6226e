"""Dates as people write them, in figures or with a month's name in any of the languages that notes are read in."""

import re
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache
from typing import Any

_MONTHS = (
    "jan january januar janvier janv gennaio gen enero ene januari",
    "feb february februar f\xe9vrier fevrier f\xe9vr febbraio febrero februari",
    "mar march m\xe4rz maerz m\xe4r mrz mars marzo maart mrt",
    "apr april avril avr aprile abril abr",
    "may mai maggio mag mayo mei",
    "jun june juni juin giugno giu junio",
    "jul july juli juillet juil luglio lug julio",
    "aug august ao\xfbt aout agosto ago augustus",
    "sep sept september septembre settembre set septiembre",
    "oct october okt oktober octobre ottobre ott octubre",
    "nov november novembre noviembre",
    "dec december dez dezember d\xe9cembre decembre d\xe9c dicembre dic diciembre",
)
_MONTH = f"(?:{'|'.join(' '.join(_MONTHS).split())})"
_DAY = "[0-9]{1,2}(?:st|nd|rd|th|er)?"
_YEAR = "'?(?:[0-9]{4}|[0-9]{2})"
_BETWEEN = "(?: de | of |[-/_., ]{0,2})"
DATE = "|".join(
    (
        "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}",
        f"{_DAY}{_BETWEEN}{_MONTH}{_BETWEEN}{_YEAR}",
        f"{_MONTH}{_BETWEEN}{_DAY}[-/_., ]{{1,2}}{_YEAR}",
        f"[0-9]{{4}}{_BETWEEN}{_MONTH}{_BETWEEN}{_DAY}",
    )
)
"""A pattern for a date in lower case."""


def spellings_of(day: date) -> str:
    """Make a pattern for one date however it is written, in lower case. With its month's name it needs no year."""
    number = f"0?{day.day}(?:st|nd|rd|th|er)?"
    name = f"(?:{'|'.join(sorted(_MONTHS[day.month - 1].split(), key=len, reverse=True))})"
    month = f"(?:0?{day.month}|{name})"
    year = f"'?(?:{day.year // 100})?{day.year % 100:02}"
    orders = [(number, month, year), (month, number, year), (year, month, number), (number, name), (name, number)]
    spellings = "|".join(r"(?: de | of |[\W_]{0,3})".join(order) for order in orders)
    return f"(?<![0-9])(?:{spellings})(?![0-9])(?!(?<=[a-z])[a-z])"


@lru_cache(1024)
def dates_in(text: str, near: int) -> frozenset[date]:
    """Give each way to read a date. A year of two digits is the one closest to the year `near`."""
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d_]+", text.lower()) if re.fullmatch(f"[0-9]+|{_MONTH}", part)]
    if len(parts) != 3:
        return frozenset()
    is_year_first = parts[0].isdecimal() and int(parts[0]) > 31
    year = parts[0 if is_year_first else 2]
    found = set()
    for is_day_first in (False,) if is_year_first else (False, True):
        with suppress(ValueError, OverflowError):
            read = _parser().parse("/".join(parts), dayfirst=is_day_first, yearfirst=is_year_first).date()
            centuries = round((near - read.year) / 100) if len(year) <= 2 else 0
            found.add(read.replace(year=read.year + 100 * centuries))
    return frozenset(found)


@cache
def _parser() -> Any:
    from dateutil.parser import parser, parserinfo

    return parser(type("Words", (parserinfo,), {"MONTHS": [tuple(names.split()) for names in _MONTHS]})())
