"""The top of a text signal: its separator, its labels, and which columns are channels."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.io.recordings.labels import site_of
from eegtool.io.tables import MISSING, is_comment, number_in, read_lines, separator_of, split

_TIME = re.compile(r"t|t *[\[(].*|time.*|seconds?", re.IGNORECASE)
_COUNTER = re.compile(r"|samples?( index)?|index|counter|unnamed.*", re.IGNORECASE)
_STATED_RATE = re.compile(r"sampl(?:ing|e)[ _]?(?:rate|frequency)? *[:=] *(?:eeg_)?([0-9]+\.?[0-9]*)", re.IGNORECASE)
_LISTED_LABELS = re.compile(r"labels: *([^,]+)")
"""Emotiv's first line has these among other fields."""
_HEAD = 60
"""The lines that the layout is judged by."""
Line = tuple[int, str]
"""Its number, and its text."""


@dataclass(frozen=True)
class Layout:
    labels: list[str]
    """Of every column."""
    channels: list[int]
    time: int | None
    separator: str
    rate: float | None
    """Where the text above the numbers states it."""
    lines: Iterator[Line]
    """Those of samples."""


def layout_of(path: Path) -> Layout:
    comments: list[str] = []
    lines = _uncommented(read_lines(path, any_size=True), comments)
    head = list(islice(lines, _HEAD))
    separator = _commonest_separator(head)
    table = [split(line, separator) for _, line in head]
    first = _first_row_of_samples(path, table)
    above = "\n".join([*comments, *(line for _, line in head[:first])])
    if listed := _LISTED_LABELS.search(above):
        width = _width(table[first:])
        header = listed[1].split()
    else:
        width = _width(table[max(first - 1, 0) :])
        header = _header(table[:first], [split(comment, separator) for comment in comments], width)
    if separator == "," and width == 2 and _is_one_column(path, header, head):
        separator = ";"
        width = 1
    if width == 1 and header and separator == " ":
        header = [" ".join(header)]
    if 1 < len(header) < width:
        raise EegtoolError(f"{path}, line {head[first - 1][0]}: {len(header)} labels for {width} columns.")
    labels = _labels(header, width)
    channels = [at for at, label in enumerate(labels) if _is_channel(table[first:], at, label)]
    if not channels:
        raise EegtoolError(f"{path}: it has no column of numbers but for its times.")
    time = next((at for at, label in enumerate(labels) if _TIME.fullmatch(label)), None)
    rate = _STATED_RATE.search(above)
    return Layout(labels, channels, time, separator, float(rate[1]) if rate else None, chain(head[first:], lines))


def _uncommented(lines: Iterator[Line], comments: list[str]) -> Iterator[Line]:
    """The first comments are added to `comments` on the way."""
    for number, line in lines:
        if not (is_comment(line) or line.startswith("%")):
            yield number, line
        elif len(comments) < _HEAD:
            comments.append(line.lstrip("#% "))


def _commonest_separator(head: list[Line]) -> str:
    """In a tie the later lines win, being samples."""
    separators = Counter(separator_of(line) for _, line in reversed(head or [(0, "")]))
    ((commonest, _),) = separators.most_common(1)
    return commonest


def _first_row_of_samples(path: Path, table: list[list[str]]) -> int:
    for at, cells in enumerate(table):
        if _is_numeric(cells) and not _counts_columns(cells):
            return at
    raise EegtoolError(f"{path}: it holds no rows of numbers, so it is not a text signal.")


def _width(rows: list[list[str]]) -> int:
    """Without the empty columns at the end."""
    return max(index for cells in rows for index, cell in enumerate(cells) if cell) + 1


def _is_one_column(path: Path, header: list[str], head: list[Line]) -> bool:
    """Whether what looks like two columns is one, with decimal commas."""
    if not header and all(re.fullmatch(r" *-?[0-9]+(,[0-9]+)? *", line) for _, line in head):
        number, line = head[0]
        raise EegtoolError(
            f"{path}, line {number}: {line!r} may be two channels or one with a decimal comma. "
            "Add a header line that names each channel."
        )
    return len(header) == 1


def _header(above: list[list[str]], comments: list[list[str]], width: int) -> list[str]:
    """Of several lines that could be the header, the labels come before the units. NumPy writes it as a comment."""
    fitting = [cells for cells in above if len(cells) >= width > 1 and any(cells[1:])]
    if fitting:
        return fitting[0]
    if above:
        return above[-1]
    return next((cells for cells in reversed(comments) if len(cells) == width > 1), [])


def _labels(header: list[str], width: int) -> list[str]:
    if len(header) < width:
        return ["EEG"] if width == 1 else [f"EEG {column + 1}" for column in range(width)]
    return [f"EEG {label}" if label.isdecimal() else label for label in header[:width]]


def _is_numeric(cells: list[str]) -> bool:
    """Whether at least half of its filled cells are numbers."""
    numbers = sum(number_in(cell) is not None for cell in cells)
    filled = sum(cell.lower() not in MISSING for cell in cells)
    return filled > 0 and numbers >= filled / 2


def _counts_columns(cells: list[str]) -> bool:
    """Whether it is a header such as `Time,1,2,3`."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,4}", cell)]
    worded = [cell for cell in cells if number_in(cell) is None]
    in_order = numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])
    is_labelled = any(_TIME.fullmatch(cell) or _COUNTER.fullmatch(cell) for cell in worded)
    return in_order and len(numbers) + len(worded) == len(cells) and (is_labelled or len(numbers) > 3)


def _is_channel(rows: list[list[str]], column: int, label: str) -> bool:
    return not (_TIME.fullmatch(label) or _COUNTER.fullmatch(label) or _holds_notes(rows, column, label))


def _holds_notes(rows: list[list[str]], column: int, label: str) -> bool:
    """Whether a column has no number so far, and is not an electrode's that merely begins with missing values."""
    cells = [row[column] for row in rows if column < len(row) and row[column].lower() not in MISSING]
    if not cells:
        return site_of(label) is None
    return all(number_in(cell) is None for cell in cells)
