"""Convert between a signal and the records of an EDF or BDF file."""

from collections.abc import Iterable, Iterator

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def decode(records: Array, starts: Array, samples: int, width: int, gains: Array, offsets: Array) -> Signal:
    """Decode (record, byte) data.

    Channel `c` has `samples` integers of `width` bytes from byte `starts[c]` of each record, and its values are
    `integer * gains[c] + offsets[c]`.
    """
    out = np.empty((len(starts), len(records) * samples), np.float32)
    _compiled.decode(records, starts, samples, width, gains, offsets, out)
    return out


def encode(blocks: Iterable[Signal], size: int, bottoms: Array, steps: Array) -> Iterator[Array]:
    """Encode each block's whole records, as (record, channel, `size`) 16-bit integers.

    The lowest integer of channel `c` stands for `bottoms[c]`, and each next one for `steps[c]` more. The last record is
    filled up with its final sample.
    """
    begun = np.empty((len(bottoms), 0), np.int16)
    for block in blocks:
        whole, left = divmod(begun.shape[1] + block.shape[1], size)
        records = np.empty((whole + 1, len(block), size), np.int16)
        records[0, :, : begun.shape[1]] = begun
        _compiled.encode(block, bottoms, steps, records, begun.shape[1])
        begun = records[whole, :, :left]
        yield records[:whole]
    if begun.shape[1]:
        yield np.pad(begun, ((0, 0), (0, size - begun.shape[1])), "edge")[None]
