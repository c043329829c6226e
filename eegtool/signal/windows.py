"""Cut a stream of blocks into batches of windows, and scale each window by its background.

Trained models depend on every number of the standard background, so a change needs a new field in `Needs`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.signal.background import (
    FRAME_SECONDS,
    TYPICAL_UV,
    Background,
    BackgroundHistory,
    frequencies,
    lift_for,
    lifted,
)
from eegtool.signal.needs import Needs
from eegtool.signal.quality import Usable
from eegtool.signal.stream import joined

BATCH_VALUES = 640_000
"""The most values in a batch's windows. It takes in a whole block at the usual rates."""
_NEGLIGIBLE = 0.05
"""The seconds at the end of a signal that are not worth a window of their own."""
_STANDARD_SLOPE, _TYPICAL_SLOPE = -0.5, -1.0
"""The slopes of log magnitude against log frequency, for pink noise and for EEG that has no background."""
_LINE_WEIGHT = 1.5
"""The extra weight of a steady line in the divisor, since its share of a frequency swings with its phase."""


@dataclass(frozen=True, eq=False)
class Windows:
    """A batch of consecutive windows, as a detector's `prepare` is given them.

    Parameters
    ----------
    signal : numpy.ndarray
        (window, channel, sample), float32. It is in microvolts, unless the model asked for a z-score or a
        scaling by its background.
    usable : numpy.ndarray
        (window, channel). It is False, and the signal is zeros, where a channel is missing or is not EEG, and
        for neighbouring windows that lie beyond the recording.
    rate : float
        The sampling rate in Hz.
    channels : tuple of str
        The channels' names. With a "bipolar" or "recorded" montage they are empty in training, where a batch
        mixes recordings.
    background : Background, optional
        Each window's, if the model asked for it.
    lift : numpy.ndarray, optional
        (window, channel): the factor by which that background was raised, because the window dwarfed it.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (5, 3, 128)).astype(np.float32)
    >>> windows = Windows(signal, np.ones((5, 3), bool), rate=64)
    >>> windows.signal.std(axis=2).shape
    (5, 3)
    """

    signal: Array
    usable: Array
    rate: float
    channels: tuple[str, ...] = ()
    _stored: Mapping[str, Array] = field(default_factory=dict, repr=False)
    """The values that the `features` and `graph` stages have computed for these windows, and NaN for the rest."""
    background: Background | None = field(default=None, kw_only=True)
    lift: Array | None = field(default=None, kw_only=True)

    def _part(self, chosen: Array | slice) -> "Windows":
        usual = self.background and self.background._rows(chosen)
        lift = None if self.lift is None else self.lift[chosen]
        return Windows(self.signal[chosen], self.usable[chosen], self.rate, self.channels, background=usual, lift=lift)


@dataclass(frozen=True, eq=False)
class WindowBatch:
    """Consecutive windows to score, not yet cut apart, with the neighbours that they need on both sides."""

    signal: Signal
    usable: Array
    """The (window, channel) flags, with those of the neighbours."""
    start: Array
    """The start of each scored window, in seconds from `offset`."""
    end: Array
    background: Background | None = None
    names: tuple[str, ...] = ()
    offset: float = 0.0
    """The onset of its continuous signal, on the stay's clock."""
    path: Path = Path()
    """The recording that an error names."""

    def rows(self, chosen: slice, needs: Needs) -> "WindowBatch":
        """Select some of its scored windows, with their neighbours."""
        around = slice(chosen.start, chosen.stop + needs.before + needs.after)
        first, last = around.start * needs.step_samples, (around.stop - 1) * needs.step_samples + needs.window_samples
        return replace(
            self,
            signal=self.signal[:, first:last],
            usable=self.usable[around],
            start=self.start[chosen],
            end=self.end[chosen],
            background=self.background and self.background._rows(around),
        )

    def windows(self, needs: Needs) -> Windows:
        signal = cut(self.signal, self.usable, needs)
        return scaled(Windows(signal, self.usable, needs.rate, self.names, background=self.background), needs)


def cut_batches(
    blocks: Iterable[Signal], usable: Usable, needs: Needs, history: BackgroundHistory | None = None
) -> Iterator[WindowBatch]:
    """Cut a continuous signal into batches, and give each window as soon as the blocks allow."""
    size = needs.window_samples
    step = needs.step_samples
    before = needs.before
    after = needs.after
    held = None  # it starts at window `done - before`
    recent = None
    done = 0
    samples = 0

    def emit(signal: Signal, stop: int, total: float) -> Iterator[WindowBatch]:
        most = max(1, 4 * (before + after), BATCH_VALUES // (len(signal) * size))
        for first in range(done, stop, most):
            index = np.arange(first - before, min(first + most, stop) + after)
            start = index * step / needs.rate
            flags = usable.windows(start, size / needs.rate) & ((index >= 0) & (index < total))[:, None]
            start = start[before : len(index) - after]
            at = (first - done) * step
            end = np.minimum(start + size / needs.rate, samples / needs.rate)
            background = history.at(index * step, frequencies(needs)) if history else None
            yield WindowBatch(signal[:, at : at + (len(index) - 1) * step + size], flags, start, end, background)

    for block in blocks:
        held = joined(np.zeros((len(block), before * step), np.float32) if held is None else held, block)
        samples += block.shape[1]
        recent = joined(recent, block[:, -size:])[:, -size:]
        if (stop := (samples - size) // step + 1 - after) > done:
            yield from emit(held, stop, np.inf)
            held = held[:, (stop - done) * step :]
            done = stop
            usable.forget((done - before) * step / needs.rate - FRAME_SECONDS)
            if history:
                history.forget((done - before) * step)
    if held is not None and recent is not None and (total := _count_windows(samples, needs)) > done:
        beyond = (total - 1) * step + size - samples
        extension = mirrored(recent, recent.shape[1] + max(0, beyond))[:, recent.shape[1] :]
        yield from emit(np.hstack([held, extension, np.zeros((len(held), after * step), np.float32)]), total, total)


def _count_windows(samples: int, needs: Needs) -> int:
    """Count a signal's windows. The last may reach beyond its end, where the signal is mirrored."""
    spare = samples - needs.window_samples - min(int(_NEGLIGIBLE * needs.rate), needs.step_samples // 2)
    return 1 + max(0, -(-spare // needs.step_samples))


def mirrored(signal: Signal, samples: int) -> Signal:
    """Cut a signal to `samples`, or extend it with its mirror image.

    A mirror image still looks like EEG, where zeros would tell a model it is at an end.
    """
    extra = samples - signal.shape[1]
    return np.pad(signal, ((0, 0), (0, extra)), "reflect") if extra > 0 else signal[:, :samples]


def cut(signal: Array, usable: Array, needs: Needs) -> Array:
    """Copy (..., channel, sample) into (..., window, channel, sample), with zeros where it is not usable."""
    view = sliding_window_view(signal, needs.window_samples, axis=-1)[..., :: needs.step_samples, :]
    windows = np.array(np.swapaxes(view, -2, -3), np.float32, order="C")
    windows[~usable] = 0
    return windows


def scaled(windows: Windows, needs: Needs) -> Windows:
    """Fit newly cut windows and their backgrounds to each other, as the model asks."""
    if windows.background is None:
        return windows
    signal = windows.signal
    lift = lift_for(windows.background, signal)
    background = lifted(windows.background, lift)
    if needs.over_background:
        amplitude = background.amplitude
        signal = signal / np.where(amplitude > 0, amplitude, 1 if needs.zscore else TYPICAL_UV)[..., None]
    if needs.standard_background:
        signal = _against_standard(signal, background, needs)
    return replace(windows, signal=signal, background=background, lift=lift)


def _against_standard(windows: Array, background: Background, needs: Needs) -> Array:
    """Scale each frequency of (..., channel, sample) data by the standard's magnitude over the background's.

    The frequencies are those of the cosine transform. The Fourier transform would join a window's ends in a step, and
    the faint high frequencies, once scaled up, would show nothing else.
    """
    cosines, spreading, leaking, typical, standard = _standard_tables(needs)
    distinct, index = background._distinct()
    spectrum = distinct.spectrum.reshape(-1, len(background.hz))
    lines = distinct.lines.reshape(spectrum.shape)
    power = np.square(spectrum) @ spreading
    power += np.square(lines) @ leaking
    power[spectrum[:, 0] == 0] = typical
    gains = (standard / np.sqrt(power, out=power)).reshape(len(distinct.spectrum), -1)
    weights = windows.reshape(-1, windows.shape[-1]) @ cosines.T
    weights *= gains[index].reshape(weights.shape)
    return (weights @ cosines).reshape(windows.shape)


@cache
def _standard_tables(needs: Needs) -> tuple[Array, ...]:
    """Tabulate the band's cosines, how noise and lines reach each, and the typical and the standard spectrum there."""
    hz = frequencies(needs).astype(float)
    samples = needs.window_samples
    own_hz = np.arange(samples) * needs.rate / (2 * samples)
    orders = np.flatnonzero((max(hz[0], needs.band[0] if needs.band else 0) <= own_hz) & (own_hz <= hz[-1]))
    own_hz = own_hz[orders]
    cosines = np.cos(np.pi * orders[:, None] * (np.arange(samples) + 0.5) / samples) * np.sqrt(2 / samples)
    spreading = np.array([np.interp(own_hz, hz, row) for row in np.eye(len(hz))])
    # A line between two of the background's frequencies may lie at any cosine between them, and leaks to the others.
    apart = np.maximum(0, np.abs(hz[:, None] - own_hz) - hz[0] / 2) * np.pi * needs.window
    leaking = _LINE_WEIGHT * max(1, needs.window / 2) / (1 + 4 * apart**2) / 2
    typical, standard = (_falling(own_hz, hz[hz >= own_hz[0]], slope) for slope in (_TYPICAL_SLOPE, _STANDARD_SLOPE))
    return tuple(table.astype(np.float32) for table in (cosines, spreading, leaking, typical**2, standard))


def _falling(at: Array, band: Array, slope: float) -> Array:
    """The magnitudes of a background with this slope, and the typical amplitude."""
    shape = band**slope
    return at**slope * TYPICAL_UV / Background(shape, shape, shape, band).amplitude
