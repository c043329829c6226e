"""The discrete wavelet transform with Daubechies' wavelet of four vanishing moments, and its bands' sizes."""

import math

import numpy as np

from eegtool._types import Array
from eegtool.kernels._numba import kernel

_SCALING = np.array(
    [
        0.2303778133088965,
        0.7148465705529157,
        0.6308807679298589,
        -0.027983769416859854,
        -0.18703481171909309,
        0.030841381835560764,
        0.0328830116668852,
        -0.010597401785069032,
    ],
    np.float32,
)
_WAVELET = _SCALING[::-1] * np.array([1, -1] * 4, np.float32)
_TAPS = len(_SCALING)


@kernel
def halved(rows: Array) -> tuple[Array, Array]:
    """Split (row, sample) data into its approximation and its detail. Beyond its ends, each row is mirrored."""
    samples = rows.shape[1]
    count = (samples + _TAPS - 1) // 2
    approximation = np.empty((len(rows), count), np.float32)
    detail = np.empty((len(rows), count), np.float32)
    source = (np.arange(2 * count + _TAPS - 2) + 2 - _TAPS) % (2 * samples)
    source = np.minimum(source, 2 * samples - 1 - source).astype(np.uint32)
    even = np.empty(len(source) // 2, np.float32)
    odd = np.empty(len(source) // 2, np.float32)
    for row in range(len(rows)):
        for at in range(len(even)):
            even[at] = rows[row, source[2 * at]]
            odd[at] = rows[row, source[2 * at + 1]]
        for at in range(count):
            low = high = np.float32(0)
            for pair in range(_TAPS // 2):
                low += _SCALING[2 * pair] * even[at + pair] + _SCALING[2 * pair + 1] * odd[at + pair]
                high += _WAVELET[2 * pair] * even[at + pair] + _WAVELET[2 * pair + 1] * odd[at + pair]
            approximation[row, at] = low
            detail[row, at] = high
    return approximation, detail


@kernel
def sizes(rows: Array) -> Array:
    """Give each row's mean absolute value, standard deviation and mean square, as (3, row)."""
    out = np.empty((3, len(rows)), np.float32)
    samples = rows.shape[1]
    for row in range(len(rows)):
        absolute = total = squares = 0.0
        for at in range(samples):
            value = np.float64(rows[row, at])
            absolute += abs(value)
            total += value
            squares += value * value
        out[0, row] = absolute / samples
        out[1, row] = math.sqrt(max(squares / samples - (total / samples) ** 2, 0.0))
        out[2, row] = squares / samples
    return out
