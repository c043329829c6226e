"""Tell the seconds of a raw signal that are not EEG, although they are neither flat nor railed.

Every model's scores depend on the numbers here.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._errors import listing
from eegtool._spans import Span
from eegtool._types import Array, Signal, runs
from eegtool.kernels.spectra import magnitudes
from eegtool.kernels.statistics import REACH, Survey, repeats
from eegtool.signal.quality.usable import Bridge, piece_samples, surveyed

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
    if wanted.any():
        bands[wanted] = _band_powers(block.reshape(*small.shape, round(rate))[wanted] - seconds.mean[wanted, None])
    bands = np.concatenate([recent, bands], axis=1)
    return REACH * _is_white(bands), bands[:, -_MOST:]


def _in_long_runs(flags: Array) -> Array:
    """Keep the flags that lie in runs of at least `REACH`, or in runs that touch either end."""
    padded = np.pad(flags, ((0, 0), (REACH - 1, REACH - 1)), constant_values=True)
    starts = sliding_window_view(padded, REACH, axis=1).all(axis=2)
    return np.asarray(sliding_window_view(starts, REACH, axis=1).any(axis=2))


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
