"""Fuzzy entropy (Chen et al. 2007) with m = 2, n = 2 and r = 0.2, on standardised series."""

import math

import numpy as np

from eegtool._threads import threaded_map
from eegtool._types import Array
from eegtool.kernels._numba import inlined, kernel

_F = np.float32
_ABREAST = 16
_FEWEST_FOR_SERIES = 80
"""With fewer templates, their pairs take less time than `_similarity_on_a_line` does."""
_REACH, _NEGLIGIBLE = 5.0, 1e-7
"""The distance at which a similarity is negligible, and the weight at which a term of the series is."""
# The similarity exp(-d^2 / r) is 2^(-d^2) of series that are scaled by this.
_SCALE = math.sqrt(math.log2(math.e) / 0.2)


def fuzzy_entropy(series: Array, threads: int = 1) -> Array:
    """Compute the entropy along the last axis. It is 0 for a series that is constant or shorter than 4."""
    rows = np.ascontiguousarray(series, _F).reshape(-1, series.shape[-1])
    parts = np.array_split(rows, threads)
    return np.concatenate(list(threaded_map(_entropies, parts, threads))).reshape(series.shape[:-1])


@inlined
def _half_to_the(x: np.float32) -> np.float32:
    """Compute 2^-x to a relative 3e-6, in operations that vectorise. The library's `exp` is a call for each value."""
    x = x if x < _F(100) else _F(100)
    whole = np.int32(x)
    rest = x - _F(whole)
    power = _F(0.99999813) + rest * (
        _F(-0.6930502) + rest * (_F(0.23940596) + rest * (_F(-0.05321311) + rest * _F(0.00684102)))
    )
    return power * np.int32((np.int32(127) - whole) << np.int32(23)).view(_F)


@inlined
def _add_pairs(u: Array, v: Array, u_later: Array, v_later: Array, sums: Array) -> None:
    for at in range(len(u_later)):
        du = u[at] - u_later[at]
        dv = v[at] - v_later[at]
        a = du * du
        b = dv * dv
        c = (du + dv) * (du + dv)
        a = a if a > b else b
        sums[at] += _half_to_the(a if a > c else c)


@inlined
def _add_pairs_on_a_line(w: Array, w_later: Array, sums: Array) -> None:
    for at in range(len(w_later)):
        distance = w[at] - w_later[at]
        sums[at] += _half_to_the(distance * distance)


@inlined
def _turn(angle: np.float32) -> tuple[np.float32, np.float32]:
    """Compute the cosine and sine of an angle within pi of 0, by Taylor's series for half of it."""
    half = _F(0.5) * angle
    cosine = sine = _F(1)
    for order in (11, 9, 7, 5, 3, 1):
        cosine = _F(1) - cosine * half * half * _F(1 / (order * (order + 1)))
        sine = _F(1) - sine * half * half * _F(1 / ((order + 1) * (order + 2)))
    sine *= half
    return cosine * cosine - sine * sine, _F(2) * sine * cosine


@inlined
def _similarity_on_a_line(w: Array, work: Array) -> float:
    """Add up 2^(-d^2) over all pairs of points on a line. `work` has four rows as long as `w`.

    That is a convolution with a Gaussian, so some twenty terms of its Fourier series stand in for thousands of pairs.
    """
    step_cos, step_sin, cosines, sines = work[0], work[1], work[2], work[3]
    low = high = w[0]
    for at in range(len(w)):
        low = w[at] if w[at] < low else low
        high = w[at] if w[at] > high else high
    period = high - low + _REACH
    if not period < math.inf:
        return math.nan
    for at in range(len(w)):
        step_cos[at], step_sin[at] = _turn((w[at] - _F(0.5) * (low + high)) * _F(2 * math.pi / period))
        cosines[at] = 1
        sines[at] = 0
    falling = math.exp(-((math.pi / period) ** 2) / math.log(2))
    total = 0.0
    weight = 1.0
    ratio = falling
    while (weight := weight * ratio) > _NEGLIGIBLE:  # the k-th term's is falling^(k^2)
        ratio *= falling * falling
        real = imaginary = _F(0)
        for at in range(len(w)):
            cosine = cosines[at] * step_cos[at] - sines[at] * step_sin[at]
            sine = cosines[at] * step_sin[at] + sines[at] * step_cos[at]
            cosines[at] = cosine
            sines[at] = sine
            real += cosine
            imaginary += sine
        total += weight * float(real * real + imaginary * imaginary)
    in_both_orders = math.sqrt(math.pi / math.log(2)) / period * (len(w) ** 2 + 2 * total)
    return (in_both_orders - len(w)) / 2  # which had each point with itself


@kernel
def _entropies(rows: Array) -> Array:
    """Compute each row's entropy. Rows are interleaved, so that all pairs of templates at a lag make one long loop.

    Without its mean, a template of three samples is (u, v, -u - v), and that of its first two is (-w, w).
    """
    out = np.zeros(len(rows), _F)
    templates = rows.shape[1] - 2
    if templates < 2:
        return out
    interleaved = _on_cache_lines(5, templates * _ABREAST)
    work = np.empty((5, templates), _F)
    spreads = np.empty(_ABREAST)
    for first in range(0, len(rows), _ABREAST):
        lanes = min(_ABREAST, len(rows) - first)
        size = templates * lanes
        u = interleaved[0, :size]
        v = interleaved[1, :size]
        w = interleaved[2, :size]
        of_two = interleaved[3, :size]
        of_three = interleaved[4, :size]
        interleaved[3:] = 0
        for lane in range(lanes):
            x = rows[first + lane]
            spread = spreads[lane] = _spread(x)
            scale = _F(_SCALE / 3 / spread if spread > 0 else 0)
            for at in range(templates):
                rise = (x[at + 1] - x[at]) * scale
                next_rise = (x[at + 2] - x[at + 1]) * scale
                u[at * lanes + lane] = -rise - rise - next_rise
                v[at * lanes + lane] = rise - next_rise
                w[at * lanes + lane] = work[0, at] = _F(1.5) * rise
            if templates >= _FEWEST_FOR_SERIES:
                of_two[lane] = _similarity_on_a_line(work[0], work[1:])
        for lag in range(lanes, size, lanes):
            _add_pairs(u, v, u[lag:], v[lag:], of_three)
        if templates < _FEWEST_FOR_SERIES:
            for lag in range(lanes, size, lanes):
                _add_pairs_on_a_line(w, w[lag:], of_two)
        for lane in range(lanes):
            two = three = 0.0
            for at in range(lane, size, lanes):
                two += of_two[at]
                three += of_three[at]
            out[first + lane] = math.log(two / three) if spreads[lane] > 0 else spreads[lane]
    return out


@inlined
def _on_cache_lines(rows: int, size: int) -> Array:
    room = np.empty(rows * size + 16, _F)
    skipped = (64 - np.int64(room.ctypes.data) % 64) // 4
    return room[skipped : skipped + rows * size].reshape(rows, size)


@inlined
def _spread(x: Array) -> float:
    total = squares = 0.0
    for at in range(len(x)):
        value = np.float64(x[at]) - x[0]
        total += value
        squares += value * value
    variance = squares / len(x) - (total / len(x)) ** 2
    return 0.0 if variance < 0 else math.sqrt(variance)
