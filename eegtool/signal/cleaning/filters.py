"""Band-pass and notch filtering of a stream of blocks. Where the blocks are cut does not show in the result."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels.sos import Cascade


def settling(sos: Array) -> int:
    """Samples until the filter's slowest mode has decayed to 1e-5 of its size."""
    a1, a2 = sos[:, 4].astype(complex), sos[:, 5]
    spread = np.sqrt(a1 * a1 - 4 * a2)
    radius = float(np.abs([spread - a1, spread + a1]).max(initial=0) / 2)
    if not radius < 1:
        raise ValueError("the filter is not stable")
    decay = math.ceil(math.log(1e-5) / math.log(radius)) if radius else 0
    return decay + 2 * len(sos)


def causal(blocks: Iterable[Signal], sos: Array) -> Iterator[Signal]:
    """One-way filtering: `scipy.signal.sosfilt`, started in the steady state of the first sample."""
    return map(Cascade(sos), blocks)


def zero_phase(blocks: Iterable[Signal], sos: Array) -> Iterator[Signal]:
    """Forward and backward filtering: `scipy.signal.sosfiltfilt`, running `settling(sos)` samples behind its input.

    The forward pass keeps its state from block to block. Each backward pass starts far enough ahead to have forgotten
    where it started.
    """
    margin = settling(sos)
    first_order_sections = int(min(np.count_nonzero(sos[:, 2] == 0), np.count_nonzero(sos[:, 5] == 0)))
    order = 2 * len(sos) - first_order_sections
    pad = 3 * (order + 1)  # as SciPy pads
    forward = Cascade(sos)
    held = recent = None
    for block in _opening_with(blocks, pad + 1):
        if held is None or recent is None:
            forward(2 * block[:, :1] - block[:, pad:0:-1])
            held = recent = block[:, :0]
        recent = np.hstack([recent, block[:, -pad - 1 :]])[:, -pad - 1 :]
        joined = np.empty((len(block), held.shape[1] + block.shape[1]), np.float32)
        joined[:, : held.shape[1]] = held
        forward(block, joined[:, held.shape[1] :])
        held = joined[:, -margin:].copy()
        if joined.shape[1] > margin:
            yield Cascade(sos, backward=True)(joined, joined)[:, :-margin]
    if held is not None and recent is not None:
        joined = np.hstack([held, forward(2 * recent[:, -1:] - recent[:, -2::-1])])
        yield Cascade(sos, backward=True)(joined, joined)[:, : held.shape[1]]


def _opening_with(blocks: Iterable[Signal], samples: int) -> Iterator[Signal]:
    """The same stream, with a first block of at least `samples` if there are that many."""
    stream = iter(blocks)
    first = next(stream, None)
    if first is None:
        return
    while first.shape[1] < samples and (block := next(stream, None)) is not None:
        first = np.hstack([first, block])
    yield first
    del first
    yield from stream
