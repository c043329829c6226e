"""Statistics of a signal and of its spectra, for the quality checks and the background."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]

REACH = 10
"""The most pieces that one repeat covers: two periods of 5 s."""
_FASTEST_HZ = 40
"""The fastest wave that counts as a repeat. A faster one, such as mains hum, filters out and leaves the EEG beneath."""


class Survey(NamedTuple):
    """Statistics of each piece of a signal, each as a (channel, piece) table."""

    variance: Array
    extreme: Array
    """The share of a piece's samples that equal its minimum or maximum."""
    mains: Array
    """A piece's power at 50 or 60 Hz, whichever is greater."""
    mean: Array
    range: Array


def survey(signal: Signal, samples: int, rate: float) -> Survey:
    """Survey each whole piece of `samples` samples."""
    out = np.empty((len(signal), signal.shape[1] // samples, len(Survey._fields)), np.float32)
    _compiled.survey(signal, _mains(samples, rate), out)
    return Survey(*np.moveaxis(out, 2, 0))


@lru_cache(8)
def _mains(samples: int, rate: float) -> Array:
    phase = 2 * np.pi * np.arange(samples) / rate
    waves = np.zeros((2, 2, samples), np.float32)
    for pair, hz in zip(waves, (50, 60)):
        if 2 * hz < rate:
            pair[:] = np.cos(hz * phase), np.sin(hz * phase)
    return waves.reshape(4, samples)


def moments(signal: Array, lags: Sequence[int]) -> tuple[Array, Array]:
    """Compute the products and the increments of (..., channel, sample) data.

    The products are (..., channel, channel): the mean product of two channels' samples. The increments are
    (lag, ..., channel): the mean squared difference between samples that lie so far apart, or 0 if none do.
    """
    *leading, channels, samples = signal.shape
    spans = np.ascontiguousarray(signal, np.float32).reshape(math.prod(leading), channels, samples)
    products = np.zeros((len(spans), channels, channels))
    increments = np.zeros((len(spans), len(lags), channels))
    _compiled.moments(spans, np.array(lags, np.intc), products, increments)
    increments /= np.maximum(samples - np.array(lags), 1)[:, None]
    return (
        products.reshape(*leading, channels, channels) / samples,
        increments.swapaxes(0, 1).reshape(len(lags), *leading, channels),
    )


def repeats(signal: Signal, samples: int, first: int = 0) -> Array:
    """Count the seconds that a repeat covers up to each whole second from `first`, as (channel, piece)."""
    out = np.empty((len(signal), signal.shape[1] // samples - first), np.int8)
    steepest = 2 * math.sin(math.pi * _FASTEST_HZ / samples) if samples > 2 * _FASTEST_HZ else math.inf
    _compiled.repeats(signal, samples, first, steepest, out)
    return out


def piece_moments(magnitudes: Array, usable: Array, size: int) -> Array:
    """Give the mean and variance of the logs of each `size` frames' usable magnitudes, as (piece, channel, 2, bin).

    `magnitudes` is (frame, channel, bin) and `usable` is (frame, channel). The frames must make whole pieces.
    """
    frames, channels, bins = magnitudes.shape
    out = np.empty((frames // size, channels, 2, bins), np.float32)
    if out.size:
        values = np.ascontiguousarray(magnitudes, np.float32)
        _compiled.piece_moments(values, np.ascontiguousarray(usable, np.uint8), size, out)
    return out


class RunningMedian:
    """For each row, the median of the last `length` finite arrays of one shape that it was given."""

    def __init__(self, rows: int, shape: tuple[int, ...], length: int) -> None:
        self.median = np.zeros((rows, *shape), np.float32)
        """Each row's median, or zeros for a row that has had no values."""
        self.count = np.zeros(rows, np.int64)
        """The number of arrays that each row has had."""
        # An empty slot holds infinity, which sorts last and is the first to leave.
        self._ring, self._ordered = np.full((2, rows, length, self.median[0].size), np.inf, np.float32)

    def add(self, values: Array, chosen: Array) -> None:
        """Add (row, ...) values. Only the `chosen` rows take theirs."""
        flat = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
        self._checked().add(flat, np.ascontiguousarray(chosen, np.uint8))

    def _checked(self) -> Any:
        return _compiled.Medians(self._ring, self._ordered, self.count, self.median.reshape(len(self.median), -1))

    def copy_from(self, other: "RunningMedian", chosen: Array) -> None:
        """Copy another's `chosen` rows: a mask, or the indices of rows that both have."""
        for name in ("median", "count", "_ring", "_ordered"):
            getattr(self, name)[chosen] = getattr(other, name)[chosen]


class Rule(NamedTuple):
    """The rule for which pieces a `GuardedMedian` keeps out."""

    bands: Array
    """The (band, value) weights over a piece's first values. Its rise is the largest weighted sum of its excess."""
    to_raise: float
    to_stay_raised: float
    """The rise beyond which a piece is kept out, and that for the piece after one that was."""
    fewest: int
    """The pieces that a row must have admitted before it has a level of its own, or keeps any out."""
    longest_hold: int
    """The excess of pieces kept out over those admitted, at which the latest become the level after all."""


class GuardedMedian:
    """For each row, a running median of the pieces that are not raised above it."""

    def __init__(self, rows: int, shape: tuple[int, ...], length: int, rule: Rule) -> None:
        self.admitted = RunningMedian(rows, shape, length)
        self.level = np.zeros((rows, *shape), np.float32)
        """The median of those admitted. Until there are enough, it stays as it was set."""
        self._rule = rule
        self._recent = np.zeros((rows, length, self.level[0].size), np.float32)
        """A ring of each row's last usable pieces, raised or not."""
        self._seen = np.zeros(rows, np.int64)
        self._held = np.zeros(rows, np.int64)
        self._raised = np.zeros(rows, np.uint8)

    def follow(self, pieces: Array, usable: Array) -> tuple[Array, Array]:
        """Take (piece, row, ...) values and (piece, row) flags, and give each new level, and whether it is learned."""
        flat = np.ascontiguousarray(pieces, np.float32).reshape(*usable.shape, -1)
        levels = np.empty_like(flat)
        learned = np.empty(usable.shape, np.uint8)
        state = self.level.reshape(len(self.level), -1), self._recent, self._seen, self._held, self._raised
        flags = np.ascontiguousarray(usable, np.uint8)
        _compiled.follow_level(self.admitted._checked(), flat, flags, *self._rule, *state, levels, learned)
        return levels.reshape(pieces.shape), learned.view(bool)

    def take_over(self, narrower: "GuardedMedian") -> None:
        """Carry on from one that had only the first of these rows."""
        rows = np.arange(len(narrower.level))
        self.admitted.copy_from(narrower.admitted, rows)
        for name in ("level", "_recent", "_seen", "_held", "_raised"):
            getattr(self, name)[rows] = getattr(narrower, name)
