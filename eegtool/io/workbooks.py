"""An Excel workbook as the lines of a text table, so that both are understood by the same code."""

import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

from eegtool._errors import EegtoolError, listing, warn

_MAX_BYTES = 200 << 20


def workbook_lines(path: Path) -> list[tuple[int, str]]:
    """The rows of the first sheet that has any, with their numbers."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_BYTES >> 20} MB")
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                rows = [(number, list(map(_text, row))) for number, row in enumerate(sheet.values, 1)]
                sheets[sheet.title] = [(number, cells) for number, cells in rows if any(cells)]
    except OSError:
        raise
    except Exception as error:  # a damaged zip or XML fails in many ways
        raise EegtoolError(f"{path}: it cannot be read as a workbook ({error}). Save it again, or as CSV.") from error
    first, *others = [title for title, rows in sheets.items() if rows] or [""]
    if others:
        warn(f"{path}: only its sheet {first} is read, and not {listing(others)}.")
    width = max((len(cells) for _, cells in sheets.get(first, ())), default=0)
    return [(number, "\t".join(cells + [""] * (width - len(cells)))) for number, cells in sheets.get(first, ())]


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | date | time):
        return str(value)
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
