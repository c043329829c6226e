"""Signals in text: a column a channel, a row a sample, and perhaps a header of labels."""

import math
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._types import Event, Signal
from eegtool.io.names import bonn_set
from eegtool.io.recordings.arrays import scaled
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits
from eegtool.io.tables import MISSING, is_comment, number_in, read_lines, separator_of, split

SUFFIXES = (".txt", ".csv", ".tsv")
BONN_RATE = 173.61
_NOT_SIGNAL = re.compile(r"(|t|time.*|seconds?|samples?|index|unnamed.*)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?) *[\[(](\w*V)[\])]")


def open_text(path: Path, rate: float | None) -> Recording:
    bonn = bonn_set(path) is not None
    rate = BONN_RATE if bonn else rate
    if rate is None:
        raise EegtoolError(f"{path}: a text signal does not state its sampling rate. Give it with --rate HZ.")
    labels, rows = _layout(path)
    check_limits(path, len(labels), rate)
    source = _Spool(len(labels))
    while part := list(islice(rows, max(1, 100_000 // len(labels)))):
        source.append(part)
        check_limits(path, seconds=source.samples / rate)
    if source.missing:
        warn(f"{path}: {source.missing} values are missing, and each repeats the sample before it.")
    channels = []
    for label in labels:
        match = _WITH_UNIT.fullmatch(label)
        name, unit = match.groups() if match else (label, "uV" if bonn else "")
        channels.append(Channel(name, rate, unit))
    segments = (Segment(0.0, source.samples / rate),)
    return Recording(path, "Bonn" if bonn else "text", tuple(channels), segments, source, calibrated=not bonn)


def holds_signal(path: Path) -> bool:
    """Whether a text file in a folder looks like a signal, rather than notes or a table of events."""
    try:
        labels, rows = _layout(path)
        timed = any(re.match("onset|start|score", label, re.IGNORECASE) for label in labels)
        return not timed and len(list(islice(rows, 50))) == 50
    except EegtoolError:
        return False


def _layout(path: Path) -> tuple[list[str], Iterator[list[float]]]:
    lines = ((number, line) for number, line in read_lines(path) if not (is_comment(line) or line.startswith("%")))
    head = list(islice(lines, 60))
    separator = Counter(separator_of(line) for _, line in reversed(head or [(0, "")])).most_common(1)[0][0]
    table = [split(line, separator) for _, line in head]
    first = next((at for at, cells in enumerate(table) if _numeric(cells)), None)
    if first is None:
        raise EegtoolError(f"{path}: it holds no rows of numbers, so it is not a text signal.")
    width = max(index for cells in table[max(first - 1, 0) :] for index, cell in enumerate(cells) if cell) + 1
    # Of several lines that could be the header, the labels come before the units.
    header = next(
        (cells for cells in table[:first] if len(cells) >= width > 1 and any(cells[1:])),
        table[first - 1] if first else [],
    )
    if separator == "," and width == 2 and (len(header) == 1 or (not header and _decimal_commas(head))):
        if not header:
            raise EegtoolError(
                f"{path}, line {head[0][0]}: {head[0][1]!r} may be two channels or one with a decimal comma. "
                "Add a header line that names each channel."
            )
        separator, width = ";", 1
    if width == 1 and header and separator == " ":
        header = [" ".join(header)]
    if len(header) < width:
        if len(header) > 1:
            raise EegtoolError(f"{path}, line {head[first - 1][0]}: {len(header)} labels for {width} columns.")
        header = ["EEG"] if width == 1 else [f"EEG {column + 1}" for column in range(width)]
    columns = [
        column
        for column in range(width)
        if not (_NOT_SIGNAL.fullmatch(header[column]) or _worded(table[first:], column))
    ]
    if not columns:
        raise EegtoolError(f"{path}: it has no column of numbers but for its times.")
    return [header[column] for column in columns], _rows(path, chain(head[first:], lines), separator, width, columns)


def _numeric(cells: list[str]) -> bool:
    numbers = sum(number_in(cell) is not None for cell in cells)
    return 0 < sum(cell.lower() not in MISSING for cell in cells) <= 2 * numbers


def _worded(rows: list[list[str]], column: int) -> bool:
    """Whether a column holds notes: some text, and no number."""
    cells = [row[column] for row in rows if column < len(row) and row[column].lower() not in MISSING]
    return bool(cells) and all(number_in(cell) is None for cell in cells)


def _decimal_commas(head: list[tuple[int, str]]) -> bool:
    return all(re.fullmatch(r" *-?[0-9]+(,[0-9]+)? *", line) for _, line in head)


def _rows(
    path: Path, lines: Iterator[tuple[int, str]], separator: str, width: int, columns: list[int]
) -> Iterator[list[float]]:
    for number, line in lines:
        cells = split(line, separator)
        if len(cells) < width or any(cells[width:]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the other rows have {width}.")
        try:
            yield [float(cells[column]) for column in columns]
        except ValueError:
            yield [_value(path, number, cells[column]) for column in columns]


def _value(path: Path, number: int, cell: str) -> float:
    value = math.nan if cell.lower() in MISSING else number_in(cell)
    if value is None:
        raise EegtoolError(f"{path}, line {number}: {cell[:40]!r} is not a number.")
    return value


class _Spool:
    """Parsed rows in a nameless temporary file: text cannot be read from the middle, and may not fit in memory."""

    def __init__(self, width: int) -> None:
        self._file, self._width = tempfile.SpooledTemporaryFile(8 << 20), width  # noqa: SIM115
        self.samples = self.missing = 0

    def __del__(self) -> None:
        self._file.close()

    def append(self, rows: list[list[float]]) -> None:
        values = np.array(rows, np.float64)
        self._file.write(values.tobytes())
        self.samples += len(values)
        self.missing += int((~np.isfinite(values)).sum())

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        self._file.seek(first * self._width * 8)
        values = np.frombuffer(self._file.read(count * self._width * 8)).reshape(-1, self._width)
        return scaled(values[:, list(picks)].T, scales)

    def annotations(self) -> list[Event]:
        return []
