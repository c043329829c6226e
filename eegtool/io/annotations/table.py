"""A table with a row a mark: SzCORE's and MNE-BIDS's events, TUSZ's CSV, and whatever a spreadsheet saves."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from pathlib import Path

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, describe, warn_about
from eegtool._types import Event
from eegtool.io.annotations.columns import Header, find_header, header_of
from eegtool.io.annotations.marks import Labelling, Mark, Marks
from eegtool.io.annotations.row_wording import RowWording, row_wording
from eegtool.io.annotations.times import Clock, Time, length_of, only_form_of, span_of
from eegtool.io.annotations.wording import Says
from eegtool.io.annotations.worksheets import label_lines
from eegtool.io.recordings.recording import MAX_DAYS
from eegtool.io.tables import MISSING, as_written, number_in, read_lines, split_rows

Row = tuple[int, list[str]]
"""Its line's number, and its cells."""
_MOST_ROWS = 500_000


@dataclass(frozen=True)
class Table:
    path: Path
    header: Header
    rows: list[Row]
    preamble: str
    """The lines above the header."""


def peek_header(path: Path) -> Header | None:
    """None for a file that is no table of events."""
    with suppress(EegtoolError, OSError):
        return find_header(_lines(path, is_a_glance=True), [])
    return None


def why_no_table(path: Path) -> str:
    """For a file in which `peek_header` has found none."""
    try:
        read_table(path)
    except (EegtoolError, OSError) as error:
        return describe(error, path)
    return f"{path}: it changed while it was being read."


def _lines(path: Path, is_a_glance: bool = False) -> Iterator[tuple[int, str]]:
    return iter(label_lines(path, is_a_glance)) if path.suffix.lower() == ".xlsx" else read_lines(path)


def read_table(path: Path) -> Table:
    lines = _lines(path)
    above = list[tuple[int, str]]()
    header = find_header(lines, above)
    if header is None:
        if not (above and re.match(r"\s*version\s*=\s*tse", above[0][1])):
            where = f", line {above[0][0]}" if above else ""
            raise EegtoolError(
                f"{path}{where}: a table of events needs a header with `onset`, and `duration` or `end`."
            )
        # TUSZ's `.tse` is the one table without a header whose meaning is certain.
        header = header_of(["start", "stop", "label", "confidence"], " ")
        lines = iter(list(read_lines(path))[1:])
    onset = header.roles["onset"]
    rows = list(islice(split_rows(path, lines, header.separator), _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise EegtoolError(f"{path}: it has over {_MOST_ROWS:,} rows, which is the limit for a table of events.")
    # The header comes again where two tables were joined.
    rows = [row for row in rows if onset.cell(row[1]).lower() != onset.heading.lower()]
    _refuse_grouping_points(path, header, rows)
    return Table(path, header, rows, "\n".join(line for _, line in above))


def marks_in_table(table: Table, rows: Sequence[Row], clock: Clock, labelling: Labelling) -> Marks:
    """`rows` are those of one recording."""
    wording = row_wording(table.path, table.header, [cells for _, cells in table.rows], labelling)
    stated = re.search(r"#\s*duration\s*=\s*([0-9.]+)", table.preamble)
    length = number_in(stated[1]) if stated else None
    start = None
    shift = _shift(table, clock)
    header = _with_form(table.header, rows, clock)
    marks = list[Mark]()
    unreviewed = list[Mark]()
    verdict = next((column for column in table.header.columns if column.heading == "verdict"), None)
    for number, cells in rows:
        try:
            _check_width(table.header, cells)
            kept = unreviewed if verdict and verdict.cell(cells) in ("unreviewed", "unsure") else marks
            kept.append(_mark(header, (number, cells), wording, clock, shift))
            if (cell := table.header.cell("length", cells)).lower() not in MISSING:
                length = length_of(Time(cell), Clock())
            if not 0 <= (length or 0) < MAX_DAYS * DAY:
                raise ValueError(f"a recording cannot last {length:g} s")
        except ValueError as error:
            raise EegtoolError(f"{table.path}, line {number}: {error}.") from None
        with suppress(ValueError):
            start = datetime.fromisoformat(table.header.cell("start", cells))
    is_szcores = "length" in table.header.roles
    complete = bool(labelling.words) or wording.lists_seizures or not wording.columns or is_szcores or bool(stated)
    return Marks(table.path, marks, True, complete, length, start, unreviewed)


def _with_form(header: Header, rows: Sequence[Row], clock: Clock) -> Header:
    """One time that can only be a time of day says so of its whole column, unless another cannot be one."""
    timing = [header.roles[role] for role in ("onset", "end") if role in header.roles]
    times = (Time(column.cell(cells)) for column in timing for _, cells in rows)
    if any(column.form for column in timing) or {only_form_of(time, clock) for time in times} - {None} != {"clock"}:
        return header
    roles = {
        role: replace(column, form="clock") if column in timing else column for role, column in header.roles.items()
    }
    return replace(header, roles=roles)


def _shift(table: Table, clock: Clock) -> float:
    """MNE counts its onsets from `orig_time`, or without a date from the recording's start before it was cropped."""
    stated = re.search(r"#\s*orig_time\s*:\s*([0-9].*)", table.preamble)
    if not stated and clock.cropped and clock.start is None and _is_from_mne(table):
        warn_about(
            table.path,
            f"its recording has no date and was cropped by {clock.cropped:g} s, so its times are taken "
            "to count from before that, as those of MNE's `raw.annotations` do.",
            kind="cropped",
        )
        return -clock.cropped
    try:
        return clock.offset_of(datetime.fromisoformat(stated[1].strip()), table.path) if stated else 0.0
    except ValueError:
        raise EegtoolError(f"{table.path}: its orig_time is not a date and time.") from None


def _is_from_mne(table: Table) -> bool:
    """Its text files say so. In its CSV files, an undated recording starts in 1970."""
    onsets = [table.header.cell("onset", cells) for _, cells in table.rows]
    return "MNE-Annotations" in table.preamble or any(onset.startswith("1970-01-") for onset in onsets)


def _check_width(header: Header, cells: list[str]) -> None:
    if any(cells[len(header.columns) :]) or (header.types and len(cells) <= header.types[0].index):
        raise ValueError(f"{len(cells)} values, where the header has {len(header.columns)}")


def _mark(header: Header, row: Row, wording: RowWording, clock: Clock, shift: float) -> Mark:
    number, cells = row

    def time(role: str, date: str = "") -> Time | None:
        column = header.roles.get(role)
        given = column and column.cell(cells).lower() not in MISSING
        return Time(column.cell(cells), column.unit, column.form, date) if column and given else None

    text, meaning = wording.read(cells)
    date = header.cell("date", cells)
    onset, duration, end = time("onset", date), time("duration"), time("end", header.cell("end date", cells))
    if meaning.says is not Says.SEIZURE and not meaning.edge:  # its times do not matter, so they cannot be wrong
        return Mark(Event(0.0, 0.0, text), meaning, number)
    if onset is None or (duration is None and end is None and not wording.columns):
        raise ValueError("a seizure needs an onset, and a duration or an end")
    start, seconds = span_of(onset, duration, end, clock)
    if not (0 if wording.columns else 0.1) <= seconds < MAX_DAYS * DAY:
        raise ValueError(f"a seizure cannot start at {start:g} s and last {seconds:g} s")
    names = as_written(header.cell("channels", cells))
    channels = () if names.lower() in {*MISSING, "term", "all"} else tuple(_channels_in(names))
    return Mark(
        Event(start + shift, seconds, text, number_in(header.cell("confidence", cells)), channels), meaning, number
    )


def _channels_in(cell: str) -> list[str]:
    """Also where a script has written its list as it prints it: ['F7-T7', 'T7-P7']."""
    names = (name.strip(" '\"") for name in cell.strip("[]()").split(","))
    return [name for name in names if name]


def _refuse_grouping_points(path: Path, header: Header, rows: list[Row]) -> None:
    """Where a spreadsheet writes decimal commas, 2.000 is two thousand."""
    times = [(number, header.cell(role, cells)) for number, cells in rows for role in ("onset", "duration", "end")]
    dotted = [(number, cell) for number, cell in times if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", cell)]
    signs = r"[0-9.]+,[0-9]+|[0-9]+" if header.separator == ";" else r"[0-9.]+,[0-9]+"
    if dotted and any(re.fullmatch(signs, cell) for _, cell in times):
        number, cell = dotted[0]
        raise EegtoolError(
            f"{path}, line {number}: the point in {cell!r} may mark thousands. Save it without grouping."
        )
