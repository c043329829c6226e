"""Signals in text: a column for each channel, a row for each sample, and perhaps a header and a column of times."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Array, Event
from eegtool.io.names import bonn_set
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import (
    Channel,
    OpenRecording,
    Segment,
    Stamp,
    check_limits,
    on_the_clock,
    segments_of,
)
from eegtool.io.recordings.sources import Spool
from eegtool.io.tables import MISSING, Line, is_comment, number_in, read_lines, separator_of, split, split_rows

_TIME = re.compile(r"t|t *[\[(].*|time.*|seconds?", re.IGNORECASE)
_COUNTER = re.compile(r"|samples?( index)?|index|counter|unnamed.*", re.IGNORECASE)
_STATED_RATE = re.compile(r"sampl(?:ing|e)[ _]?(?:rate|frequency)? *[:=] *(?:eeg_)?([0-9]+\.?[0-9]*)", re.IGNORECASE)
_LISTED_LABELS = re.compile(r"labels: *([^,]+)")
"""The labels in Emotiv's first line, among its other fields."""
_HEAD = 60
"""The lines that the layout is judged by."""
_SLOWEST_EEG = 16
"""The lowest rate of EEG, in Hz. Times that imply less are not in seconds."""
_BURST = 64
"""The most rows in a packet. A headset stamps a packet at once, so only a longer jump is a pause."""
_BONN_RATE = 173.61
_WITH_UNIT = re.compile(r"(.*?) *[\[(](\w*V)[\])]")


@dataclass(frozen=True)
class _TextLayout:
    labels: list[str]
    """The heading of every column."""
    channels: list[int]
    time: int | None
    separator: str
    rate: float | None
    """The sampling rate, where the text above the numbers states it."""
    lines: Iterator[Line]
    """The lines of samples."""


def open_text(path: Path, rate: float | None, label_column: str | None = None) -> OpenRecording:
    bonn = bonn_set(path) is not None
    layout = _layout_of(path)
    labels = _label_column(path, layout, label_column)
    layout = replace(layout, channels=[column for column in layout.channels if column != labels] or layout.channels)
    changes: list[tuple[int, str]] = []
    if rate and layout.rate and abs(layout.rate / rate - 1) > 0.01:
        warn_about(path, f"its header says {layout.rate:g} Hz, but it is read at {rate:g} Hz. Check --rate.")
    rate = _BONN_RATE if bonn else rate or layout.rate
    no_rate = EegtoolError(f"{path}: this text signal does not state its sampling rate. Give it with --rate HZ.")
    if not rate and layout.time is None:
        raise no_rate
    check_limits(path, len(layout.channels))
    source = Spool(len(layout.channels))
    rows = _rows(path, layout)
    times = None if layout.time is None else _TimeColumn(path, layout.labels[layout.time])
    while part := list(islice(rows, max(200, 100_000 // len(layout.channels)))):
        if labels is not None:
            _add_changes(changes, [cells[labels] if labels < len(cells) else "" for _, cells in part], source.samples)
        values = np.array([numbers for numbers, _ in part], np.float64)
        source.append(values[:, 1:])
        if times:
            times.add(values[:, 0])
    if timed := times and times.rate_and_segments(rate, source.samples):
        rate, segments = timed
    elif rate:
        segments = (Segment(0.0, source.samples / rate),)
    else:
        raise no_rate
    check_limits(path, rate=rate, seconds=segments[-1].onset + segments[-1].duration)
    source.notes = on_the_clock(_notes(changes, source.samples, rate), segments)
    if source.missing:
        warn_about(
            path, f"{source.missing} values are missing, and each repeats the sample before it.", kind="missing values"
        )
    channels = tuple(_channel(layout.labels[column], rate, "uV" if bonn else "") for column in layout.channels)
    return OpenRecording(path, "Bonn" if bonn else "text", channels, segments, source, calibrated=not bonn)


def holds_signal(path: Path) -> bool:
    """Say whether a text file in a folder looks like a signal, rather than notes or a table of events."""
    try:
        layout = _layout_of(path)
        timed = any(re.match("onset|start|score", label, re.IGNORECASE) for label in layout.labels)
        return not timed and len(list(islice(_rows(path, layout), 50))) == 50
    except EegtoolError:
        return False


def _rows(path: Path, layout: _TextLayout) -> Iterator[tuple[list[float], list[str]]]:
    """Give each sample's time, or NaN, and its channels, together with all its cells."""
    columns = layout.channels
    width = len(layout.labels)
    notes = sorted({*range(width)} - {*columns, layout.time})
    needed = max(columns[-1], layout.time or 0) + 1
    for number, cells in split_rows(path, layout.lines, layout.separator):
        if len(cells) < needed or any(cells[width:]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the other rows have {width}.")
        time = math.nan if layout.time is None else _time_in(cells[layout.time])
        try:
            yield [time, *map(float, map(cells.__getitem__, columns))], cells
        except ValueError:
            # A headset writes an event, such as a blink, as a row with no sample.
            has_note = any(cells[at] and number_in(cells[at]) is None for at in notes if at < len(cells))
            if any(cells[column] for column in columns) or not has_note:
                yield [time, *(_value(path, number, cells[column]) for column in columns)], cells


def _value(path: Path, number: int, cell: str) -> float:
    value = math.nan if cell.lower() in MISSING else number_in(cell)
    if value is None:
        raise EegtoolError(f"{path}, line {number}: {cell[:40]!r} is not a number.")
    return value


def _channel(label: str, rate: float, unit: str) -> Channel:
    match = _WITH_UNIT.fullmatch(label)
    return Channel(match[1], rate, match[2]) if match else Channel(label, rate, unit)


def _label_column(path: Path, layout: _TextLayout, heading: str | None) -> int | None:
    """Find the column that says which samples are a seizure. One whose numbers could mean anything is only named."""
    from eegtool.io.annotations.columns import header_of

    header = header_of(layout.labels, layout.separator)
    for column in header.columns:
        if heading and column.heading.casefold() == heading.casefold():
            return column.index
    if "flag" in header.roles:
        return header.roles["flag"].index
    for column in header.types:
        if column.index not in layout.channels:  # its words speak for themselves
            return column.index
    if possible := [column.heading for column in header.columns if column.name in ("label", "class", "target")]:
        warn_about(path, f"its column {possible[0]} is not read as labels. If it marks seizures, give --label-column.")
    return None


def _add_changes(changes: list[tuple[int, str]], cells: list[str], first: int) -> None:
    """Note each sample at which a column takes a new value."""
    for sample, cell in enumerate(cells, first):
        if not changes or cell != changes[-1][1]:
            changes.append((sample, cell))


def _notes(changes: list[tuple[int, str]], samples: int, rate: float) -> list[Event]:
    """Make a note of each run of one value. Where all are yes or no, they say whether it is a seizure."""
    from eegtool.io.annotations.columns import yes_or_no

    runs = [(first, stop, cell) for (first, cell), (stop, _) in pairwise([*changes, (samples, "")])]
    runs = [run for run in runs if run[2].lower() not in MISSING]
    are_flags = all(yes_or_no(cell) is not None and (number_in(cell) or 0) in (0, 1) for _, _, cell in runs)
    texts = {cell: ("sz" if yes_or_no(cell) else "bckg") if are_flags else cell for _, _, cell in runs}
    return [Event(first / rate, (stop - first) / rate, texts[cell]) for first, stop, cell in runs]


def _layout_of(path: Path) -> _TextLayout:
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
    return _TextLayout(labels, channels, time, separator, float(rate[1]) if rate else None, chain(head[first:], lines))


def _uncommented(lines: Iterator[Line], comments: list[str]) -> Iterator[Line]:
    """Give the lines that are no comments, and add the first comments to `comments` on the way."""
    for number, line in lines:
        if not (is_comment(line) or line.startswith("%")):
            yield number, line
        elif len(comments) < _HEAD:
            comments.append(line.lstrip("#% "))


def _commonest_separator(head: list[Line]) -> str:
    """Choose the separator that most lines use. In a tie the later lines win, being samples."""
    separators = Counter(separator_of(line) for _, line in reversed(head or [(0, "")]))
    ((commonest, _),) = separators.most_common(1)
    return commonest


def _first_row_of_samples(path: Path, table: list[list[str]]) -> int:
    for at, cells in enumerate(table):
        if _is_numeric(cells) and not _counts_columns(cells):
            return at
    raise EegtoolError(f"{path}: it holds no rows of numbers, so it is not a text signal.")


def _width(rows: list[list[str]]) -> int:
    """Count the columns, without the empty ones at the end."""
    return max(index for cells in rows for index, cell in enumerate(cells) if cell) + 1


def _is_one_column(path: Path, header: list[str], head: list[Line]) -> bool:
    """Say whether what looks like two columns is one, with decimal commas."""
    if not header and all(re.fullmatch(r" *-?[0-9]+(,[0-9]+)? *", line) for _, line in head):
        number, line = head[0]
        raise EegtoolError(
            f"{path}, line {number}: {line!r} may be two channels or one with a decimal comma. "
            "Add a header line that names each channel."
        )
    return len(header) == 1


def _header(above: list[list[str]], comments: list[list[str]], width: int) -> list[str]:
    """Choose the line of labels, which comes before any line of units. NumPy writes it as a comment."""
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
    """Say whether at least half of a row's filled cells are numbers."""
    numbers = sum(number_in(cell) is not None for cell in cells)
    filled = sum(cell.lower() not in MISSING for cell in cells)
    return filled > 0 and numbers >= filled / 2


def _counts_columns(cells: list[str]) -> bool:
    """Say whether a row is a header such as `Time,1,2,3`."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,4}", cell)]
    worded = [cell for cell in cells if number_in(cell) is None]
    in_order = numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])
    is_labelled = any(_TIME.fullmatch(cell) or _COUNTER.fullmatch(cell) for cell in worded)
    return in_order and len(numbers) + len(worded) == len(cells) and (is_labelled or len(numbers) > 3)


def _is_channel(rows: list[list[str]], column: int, label: str) -> bool:
    return not (_TIME.fullmatch(label) or _COUNTER.fullmatch(label) or _holds_notes(rows, column, label))


def _holds_notes(rows: list[list[str]], column: int, label: str) -> bool:
    """Say whether a column has no number so far, and is not an electrode's that begins with missing values."""
    cells = [row[column] for row in rows if column < len(row) and row[column].lower() not in MISSING]
    if not cells:
        return site_of(label) is None
    return all(number_in(cell) is None for cell in cells)


class _TimeColumn:
    """A column of times, given a batch at a time. It keeps the first, the last, and both sides of each jump."""

    def __init__(self, path: Path, heading: str) -> None:
        self._path = path
        self._in_ms = re.search(r"(?<![a-z])(ms|msec|milli)", heading.lower()) is not None
        self._runs: list[tuple[Stamp, Stamp]] = []
        self._jump = math.inf
        self._step = 0.0
        self._sound = True

    def add(self, times: Array) -> None:
        known = np.flatnonzero(np.isfinite(times))
        self._sound &= 2 * len(known) > len(times) or bool(self._runs and len(times) < _BURST)
        if not self._sound:
            return
        if len(known) < len(times):
            times = self._filled(times, known)
        if not self._runs:
            self._jump = _shortest_pause(times)
            self._runs.append((Stamp(0, times[0]), Stamp(-1, times[0])))
        first, last = self._runs.pop()
        joined = np.append(last.seconds, times)
        self._sound &= bool((np.diff(joined) > -self._jump).all())
        for at in np.flatnonzero(np.diff(joined) > self._jump).tolist():
            self._runs.append((first, Stamp(last.sample + at, joined[at])))
            first = Stamp(last.sample + at + 1, times[at])
        self._runs.append((first, Stamp(last.sample + len(times), times[-1])))

    def _filled(self, times: Array, known: Array) -> Array:
        """Give each row that has no time the one that follows from its neighbour's."""
        if len(known) > 1:
            self._step = float(np.median(np.diff(times[known]) / np.diff(known)))
        rows = np.arange(len(times))
        if not len(known):
            return self._runs[-1][1].seconds + (rows + 1) * self._step
        nearest = known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]
        return times[nearest] + (rows - nearest) * self._step

    def rate_and_segments(self, given: float | None, samples: int) -> tuple[float, tuple[Segment, ...]] | None:
        """Give the rate and segments, or None if the times are of no use. A `given` rate wins, with any warning."""
        span = sum(last.seconds - first.seconds for first, last in self._runs)
        if not self._sound:
            warn_about(self._path, "its column of times is incomplete or runs back, so any pauses are not known.")
        if not (self._sound and span > 0):
            return None
        per_unit = (samples - len(self._runs)) / span
        unit = self._unit(per_unit, given)
        own = per_unit / unit
        own = round(own) if abs(round(own) / own - 1) < 1e-3 else round(own, 3)
        if given and abs(own / given - 1) > 0.01:
            warn_about(
                self._path,
                f"its column of times says {own:g} Hz, but it is read at {given:g} Hz. Check --rate.",
                kind="two rates",
            )
            return None
        rate = given or own
        stamps = [Stamp(0, 0.0)]
        for (first, last), (resumed, _) in zip(self._runs, self._runs[1:]):
            elapsed = (last.sample - first.sample) / rate + (resumed.seconds - last.seconds) * unit
            stamps.append(Stamp(resumed.sample, stamps[-1].seconds + elapsed))
        # A few lost samples are not worth restarting the filters for.
        return float(rate), segments_of(self._path, stamps, samples, rate, jitter=0.25)

    def _unit(self, per_unit: float, given: float | None) -> float:
        """Give the seconds in the column's unit. Without a heading's word, it may be s, ms or one sample."""
        if self._in_ms:
            return 0.001
        if per_unit >= _SLOWEST_EEG:
            return 1.0
        if given is None:
            raise EegtoolError(f"{self._path}: the unit of its times is not clear. Give its rate with --rate HZ.")
        return min((1.0, 0.001, 1 / given), key=lambda unit: abs(per_unit / unit / given - 1))


def _time_in(cell: str) -> float:
    """Read a number as it stands, or a clock time as seconds. NaN for anything else."""
    if (value := number_in(cell)) is not None:
        return value
    try:
        dated = f"2000-01-01 {cell}" if re.match(r"\d\d:", cell) else cell
        return (datetime.fromisoformat(dated).replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return math.nan


def _shortest_pause(times: Array) -> float:
    """Find the step between rows beyond which samples are missing: well over the usual one and a packet's."""
    apart = min(_BURST, len(times) - 1)
    usual = float(np.median(times[apart:] - times[: len(times) - apart])) / max(1, apart)
    steps = np.diff(times)
    ordinary = steps[steps < _BURST * usual]
    if not (usual > 0 and len(ordinary)):
        return math.inf
    return max(2.5 * usual, 2 * float(np.quantile(ordinary, 0.99)))
