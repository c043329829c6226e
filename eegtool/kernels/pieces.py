"""Sum up spectra over pieces of a few frames each."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def piece_moments(magnitudes: Array, usable: Array, size: int) -> Array:
    """(piece, channel, 2, bin): the mean and variance of the logs of each `size` frames' usable magnitudes.

    `magnitudes` is (frame, channel, bin) and `usable` is (frame, channel). The frames must make whole pieces.
    """
    frames, channels, bins = magnitudes.shape
    out = np.empty((frames // size, channels, 2, bins), np.float32)
    if out.size:
        values = np.ascontiguousarray(magnitudes, np.float32)
        _compiled.piece_moments(values, np.ascontiguousarray(usable, np.uint8), size, out)
    return out
