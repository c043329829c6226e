"""How a background is made from pieces of ten seconds, and renewed with each.

Trained models depend on every number here, so a change needs a new field in `Needs`.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from eegtool._types import Array
from eegtool.kernels.median import GuardedMedian, Rule, RunningMedian

PIECE_SECONDS = 10
MEMORY = 32
"""The pieces that a background is the median of."""
FEWEST = 3
"""The pieces that a channel needs before it has one."""
LONGEST_HOLD = 120
"""The raised pieces that are kept out, before the change counts as the new background: 20 minutes."""

_BANDS_HZ = ((1, 4), (4, 8), (8, 14), (14, 28))
_RAISED, _STILL_RAISED = np.log(1.7), np.log(1.3)
"""How far one band must exceed the background for a piece to be kept out, and for the next to be kept out too."""
_STEADY_START = 5
"""The pieces without a rise that make a recording's start a steady one."""
_STEADY = 0.17
"""The variance of a log magnitude from second to second is 0.41 for noise, and under this for a steady line."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Ten seconds of every channel."""

    moments: Array
    """(channel, 2, frequency): the mean and the variance of the log magnitudes."""
    usable: Array
    """(channel,)."""


class RunningBackground:
    """One recording's background, a piece at a time. Each channel has its own, which outlasts gaps and dead spells.

    A piece that is raised above the background is kept out of it, so a long seizure does not become its own background.
    A gradual change, such as falling asleep, is followed. So is an abrupt one, once it has lasted `LONGEST_HOLD`.
    """

    def __init__(self, channels: int, hz: Array) -> None:
        self._band_means = band_means(hz)
        rule = Rule(self._band_means, _RAISED, _STILL_RAISED, FEWEST, LONGEST_HOLD)
        self._median = GuardedMedian(channels, (2, len(hz)), MEMORY, rule)
        self._known = np.zeros(channels, bool)

    def open_with(self, pieces: list[Piece]) -> None:
        """Start from a look ahead at the first minutes, which a live recording does not allow.

        A channel's first pieces serve as their own background. Where they are raised above the quieter half of all the
        pieces, the recording may begin with a seizure, and that half serves instead.
        """
        bands = np.array([piece.moments[:, 0] @ self._band_means.T for piece in pieces])
        kept = ~_is_suppressed_after_a_seizure(bands, np.array([piece.usable for piece in pieces]))
        pieces = list(compress(pieces, kept))
        sizes = bands[kept].sum(axis=2)
        first = _memory_for(pieces[0])
        quiet = _memory_for(pieces[0])
        for piece, is_quiet in zip(pieces, _quieter_half(pieces, sizes)):
            first.add(piece.moments, piece.usable & (first.count < FEWEST))
            quiet.add(piece.moments, is_quiet)
        self._known = first.count == FEWEST
        rise = ((first.median[:, 0] - quiet.median[:, 0]) @ self._band_means.T).max(axis=1)
        begins_raised = self._known & (rise > _RAISED)
        self._median.admitted.copy_from(quiet, begins_raised)
        self._median.level[:] = np.where(begins_raised[:, None, None], quiet.median, first.median)

    def take_over(self, narrower: "RunningBackground") -> None:
        """Carry on from one that had only the first of these channels."""
        self._median.take_over(narrower._median)
        self._known[: len(narrower._known)] = narrower._known

    def tables(self) -> Array:
        """(3, channel, frequency): the tables of `Background`, as it now stands."""
        return _tables_of(self._median.level[None], self._known[None])[0]

    def tables_after(self, pieces: list[Piece]) -> Array:
        """(piece, 3, channel, frequency): the tables after each of these has been added."""
        moments = np.array([piece.moments for piece in pieces])
        levels, learned = self._median.follow(moments, np.array([piece.usable for piece in pieces]))
        known = learned | self._known
        self._known = known[-1]
        return _tables_of(levels, known)


def band_means(hz: Array) -> Array:
    """(band, frequency): the weights that average a spectrum within each of four bands."""
    within = np.array([(low <= hz) & (hz < high) for low, high in _BANDS_HZ], np.float32)
    return np.asarray(within / np.maximum(within.sum(axis=1, keepdims=True), 1))


def _is_suppressed_after_a_seizure(bands: Array, usable: Array) -> Array:
    """Flag the pieces that lie far below a steady start, and after a rise. `bands` is (piece, channel, band).

    Against those, the ordinary EEG at the start would be a seizure. One that truly starts a recording often grows and
    then gives way to quiet EEG, so an early rise flags nothing.
    """
    in_order = np.sort(bands[:FEWEST], axis=0)  # np.median would import numpy.ma, which delays every command
    change = bands - in_order[(len(in_order) - 1) // 2 : len(in_order) // 2 + 1].mean(axis=0)
    known = usable & usable[:FEWEST].all(axis=0)
    channels = np.maximum(known.sum(axis=1), 1)
    is_raised = 4 * (known & (change.max(axis=2) > _RAISED)).sum(axis=1) >= channels
    is_raised[:FEWEST] = False
    if is_raised[:_STEADY_START].any():
        return np.zeros(len(bands), bool)
    is_low = 2 * (known & (change.mean(axis=2) < -_RAISED)).sum(axis=1) >= channels
    return np.asarray(is_low & np.logical_or.accumulate(is_raised))


def _memory_for(piece: Piece) -> RunningMedian:
    return RunningMedian(len(piece.moments), piece.moments.shape[1:], MEMORY)


def _tables_of(levels: Array, known: Array) -> Array:
    """(renewal, 3, channel, frequency), from the medians of the pieces' moments and (renewal, channel) flags."""
    magnitude = np.exp(levels[:, :, 0]) * known[..., None]
    variance = levels[:, :, 1]
    steady = np.maximum(0, 1 - np.square(variance / _STEADY))
    # Beneath a line, the EEG shows only as the wobble of the line's magnitude.
    beneath = magnitude * np.sqrt(1 - steady * (1 - np.maximum(variance, 1e-5)))
    spread = np.sqrt(variance + steady * (2 * _STEADY - variance)) * (magnitude > 0)
    return np.stack([beneath, steady * magnitude, spread], axis=1)


def _quieter_half(pieces: list[Piece], sizes: Array) -> Array:
    """(piece, channel): flags, from sizes of that shape. A channel keeps enough for a background, if it has them."""
    usable = np.array([piece.usable for piece in pieces])
    rank = np.where(usable, sizes, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    return usable & (rank < np.maximum(FEWEST, usable.sum(axis=0) // 2))
