"""Scores as TSV: `onset`, `duration`, `score`."""

import io
import math
from array import array
from pathlib import Path

import numpy as np

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool._types import Scores
from eegtool.io.recordings.recording import MAX_DAYS
from eegtool.io.tables import MISSING, number_in, read_lines, separator_of, split, split_rows

COLUMNS = ("onset", "duration", "score")


def write_scores(path: Path, scores: Scores) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\t".join(COLUMNS) + "\n")
        for at in range(0, len(scores.score), 10_000):
            part = scores.rows(slice(at, at + 10_000))
            rows = zip(part.onset.tolist(), part.duration.tolist(), part.score.tolist())
            file.write("".join(["%.3f\t%.3f\t%.6f\n" % row for row in rows]).replace("nan", "n/a"))  # noqa: UP031


def read_own_scores(path: Path, lookahead: float = 0.0) -> Scores:
    """Of a file that is as `write_scores` left it, and so needs no checking. It is ten times as fast."""
    table = np.loadtxt(io.BytesIO(path.read_bytes().replace(b"n/a", b"nan")), delimiter="\t", skiprows=1, ndmin=2)
    return Scores(table[:, 0], table[:, 1], table[:, 2], lookahead)


def read_scores(path: Path, lookahead: float = 0.0) -> Scores:
    lines = read_lines(path, any_size=True)
    for _, line in lines:
        header = split(line.lower(), separator := separator_of(line))
        if set(COLUMNS) <= set(header):
            break
    else:
        raise EegtoolError(f"{path}: this is not a scores file, which has the columns {', '.join(COLUMNS)}.")
    columns = [header.index(name) for name in COLUMNS]
    values = array("d")
    end = 0.0
    for number, cells in split_rows(path, lines, separator):
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise EegtoolError(f"{path}, line {number}: {len(cells)} values, where the header has {len(header)}.")
        onset, duration, score = (number_in(cells[column]) for column in columns)
        if onset is None or duration is None or not (end - 0.002 <= onset < onset + duration < MAX_DAYS * DAY):
            raise EegtoolError(f"{path}, line {number}: each row needs an onset and a duration, after the row before.")
        if cells[columns[2]].lower() in MISSING:
            score = math.nan
        elif score is None or not 0 <= score <= 1:
            raise EegtoolError(f"{path}, line {number}: {cells[columns[2]][:40]!r} is not a score from 0 to 1, or n/a.")
        values.extend((onset, duration, score))
        end = onset + duration
    if not values:
        raise EegtoolError(f"{path}: it holds no scores.")
    table = np.array(values).reshape(-1, 3)
    return Scores(table[:, 0], table[:, 1], table[:, 2], lookahead)
