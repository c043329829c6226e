"""An Excel workbook as the lines of text tables, so that both are understood by the same code."""

import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from eegtool._errors import EegtoolError

Lines = list[tuple[int, str]]
NO_VALUE = "#FORMULA!"
"""Stands for a formula whose result was not saved, as when a script has written it."""
_MAX_BYTES = 64 << 20
_MAX_ROWS = 1 << 20
_MAX_CELLS = 5_000_000


def sheets_of(path: Path) -> dict[str, Lines]:
    """By title, the numbered rows of each sheet that has any."""
    status = path.stat()
    return _sheets(path, path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(4)
def _sheets(path: Path, *version: object) -> dict[str, Lines]:
    """One workbook may serve thousands of recordings."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_BYTES >> 20} MB")
            sheets = _cells(file, results=False)
            if any(NO_VALUE in cells for rows in sheets.values() for cells in rows.values()):
                sheets = _with_results(sheets, _cells(file, results=True))
        return {title: _lines(rows) for title, rows in sheets.items() if rows}
    except OSError:
        raise
    except Exception as error:  # a damaged zip or XML fails in many ways
        raise EegtoolError(f"{path}: it cannot be read as a workbook ({error}). Save it again, or as CSV.") from error


def _cells(file: IO[bytes], results: bool) -> dict[str, dict[int, list[str]]]:
    """By sheet and row. openpyxl gives either the formulas or their results."""
    import openpyxl

    sheets: dict[str, dict[int, list[str]]] = {}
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


def _with_results(
    sheets: dict[str, dict[int, list[str]]], results: dict[str, dict[int, list[str]]]
) -> dict[str, dict[int, list[str]]]:
    for title, rows in sheets.items():
        for number, cells in rows.items():
            for at, result in enumerate(results[title].get(number, ())):
                cells[at] = result.strip() if result else cells[at]
    return {title: {number: cells for number, cells in rows.items() if any(cells)} for title, rows in sheets.items()}


def _lines(rows: dict[int, list[str]]) -> Lines:
    width = max(map(len, rows.values()))
    if width * len(rows) > _MAX_CELLS:
        raise ValueError(f"it reaches beyond {_MAX_CELLS:,} cells")
    return [(number, "\t".join(cells + [""] * (width - len(cells)))) for number, cells in rows.items()]


def _text(cell: Any, is_result: bool) -> str:
    """A result that is empty text is a space, since that is a value."""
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
