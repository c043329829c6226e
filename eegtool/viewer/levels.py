"""Trends as bytes, and as a picture of any span of a stay. The page's trends.js reads the same layout."""

import base64
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from eegtool._types import Array, Scores

BINS = 56
"""A column starts with a spectrum from 0.5 to 28 Hz. Throughout, 0 means that there is no usable signal."""
LOWER, UPPER, RHYTHMICITY, SUPPRESSION = range(BINS, BINS + 4)
"""The levels after the spectrum. The first two are the margins of the amplitude-integrated EEG."""
WIDTH = BINS + 4
_UNJUDGED, _GAP = 255, 254
"""The bytes of `score_strip` that are no score."""
_LEVELS_A_DECADE, _LEVEL_OF_ONE = 25, 60
_ASYMMETRY_BINS = slice(1, 36)
"""The bins from 1 to 18 Hz."""


class Filled(Protocol):
    """One recording's trends."""

    @property
    def step(self) -> int: ...

    @property
    def levels(self) -> Mapping[str, Array]: ...


def picture(placed: Sequence[tuple[float, Filled]], start: float, stop: float, most: int) -> dict[str, Any]:
    """Picture a span of a stay in about `most` columns, from each recording's onset and trends."""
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
    sides = {side: pooled(parts[side], columns) for side in ("left", "right", "all") if side in parts}
    return {
        "from": start,
        "step": step,
        "bins": BINS,
        "range": _colour_range(placed),
        "sides": [{"name": side, "levels": packed(levels.tobytes())} for side, levels in sides.items()],
        "asymmetry": _asymmetry(sides["left"], sides["right"]) if {"left", "right"} <= set(sides) else None,
    }


def pooled(parts: Iterable[tuple[Array, Array]], columns: int) -> Array:
    """Pool narrow columns into wider ones. Each part is (row, level), with the column of each row, which never falls.

    The margins and the rhythmicity keep their extremes, so that neither burst suppression nor a seizure is lost in a
    mean. The rest are averaged.
    """
    sums = np.zeros((columns, WIDTH), np.uint32)
    counts = np.zeros(columns, np.uint32)
    lowest = np.full(columns, 255, np.uint8)
    highest = np.zeros((columns, 2), np.uint8)
    for levels, column in parts:
        starts = np.flatnonzero(np.diff(column, prepend=-1))
        at = column[starts]
        sums[at] += np.add.reduceat(levels, starts, dtype=np.uint32)
        counts[at] += np.add.reduceat(levels[:, SUPPRESSION] > 0, starts, dtype=np.uint32)
        lower = np.where(levels[:, LOWER] > 0, levels[:, LOWER], 255)
        lowest[at] = np.minimum(lowest[at], np.minimum.reduceat(lower, starts))
        highest[at] = np.maximum(highest[at], np.maximum.reduceat(levels[:, [UPPER, RHYTHMICITY]], starts))
    levels = np.rint(sums / np.maximum(counts, 1)[:, None]).astype(np.uint8)
    levels[:, [UPPER, RHYTHMICITY]] = highest
    levels[:, LOWER] = np.minimum(lowest, levels[:, UPPER])
    return levels


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 6)).decode()


def power_levels(power: Array) -> Array:
    levels = np.rint(_LEVEL_OF_ONE + _LEVELS_A_DECADE * np.log10(np.maximum(power, 1e-12))).clip(1, 255)
    return (levels * (power > 0)).astype(np.uint8)


def share_levels(share: Array) -> Array:
    return np.rint(1 + 254 * share.clip(0, 1)).astype(np.uint8)


def score_strip(placed: Sequence[tuple[float, Scores]], duration: float) -> Array:
    """A byte a second: the score from 0 to 250. Each recording's scores come with its onset."""
    middle = np.minimum(np.arange(math.ceil(duration - 0.05) or 1) + 0.5, duration - 0.05)
    strip = np.full(len(middle), _GAP, np.uint8)
    for onset, scores in reversed(placed):
        within = slice(*np.searchsorted(middle, [onset, onset + scores.end[-1] + 0.05]))
        time = middle[within] - onset
        row = np.minimum(np.searchsorted(scores.end, time), len(scores.score) - 1)
        level = np.nan_to_num(np.rint(250 * scores.score), nan=_UNJUDGED).astype(np.uint8)[row]
        strip[within] = np.where(scores.onset[row] > time + 0.05, strip[within], level)
    return strip


def _colour_range(placed: Sequence[tuple[float, Filled]]) -> list[float]:
    """The range of levels in the whole stay, so that a colour means the same at any zoom."""
    tables = [levels for _, trends in placed for levels in trends.levels.values()]
    stride = max(1, sum(map(len, tables)) // 4000)
    some = np.concatenate([np.zeros(0, np.uint8), *(levels[::stride, :BINS].ravel() for levels in tables)])
    return np.percentile(some[some > 0], [5, 99.8]).tolist() if some.any() else [0, 255]


def _asymmetry(left: Array, right: Array) -> list[int | None]:
    """The right's amplitude less the left's, in percent of their sum, averaged over frequencies."""
    ratio = 10 ** ((right[:, _ASYMMETRY_BINS].astype(float) - left[:, _ASYMMETRY_BINS]) / (2 * _LEVELS_A_DECADE))
    percent = np.rint(100 * ((ratio - 1) / (ratio + 1)).mean(axis=1)).astype(int).tolist()
    has_both = (left[:, SUPPRESSION] > 0) & (right[:, SUPPRESSION] > 0)
    return [value if known else None for value, known in zip(percent, has_both)]
