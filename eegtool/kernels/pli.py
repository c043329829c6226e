"""Phase lag index (Stam, Nolte and Daffertshofer 2007)."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def phase_lag_index(real: Array, imaginary: Array) -> Array:
    """(window, channel, channel), from the two parts of an analytic signal, each (window, channel, sample)."""
    out = np.empty((*real.shape[:2], real.shape[1]), np.float32)
    _compiled.phase_lag_index(np.ascontiguousarray(real, np.float32), np.ascontiguousarray(imaginary, np.float32), out)
    return out
