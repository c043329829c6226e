"""Follow the background through a stream of blocks. Where the blocks are cut does not show in the result.

It is made from pieces of ten seconds, and renewed with each. Trained models depend on every number here, so a change
needs a new field in `Needs`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, compress, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.kernels.spectra import magnitudes
from eegtool.kernels.statistics import GuardedMedian, Rule, RunningMedian, piece_moments
from eegtool.signal.background.tables import Background, shared_background
from eegtool.signal.needs import Needs
from eegtool.signal.quality.usable import Usable
from eegtool.signal.stream import joined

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
class EpochSpectrum:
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

    def open_with(self, pieces: list[EpochSpectrum]) -> None:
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

    def tables_after(self, pieces: list[EpochSpectrum]) -> Array:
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


def _memory_for(piece: EpochSpectrum) -> RunningMedian:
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


def _quieter_half(pieces: list[EpochSpectrum], sizes: Array) -> Array:
    """(piece, channel): flags, from sizes of that shape. A channel keeps enough for a background, if it has them."""
    usable = np.array([piece.usable for piece in pieces])
    rank = np.where(usable, sizes, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    return usable & (rank < np.maximum(FEWEST, usable.sum(axis=0) // 2))


FRAME_SECONDS = 2
OPENING_SECONDS = 300
"""How far ahead a stored recording is read for its first background."""
_OPENING_PIECES = OPENING_SECONDS // PIECE_SECONDS
_HIGHEST_HZ = 64


Completed = tuple[Signal, list[tuple[int, EpochSpectrum]]]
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

    def _completed(self, values: Array, flags: Array) -> list[tuple[int, EpochSpectrum]]:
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
        pieces = map(EpochSpectrum, moments, 2 * usable_frames > PIECE_SECONDS)
        return list(zip(range(PIECE_SECONDS - 1 - waiting, whole, PIECE_SECONDS), pieces))


@dataclass
class BackgroundHistory:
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


class BackgroundEstimator:
    """The background of one feed, whose passages go through it in order."""

    def __init__(self, channels: int, needs: Needs, ahead: LookAhead | None = None, learns: bool = True) -> None:
        self._pieces = Pieces(needs)
        self._running = RunningBackground(channels, frequencies(needs))
        self._ahead = ahead
        self._learns = learns
        self._most_held = 2 * OPENING_SECONDS * needs.rate

    def take_over(self, narrower: "BackgroundEstimator") -> None:
        """Carry on from one that had only the first of these channels."""
        self._running.take_over(narrower._running)

    def follow(self, blocks: Iterable[Signal], usable: Usable) -> tuple[Iterator[Signal], BackgroundHistory]:
        renewals = BackgroundHistory()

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


def _opening_of(stream: Iterable[Completed]) -> list[EpochSpectrum]:
    with_signal = (piece for _, pieces in stream for _, piece in pieces if piece.usable.any())
    return list(islice(with_signal, _OPENING_PIECES))
