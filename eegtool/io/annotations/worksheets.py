"""Which of a workbook's sheets hold its labels."""

from pathlib import Path

from eegtool._errors import EegtoolError, listing, warn_about
from eegtool.io.annotations.columns import find_header
from eegtool.io.annotations.wording import mentions_seizures
from eegtool.io.workbooks import NO_VALUE, Lines, sheets_of


def label_lines(path: Path, is_a_glance: bool = False) -> Lines:
    """Those of the first sheet with a header of events, or of the first such sheet that is named for seizures.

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
    if left_out and not is_a_glance:
        warn_about(path, f"its sheet {chosen} is read, and not {listing(left_out)}.")
    for number, line in () if is_a_glance else lines:
        cells = line.split("\t")
        read = [*header.types, *(column for role, column in header.roles.items() if role not in ("aside", "remark"))]
        if any(column.cell(cells) == NO_VALUE for column in read):
            raise EegtoolError(f"{path}, row {number}: a formula has no saved result. Open it in Excel, and save it.")
    return lines
