"""EDF and BDF records to a signal."""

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
