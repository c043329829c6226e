"""Tell which seconds of which channels are EEG at all, and not a flat, railed or disconnected input.

A signal is judged in pieces of about a second, and a piece that is off scale is bridged. A few probes tell whether a
whole recording's unit is plausible.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._threads import ahead
from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording
from eegtool.kernels.statistics import Survey, survey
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
        low = np.clip(np.floor(onsets / self.seconds + 1e-6).astype(int) - self.first, 0, last - 1)
        high = np.clip(np.ceil((onsets + length) / self.seconds - 1e-6).astype(int) - self.first, low + 1, last)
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
