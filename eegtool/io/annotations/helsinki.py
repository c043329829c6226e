"""The Helsinki neonatal corpus: a table an expert, with a column an infant and a row a second."""

import re
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._types import Array, Event, runs
from eegtool.io.annotations.types import Annotations
from eegtool.io.tables import MISSING, number_in, read_lines, separator_of, split, split_rows


def experts_among(files: dict[str, Path]) -> list[Path]:
    """One table an expert, from files by lower-case name. `_A_fixed` is a corrected copy of `_A`, and replaces it."""
    named = {name: re.fullmatch(r"annotations_2017_([a-z0-9]+)\w*\.csv", name) for name in sorted(files, key=len)}
    return list({match[1]: files[name] for name, match in named.items() if match}.values())


def read_experts(paths: list[Path], infant: str) -> Annotations | None:
    """The seconds that most of the experts marked as seizure."""
    votes = [column for path in paths if (column := _column(path, infant)) is not None]
    if not votes:
        return None
    seconds = min(map(len, votes))
    marked = np.mean([column[:seconds] for column in votes], axis=0) > 0.5
    return Annotations(paths[0], tuple(Event(float(a), float(b - a)) for a, b in runs(marked)))


def _column(path: Path, infant: str) -> Array | None:
    lines = read_lines(path)
    for _, line in lines:
        separator = separator_of(line)
        header = [number_in(cell) for cell in split(line, separator)]
        if any(header):
            break
    else:
        raise EegtoolError(f"{path}: it has no header line of infants' numbers.")
    if int(infant) not in header:
        return None
    index = header.index(int(infant))
    values = []
    ended = False
    for number, cells in split_rows(path, lines, separator):
        cell = cells[index] if index < len(cells) else ""
        if cell.lower() in MISSING:
            ended = True
        elif ended or number_in(cell) not in (0, 1):
            cause = "goes on after an empty cell" if ended else f"holds {cell[:20]!r}, which is not 0 or 1"
            raise EegtoolError(f"{path}, line {number}: the column of infant {infant} {cause}.")
        else:
            values.append(number_in(cell))
    return np.array(values, int)
