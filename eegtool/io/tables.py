"""Tables as people and spreadsheets save them: text in any usual encoding and separator, and Excel workbooks."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial, wraps
from pathlib import Path
from typing import IO, Any, TypeVar

from eegtool._errors import EegtoolError
from eegtool.io.files import refuse_if_special

T = TypeVar("T")
MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "none", "null", "-"})
_NARROW, _WIDE = ["utf_8", "cp1252", "latin_1"], ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
"""The encodings that recorders and spreadsheets write. A few words are too little to tell more of them apart."""
_FORMULA = re.compile(r'[ "]*[-=+@].')
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")
_LONGEST_LINE = 1 << 20
_LARGEST_TABLE = 64 << 20
_MOST_LINES_IN_A_CELL = 100
_QUOTED = re.compile(r"\s*['\"\u2018\u201c]+(.*?)['\"\u2019\u201d]+\s*")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
Line = tuple[int, str]
"""A line's number, and its text."""
NO_VALUE = "#FORMULA!"
"""The cell of a formula whose result was not saved, as when a script has written it."""
_MAX_ROWS = 1 << 20
_MAX_CELLS = 5_000_000
_Sheets = dict[str, dict[int, list[str]]]
"""A workbook's cells, by the title of their sheet and the number of their row."""


def read_lines(path: Path, any_size: bool = False) -> Iterator[Line]:
    """Give each line that holds something, with its number. Only a signal or its scores may be of `any_size`."""
    refuse_if_special(path)
    if path.suffix.lower() == ".xlsx":
        yield from next(iter(sheets_of(path).values()), ())
        return
    if not any_size and path.stat().st_size > _LARGEST_TABLE:
        raise EegtoolError(f"{path}: it is over {_LARGEST_TABLE >> 20} MB, the limit for a header or a table.")
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if len(head) == 1 << 16 and b"\0" not in head:
        head = head.rpartition(b"\n")[0]  # or it could end within a character
    with path.open(encoding=_encoding(head), errors="replace") as text:
        for number, line in enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1):
            line = line.rstrip("\n\0\x1a")
            if "\0" in line or len(line) >= _LONGEST_LINE:
                raise EegtoolError(f"{path}, line {number}: this is not a text table. Save it as CSV or TSV.")
            if not line.isascii():
                line = re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u202f]", " ", line)).replace("\u2212", "-")
            if line.strip(' \t,;|"'):
                yield number, line


def decoded(field: bytes) -> str:
    """Turn a field of a header, or a note, into text."""
    return field.decode(_encoding(field), "replace")


def text_in(field: bytes) -> str:
    """Decode a field that ends at a zero byte. Recorders write UTF-8 or their own system's code page."""
    return decoded(field.split(b"\0")[0]).strip()


def _encoding(raw: bytes) -> str:
    may_be_wide = b"\0" in raw
    if raw.isascii() and not may_be_wide:  # so that an ordinary EDF header does not wait for the import
        return "utf_8"
    from charset_normalizer import from_bytes

    choices = _NARROW + _WIDE * may_be_wide
    matches = from_bytes(raw, cp_isolation=choices, threshold=math.inf, preemptive_behaviour=False)
    return min(matches, key=lambda match: (match.chaos * may_be_wide, choices.index(match.encoding))).encoding


def separator_of(line: str) -> str:
    """Find the separator that a header line uses. It is a space where the line has no other."""
    bare = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in "\t;,|" if mark in bare), " ")


def split(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        for cells in _cells_in([line], separator):
            return cells
    return [line]


def split_rows(path: Path, lines: Iterable[Line], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Give the cells of each row but comments. A quoted cell may run over several lines."""
    numbers: list[int] = []
    """The numbers of the lines that the present row has taken."""

    def texts() -> Iterator[str]:
        for number, line in lines:
            if len(numbers) > _MOST_LINES_IN_A_CELL:
                break
            if numbers or not is_comment(line):
                numbers.append(number)
                yield line if len(numbers) == 1 else f" {line}"
        if numbers:
            raise csv.Error("a quote opens here and is not closed")

    try:
        for cells in _cells_in(texts(), separator):
            yield numbers[0], cells
            numbers.clear()
    except csv.Error as error:
        raise EegtoolError(f"{path}, line {numbers[0]}: {error}. Close any quote, or take it out.") from None


def _cells_in(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":  # columns that are aligned by hand may have tabs among their spaces
        lines = (" ".join(line.split()) for line in lines)
    for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
        yield list(map(str.strip, cells))


def unquoted(name: str) -> str:
    quoted = _QUOTED.fullmatch(name)
    return quoted[1] if quoted else name


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A row that starts with a spreadsheet's error, such as #VALUE!, is none."""
    return "#" in line and _COMMENT.match(line) is not None


def number_in(cell: str) -> float | None:
    """Read a finite number with a decimal point or comma. None for anything else."""
    text = cell.replace(",", ".") if cell.count(",") == 1 and "." not in cell else cell
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def format_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in (header, *rows):
        writer.writerow("n/a" if cell is None else as_text(str(cell)) for cell in row)
    return text.getvalue()


def format_row(cells: Iterable[object]) -> str:
    return format_table(cells, ())


def as_text(cell: str) -> str:
    """Put a cell on one line, with an apostrophe before what a spreadsheet would run as a formula."""
    cell = re.sub(r"[\t\r\n]", " ", cell)
    return f"'{cell}" if _FORMULA.match(cell) and number_in(cell) is None else cell


def as_written(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def kept_until_changed(files: int) -> Callable[[Callable[[Path], T]], Callable[[Path], T]]:
    """Cache a reader's results for so many files, since one table may serve thousands of recordings."""

    def decorate(read: Callable[[Path], T]) -> Callable[[Path], T]:
        cached = lru_cache(files)(lambda path, *version: read(path))

        @wraps(read)
        def reuse(path: Path) -> T:
            status = path.stat()
            return cached(path, path.absolute(), status.st_mtime_ns, status.st_size)

        return reuse

    return decorate


@kept_until_changed(4)
def sheets_of(path: Path) -> dict[str, list[Line]]:
    """Read a workbook: by title, the numbered rows of each sheet that has any."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > _LARGEST_TABLE:
                raise ValueError(f"it unpacks to over {_LARGEST_TABLE >> 20} MB")
            sheets = _cells(file, results=False)
            if any(NO_VALUE in cells for rows in sheets.values() for cells in rows.values()):
                sheets = _with_results(sheets, _cells(file, results=True))
        return {title: _lines(rows) for title, rows in sheets.items() if rows}
    except OSError:
        raise
    except Exception as error:  # a damaged zip or XML fails in many ways
        raise EegtoolError(f"{path}: it cannot be read as a workbook ({error}). Save it again, or as CSV.") from error


def _cells(file: IO[bytes], results: bool) -> _Sheets:
    """Read a workbook's cells. openpyxl gives either the formulas or their `results`."""
    import openpyxl

    sheets: _Sheets = {}
    seen = 0
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        rows = sheets[sheet.title] = {}
        for number, row in enumerate(sheet.rows, 1):
            seen += max(1, len(row))
            if number > _MAX_ROWS or seen > _MAX_CELLS:
                raise ValueError(f"it reaches beyond {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells")
            if row and any(cells := [_text(cell, results) for cell in row]):
                rows[number] = cells
    return sheets


def _with_results(sheets: _Sheets, results: _Sheets) -> _Sheets:
    for title, rows in sheets.items():
        for number, cells in rows.items():
            for at, result in enumerate(results[title].get(number, ())):
                cells[at] = result.strip() if result else cells[at]
    return {title: {number: cells for number, cells in rows.items() if any(cells)} for title, rows in sheets.items()}


def _lines(rows: dict[int, list[str]]) -> list[Line]:
    width = max(map(len, rows.values()))
    if width * len(rows) > _MAX_CELLS:
        raise ValueError(f"it reaches beyond {_MAX_CELLS:,} cells")
    return [(number, "\t".join(cells + [""] * (width - len(cells)))) for number, cells in rows.items()]


def _text(cell: Any, is_result: bool) -> str:
    """Spell a cell's value. A result that is empty text becomes a space, since that is a value."""
    value = cell.value
    if cell.data_type == "f":
        return NO_VALUE
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | date | time):
        return str(value)
    text = "" if value is None else " ".join(str(value).replace('"', "'").split())
    return " " if is_result and not text and cell.data_type in ("s", "str") else text
