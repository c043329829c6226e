"""Text as people and spreadsheets save it: any usual encoding, separator and spelling of a number."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from eegtool._errors import EegtoolError

MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "none", "null", "-"})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA = re.compile(r'[ "]*[-=+@].')
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")
_LONGEST_LINE = 1 << 20
_LARGEST_TABLE = 64 << 20
_MOST_LINES_IN_A_CELL = 100
_QUOTED = re.compile(r"\s*['\"\u2018\u201c]+(.*?)['\"\u2019\u201d]+\s*")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def read_lines(path: Path, any_size: bool = False) -> Iterator[tuple[int, str]]:
    """Each line that holds something, with its number. Only a signal or its scores may be of `any_size`.

    Text that is not Unicode is read as Windows-1252. That guess can only garble free text: all that is interpreted is
    ASCII.
    """
    if path.suffix.lower() == ".xlsx":
        from eegtool.io.workbooks import sheets_of

        yield from next(iter(sheets_of(path).values()), ())
        return
    if not any_size and path.stat().st_size > _LARGEST_TABLE:
        raise EegtoolError(f"{path}: it is over {_LARGEST_TABLE >> 20} MB, the limit for a header or a table.")
    with path.open("rb") as file:
        head = file.read(1 << 16)
    with path.open(encoding=_encoding(head), errors="replace") as text:
        for number, line in enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1):
            line = line.rstrip("\n\0\x1a")
            if "\0" in line or len(line) >= _LONGEST_LINE:
                raise EegtoolError(f"{path}, line {number}: this is not a text table. Save it as CSV or TSV.")
            if not line.isascii():
                line = re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u202f]", " ", line)).replace("\u2212", "-")
            if line.strip(' \t,;|"'):
                yield number, line


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) * 3 > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def separator_of(line: str) -> str:
    """The separator that a header line uses; a space where it has no other."""
    bare = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in "\t;,|" if mark in bare), " ")


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else list(map(str.strip, line.split(separator)))
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def split_rows(path: Path, lines: Iterable[tuple[int, str]], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row but comments. A quoted cell may run over several lines."""
    opening = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*+$')
    first = 0
    held = ""
    for number, line in lines:
        if not held and is_comment(line):
            continue
        first, held = (first, f"{held} {line}") if held else (number, line)
        if not (held.count('"') % 2 and opening.search(held)):
            yield first, split(held, separator)
            held = ""
        elif number - first >= _MOST_LINES_IN_A_CELL:
            break
    if held:
        raise EegtoolError(f"{path}, line {first}: a quote opens here and is not closed. Close it, or take it out.")


def unquoted(name: str) -> str:
    quoted = _QUOTED.fullmatch(name)
    return quoted[1] if quoted else name


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #VALUE!, is no comment and must not vanish."""
    return "#" in line and _COMMENT.match(line) is not None


def number_in(cell: str) -> float | None:
    """A finite number with a decimal point or comma, or None."""
    text = cell.replace(",", ".") if cell.count(",") == 1 and "." not in cell else cell
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else None


def format_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    return "".join(format_row(row) for row in (header, *rows))


def format_row(cells: Iterable[object]) -> str:
    return "\t".join("n/a" if cell is None else as_text(str(cell)) for cell in cells) + "\n"


def as_text(cell: str) -> str:
    """On one line, and with an apostrophe before what a spreadsheet would run as a formula."""
    cell = re.sub(r"[\t\r\n]", " ", cell)
    return f"'{cell}" if _FORMULA.match(cell) and number_in(cell) is None else cell


def as_written(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell
