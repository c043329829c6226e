"""Spectra against their backgrounds."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def contrast(magnitude: Array, usual: Array, lines: Array, index: Array) -> Array:
    """(window, channel, bin) to (window, channel, 2 * bin). `index` gives each window its row of `usual` and `lines`.

    With m as |magnitude - lines|, the first half is log(m / usual + 0.5), up to log(200). The second half is
    4 sqrt(m / |m|) - 1, where |m| is the norm over the bins.
    """
    windows, channels, bins = magnitude.shape
    out = np.empty((windows, channels, 2 * bins), np.float32)
    if out.size:
        _compiled.contrast(
            *map(_with_adjacent_bins, (magnitude, usual, lines)), np.ascontiguousarray(index, np.int64), out
        )
    return out


def _with_adjacent_bins(table: Array) -> Array:
    is_ready = table.dtype == np.float32 and table.strides[2] == table.itemsize
    return table if is_ready else np.array(table, np.float32, order="C")
