"""A table with a row an event: SzCORE's and MNE-BIDS's events, TUSZ's CSV, and whatever a spreadsheet saves."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eegtool._errors import EegtoolError, listing, warn
from eegtool._types import Event
from eegtool.io.annotations.times import Clock, parse_time, unit_seconds
from eegtool.io.annotations.types import Annotations, is_background, seizure_type, united
from eegtool.io.names import stem_of
from eegtool.io.recordings.recording import MAX_DAYS
from eegtool.io.tables import MISSING, number_in, read_lines, separator_of, split, split_rows

_HEADINGS = {
    "onset": r"(seizure|sz|event)?(onset|start|begin|beginning|from)(time)?",
    "duration": r"(seizure|sz|event)?(duration|dur|length)",
    "end": r"(seizure|sz|event)?(end|stop|offset|to)(time)?",
    "type": r"eventtype|trialtype|label|type|event|description|annotation|class",
    "confidence": r"confidence",
    "channels": r"channels?",
    "start": r"datetime",
    "length": r"recordingduration",
    "file": r"file(name)?|recording|record|edf",
}
_FORMS = ("clock", "elapsed", "mm:ss", "hh:mm")
# Events that the corpora name and that are known not to be seizures.
_OTHER = re.compile(r"impd|nesz|artf|artifact|artefact|bad.*|edge.*|n/a|sleep.*|eyes?.*|spikes?")


@dataclass(frozen=True)
class _Column:
    index: int
    unit: float
    form: str


def has_events_header(path: Path, with_file: bool = False) -> bool:
    with suppress(EegtoolError, OSError):
        header = _find_header(read_lines(path), [])
        return header is not None and (not with_file or "file" in header[0])
    return False


def read_table(path: Path, clock: Clock | None = None, stem: str | None = None) -> Annotations | None:
    """The events in a table.

    With `stem`, those of that recording in a table of several: None if it has no row there.
    """
    lines = read_lines(path)
    above: list[tuple[int, str]] = []
    header = _find_header(lines, above)
    if header is None:
        header, lines = _headless(path, above), iter(above)
    columns, separator, width = header
    stated = re.search(r"#\s*duration\s*=\s*([0-9.]+)", "\n".join(line for _, line in above))
    length, start, clock = number_in(stated[1]) if stated else None, None, clock or Clock()
    seizures: list[Event] = []
    others: list[Event] = []
    rows = 0
    body = list(split_rows(lines, separator))
    _refuse_grouping_points(
        path, body, [columns[name].index for name in ("onset", "duration", "end") if name in columns], separator
    )
    for number, cells in body:
        row = {name: cells[column.index] if column.index < len(cells) else "" for name, column in columns.items()}
        if stem is not None and stem not in (row["file"], stem_of(Path(row["file"].replace("\\", "/")))):
            continue
        if _columns(cells) == columns:  # the header again, where two tables were joined
            continue
        try:
            if any(cells[width:]) or ("type" in columns and len(cells) <= columns["type"].index):
                raise ValueError(f"{len(cells)} values, where the header has {width}")
            event = _event(row, columns, clock)
            if row.get("length", "").lower() not in MISSING:
                length = parse_time(row["length"], Clock(), length=True)
            if not 0 <= (length or 0) < MAX_DAYS * 86400:
                raise ValueError(f"a recording cannot last {length:g} s")
        except ValueError as error:
            raise EegtoolError(f"{path}, line {number}: {error}.") from None
        with suppress(ValueError):
            start = datetime.fromisoformat(row.get("start", ""))
        rows += 1
        if event is not None:
            (seizures if seizure_type(event.type) else others).append(event)
    if stem is not None and not rows:
        return None
    if strange := sorted({event.type for event in others if not _OTHER.fullmatch(event.type.lower())}):
        warn(f"{path}: rows of type {listing(strange, 5)} do not count as seizures. Call a seizure `sz` or `seizure`.")
    return Annotations(path, united(seizures), length, start, tuple(others))


def _refuse_grouping_points(path: Path, rows: list[tuple[int, list[str]]], columns: list[int], separator: str) -> None:
    """Where a spreadsheet writes decimal commas, 2.000 is two thousand."""
    times = [(number, cells[index]) for number, cells in rows for index in columns if index < len(cells)]
    dotted = [(number, cell) for number, cell in times if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", cell)]
    signs = r"[0-9.]+,[0-9]+" + "|[0-9]+" * (separator == ";")
    if dotted and any(re.fullmatch(signs, cell) for _, cell in times):
        number, cell = dotted[0]
        raise EegtoolError(
            f"{path}, line {number}: the point in {cell!r} may mark thousands. Save it without grouping."
        )


def _event(row: dict[str, str], columns: dict[str, _Column], clock: Clock) -> Event | None:
    def time(name: str) -> float | None:
        if row.get(name, "").lower() in MISSING:
            return None
        return parse_time(row[name], clock, columns[name].unit, columns[name].form, length=name == "duration")

    text = row.get("type", "") or "sz"
    if is_background(text):
        return None
    kind = "sz" if text.lower() in ("1", "yes", "true") else seizure_type(text)
    onset, duration, end = time("onset"), time("duration"), time("end")
    if onset is not None and end is not None:
        if duration is not None and abs(end - onset - duration) > 1.5:
            raise ValueError(f"the duration, {duration:g} s, is not the {end - onset:g} s from onset to end")
        duration = end - onset
    if kind is None:
        return None if onset is None else Event(onset, duration or 0.0, text)
    if onset is None or duration is None:
        raise ValueError("a seizure needs an onset, and a duration or an end")
    if onset < 0 or not 0 < duration < MAX_DAYS * 86400:
        raise ValueError(f"a seizure cannot start at {onset:g} s and last {duration:g} s")
    names = row.get("channels", "")
    channels = () if names.lower() in {*MISSING, "term", "all"} else tuple(split(names, ","))
    return Event(onset, duration, kind, number_in(row.get("confidence", "")), channels)


def _find_header(
    lines: Iterator[tuple[int, str]], above: list[tuple[int, str]]
) -> tuple[dict[str, _Column], str, int] | None:
    """Consume lines up to the header, keeping those `above` it."""
    for number, line in lines:
        cells = split(line.lstrip("# "), separator := separator_of(line))
        columns = _columns(cells)
        if "onset" in columns and ("duration" in columns or "end" in columns):
            return columns, separator, len(cells)
        above.append((number, line))
        if len(above) > 50:
            break
    return None


def _headless(path: Path, lines: list[tuple[int, str]]) -> tuple[dict[str, _Column], str, int]:
    """The columns of TUSZ's `.tse`, the one table without a header whose meaning is certain."""
    if not (lines and re.match(r"\s*version\s*=\s*tse", lines[0][1])):
        where = f", line {lines[0][0]}" if lines else ""
        raise EegtoolError(f"{path}{where}: a table of events needs a header with `onset`, and `duration` or `end`.")
    lines[:] = list(read_lines(path))[1:]
    return _columns(["start", "stop", "label", "confidence"]), " ", 4


def _columns(cells: list[str]) -> dict[str, _Column]:
    named: dict[str, tuple[int, _Column]] = {}
    for index, cell in enumerate(cells):
        heading = cell.lower()
        form = next((form for form in _FORMS if form in heading.replace("hh:mm:ss", "")), "")
        words = re.findall("[a-z]+", re.sub(r"h+:m+(:s+)?|m+:s+|clock|elapsed", " ", heading))
        unit = unit_seconds(words[-1]) if len(words) > 1 else None
        name = "".join(word for word in (words[:-1] if unit else words) if word != "in")
        for role, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, name):
                # Of several columns that could give the type, the most specific heading wins.
                rank = pattern.split("|").index(name) if role == "type" else 0
                if role not in named or rank < named[role][0]:
                    named[role] = rank, _Column(index, unit or 1.0, form)
    return {role: column for role, (_, column) in named.items()}
