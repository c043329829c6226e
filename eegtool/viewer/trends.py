"""The trends and the scores of a stay, at the size at which a page draws them."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegtool._types import Array, Scores
from eegtool.features.trends import BINS, LEVELS_A_DECADE, SIDES, SUPPRESSION, Trends, pooled

_UNJUDGED, _GAP = 255, 254
"""The bytes of `score_strip` that are no score."""
_LOWEST_SCORE = 0.005
_ASYMMETRY_BINS = slice(1, 36)
"""The bins from 1 to 18 Hz."""


def picture(placed: Sequence[tuple[float, Trends]], start: float, stop: float, most: int) -> dict[str, Any]:
    """Picture a span of a stay for the review page."""
    start, step, sides = columns_of(placed, start, stop, most)
    return {
        "from": start,
        "step": step,
        "bins": BINS,
        "range": colour_range(placed),
        "sides": [{"name": side, "levels": packed(levels.tobytes())} for side, levels in sides.items()],
        "asymmetry": _asymmetry(sides["left"], sides["right"]) if {"left", "right"} <= set(sides) else None,
    }


def columns_of(
    placed: Sequence[tuple[float, Trends]], start: float, stop: float, most: int
) -> tuple[float, int, dict[str, Array]]:
    """Pool a span into about `most` columns, from each recording's onset and trends: their start, step and levels."""
    narrowest = max((trends.step for _, trends in placed), default=1)
    step = narrowest * math.ceil((stop - start) / narrowest / most)
    start = start // step * step  # or the picture would shimmer as it is moved
    columns = math.ceil((stop - start) / step)
    parts: dict[str, list[tuple[Array, Array]]] = {}
    for onset, trends in placed:
        for side, levels in trends.levels.items():
            middle = onset + (np.arange(len(levels)) + 0.5) * trends.step
            within = slice(*np.searchsorted(middle, [start, start + columns * step]))
            column = ((middle[within] - start) // step).astype(int)
            parts.setdefault(side, []).append((levels[within], column))
    return start, step, {side: pooled(parts[side], columns) for side in SIDES if side in parts}


def packed(data: bytes) -> str:
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # a search for repeats takes five times as long, and EEG has few
    return base64.b64encode(packer.compress(data) + packer.flush()).decode()


def score_strip(placed: Sequence[tuple[float, Scores]], duration: float) -> Array:
    """Pack the scores into a byte a second, from 0 to 250. Each recording's scores come with its onset.

    The scale is logarithmic, so that a faint candidate shows.
    """
    middle = np.minimum(np.arange(math.ceil(duration - 0.05) or 1) + 0.5, duration - 0.05)
    strip = np.full(len(middle), _GAP, np.uint8)
    for onset, scores in reversed(placed):
        within = slice(*np.searchsorted(middle, [onset, onset + scores.end[-1] + 0.05]))
        time = middle[within] - onset
        row = np.minimum(np.searchsorted(scores.end, time), len(scores.score) - 1)
        height = 1 - np.log(np.maximum(scores.score, _LOWEST_SCORE)) / np.log(_LOWEST_SCORE)
        level = np.nan_to_num(np.rint(250 * height), nan=_UNJUDGED).astype(np.uint8)[row]
        strip[within] = np.where(scores.onset[row] > time + 0.05, strip[within], level)
    return strip


def colour_range(placed: Sequence[tuple[float, Trends]]) -> list[float]:
    """The range of levels in the whole stay, so that a colour means the same at any zoom."""
    tables = [levels for _, trends in placed for levels in trends.levels.values()]
    stride = max(1, sum(map(len, tables)) // 4000)
    some = np.concatenate([np.zeros(0, np.uint8), *(levels[::stride, :BINS].ravel() for levels in tables)])
    return np.percentile(some[some > 0], [5, 99.8]).tolist() if some.any() else [0, 255]


def _asymmetry(left: Array, right: Array) -> list[int | None]:
    """The right's amplitude less the left's, in percent of their sum, averaged over frequencies."""
    ratio = 10 ** ((right[:, _ASYMMETRY_BINS].astype(float) - left[:, _ASYMMETRY_BINS]) / (2 * LEVELS_A_DECADE))
    percent = np.rint(100 * ((ratio - 1) / (ratio + 1)).mean(axis=1)).astype(int).tolist()
    has_both = (left[:, SUPPRESSION] > 0) & (right[:, SUPPRESSION] > 0)
    return [value if known else None for value, known in zip(percent, has_both)]
