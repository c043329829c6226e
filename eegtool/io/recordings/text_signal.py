"""Signals in text: a column a channel, a row a sample, and perhaps a header of labels."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.names import bonn_set
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits
from eegtool.io.recordings.spool import Spool
from eegtool.io.recordings.text_layout import Layout, layout_of
from eegtool.io.recordings.text_times import TimeColumn, time_in
from eegtool.io.tables import MISSING, number_in, split

BONN_RATE = 173.61
_WITH_UNIT = re.compile(r"(.*?) *[\[(](\w*V)[\])]")


def open_text(path: Path, rate: float | None) -> Recording:
    bonn = bonn_set(path) is not None
    layout = layout_of(path)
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
        values = np.array(part, np.float64)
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


def _channel(label: str, rate: float, unit: str) -> Channel:
    match = _WITH_UNIT.fullmatch(label)
    return Channel(match[1], rate, match[2]) if match else Channel(label, rate, unit)


def _rows(path: Path, layout: Layout) -> Iterator[list[float]]:
    """Each sample's time, or NaN, and its channels."""
    columns = layout.channels
    width = len(layout.labels)
    notes = sorted({*range(width)} - {*columns, layout.time})
    needed = max(columns[-1], layout.time or 0) + 1
    for number, line in layout.lines:
        cells = split(line, layout.separator)
        if len(cells) < needed or any(cells[width:]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the other rows have {width}.")
        time = math.nan if layout.time is None else time_in(cells[layout.time])
        try:
            yield [time, *map(float, map(cells.__getitem__, columns))]
        except ValueError:
            # A headset writes an event, such as a blink, as a row with no sample.
            has_note = any(cells[at] and number_in(cells[at]) is None for at in notes if at < len(cells))
            if any(cells[column] for column in columns) or not has_note:
                yield [time, *(_value(path, number, cells[column]) for column in columns)]


def _value(path: Path, number: int, cell: str) -> float:
    value = math.nan if cell.lower() in MISSING else number_in(cell)
    if value is None:
        raise EegtoolError(f"{path}, line {number}: {cell[:40]!r} is not a number.")
    return value
