"""Follow the background through a stream of blocks. Where the blocks are cut does not show in the result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.kernels.spectra import magnitudes
from eegtool.signal.background.running import PIECE_SECONDS, Piece, RunningBackground, tables_of
from eegtool.signal.needs import Needs
from eegtool.signal.quality.usable import Usable
from eegtool.signal.stream import joined

FRAME_SECONDS = 2
_HIGHEST_HZ = 64
_FAINTEST = 1e-12
"""Microvolts. It keeps the log of a flat channel finite."""


def frequencies(needs: Needs) -> Array:
    """Those of `Background.hz`."""
    hz = np.fft.rfftfreq(FRAME_SECONDS * round(needs.rate), 1 / needs.rate)[1:].astype(np.float32)
    return hz[hz <= (np.clip(needs.band[1], 2, _HIGHEST_HZ) if needs.band else _HIGHEST_HZ)]


class Pieces:
    """Sums up one recording's signal in pieces: a spectrum a second, ten to a piece. A piece may span a gap."""

    def __init__(self, needs: Needs) -> None:
        self._rate, self._hop = needs.rate, round(needs.rate)
        self._size, self._bins = FRAME_SECONDS * self._hop, len(frequencies(needs))
        self._logs: Array | None = None
        self._flags: Array | None = None

    def of(self, blocks: Iterable[Signal], usable: Usable) -> Iterator[tuple[Signal, list[tuple[int, Piece]]]]:
        """Each block of a segment, and the pieces that it completes, each with the sample at which it ends."""
        held, frames, size = None, 0, self._size  # `held` starts at frame number `frames`
        for block in blocks:
            held, done = joined(held, block), []
            if (count := (held.shape[1] - size) // self._hop + 1) > 0:
                starts = (frames + np.arange(count)) * self._hop
                flags = usable.windows(starts / self._rate, size / self._rate)
                completed = self._completed(self._log_magnitudes(held), flags)
                done = [(int(starts[last]) + size, piece) for last, piece in completed]
                held, frames = held[:, count * self._hop :], frames + count
            yield block, done

    def _log_magnitudes(self, signal: Signal) -> Array:
        """(frame, channel, frequency)."""
        frames = sliding_window_view(signal, self._size, axis=1)[:, :: self._hop].swapaxes(0, 1)
        values = magnitudes(frames, self._bins)
        return np.log(np.maximum(values, _FAINTEST, out=values), out=values)

    def _completed(self, logs: Array, flags: Array) -> list[tuple[int, Piece]]:
        """The pieces that these frames complete, each with the index of its last frame among them."""
        waiting = 0
        if self._logs is not None and self._flags is not None:
            waiting = len(self._logs)
            logs, flags = np.concatenate([self._logs, logs]), np.concatenate([self._flags, flags])
        whole = len(logs) // PIECE_SECONDS * PIECE_SECONDS
        self._logs, self._flags = logs[whole:], flags[whole:]
        logs = logs[:whole].reshape(-1, PIECE_SECONDS, *logs.shape[1:])
        flags = flags[:whole].reshape(-1, PIECE_SECONDS, flags.shape[1])
        counts = flags.sum(axis=1)
        weights = (flags / np.maximum(counts, 1)[:, None]).astype(np.float32)
        mean = np.einsum("psc,pscf->pcf", weights, logs)
        variance = np.einsum("psc,pscf->pcf", weights, np.square(logs - mean[:, None]))
        pieces = map(Piece, np.stack([mean, variance], axis=2), 2 * counts > PIECE_SECONDS)
        return list(zip(range(PIECE_SECONDS - 1 - waiting, whole, PIECE_SECONDS), pieces))


@dataclass
class Renewals:
    """A segment's backgrounds, each with the sample from which it holds. It fills as the blocks are drawn."""

    starts: list[int] = field(default_factory=list)
    tables: list[Array] = field(default_factory=list)
    pieces: list[tuple[int, Piece]] = field(default_factory=list)
    """What they were made from, each with the sample at which it ends, until it is taken."""

    def at(self, samples: Array) -> Array:
        """(window, 3, channel, frequency), for the windows that start at these samples."""
        index = in_force(np.array(self.starts), samples)
        # Each of the three lies whole in memory, so that a network takes it without a copy.
        return np.stack(self.tables[index[0] : index[-1] + 1], axis=1).take(index - index[0], axis=1).swapaxes(0, 1)

    def take_pieces(self, until: int) -> list[tuple[int, Piece]]:
        taken = [each for each in self.pieces if each[0] <= until]
        del self.pieces[: len(taken)]
        return taken

    def forget(self, before: int) -> None:
        first = int(in_force(np.array(self.starts), np.array(before)))
        del self.starts[:first], self.tables[:first]


def in_force(starts: Array, samples: Array) -> Array:
    """For each sample, the index of the last renewal at or before it."""
    return np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)


class Tracker:
    """The background of one feed, whose passages go through it in order."""

    def __init__(self, channels: int, needs: Needs, opening: list[Piece] | None = None, learns: bool = True) -> None:
        self._pieces, self._learns = Pieces(needs), learns
        self._running = RunningBackground(channels, frequencies(needs))
        if opening:
            self._running.open_with(opening)

    def take_over(self, narrower: "Tracker") -> None:
        """Carry on from one that had only the first of these channels."""
        self._running.take_over(narrower._running)

    def follow(self, blocks: Iterable[Signal], usable: Usable) -> tuple[Iterator[Signal], Renewals]:
        renewals = Renewals([0], [*tables_of(self._running.state()[None])])

        def passed_on() -> Iterator[Signal]:
            for block, pieces in self._pieces.of(blocks, usable):
                if pieces and self._learns:
                    states = []
                    for _, piece in pieces:
                        self._running.add(piece)
                        states.append(self._running.state())
                    renewals.pieces += pieces
                    renewals.starts += [end for end, _ in pieces]
                    renewals.tables += [*tables_of(np.stack(states))]
                yield block

        return passed_on(), renewals
