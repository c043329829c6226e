"""Change the rate of a stream of blocks."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from eegtool._types import Signal
from eegtool.io.recordings.recording import BLOCK_VALUES
from eegtool.signal.stream import joined

REACH = 64
"""Samples of the lower rate that soxr's filter needs on either side; its response beyond is under 1e-3 of its peak."""


def resample(blocks: Iterable[Signal], rate: float, target: float, reach: int = 2 * REACH) -> Iterator[Signal]:
    """Resample overlapping pieces with soxr, running `reach` samples of the lower rate behind the input.

    soxr's own streams hold back up to 14 s at EEG rates, which a live alarm cannot wait for.
    """
    ratio = Fraction(target / rate).limit_denominator(100_000)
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
