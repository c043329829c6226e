"""Signals in text: a column a channel, a row a sample, and perhaps a header of labels."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Event
from eegtool.io.names import bonn_set
from eegtool.io.recordings.pauses import on_the_clock
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits
from eegtool.io.recordings.spool import Spool
from eegtool.io.recordings.text_layout import Layout, layout_of
from eegtool.io.recordings.text_times import TimeColumn, time_in
from eegtool.io.tables import MISSING, number_in, split_rows

BONN_RATE = 173.61
_WITH_UNIT = re.compile(r"(.*?) *[\[(](\w*V)[\])]")


def open_text(path: Path, rate: float | None, label_column: str | None = None) -> Recording:
    bonn = bonn_set(path) is not None
    layout = layout_of(path)
    labels = _label_column(path, layout, label_column)
    layout = replace(layout, channels=[column for column in layout.channels if column != labels] or layout.channels)
    changes: list[tuple[int, str]] = []
    if rate and layout.rate and abs(layout.rate / rate - 1) > 0.01:
        warn_about(path, f"its header says {layout.rate:g} Hz, but it is read at {rate:g} Hz. Check --rate.")
    rate = BONN_RATE if bonn else rate or layout.rate
    no_rate = EegtoolError(f"{path}: this text signal does not state its sampling rate. Give it with --rate HZ.")
    if not rate and layout.time is None:
        raise no_rate
    check_limits(path, len(layout.channels))
    source = Spool(len(layout.channels))
    rows = _rows(path, layout)
    times = None if layout.time is None else TimeColumn(path, layout.labels[layout.time])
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
    return Recording(path, "Bonn" if bonn else "text", channels, segments, source, calibrated=not bonn)


def holds_signal(path: Path) -> bool:
    """Whether a text file in a folder looks like a signal, rather than notes or a table of events."""
    try:
        layout = layout_of(path)
        timed = any(re.match("onset|start|score", label, re.IGNORECASE) for label in layout.labels)
        return not timed and len(list(islice(_rows(path, layout), 50))) == 50
    except EegtoolError:
        return False


def _label_column(path: Path, layout: Layout, heading: str | None) -> int | None:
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
    from eegtool.io.annotations.row_wording import yes_or_no

    runs = [(first, stop, cell) for (first, cell), (stop, _) in pairwise([*changes, (samples, "")])]
    runs = [run for run in runs if run[2].lower() not in MISSING]
    are_flags = all(yes_or_no(cell) is not None and (number_in(cell) or 0) in (0, 1) for _, _, cell in runs)
    texts = {cell: ("sz" if yes_or_no(cell) else "bckg") if are_flags else cell for _, _, cell in runs}
    return [Event(first / rate, (stop - first) / rate, texts[cell]) for first, stop, cell in runs]


def _channel(label: str, rate: float, unit: str) -> Channel:
    match = _WITH_UNIT.fullmatch(label)
    return Channel(match[1], rate, match[2]) if match else Channel(label, rate, unit)


def _rows(path: Path, layout: Layout) -> Iterator[tuple[list[float], list[str]]]:
    """Give each sample's time, or NaN, and its channels, together with all its cells."""
    columns = layout.channels
    width = len(layout.labels)
    notes = sorted({*range(width)} - {*columns, layout.time})
    needed = max(columns[-1], layout.time or 0) + 1
    for number, cells in split_rows(path, layout.lines, layout.separator):
        if len(cells) < needed or any(cells[width:]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the other rows have {width}.")
        time = math.nan if layout.time is None else time_in(cells[layout.time])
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
