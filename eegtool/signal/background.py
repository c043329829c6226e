"""A recording's own background: what each channel has usually looked like over the last minutes.

It is estimated from epochs of ten seconds, and renewed with each. Where the blocks are cut does not show in it. Trained
models depend on every number here, so a change needs a new field in `Needs`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.kernels.spectra import magnitudes
from eegtool.kernels.statistics import GuardedMedian, Rule, RunningMedian, piece_moments
from eegtool.signal.needs import Needs
from eegtool.signal.quality import Usable
from eegtool.signal.stream import joined

TYPICAL_UV = 20.0
"""The amplitude that is assumed where there is no background."""
_LARGEST_RISE = 10.0
"""The most times that a window may exceed its background. Networks learn that what is far larger is artefact."""
_TABLES = ("spectrum", "lines", "spread")


FRAME_SECONDS = 2
EPOCH_SECONDS = 10
"""The length of an epoch."""
FEWEST = 3
"""The epochs that a channel needs before it has a background."""
OPENING_SECONDS = 300
"""The seconds of a stored signal that are read ahead for its first background."""
_OPENING_EPOCHS = OPENING_SECONDS // EPOCH_SECONDS
_MEMORY = 32
"""The epochs that a background is the median of."""
_LONGEST_HOLD = 120
"""The raised epochs that are kept out, before the change counts as the new background: 20 minutes."""
_HIGHEST_HZ = 64
_BANDS_HZ = ((1, 4), (4, 8), (8, 14), (14, 28))
_RAISED, _STILL_RAISED = np.log(1.7), np.log(1.3)
"""The rise in one band over the background that keeps an epoch out, and the rise that keeps the next out too."""
_STEADY_START = 5
"""The epochs without a rise that make a recording's start a steady one."""
_STEADY = 0.17
"""The variance of a log magnitude from second to second, under which it is a steady line. Noise has 0.41."""


@dataclass(frozen=True, eq=False)
class Background:
    """A robust summary of the five minutes before each window, for each channel.

    The three tables are (window, channel, frequency), and in `Clips` they have a first axis of examples. They
    are all zeros where there is no background. Magnitudes are in microvolts, from 2 s under a Hann taper, and
    are scaled so that a sine reads its own amplitude. Where a window is over ten times its background, the
    spectrum is raised to a tenth of it.

    Parameters
    ----------
    spectrum : numpy.ndarray
        The typical magnitude, without steady lines.
    lines : numpy.ndarray
        The magnitude of steady lines, such as interference.
    spread : numpy.ndarray
        The standard deviation of the log magnitude from second to second, without steady lines.
    hz : numpy.ndarray
        (frequency,): from 0.5 Hz to the top of the band, in steps of 0.5 Hz.

    Examples
    --------
    >>> hz = np.arange(0.5, 28.5, 0.5)
    >>> flat = np.ones((5, 3, len(hz)), np.float32)
    >>> background = Background(flat, 0 * flat, flat, hz)
    >>> background.each(lambda table: table[:2]).amplitude.shape
    (2, 3)
    """

    spectrum: Array
    lines: Array
    spread: Array
    hz: Array

    @property
    def amplitude(self) -> Array:
        """The typical root mean square without steady lines, as (window, channel)."""
        # For noise, the taper's overlap (1/3) and a typical magnitude's shortfall (1.78) make this factor.
        return np.sqrt(0.594 * np.einsum("...f,...f->...", self.spectrum, self.spectrum))

    def each(self, change: Callable[[Array], Array]) -> "Background":
        """Make the same change to all three tables, such as a choice of windows."""
        return Background(change(self.spectrum), change(self.lines), change(self.spread), self.hz)

    def _rows(self, chosen: Array | slice) -> "Background":
        """Select the backgrounds of some of the windows."""
        return self.each(lambda table: table[chosen])

    def _distinct(self) -> tuple["Background", Array]:
        """The backgrounds that the windows share, in one axis, and which of them each window has."""
        flat = self.each(lambda table: table.reshape(-1, *table.shape[-2:]))
        differs = (flat.spectrum[1:] != flat.spectrum[:-1]) | (flat.lines[1:] != flat.lines[:-1])
        is_new = np.append(True, differs.any(axis=(1, 2)))
        return flat._rows(is_new), is_new.cumsum() - 1


class _Shared(Background):
    """A background that stores each ten seconds once. A table with a row a window is made only if it is asked for."""

    _tables: Array
    """The three tables, as (3, renewal, channel, frequency)."""
    _index: Array

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """Make a plain `Background` for `dataclasses.replace`, which gives all the tables."""
        return Background(*arguments, **named) if arguments or named else super().__new__(cls)

    def __getattr__(self, name: str) -> Array:
        if name not in _TABLES:
            raise AttributeError(name)
        return vars(self).setdefault(name, self._tables[_TABLES.index(name)][self._index])

    @property
    def amplitude(self) -> Array:
        distinct, index = self._distinct()
        return distinct.amplitude[index]

    def _rows(self, chosen: Array | slice) -> Background:
        return (
            super()._rows(chosen)
            if self._is_handed_out
            else shared_background(self._tables, self._index[chosen], self.hz)
        )

    def _distinct(self) -> tuple[Background, Array]:
        if self._is_handed_out:
            return super()._distinct()
        spectrum, lines, spread = self._tables
        return Background(spectrum, lines, spread, self.hz), self._index

    @property
    def _is_handed_out(self) -> bool:
        """Whether a plugin has had a table, which it may have changed."""
        return not vars(self).keys().isdisjoint(_TABLES)


def shared_background(tables: Array, index: Array, hz: Array) -> Background:
    """Make a background from (3, renewal, channel, frequency) tables, and the renewal of each window."""
    shared = object.__new__(_Shared)
    vars(shared).update(_tables=tables, _index=index, hz=hz)
    return shared


def lift_for(background: Background, signal: Array) -> Array:
    """The (window, channel) factors that raise a background until its window does not dwarf it. Mostly they are 1."""
    distinct, index = background._distinct()
    # Under the taper, a line's squared magnitudes add up to three times its power.
    usual = np.square(distinct.amplitude) + np.einsum("...f,...f->...", distinct.lines, distinct.lines) / 3
    most = np.where(usual > 0, _LARGEST_RISE**2 * usual, np.inf)
    mean = np.einsum("wcs->wc", signal) / signal.shape[2]
    power = np.einsum("wcs,wcs->wc", signal, signal) / signal.shape[2] - np.square(mean)
    return np.asarray(np.sqrt(np.maximum(power / most[index], 1)))


def lifted(background: Background, lift: Array) -> Background:
    """Raise each window's spectrum. Only the windows that change get tables of their own."""
    changed = np.flatnonzero((lift > 1).any(axis=1))
    if not len(changed):
        return background
    distinct, index = background._distinct()
    tables = np.stack([distinct.spectrum, distinct.lines, distinct.spread])
    raised = tables[:, index[changed]]
    raised[0] *= lift[changed, :, None]
    index = index.copy()
    index[changed] = tables.shape[1] + np.arange(len(changed))
    return shared_background(np.concatenate([tables, raised], axis=1), index, background.hz)


def background_of(table: Array, hz: Array) -> Background:
    """Make a background from (..., 3, channel, frequency), in which form the tables are kept together."""
    return Background(table[..., 0, :, :], table[..., 1, :, :], table[..., 2, :, :], hz)


@dataclass(frozen=True, eq=False)
class EpochSpectrum:
    """The spectrum of ten seconds of every channel."""

    moments: Array
    """The mean and the variance of the log magnitudes, as (channel, 2, frequency)."""
    usable: Array
    """A flag for each channel."""


AnalysedBlock = tuple[Signal, list[tuple[int, EpochSpectrum]]]
"""A block, and the epochs that it completes, each with the sample at which it ends."""


def frequencies(needs: Needs) -> Array:
    """The frequencies of a model's background, as in `Background.hz`."""
    hz = np.fft.rfftfreq(FRAME_SECONDS * round(needs.rate), 1 / needs.rate)[1:].astype(np.float32)
    return hz[hz <= (np.clip(needs.band[1], 2, _HIGHEST_HZ) if needs.band else _HIGHEST_HZ)]


def band_means(hz: Array) -> Array:
    """The (band, frequency) weights that average a spectrum within each of four bands."""
    within = np.array([(low <= hz) & (hz < high) for low, high in _BANDS_HZ], np.float32)
    return np.asarray(within / np.maximum(within.sum(axis=1, keepdims=True), 1))


class EpochAnalyser:
    """A stay's signal as epochs: a spectrum a second, and ten to an epoch. An epoch may span a gap."""

    def __init__(self, needs: Needs) -> None:
        self._rate = needs.rate
        self._hop = round(needs.rate)
        self._bins = len(frequencies(needs))
        self._waiting: tuple[Array, Array] | None = None
        """The magnitudes and flags of the frames that make no whole epoch yet."""

    def analyse(self, blocks: Iterable[Signal], usable: Usable) -> Iterator[AnalysedBlock]:
        """Give each block of a continuous signal with the epochs that it completes."""
        held = None  # it starts at frame number `frames`
        frames = 0
        size = FRAME_SECONDS * self._hop
        for block in blocks:
            held = joined(held, block)
            done = []
            if (count := (held.shape[1] - size) // self._hop + 1) > 0:
                starts = (frames + np.arange(count)) * self._hop
                flags = usable.windows(starts / self._rate, size / self._rate)
                completed = self._completed(self._magnitudes(held, size), flags)
                done = [(int(starts[last]) + size, epoch) for last, epoch in completed]
                held = held[:, count * self._hop :]
                frames += count
            yield block, done

    def _magnitudes(self, signal: Signal, size: int) -> Array:
        frames = sliding_window_view(signal, size, axis=1)[:, :: self._hop].swapaxes(0, 1)
        return magnitudes(frames, self._bins)

    def _completed(self, values: Array, flags: Array) -> list[tuple[int, EpochSpectrum]]:
        """Sum up (frame, channel, frequency) magnitudes in epochs, each with the index of its last frame."""
        waiting = 0
        if self._waiting:
            waiting = len(self._waiting[0])
            values = np.concatenate([self._waiting[0], values])
            flags = np.concatenate([self._waiting[1], flags])
        whole = len(values) // EPOCH_SECONDS * EPOCH_SECONDS
        self._waiting = values[whole:], flags[whole:]
        moments = piece_moments(values[:whole], flags[:whole], EPOCH_SECONDS)
        usable_frames = flags[:whole].reshape(-1, EPOCH_SECONDS, flags.shape[1]).sum(axis=1)
        epochs = map(EpochSpectrum, moments, 2 * usable_frames > EPOCH_SECONDS)
        return list(zip(range(EPOCH_SECONDS - 1 - waiting, whole, EPOCH_SECONDS), epochs))


@dataclass
class BackgroundHistory:
    """A continuous signal's backgrounds, each with the sample from which it holds. It fills as the blocks are drawn."""

    starts: list[int] = field(default_factory=list)
    tables: list[Array] = field(default_factory=list)

    def at(self, samples: Array, hz: Array) -> Background:
        """The backgrounds of the windows that start at these samples."""
        index = in_force(np.array(self.starts), samples)
        return shared_background(np.stack(self.tables[index[0] : index[-1] + 1], axis=1), index - index[0], hz)

    def forget(self, before: int) -> None:
        first = int(in_force(np.array(self.starts), np.array(before)))
        del self.starts[:first], self.tables[:first]


def in_force(starts: Array, samples: Array) -> Array:
    """Find the index of the last background that starts at or before each sample."""
    return np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)


class BackgroundEstimator:
    """The running background of one stay. Each channel has its own, which outlasts gaps and dead spells.

    An epoch that is raised above the background is kept out of it, so a long seizure does not become its own
    background. A gradual change, such as falling asleep, is followed. So is an abrupt one, after `_LONGEST_HOLD`.
    """

    def __init__(
        self,
        channels: int,
        needs: Needs,
        read_again: Callable[[], Iterator[AnalysedBlock]] | None = None,
        has_gaps: bool = False,
        learns: bool = True,
    ) -> None:
        """Start from nothing, or look ahead in a stored signal, which `read_again` gives from its start."""
        hz = frequencies(needs)
        self._analyser = EpochAnalyser(needs)
        self._band_means = band_means(hz)
        rule = Rule(self._band_means, _RAISED, _STILL_RAISED, FEWEST, _LONGEST_HOLD)
        self._median = GuardedMedian(channels, (2, len(hz)), _MEMORY, rule)
        self._known = np.zeros(channels, bool)
        self._read_again = read_again
        self._has_gaps = has_gaps
        self._learns = learns
        self._most_held = 2 * OPENING_SECONDS * needs.rate

    def take_over(self, narrower: "BackgroundEstimator") -> None:
        """Carry on from an estimator that had only the first of these channels."""
        self._median.take_over(narrower._median)
        self._known[: len(narrower._known)] = narrower._known

    def follow(self, blocks: Iterable[Signal], usable: Usable) -> tuple[Iterator[Signal], BackgroundHistory]:
        """Pass on the stay's next continuous signal, and note its backgrounds as its blocks are drawn."""
        history = BackgroundHistory()

        def passed_on() -> Iterator[Signal]:
            stream = self._analyser.analyse(blocks, usable)
            if self._read_again:
                stream = self._look_ahead(stream, self._read_again)
                self._read_again = None
            history.starts.append(0)
            history.tables.append(_tables_of(self._median.level[None], self._known[None])[0])
            for block, epochs in stream:
                if epochs and self._learns:
                    history.starts += [end for end, _ in epochs]
                    history.tables += list(self._learn([epoch for _, epoch in epochs]))
                yield block

        return passed_on(), history

    def _learn(self, epochs: list[EpochSpectrum]) -> Array:
        """Add some epochs, and give the (epoch, 3, channel, frequency) tables as they stand after each."""
        moments = np.array([epoch.moments for epoch in epochs])
        levels, learned = self._median.follow(moments, np.array([epoch.usable for epoch in epochs]))
        known = learned | self._known
        self._known = known[-1]
        return _tables_of(levels, known)

    def _look_ahead(
        self, stream: Iterator[AnalysedBlock], read_again: Callable[[], Iterator[AnalysedBlock]]
    ) -> Iterator[AnalysedBlock]:
        """Make the first background from a stream's first minutes. They are held, and so are preprocessed only once."""
        held: deque[AnalysedBlock] = deque()
        samples = 0
        is_all_held = not self._has_gaps
        for completed in stream:
            held.append(completed)
            samples += completed[0].shape[1]
            if len(_opening_of(held)) == _OPENING_EPOCHS or samples > self._most_held:
                is_all_held = False
                break
        opening = _opening_of(held)
        if len(opening) < _OPENING_EPOCHS and not is_all_held:
            opening = _opening_of(read_again())
        if opening:
            self._start_from(opening)
        return chain((held.popleft() for _ in range(len(held))), stream)

    def _start_from(self, epochs: list[EpochSpectrum]) -> None:
        """Choose the first background from the opening epochs.

        A channel's first epochs serve as their own background. Where they are raised above the quieter half of all the
        epochs, the recording may begin with a seizure, and that half serves instead.
        """
        bands = np.array([epoch.moments[:, 0] @ self._band_means.T for epoch in epochs])
        usable = np.array([epoch.usable for epoch in epochs])
        kept = ~_is_suppressed_after_a_seizure(bands, usable)
        shape = epochs[0].moments.shape
        first = RunningMedian(shape[0], shape[1:], _MEMORY)
        quiet = RunningMedian(shape[0], shape[1:], _MEMORY)
        for epoch, is_quiet in zip(compress(epochs, kept), _quieter_half(bands[kept].sum(axis=2), usable[kept])):
            first.add(epoch.moments, epoch.usable & (first.count < FEWEST))
            quiet.add(epoch.moments, is_quiet)
        self._known = first.count == FEWEST
        rise = ((first.median[:, 0] - quiet.median[:, 0]) @ self._band_means.T).max(axis=1)
        begins_raised = self._known & (rise > _RAISED)
        self._median.admitted.copy_from(quiet, begins_raised)
        self._median.level[:] = np.where(begins_raised[:, None, None], quiet.median, first.median)


def _opening_of(stream: Iterable[AnalysedBlock]) -> list[EpochSpectrum]:
    with_signal = (epoch for _, epochs in stream for _, epoch in epochs if epoch.usable.any())
    return list(islice(with_signal, _OPENING_EPOCHS))


def _is_suppressed_after_a_seizure(bands: Array, usable: Array) -> Array:
    """Flag the epochs that lie far below a steady start, and after a rise. `bands` is (epoch, channel, band).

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


def _quieter_half(sizes: Array, usable: Array) -> Array:
    """Flag the smaller half of (epoch, channel) sizes. A channel keeps enough for a background, if it has them."""
    rank = np.where(usable, sizes, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    return usable & (rank < np.maximum(FEWEST, usable.sum(axis=0) // 2))


def _tables_of(levels: Array, known: Array) -> Array:
    """Turn the medians of the epochs' moments into (renewal, 3, channel, frequency) tables, zero where not `known`."""
    magnitude = np.exp(levels[:, :, 0]) * known[..., None]
    variance = levels[:, :, 1]
    steady = np.maximum(0, 1 - np.square(variance / _STEADY))
    # Beneath a line, the EEG shows only as the wobble of the line's magnitude.
    beneath = magnitude * np.sqrt(1 - steady * (1 - np.maximum(variance, 1e-5)))
    spread = np.sqrt(variance + steady * (2 * _STEADY - variance)) * (magnitude > 0)
    return np.stack([beneath, steady * magnitude, spread], axis=1)
