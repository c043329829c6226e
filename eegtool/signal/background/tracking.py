"""Follow the background through a stream of blocks. Where the blocks are cut does not show in the result."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.kernels.pieces import piece_moments
from eegtool.kernels.spectra import magnitudes
from eegtool.signal.background.running import PIECE_SECONDS, Piece, RunningBackground
from eegtool.signal.background.tables import Background, shared_background
from eegtool.signal.needs import Needs
from eegtool.signal.quality.usable import Usable
from eegtool.signal.stream import joined

FRAME_SECONDS = 2
OPENING_SECONDS = 300
"""How far ahead a stored recording is read for its first background."""
_OPENING_PIECES = OPENING_SECONDS // PIECE_SECONDS
_HIGHEST_HZ = 64


Completed = tuple[Signal, list[tuple[int, Piece]]]
"""A block, and the pieces that it completes, each with the sample at which it ends."""


def frequencies(needs: Needs) -> Array:
    """Those of `Background.hz`."""
    hz = np.fft.rfftfreq(FRAME_SECONDS * round(needs.rate), 1 / needs.rate)[1:].astype(np.float32)
    return hz[hz <= (np.clip(needs.band[1], 2, _HIGHEST_HZ) if needs.band else _HIGHEST_HZ)]


class Pieces:
    """Sums up one recording's signal in pieces: a spectrum a second, ten to a piece. A piece may span a gap."""

    def __init__(self, needs: Needs) -> None:
        self._rate = needs.rate
        self._hop = round(needs.rate)
        self._size = FRAME_SECONDS * self._hop
        self._bins = len(frequencies(needs))
        self._waiting: tuple[Array, Array] | None = None
        """The magnitudes and flags of the frames that make no whole piece yet."""

    def of(self, blocks: Iterable[Signal], usable: Usable) -> Iterator[Completed]:
        """For each block of a segment."""
        held = None  # it starts at frame number `frames`
        frames = 0
        size = self._size
        for block in blocks:
            held = joined(held, block)
            done = []
            if (count := (held.shape[1] - size) // self._hop + 1) > 0:
                starts = (frames + np.arange(count)) * self._hop
                flags = usable.windows(starts / self._rate, size / self._rate)
                completed = self._completed(self._magnitudes(held), flags)
                done = [(int(starts[last]) + size, piece) for last, piece in completed]
                held = held[:, count * self._hop :]
                frames += count
            yield block, done

    def _magnitudes(self, signal: Signal) -> Array:
        """(frame, channel, frequency)."""
        frames = sliding_window_view(signal, self._size, axis=1)[:, :: self._hop].swapaxes(0, 1)
        return magnitudes(frames, self._bins)

    def _completed(self, values: Array, flags: Array) -> list[tuple[int, Piece]]:
        """The pieces that these frames complete, each with the index of its last frame among them."""
        waiting = 0
        if self._waiting:
            waiting = len(self._waiting[0])
            values = np.concatenate([self._waiting[0], values])
            flags = np.concatenate([self._waiting[1], flags])
        whole = len(values) // PIECE_SECONDS * PIECE_SECONDS
        self._waiting = values[whole:], flags[whole:]
        moments = piece_moments(values[:whole], flags[:whole], PIECE_SECONDS)
        usable_frames = flags[:whole].reshape(-1, PIECE_SECONDS, flags.shape[1]).sum(axis=1)
        pieces = map(Piece, moments, 2 * usable_frames > PIECE_SECONDS)
        return list(zip(range(PIECE_SECONDS - 1 - waiting, whole, PIECE_SECONDS), pieces))


@dataclass
class Renewals:
    """A segment's backgrounds, each with the sample from which it holds. It fills as the blocks are drawn."""

    starts: list[int] = field(default_factory=list)
    tables: list[Array] = field(default_factory=list)

    def at(self, samples: Array, hz: Array) -> Background:
        """For the windows that start at these samples."""
        index = in_force(np.array(self.starts), samples)
        return shared_background(np.stack(self.tables[index[0] : index[-1] + 1], axis=1), index - index[0], hz)

    def forget(self, before: int) -> None:
        first = int(in_force(np.array(self.starts), np.array(before)))
        del self.starts[:first], self.tables[:first]


def in_force(starts: Array, samples: Array) -> Array:
    """For each sample, the index of the last renewal at or before it."""
    return np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)


@dataclass(frozen=True)
class LookAhead:
    """How a stored signal gets its first background, from the minutes that are still to come."""

    read_again: Callable[[], Iterator[Completed]]
    """The whole signal from its start, for where the opening minutes are not all at hand."""
    is_one_passage: bool


class Tracker:
    """The background of one feed, whose passages go through it in order."""

    def __init__(self, channels: int, needs: Needs, ahead: LookAhead | None = None, learns: bool = True) -> None:
        self._pieces = Pieces(needs)
        self._running = RunningBackground(channels, frequencies(needs))
        self._ahead = ahead
        self._learns = learns
        self._most_held = 2 * OPENING_SECONDS * needs.rate

    def take_over(self, narrower: "Tracker") -> None:
        """Carry on from one that had only the first of these channels."""
        self._running.take_over(narrower._running)

    def follow(self, blocks: Iterable[Signal], usable: Usable) -> tuple[Iterator[Signal], Renewals]:
        renewals = Renewals()

        def passed_on() -> Iterator[Signal]:
            stream = self._pieces.of(blocks, usable)
            if self._ahead:
                stream = self._opened(stream, self._ahead)
            renewals.starts.append(0)
            renewals.tables.append(self._running.tables())
            for block, pieces in stream:
                if pieces and self._learns:
                    renewals.starts += [end for end, _ in pieces]
                    renewals.tables += list(self._running.tables_after([piece for _, piece in pieces]))
                yield block

        return passed_on(), renewals

    def _opened(self, stream: Iterator[Completed], ahead: LookAhead) -> Iterator[Completed]:
        """The same stream, once its first minutes have made a background. They are held, and so conditioned once."""
        held: deque[Completed] = deque()
        samples = 0
        is_all_held = ahead.is_one_passage
        for completed in stream:
            held.append(completed)
            samples += completed[0].shape[1]
            if len(_opening_of(held)) == _OPENING_PIECES or samples > self._most_held:
                is_all_held = False
                break
        opening = _opening_of(held)
        if len(opening) < _OPENING_PIECES and not is_all_held:
            opening = _opening_of(ahead.read_again())
        if opening:
            self._running.open_with(opening)
        self._ahead = None
        return chain((held.popleft() for _ in range(len(held))), stream)


def _opening_of(stream: Iterable[Completed]) -> list[Piece]:
    with_signal = (piece for _, pieces in stream for _, piece in pieces if piece.usable.any())
    return list(islice(with_signal, _OPENING_PIECES))
