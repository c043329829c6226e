"""Fuzzy entropy (Chen et al. 2007) with m = 2, n = 2 and r = 0.2, on standardised series."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from eegtool._threads import threaded_map
from eegtool._types import Array

# All of fastmath but for "no NaN or infinity", so that a diverged result stays visibly so.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(**_OPTIONS, forceinline=True)
_F = np.float32
_ABREAST = 8
# The similarity exp(-d^2 / r) is 2^(-d^2) of series that are scaled by this.
_SCALE = math.sqrt(math.log2(math.e) / 0.2)


def fuzzy_entropy(series: Array, threads: int = 1) -> Array:
    """Compute the entropy along the last axis. It is 0 for a series that is constant or shorter than 4."""
    rows = np.ascontiguousarray(series, _F).reshape(-1, series.shape[-1])
    parts = np.array_split(rows, threads)
    return np.concatenate(list(threaded_map(_entropies, parts, threads))).reshape(series.shape[:-1])


def _kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function free of the GIL, and cache it on disk wherever Numba finds a folder that it may write to."""
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # a read-only install and no home folder
        return numba.njit(function, nogil=True, **_OPTIONS)


@_inlined
def _half_to_the(x: np.float32) -> np.float32:
    """Compute 2^-x to a relative 3e-6, in operations that vectorise. The library's `exp` is a call for each value."""
    x = x if x < _F(100) else _F(100)
    whole = np.int32(x)
    rest = x - _F(whole)
    power = _F(0.99999813) + rest * (
        _F(-0.6930502) + rest * (_F(0.23940596) + rest * (_F(-0.05321311) + rest * _F(0.00684102)))
    )
    return power * np.int32((np.int32(127) - whole) << np.int32(23)).view(_F)


@_inlined
def _add_pairs(u: Array, v: Array, u_later: Array, v_later: Array, of_two: Array, of_three: Array) -> None:
    for at in range(len(u_later)):
        du = u[at] - u_later[at]
        dv = v[at] - v_later[at]
        a = du * du
        b = dv * dv
        c = (du + dv) * (du + dv)
        half = _F(0.5) * (du - dv)
        a = a if a > b else b
        of_two[at] += _half_to_the(half * half)
        of_three[at] += _half_to_the(a if a > c else c)


@_kernel
def _entropies(rows: Array) -> Array:
    """Compute each row's entropy. Rows are interleaved, so that all pairs of templates at a lag make one long loop.

    Without its mean, a template of three samples is (u, v, -u - v), and that of its first two is (u - v, v - u) / 2.
    """
    out = np.zeros(len(rows), _F)
    templates = rows.shape[1] - 2
    if templates < 2:
        return out
    work = np.empty((4, templates * _ABREAST), _F)
    for first in range(0, len(rows), _ABREAST):
        lanes = min(_ABREAST, len(rows) - first)
        size = templates * lanes
        work[:] = 0
        u = work[0, :size]
        v = work[1, :size]
        of_two = work[2, :size]
        of_three = work[3, :size]
        for lane in range(lanes):
            x = rows[first + lane]
            spread = _spread(x)
            scale = _F(_SCALE / 3 / spread if spread > 0 else 0)
            for at in range(templates):
                rise = (x[at + 1] - x[at]) * scale
                next_rise = (x[at + 2] - x[at + 1]) * scale
                u[at * lanes + lane] = -rise - rise - next_rise
                v[at * lanes + lane] = rise - next_rise
        for lag in range(lanes, size, lanes):
            _add_pairs(u, v, u[lag:], v[lag:], of_two, of_three)
        for lane in range(lanes):
            two = three = 0.0
            for at in range(lane, size, lanes):
                two += of_two[at]
                three += of_three[at]
            out[first + lane] = math.log(two / three)
    return out


@_inlined
def _spread(x: Array) -> float:
    total = squares = 0.0
    for at in range(len(x)):
        value = np.float64(x[at]) - x[0]
        total += value
        squares += value * value
    return math.sqrt(max(0.0, squares / len(x) - (total / len(x)) ** 2))
