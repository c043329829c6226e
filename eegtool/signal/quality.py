"""Tell which seconds of which channels are EEG.

A signal is judged in pieces of about a second. A piece may be flat, railed or disconnected. It may also be off scale,
and is then bridged, or be amplifier noise or a test signal. Every model's scores depend on the numbers here.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegtool._errors import EegtoolError, listing
from eegtool._spans import Span
from eegtool._threads import ahead
from eegtool._types import Array, Signal, runs
from eegtool.io.recordings.recording import OpenRecording
from eegtool.kernels.spectra import magnitudes
from eegtool.kernels.statistics import REACH, Survey, repeats, survey
from eegtool.signal.montage import Montage
from eegtool.signal.stream import in_multiples

FAULTS = ("", "flat", "railed", "disconnected")
_FLAT_UV = 0.2
_HUGE_UV = 5000.0
"""The bounds on a second's standard deviation. Scalp seizures stay under about 1,000 uV."""
_PLAUSIBLE_UV = (0.5, 3000.0)
"""The bounds on the typical second's standard deviation. EEG in a unit that is wrong by 1,000 lies outside them."""
_CLEARLY_UV = (2.0, 500.0)
_RAILED = 0.5
"""The share of a second's samples that lie at its extremes."""
OFF_SCALE_UV = 10_000.0
"""The swing within a second, beyond which it is off scale."""
_LARGEST_OFFSET = 50
"""The largest offset, as a multiple of that swing. No amplifier's offset reaches half a volt."""
_RECOVERED = 0.2
"""The share of that swing to which a signal must calm down, before an off-scale span ends."""


NOT_EEG = ("", "amplifier noise", "calibration or impedance check", "off scale")
_NOISE, _TEST_SIGNAL, OFF_SCALE = 1, 2, 3
_LOWEST_RATE = 56
"""The rate in Hz below which the spectrum is too short to tell noise by."""
_BANDS = np.array([0, 3, 7, 10, 13, 18, 23, 28])
"""The bands' edges, among bins of 1 Hz from 1 Hz to 28 Hz."""
_NOISE_UV = 4.5
"""The most that noise has in those bins."""
_ALONE_UV = 2.0
"""The size from which noise counts only if half the channels have it, since one quiet channel can pass for it."""
_MOST = 30
"""The seconds that noise is told by. It takes at least `REACH`."""
_UNEVEN, _BY_CHANCE = 0.006, 0.6
"""The most unevenness in the bands of noise, as the log of their mean over their geometric mean: in any case, and
over one second by chance. Quiet EEG under muscle is nearly flat too, so there is little to spare."""
_UNSTEADY, _UNSTEADY_BY_CHANCE = 0.05, 0.5
"""The same two limits for the power of noise from second to second."""
_RIPPLE_UV = 5.0
"""The size under which a repeat is what a blocked amplifier shows."""
_BRIEFEST = 3.0
"""The seconds of noise or of a repeat that are worth a word."""


@dataclass
class Usable:
    """The (channel, piece) flags of what is usable in a continuous signal, in pieces of about a second.

    `first` is the index of the first one kept.
    """

    flags: Array
    seconds: float
    first: int = 0

    def windows(self, onsets: Array, length: float) -> Array:
        """Flag each (window, channel) in which over three quarters of the pieces are usable."""
        last = self.flags.shape[1]
        low = np.floor(onsets / self.seconds + 1e-6).astype(int) - self.first
        high = np.ceil((onsets + length) / self.seconds - 1e-6).astype(int) - self.first
        low = np.minimum(np.maximum(low, 0), last - 1)  # training asks for one window at a time, where `clip` is slow
        high = np.minimum(np.maximum(high, low + 1), last)
        start = low.min(initial=last)
        flags = self.flags[:, start : high.max(initial=0)]
        if flags.all():
            return np.ones((len(onsets), len(flags)), bool)
        totals = np.cumsum(flags, axis=1, dtype=np.int32)
        totals = np.hstack([np.zeros((len(totals), 1), np.int32), totals])
        return (4 * (totals[:, high - start] - totals[:, low - start]) > 3 * (high - low)).T

    def forget(self, before: float) -> None:
        drop = min(max(0, int(before / self.seconds) - 1 - self.first), self.flags.shape[1] - 1)
        self.flags = self.flags[:, drop:]
        self.first += drop


def piece_samples(rate: float) -> int:
    """The samples in a piece, which is judged as a whole and lasts about a second."""
    return max(2, round(rate))


def piece_seconds(rate: float) -> float:
    return piece_samples(rate) / rate


def surveyed(blocks: Iterable[Signal], rate: float) -> Iterator[tuple[Signal, Survey]]:
    """Give each block with its survey, in whole seconds and then whatever is left as one piece."""
    size = piece_samples(rate)
    for block in in_multiples(blocks, size):
        yield block, survey(block, min(size, block.shape[1]), rate)


def derive_and_judge(
    blocks: Iterable[tuple[Signal, Array | None, Survey | None]], montage: Montage, rate: float, calibrated: bool
) -> Iterator[tuple[Signal, Array]]:
    """Give each block in the montage, with the (channel, piece) flags of what is usable in it.

    The blocks are whole seconds, but for the last, and may come with flags of what is known not to be EEG, and with
    their survey. Judging comes before any filter, which would turn a rail into a plausible wave.
    """
    piece = piece_samples(rate)
    depends = (np.abs(montage.weights) > 0.4).astype(np.float32)
    flags = None
    for block, not_eeg, seconds in blocks:
        derived = montage.apply(block)
        if block.shape[1] < piece // 4 and flags is not None:
            flags = flags[:, -1:]
        else:
            size = min(piece, block.shape[1])
            seconds = seconds or survey(block, size, rate)
            flags = faults(seconds if derived is block else survey(derived, size, rate), calibrated) == 0
            if derived is not block:  # against a dead electrode, a pair shows the other one and looks alive
                flags &= depends @ (seconds.extreme >= _RAILED) == 0
        if not_eeg is not None and not_eeg.any():
            flags = flags & (depends @ (not_eeg > 0) == 0)
        yield derived, flags


def faults(pieces: Survey, calibrated: bool) -> Array:
    """Find each (channel, piece)'s fault, as an index into `FAULTS`."""
    variance = pieces.variance
    mains = pieces.mains
    flat = variance <= (_FLAT_UV**2 if calibrated else 0)
    # An open input picks up the mains and little else. Hum on a sound channel filters out, so the bar is high.
    open_input = (mains > 0.999 * variance) | ((mains > 0.95 * variance) & (mains > 1000**2))
    disconnected = open_input | ~(variance < (_HUGE_UV**2 if calibrated else np.inf))
    return np.select([flat, pieces.extreme >= _RAILED, disconnected], [1, 2, 3]).astype(np.int8)


def judged_ahead(blocks: Iterable[Signal], filling: Usable) -> tuple[Iterator[Signal], Usable]:
    """Draw the blocks on another thread. Their flags cross over with them, so the two threads share nothing."""
    usable = replace(filling)

    def with_new_flags() -> Iterator[tuple[Signal, Array]]:
        for block in blocks:
            yield block, filling.flags
            filling.flags = filling.flags[:, :0]

    def received() -> Iterator[Signal]:
        for block, flags in ahead(with_new_flags()):
            usable.flags = np.hstack([usable.flags, flags])
            yield block

    return received(), usable


class Bridge:
    """A bridge over off-scale seconds, which hold the value before them. What comes back at another level is moved."""

    def __init__(self, limit: float = OFF_SCALE_UV, keeps_level: bool = False) -> None:
        """Bridge so that a filter meets no step at all or, with `keeps_level`, none beyond the `limit`."""
        self._limit = limit
        self._keeps_level = keeps_level
        self._raw: Array | None = None
        """Each channel's last sample as it came."""
        self._last: Array = np.empty(0)
        self._shift: Array = np.empty(0)
        self._is_off: Array = np.empty(0)

    def __call__(self, block: Signal, seconds: Survey) -> tuple[Signal, Array]:
        """Bridge a block of the whole pieces that were surveyed, and flag each (channel, piece) that was bridged."""
        if self._raw is None:
            self._raw = block[:, 0]
            self._is_off = np.zeros(len(block), bool)
            self._last = np.where(np.abs(self._raw) < _LARGEST_OFFSET * self._limit, self._raw, 0)
            self._shift = np.zeros(len(block), np.float32)
        pieces = block.reshape(len(block), seconds.range.shape[1], -1)
        jump = np.abs(pieces[:, :, 0] - np.column_stack([self._raw, pieces[:, :-1, -1]]))
        swing = np.where(np.abs(seconds.mean) < _LARGEST_OFFSET * self._limit, np.maximum(seconds.range, jump), np.inf)
        self._raw = block[:, -1].copy()
        off = ~(swing <= self._limit)
        if len(touched := np.flatnonzero(off.any(axis=1) | self._is_off | (self._shift != 0))):
            pieces = pieces.copy()
            for channel in touched.tolist():
                self._bridge(channel, pieces[channel], swing[channel], off[channel])
            block = pieces.reshape(block.shape)
        self._last = block[:, -1].copy()
        return block, off

    def _bridge(self, channel: int, pieces: Array, swing: Array, off: Array) -> None:
        """Bridge one channel in place, in both `pieces` and `off`."""
        last = self._last[channel]
        shift = self._shift[channel]
        was_off = self._is_off[channel]
        for at, piece in enumerate(pieces):
            off[at] |= was_off and swing[at] > _RECOVERED * self._limit
            if off[at]:
                piece[:] = last
            else:
                if was_off:
                    stays = self._keeps_level and abs(last - piece[0]) <= self._limit
                    shift = 0 if stays else last - piece[0]
                piece += shift
            last = piece[-1]
            was_off = off[at]
        self._shift[channel] = shift
        self._is_off[channel] = was_off


def check_amplitude(recording: OpenRecording, picks: Sequence[int]) -> None:
    """Refuse a recording whose typical second is too small or too large to be EEG in the unit it states.

    The leads may have been off for most of it, so a few seconds of a plausible size are enough.
    """
    spreads = [_spreads(piece, rate) for piece, rate in probes(recording, picks, 1)] if recording.calibrated else []
    every = sorted(spread for second in spreads for spread in second)
    typical = every[len(every) // 2] if every else _PLAUSIBLE_UV[0]
    if _PLAUSIBLE_UV[0] <= typical <= _PLAUSIBLE_UV[1]:
        return
    plausible = sum(_CLEARLY_UV[0] <= np.median(second) <= _CLEARLY_UV[1] for second in spreads if second)
    if plausible < 2:
        raise EegtoolError(
            f"{recording.path}: its typical amplitude, {typical:.3g} uV, is not plausible for EEG, so the unit is "
            "probably wrong. Set the true one with --unit (nV, uV, mV or V)."
        )


def _spreads(piece: Signal, rate: float) -> list[float]:
    variance, extreme, mains, _, _ = survey(piece, piece.shape[1], rate)
    return [*np.sqrt((variance - mains)[(extreme < _RAILED) & (mains < 0.99 * variance)])]


def off_scale_limit(recording: OpenRecording, picks: Sequence[int], least: float = OFF_SCALE_UV) -> float:
    """Choose the limit for a recording whose unit is unchecked. Wrong by 1,000, its EEG must not seem off scale."""
    sizes = [
        np.median(np.maximum(100 * piece.std(axis=1), np.abs(piece.mean(axis=1)) / 10))
        for piece, _ in probes(recording, picks, 1)
    ]
    return max(least, float(np.median(sizes))) if sizes else least


def probes(recording: OpenRecording, picks: Sequence[int], seconds: float) -> Iterator[tuple[Signal, float]]:
    """Read a dozen short pieces from across the longest segment, each with its rate. A live source gives none."""
    longest = max(recording.segments, key=lambda segment: segment.duration, default=None)
    if longest is None or not math.isfinite(longest.duration):
        return
    seconds = min(seconds, longest.duration)
    channels = recording.channels
    for rate in {channels[pick].rate for pick in picks}:
        same = [pick for pick in picks if channels[pick].rate == rate]
        for start in sorted({int((longest.duration - seconds) * step / 11) for step in range(12)}):
            first = round((longest.position + start) * rate)
            scales = [channels[pick].scale for pick in same]
            if (piece := recording.source.read(same, scales, first, max(2, int(seconds * rate)))).shape[1] > 1:
                yield piece, rate


class _Screened(NamedTuple):
    block: Signal
    """The signal, with its off-scale seconds bridged."""
    kinds: Array
    """The (channel, piece) indices into `NOT_EEG`."""
    seconds: Survey | None
    """The block's survey, unless bridging has changed it."""


def screened(blocks: Iterable[Signal], rate: float, bridge: Bridge, live: bool = False) -> Iterator[_Screened]:
    """Give each block with what in it is not EEG.

    It takes some seconds to tell noise or a repeat. Unless the signal is `live`, they are waited for and marked too.
    """
    size = piece_samples(rate)
    recent_signal = None
    recent_bands = None
    held: deque[_Screened] = deque()
    for raw, seconds in surveyed(blocks, rate):
        block, off = bridge(raw, seconds)
        kinds = (off * OFF_SCALE).astype(np.int8)
        if block.shape[1] < size and held:
            kinds = np.maximum(kinds, held[-1].kinds[:, -1:])
        held.append(_Screened(block, kinds, seconds if block is raw else None))
        if block.shape[1] >= size and rate >= _LOWEST_RATE:
            repeat, recent_signal = _repeats_in(block, recent_signal, size)
            noise, recent_bands = _noise_in(block, seconds, recent_bands, rate)
            is_ripple = (repeat == 2) & (seconds.range < _RIPPLE_UV)
            faint = np.maximum(noise, repeat * is_ripple)
            for kind, covered in ((_NOISE, faint), (_TEST_SIGNAL, repeat * ~is_ripple)):
                _mark(held, np.minimum(covered, 1 if live else REACH), kind)
        while held and (live or _pieces_in(held) - held[0].kinds.shape[1] >= REACH):
            yield held.popleft()
    yield from held


def _pieces_in(held: deque[_Screened]) -> int:
    return sum(each.kinds.shape[1] for each in held)


def _mark(held: deque[_Screened], covered: Array, kind: int) -> None:
    """Mark held pieces. For each piece of the last block, `covered` says how many up to it are of this kind."""
    if not covered.any():
        return
    count = _pieces_in(held)
    marked = np.zeros((len(covered), REACH + count), bool)
    for back in range(int(covered.max())):
        stop = REACH + count - back
        marked[:, stop - covered.shape[1] : stop] |= covered > back
    at = REACH
    for _, kinds, _ in held:
        kinds[marked[:, at : at + kinds.shape[1]] & (kinds < kind)] = kind
        at += kinds.shape[1]


def _repeats_in(block: Signal, recent: Signal | None, size: int) -> tuple[Array, Signal]:
    """Find what repeats in a block, and give the `recent` signal for the next. Only the block's opening is copied."""
    recent = block[:, :0] if recent is None else recent
    opening = np.hstack([recent, block[:, : REACH * size]])
    found = repeats(opening, size, recent.shape[1] // size)
    if block.shape[1] <= REACH * size:
        return found, opening[:, -REACH * size :]
    return np.hstack([found, repeats(block, size, REACH)]), block[:, -REACH * size :].copy()


def _noise_in(block: Signal, seconds: Survey, recent: Array | None, rate: float) -> tuple[Array, Array]:
    """Find an amplifier's own noise in a block, and give the `recent` band powers for the next.

    Such noise is small, white and steady. Suppressed EEG is as small, but has a shape.
    """
    # The variance that it can have over the whole spectrum, with room to spare.
    widest = 2 * _NOISE_UV**2 * rate / 2 / _BANDS[-1]
    small = (seconds.variance > 0) & (seconds.variance - seconds.mains < widest)
    bands = np.zeros((*small.shape, len(_BANDS) - 1), np.float32)
    if recent is None:
        recent = np.zeros((len(block), _MOST, bands.shape[2]), np.float32)
    # Only a run that is long enough, or may yet become so, is worth its spectra.
    wanted = _in_long_runs(small)
    # Every such run has one of these probes, and in real EEG nearly all of them are too large.
    probed = wanted & (np.arange(small.shape[1]) % REACH == 0)
    if wanted.any():
        pieces = block.reshape(*small.shape, round(rate))
        bands[probed] = _band_powers(pieces[probed] - seconds.mean[probed, None])
        wanted[probed] = bands[probed].any(axis=1)
        wanted = _in_long_runs(wanted) & ~probed
        bands[wanted] = _band_powers(pieces[wanted] - seconds.mean[wanted, None])
    bands = np.concatenate([recent, bands], axis=1)
    return REACH * _is_white(bands), bands[:, -_MOST:]


def _in_long_runs(flags: Array) -> Array:
    """Keep the flags that lie in runs of at least `REACH`, or in runs that touch either end."""
    index = np.arange(flags.shape[1], dtype=np.int32)
    last_gap = np.maximum.accumulate(np.where(flags, -REACH - 1, index), axis=1)
    next_gap = np.minimum.accumulate(np.where(flags, len(index) + REACH, index)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(next_gap - last_gap > REACH)


def _band_powers(pieces: Array) -> Array:
    """Measure each piece's power in the bands, with zeros for a piece that is not faint."""
    # Under this taper, the bins' powers add up to three times the variance.
    powers = np.add.reduceat(np.square(magnitudes(pieces, _BANDS[-1])), _BANDS[:-1], axis=1) / 3
    return powers * (powers.sum(axis=1, keepdims=True) < _NOISE_UV**2)


def _is_white(bands: Array) -> Array:
    """Flag white noise in (channel, second, band) after the first `_MOST` seconds, by the faint run up to each."""
    power = bands.sum(axis=2)
    index = np.arange(bands.shape[1])
    length = np.minimum(index - np.maximum.accumulate(np.where(power > 0, -1, index), axis=1), _MOST)[:, _MOST:]
    white = length >= REACH
    if white.any():
        channel, second = np.nonzero(white)
        count = length[white]
        last = second + _MOST

        def mean(values: Array) -> Array:
            totals = np.cumsum(values, axis=1, dtype=np.float64)
            return (totals[channel, last] - totals[channel, last - count]).T / count

        widths, by_band = np.diff(_BANDS), mean(bands) + 1e-12
        total = by_band.sum(axis=0)
        uneven = np.log(total / widths.sum()) - widths @ np.log(by_band / widths[:, None]) / widths.sum()
        unsteady = np.log(total) - mean(np.log(power + 1e-12))
        white[white] = (uneven < _UNEVEN + _BY_CHANCE / count) & (unsteady < _UNSTEADY + _UNSTEADY_BY_CHANCE / count)
        is_fainter = np.zeros_like(white)
        is_fainter[channel, second] = total < _ALONE_UV**2
        white &= is_fainter | (2 * white.sum(axis=0) >= len(white))
    return white


def spans_by_kind(kinds: Array, onset: float, seconds: float) -> Iterator[tuple[str, float, float]]:
    """Find the spans in which any channel of a (channel, piece) table has each kind."""
    for index, name in enumerate(NOT_EEG[1:], 1):
        found = np.asarray((kinds == index).any(axis=0))
        yield from ((name, start, end) for start, end in (onset + runs(found) * seconds).tolist())


def described(not_eeg: Mapping[str, Iterable[Span]]) -> str:
    """Describe what is not EEG, as in `amplifier noise at 0-60 s`."""
    parts = []
    for kind, spans in not_eeg.items():
        briefest = 0 if kind == NOT_EEG[OFF_SCALE] else _BRIEFEST
        if times := [f"{onset:.0f}-{end:.0f} s" for onset, end in spans if end - onset >= briefest]:
            parts.append(f"{kind} at {listing(times, 3)}")
    return "; ".join(parts)
