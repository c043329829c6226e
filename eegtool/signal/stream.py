"""Ways to cut a stream of blocks anew."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from eegtool._types import Signal


def joined(held: Signal | None, block: Signal) -> Signal:
    return block if held is None or not held.shape[1] else np.hstack([held, block])


def in_multiples(blocks: Iterable[Signal], samples: int) -> Iterator[Signal]:
    """Cut a stream into blocks whose lengths are multiples of `samples`, and then whatever is left."""
    held = None
    for block in blocks:
        held = joined(held, block)
        if whole := held.shape[1] // samples * samples:
            yield held[:, :whole]
            held = held[:, whole:]
    if held is not None and held.shape[1]:
        yield held


def in_pieces(blocks: Iterable[Signal], samples: int) -> Iterator[Signal]:
    """Cut a stream into blocks of `samples` each, and then whatever is left."""
    for block in in_multiples(blocks, samples):
        yield from (block[:, at : at + samples] for at in range(0, block.shape[1], samples))


def with_margins(
    blocks: Iterable[Signal], before: int, after: int, function: Callable[[Signal, int, int], Signal]
) -> Iterator[Signal]:
    """Call `function(signal, first, last)` for the result of samples `first` to `last`, with margins at hand."""
    held = None
    first = 0
    for block in blocks:
        held = joined(held, block)
        if (last := held.shape[1] - after) > first:
            yield function(held, first, last)
            held = held[:, max(0, last - before) :]
            first = min(last, before)
    if held is not None and held.shape[1] > first:
        yield function(held, first, held.shape[1])


def side_by_side(streams: Sequence[Iterator[Signal]]) -> Iterator[Signal]:
    """Join streams into one with the channels of all, as long as the shortest."""
    held: list[Signal | None] = [None] * len(streams)
    while True:
        ready = []
        for block, stream in zip(held, streams):
            if (block is None or not block.shape[1]) and (block := next(stream, None)) is None:
                return
            ready.append(block)
        common = min(block.shape[1] for block in ready)
        yield np.vstack([block[:, :common] for block in ready])
        held = [block[:, common:] for block in ready]
