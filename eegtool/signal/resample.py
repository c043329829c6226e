"""Change the rate of a stream of blocks: with soxr, or with a filter no sharper than a model's band needs.

soxr lets nothing fold back below half the new rate. With `decimate`, what folds back may land above the band, where the
model's own filter takes it out. Every model's scores depend on its numbers.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import BLOCK_VALUES
from eegtool.kernels.filters import TAPS_AT_A_TIME, Halfband, Polyphase
from eegtool.signal.stream import joined

REACH = 64
"""The samples of the lower rate that soxr's filter needs on either side. Beyond them it is under 1e-3 of its peak."""
_ATTENUATION_DB = 80
_LOWEST_EDGE, _HIGHEST_EDGE = 0.4, 0.45
"""The passband's edges, as shares of the new rate. A lower band is given the first, since its own edge is gentle."""
_MOST_PHASES = 64
_LONGEST_DELAY = 64
"""More samples at the new rate than all the filters together hold back."""
_HALF = Fraction(1, 2)


def resample(blocks: Iterable[Signal], rate: float, target: float, reach: int = 2 * REACH) -> Iterator[Signal]:
    """Resample overlapping pieces with soxr, running `reach` samples of the lower rate behind the input.

    soxr's own streams hold back up to 14 s at EEG rates, which a live alarm cannot wait for.
    """
    ratio = _ratio(rate, target)
    if ratio == 1:
        yield from blocks
        return
    import soxr

    up, down = ratio.numerator, ratio.denominator
    margin = math.ceil(reach * max(1, down / up))
    # A piece must start where the two grids of samples meet, which is every `down` samples of the input.
    lead = -(-margin // down) * down
    held = None
    start = -lead
    done = 0

    def convert(signal: Signal, stop: int) -> Signal:
        level = signal[:, :1]  # soxr takes all before and after to be zero, so an offset would ring
        out = soxr.resample((signal - level).T, down, up, "HQ").T
        first = start * up // down
        return np.add(out[:, done - first : stop - first], level, order="C")

    for whole in blocks:
        size = whole.shape[1] or 1
        if up > down:  # a block would grow
            size = max(margin, math.ceil(BLOCK_VALUES / len(whole) / ratio))
        for block in (whole[:, at : at + size] for at in range(0, whole.shape[1], size)):
            held = joined(np.repeat(block[:, :1], lead, axis=1) if held is None else held, block)
            if (stop := (start + held.shape[1] - margin) * up // down) > done:
                yield convert(held, stop)
                keep = (stop * down // up - margin) // down * down
                held = held[:, keep - start :]
                start = keep
                done = stop
    if held is not None and (stop := max(1, round((start + held.shape[1]) * ratio))) > done:
        yield convert(np.pad(held, ((0, 0), (0, margin)), "edge"), stop)


def can_decimate(rate: float, target: float, top: float) -> bool:
    """Whether `decimate` can make this change of rate, for a band that reaches up to `top` Hz."""
    ratio = _ratio(rate, target)
    return ratio < 1 and _steps_of(ratio)[-1].numerator <= _MOST_PHASES and top <= _HIGHEST_EDGE * target


def decimate(blocks: Iterable[Signal], rate: float, target: float, top: float) -> Iterator[Signal]:
    """Lower the rate, and give each sample as soon as its input has come. Beyond its ends, the signal stays level."""
    ratio = _ratio(rate, target)
    filters: list[Polyphase] = []
    read = 0
    given = 0
    for block in blocks:
        if not block.shape[1]:
            continue
        filters = filters or _filters(ratio, max(top / target, _LOWEST_EDGE), block[:, :1])
        last = block[:, -1:].copy()
        out = _through(filters, block)
        read += block.shape[1]
        given += out.shape[1]
        if out.shape[1]:
            yield out
    remaining = max(1, round(read * ratio)) - given
    if filters and remaining > 0:
        yield _through(filters, np.repeat(last, math.ceil(_LONGEST_DELAY / ratio), axis=1))[:, :remaining]


def _steps_of(ratio: Fraction) -> list[Fraction]:
    """Split a ratio into halvings and a last step.

    Halving is cheap, since what it folds lies far above the band. So the sharp filter comes last, at a low rate.
    """
    steps = []
    while ratio < _HALF:
        steps.append(_HALF)
        ratio *= 2
    return [*steps, ratio]


def _filters(ratio: Fraction, edge: float, first: Signal) -> list[Polyphase]:
    """Design each step's filter. `edge` is the passband's, as a share of the final rate."""
    filters = []
    to_come = ratio
    for step in _steps_of(ratio):
        to_come /= step
        # An earlier step must also fold nothing into the last one's slope, or mains hum could get through there.
        slope_end = min((1 - edge) * to_come, _HIGHEST_EDGE)
        taps = design_taps(step, edge if to_come == 1 else max(edge * to_come, slope_end))
        opening = np.repeat(first, taps.shape[1] // 2 - 1, axis=1)
        filters.append((Halfband if step == _HALF else Polyphase)(taps, step.denominator, opening))
    return filters


def _through(filters: list[Polyphase], block: Signal) -> Signal:
    for step in filters:
        block = step(block)
    return block


def _ratio(rate: float, target: float) -> Fraction:
    return Fraction(target / rate).limit_denominator(100_000)


@lru_cache(8)
def design_taps(ratio: Fraction, edge: float) -> Array:
    """Design a (phase, tap) sinc under a Kaiser window. It falls from `edge` to 1 - `edge` times the new rate."""
    transition = 2 * np.pi * (1 - 2 * edge) * float(ratio)
    wanted = (_ATTENUATION_DB - 7.95) / (2.285 * transition)  # Kaiser's estimate, as is beta below
    length = TAPS_AT_A_TIME * math.ceil(0.99 * wanted / TAPS_AT_A_TIME)
    phases = np.arange(ratio.numerator)[:, None] / ratio.numerator
    offsets = np.arange(length) - (length // 2 - 1) - phases
    beta = 0.1102 * (_ATTENUATION_DB - 8.7)
    taps = np.sinc(offsets * float(ratio)) * np.i0(beta * np.sqrt(1 - np.square(2 * offsets / length)))
    return taps / taps.sum(axis=1, keepdims=True)
