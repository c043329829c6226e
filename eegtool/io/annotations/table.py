"""A table with a row a mark: SzCORE's and MNE-BIDS's events, TUSZ's CSV, and whatever a spreadsheet saves."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from eegtool._clock import DAY, nights_of_change
from eegtool._errors import EegtoolError, collect_warnings, describe, listing, warn, warn_about
from eegtool._types import Event
from eegtool.io.annotations.columns import Column, RowWording, TableHeader, find_header, header_of, row_wording
from eegtool.io.annotations.marks import Labelling, Mark, Marks
from eegtool.io.annotations.times import Clock, Time, is_by_the_clock, length_of, only_form_of, span_of, zone_of
from eegtool.io.annotations.wording import Meaning, Says, mentions_seizures
from eegtool.io.recordings.recording import MAX_DAYS
from eegtool.io.tables import (
    MISSING,
    NO_VALUE,
    Line,
    as_written,
    kept_until_changed,
    number_in,
    read_lines,
    sheets_of,
    split_rows,
)

Row = tuple[int, list[str]]
"""A row's line number, and its cells."""
_MOST_ROWS = 500_000
_TIME = re.compile("[0-9][0-9:., ]*")
_UNDECIDED = ("unreviewed", "not_reviewed", "not reviewed", "unsure", "disputed")


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    header: TableHeader
    rows: list[Row]
    preamble: str
    """The lines above the header."""
    _wordings: dict[Labelling, tuple[RowWording, list[str]]] = field(default_factory=dict)

    def wording(self, labelling: Labelling) -> RowWording:
        """Work out which columns say what a row is. This is done once, as the rows may be those of many recordings."""
        if labelling not in self._wordings:
            with collect_warnings() as said:
                wording = row_wording(self.path, self.header, [cells for _, cells in self.rows], labelling)
            self._wordings[labelling] = wording, said
        wording, said = self._wordings[labelling]
        for message in said:
            warn(message)
        return wording


def read_table(path: Path) -> Table:
    lines = _lines(path)
    above: list[Line] = []
    header = find_header(lines, above)
    if header is None:
        headings = _implied_headings(path, above[0][1] if above else "")
        if not headings:
            where = f", line {above[0][0]}" if above else ""
            raise EegtoolError(
                f"{path}{where}: a table of events needs a header with `onset`, and `duration` or `end`."
            )
        header = header_of(headings, "\t" if path.suffix.lower() == ".tsv" else " ")
        lines = iter(list(read_lines(path))[1:])
    onset = header.roles["onset"]
    rows = list(islice(split_rows(path, lines, header.separator), _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise EegtoolError(f"{path}: it has over {_MOST_ROWS:,} rows, which is the limit for a table of events.")
    # The header comes again where two tables were joined.
    rows = [row for row in rows if onset.cell(row[1]).lower() != onset.heading.lower()]
    if header.repeats:
        rows = [each for row in rows for each in _one_for_each_seizure(row, header.repeats)]
    _refuse_grouping_points(path, header, rows)
    return Table(path, header, rows, "\n".join(line for _, line in above))


@kept_until_changed(8)
def table_at(path: Path) -> Table:
    return read_table(path)


def peek_header(path: Path) -> TableHeader | None:
    """Read only a table's header. None for a file that is no table of events."""
    with suppress(EegtoolError, OSError):
        return _header_in(path.absolute())
    return None


@kept_until_changed(16)
def _header_in(path: Path) -> TableHeader | None:
    return find_header(_lines(path, is_a_glance=True), [])


def why_no_table(path: Path) -> str:
    """Explain why `peek_header` has found no table in a file."""
    try:
        read_table(path)
    except (EegtoolError, OSError) as error:
        return describe(error, path)
    return f"{path}: it changed while it was being read."


def _lines(path: Path, is_a_glance: bool = False) -> Iterator[Line]:
    return iter(_workbook_lines(path, is_a_glance)) if path.suffix.lower() == ".xlsx" else read_lines(path)


def _workbook_lines(path: Path, is_a_glance: bool) -> list[Line]:
    """Give the lines of the first sheet with a header of events, or of the first such that is named for seizures.

    Later sheets with the same header follow, where a column says whose each row is.
    """
    sheets = sheets_of(path)
    headers = {title: header for title, lines in sheets.items() if (header := find_header(iter(lines), []))}
    if not headers:
        return next(iter(sheets.values()), [])
    chosen = next((title for title in headers if mentions_seizures([title])), next(iter(headers)))
    header = headers[chosen]
    lines = list(sheets[chosen])
    left_out = []
    for title in headers:
        if title == chosen:
            continue
        if headers[title] == header and header.is_of_a_sheet:
            below = iter(sheets[title])
            find_header(below, [])
            lines += below
        else:
            left_out.append(title)
    if is_a_glance:
        return lines
    if left_out:
        warn_about(path, f"its sheet {chosen} is read, and not {listing(left_out)}.")
    read = [*header.types, *(column for role, column in header.roles.items() if role not in ("aside", "remark"))]
    for number, line in lines:
        cells = line.split("\t")
        if any(column.cell(cells) == NO_VALUE for column in read):
            raise EegtoolError(f"{path}, row {number}: a formula has no saved result. Open it in Excel, and save it.")
    return lines


def _implied_headings(path: Path, first_line: str) -> list[str]:
    """Give the headings of the two tables without a header whose meaning is certain: TUSZ's and SeizeIT1's."""
    if re.match(r"\s*version\s*=\s*tse", first_line):
        return ["start", "stop", "label", "confidence"]
    if first_line.startswith("#") and re.fullmatch(r"P_ID[0-9]+_r[0-9]+_\w+\.tsv", path.name):
        return ["seizure start", "seizure end", "seizure type", "comment"]
    return []


def _one_for_each_seizure(row: Row, repeats: list[list[Column]]) -> Iterator[Row]:
    """Move each later seizure of a row into the first one's columns."""
    yield row
    number, cells = row
    for columns in repeats[1:]:
        if any(column.cell(cells).lower() not in MISSING for column in columns):
            moved = cells + [""] * (max(column.index for column in columns) + 1 - len(cells))
            for first, later in zip(repeats[0], columns):
                moved[first.index] = later.cell(cells)
            yield number, moved


def _refuse_grouping_points(path: Path, header: TableHeader, rows: list[Row]) -> None:
    """Refuse a time such as 2.000, which is two thousand where a spreadsheet writes decimal commas."""
    times = [(number, header.cell(role, cells)) for number, cells in rows for role in ("onset", "duration", "end")]
    dotted = [(number, cell) for number, cell in times if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", cell)]
    signs = r"[0-9.]+,[0-9]+|[0-9]+" if header.separator == ";" else r"[0-9.]+,[0-9]+"
    if dotted and any(re.fullmatch(signs, cell) for _, cell in times):
        number, cell = dotted[0]
        raise EegtoolError(
            f"{path}, line {number}: the point in {cell!r} may mark thousands. Save it without grouping."
        )


def marks_in_table(table: Table, rows: Sequence[Row], clock: Clock, labelling: Labelling) -> Marks:
    """Make marks of the `rows` that belong to one recording."""
    wording = table.wording(labelling)
    stated = re.search(r"#\s*duration\s*=\s*([0-9.]+)", table.preamble)
    length = number_in(stated[1]) if stated else None
    start = None
    shift = _shift(table, clock)
    header = _with_form(table.header, rows, clock)
    clock = _with_zone(clock, header, rows)
    _warn_of_unread_times(table)
    marks: list[Mark] = []
    unreviewed: list[Mark] = []
    verdict = next((column for column in table.header.columns if column.name == "verdict"), None)
    for number, cells in rows:
        try:
            _check_width(table.header, cells)
            mark = _mark(header, (number, cells), wording, clock, shift)
            judged = verdict.cell(cells).lower() if verdict else ""
            if judged == "rejected":
                mark = replace(mark, meaning=Meaning(Says.BACKGROUND))
            (unreviewed if judged in _UNDECIDED else marks).append(mark)
            if (cell := table.header.cell("length", cells)).lower() not in MISSING:
                length = length_of(Time(cell), Clock())
            if not 0 <= (length or 0) < MAX_DAYS * DAY:
                raise ValueError(f"a recording cannot last {length:g} s")
        except ValueError as error:
            raise EegtoolError(f"{table.path}, line {number}: {error}.") from None
        with suppress(ValueError):
            start = datetime.fromisoformat(table.header.cell("start", cells))
    _warn_of_clock_change(table.path, header, rows, marks, clock)
    is_szcores = "length" in table.header.roles
    complete = bool(labelling.words) or wording.lists_seizures or not wording.columns or is_szcores or bool(stated)
    return Marks(table.path, marks, True, complete, length, start, unreviewed)


def _check_width(header: TableHeader, cells: list[str]) -> None:
    if any(cells[len(header.columns) :]) or (header.types and len(cells) <= header.types[0].index):
        raise ValueError(f"{len(cells)} values, where the header has {len(header.columns)}")


def _mark(header: TableHeader, row: Row, wording: RowWording, clock: Clock, shift: float) -> Mark:
    number, cells = row

    def time(role: str, date: str = "") -> Time | None:
        column = header.roles.get(role)
        given = column and column.cell(cells).lower() not in MISSING
        return Time(column.cell(cells), column.unit, column.form, date) if column and given else None

    text, meaning = wording.read(cells)
    date = header.cell("date", cells)
    onset, duration, end = time("onset", date), time("duration"), time("end", header.cell("end date", cells))
    facts = {column.heading: column.cell(cells) for column in header.facts}
    if meaning.says is not Says.SEIZURE and not meaning.edge:  # no label depends on its times, so they cannot be wrong
        with suppress(ValueError):
            if onset:
                start, seconds = span_of(onset, duration, end, clock)
                return Mark(Event(start + shift, seconds, text), meaning, number, facts)
        return Mark(Event(0.0, 0.0, text), meaning, number, facts, is_timed=False)
    if onset is None or (duration is None and end is None and not wording.columns):
        raise ValueError("a seizure needs an onset, and a duration or an end")
    start, seconds = span_of(onset, duration, end, clock)
    if not (0 if wording.columns else 0.1) <= seconds < MAX_DAYS * DAY:
        raise ValueError(f"a seizure cannot start at {start:g} s and last {seconds:g} s")
    names = as_written(header.cell("channels", cells))
    channels = () if names.lower() in {*MISSING, "term", "all"} else tuple(_channels_in(names))
    confidence = number_in(header.cell("confidence", cells))
    return Mark(Event(start + shift, seconds, text, confidence, channels), meaning, number, facts)


def _channels_in(cell: str) -> list[str]:
    """Split a list of channels, also where a script has written it as it prints it: ['F7-T7', 'T7-P7']."""
    names = (name.strip(" '\"") for name in cell.strip("[]()").split(","))
    return [name for name in names if name]


def _with_form(header: TableHeader, rows: Sequence[Row], clock: Clock) -> TableHeader:
    """Mark the times as clock times if one can only be a time of day, unless another cannot be one."""
    timing = [header.roles[role] for role in ("onset", "end") if role in header.roles]
    times = (Time(column.cell(cells)) for column in timing for _, cells in rows)
    if any(column.form for column in timing) or {only_form_of(time, clock) for time in times} - {None} != {"clock"}:
        return header
    roles = {
        role: replace(column, form="clock") if column in timing else column for role, column in header.roles.items()
    }
    return replace(header, roles=roles)


def _times_in(header: TableHeader, rows: Sequence[Row]) -> list[Time]:
    timing = [header.roles[role] for role in ("onset", "end") if role in header.roles]
    return [Time(c.cell(cells), c.unit, c.form, header.cell("date", cells)) for _, cells in rows for c in timing]


def _with_zone(clock: Clock, header: TableHeader, rows: Sequence[Row]) -> Clock:
    """Give a recording with no offset from UTC that of the earliest time that states one."""
    zoned = [time for time in _times_in(header, rows) if zone_of(time) is not None]
    if clock.ahead is not None or not zoned:
        return clock
    in_one_zone = replace(clock, ahead=zone_of(zoned[0]), duration=None)

    def moment(time: Time) -> float:
        with suppress(ValueError):
            return span_of(time, None, None, in_one_zone)[0]
        return math.inf

    return replace(clock, ahead=zone_of(min(zoned, key=moment)))


def _warn_of_clock_change(
    path: Path, header: TableHeader, rows: Sequence[Row], marks: list[Mark], clock: Clock
) -> None:
    """Warn of times of day after a night when clocks changed. A header names no zone, so they may be an hour off."""
    onsets = [mark.event.onset for mark in marks if mark.meaning.says is Says.SEIZURE]
    if not (clock.start and clock.dated and onsets):
        return
    start = clock.start.replace(tzinfo=None)
    last = start + timedelta(seconds=min(max(*onsets, 0), MAX_DAYS * DAY))
    for midnight, _ in nights_of_change([start, last]):
        if start < midnight + timedelta(hours=3) and last > midnight + timedelta(hours=2):
            times = _times_in(header, rows)
            zones = set(map(zone_of, times))
            is_settled = None not in zones and (len(zones) > 1 or clock.start.tzinfo)
            if any(map(is_by_the_clock, times)) and not is_settled:
                warn_about(
                    path,
                    f"some countries changed their clocks on {midnight:%Y-%m-%d}. If yours did, its later times are "
                    "read an hour off. Write them as seconds from the start.",
                    kind="clocks changed",
                )


def _warn_of_unread_times(table: Table) -> None:
    unknown = (column for column in table.header.unknown if re.search("onset|start", column.name))
    timed = [
        column.heading for column in unknown if any(_TIME.fullmatch(column.cell(row[1])) for row in table.rows[:99])
    ]
    if timed:
        warn_about(table.path, f"the times under {listing(timed)} are not read. Give each seizure one row.")


def _shift(table: Table, clock: Clock) -> float:
    """Find the second that MNE's onsets count from: `orig_time`, or without a date the start before any cropping."""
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
    """Say whether MNE wrote a table. Its text files say so, and in its CSV an undated recording starts in 1970."""
    onsets = [table.header.cell("onset", cells) for _, cells in table.rows]
    return "MNE-Annotations" in table.preamble or any(onset.startswith("1970-01-") for onset in onsets)
