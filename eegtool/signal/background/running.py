"""How a background is made from pieces of ten seconds, and renewed with each.

Trained models depend on every number here, so a change needs a new field in `Needs`.
"""

from dataclasses import dataclass

import numpy as np

from eegtool._types import Array
from eegtool.kernels.median import RunningMedian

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
        self._median = np.zeros((channels, 2, len(hz)), np.float32)
        self._admitted = self._memory()
        self._recent = np.zeros((MEMORY, *self._median.shape), np.float32)
        """A ring of each channel's last usable pieces, raised or not."""
        self._seen = np.zeros(channels, int)
        self._known = np.zeros(channels, bool)
        self._raised = np.zeros(channels, bool)
        self._held = np.zeros(channels, int)
        within = np.array([(low <= hz) & (hz < high) for low, high in _BANDS_HZ], np.float32).T
        self._band_means = within / np.maximum(within.sum(axis=0), 1)

    def open_with(self, pieces: list[Piece]) -> None:
        """Start from a look ahead at the first minutes, which a live recording does not allow.

        A channel's first pieces serve as their own background. Where they are raised above the quieter half of all the
        pieces, the recording may begin with a seizure, and that half serves instead.
        """
        sizes = np.array([(piece.moments[:, 0] @ self._band_means).sum(axis=1) for piece in pieces])
        first, quiet = self._memory(), self._memory()
        for piece, is_quiet in zip(pieces, _quieter_half(pieces, sizes)):
            first.add(piece.moments, piece.usable & (first.count < FEWEST))
            quiet.add(piece.moments, is_quiet)
        self._known = first.count == FEWEST
        begins_raised = self._known & (self._excess(first.median, quiet.median) > _RAISED)
        self._admitted.copy_from(quiet, begins_raised)
        self._median = np.where(begins_raised[:, None, None], quiet.median, first.median)

    def take_over(self, narrower: "RunningBackground") -> None:
        """Carry on from one that had only the first of these channels."""
        rows = np.arange(len(narrower._median))
        self._admitted.copy_from(narrower._admitted, rows)
        self._recent[:, rows] = narrower._recent
        for name in ("_median", "_seen", "_known", "_raised", "_held"):
            getattr(self, name)[rows] = getattr(narrower, name)

    def add(self, piece: Piece) -> None:
        limit = np.where(self._raised, _STILL_RAISED, _RAISED)
        raised = (self._admitted.count >= FEWEST) & (self._excess(piece.moments, self._median) > limit)
        self._raised = np.where(piece.usable, raised, self._raised)
        self._admitted.add(piece.moments, piece.usable & ~raised)
        live = np.flatnonzero(piece.usable)
        self._recent[self._seen[live] % MEMORY, live] = piece.moments[live]
        self._seen += piece.usable
        # Counting down, and not starting again, lets a state that is raised most of the time win in the end too.
        self._held = np.maximum(0, self._held + piece.usable * np.where(raised, 1, -1))
        if (lasting := self._held >= LONGEST_HOLD).any():
            for age in range(MEMORY):  # oldest first; together they replace all that was admitted
                self._admitted.add(self._recent[(self._seen + age) % MEMORY, np.arange(len(lasting))], lasting)
            self._held[lasting], self._raised[lasting] = 0, False
        learned = self._admitted.count >= FEWEST
        np.copyto(self._median, self._admitted.median, where=learned[:, None, None])
        self._known |= learned

    def state(self) -> Array:
        """(channel, 2, frequency), for `tables_of`. A channel without a background has a log magnitude of -inf."""
        state = self._median.copy()
        state[~self._known, 0] = -np.inf
        return state

    def _memory(self) -> RunningMedian:
        return RunningMedian(len(self._median), self._median.shape[1:], MEMORY)

    def _excess(self, moments: Array, over: Array) -> Array:
        """(channel,): the log of the ratio of magnitudes, in the band where it is highest."""
        return ((moments[:, 0] - over[:, 0]) @ self._band_means).max(axis=1)


def tables_of(states: Array) -> Array:
    """(renewal, 3, channel, frequency): the tables of `Background`, from several states at once."""
    magnitude, variance = np.exp(states[:, :, 0]), states[:, :, 1]
    steady = np.maximum(0, 1 - np.square(variance / _STEADY))
    # Beneath a line, the EEG shows only as the wobble of the line's magnitude.
    beneath = magnitude * np.sqrt(1 - steady * (1 - np.maximum(variance, 1e-5)))
    spread = np.sqrt(variance + steady * (2 * _STEADY - variance)) * (magnitude > 0)
    return np.stack([beneath, steady * magnitude, spread], axis=1)


def table_of(pieces: list[Piece], quieter_half: bool = False) -> Array:
    """(3, channel, frequency): the tables of a background that is made from these pieces, and no others."""
    chosen = np.array([piece.usable for piece in pieces])
    if quieter_half:
        from_1_to_20_hz = np.array([piece.moments[:, 0, 1:40].mean(axis=1) for piece in pieces])
        chosen = _quieter_half(pieces, from_1_to_20_hz)
    median = RunningMedian(len(pieces[0].usable), pieces[0].moments.shape[1:], MEMORY)
    for piece, channels in zip(pieces, chosen):
        median.add(piece.moments, channels)
    state = median.median.copy()
    state[median.count < FEWEST, 0] = -np.inf
    return tables_of(state[None])[0]


def _quieter_half(pieces: list[Piece], sizes: Array) -> Array:
    """(piece, channel): flags, from sizes of that shape. A channel keeps enough for a background, if it has them."""
    usable = np.array([piece.usable for piece in pieces])
    rank = np.where(usable, sizes, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    return usable & (rank < np.maximum(FEWEST, usable.sum(axis=0) // 2))
