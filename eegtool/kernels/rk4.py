"""Fourth-order Runge-Kutta for a tanh network, over a batch."""

from itertools import chain
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from eegtool._types import Array
from eegtool.kernels.jit import inlined, kernel

_F = np.float32
# Four outputs of 24 lanes fill twelve of AVX2's sixteen registers, and a window's channels fit one tile.
_LANES, _OUTPUTS, _VECTOR = 24, 4, 8


def integrate(start: Array, times: Array, w1: Array, b1: Array, w2: Array, b2: Array) -> Array:
    """Solve dz/dt = w2 tanh(w1 z + b1) + b2 from `start`, (row, state), and return (time, row, state).

    The weights are as `torch.nn.Linear` holds them. If `w1` has one column more than the state, that one is for the
    time. There is one step from each of the `times` to the next, by the 3/8 rule, which is what torchdiffeq calls
    `rk4`.
    """
    (_, size), hidden = start.shape, len(w1)
    if not (w1.shape[1] in (size, size + 1) and w2.shape == (size, hidden) and (len(b1), len(b2)) == (hidden, size)):
        raise ValueError("the weights do not fit each other or the state")
    first = _padded(np.column_stack([w1[:, :size], np.zeros(hidden) if w1.shape[1] == size else w1[:, size], b1]))
    out = np.empty((len(times), len(start), size), _F)
    if out.size:
        _solve(
            np.ascontiguousarray(start, _F),
            np.ascontiguousarray(times, _F),
            first,
            _padded(np.column_stack([w2, b2])),
            out,
        )
    return out


def _padded(weights: Array) -> Array:
    padded = np.zeros((-(-len(weights) // _OUTPUTS) * _OUTPUTS, weights.shape[1]), _F)
    padded[: len(weights)] = weights
    return padded


@intrinsic
def _multiply(_: Any, weights: Any, inputs: Any, outputs: Any) -> Any:
    """outputs = weights @ inputs, where both are flat (row, lane) arrays.

    This is written in LLVM's vector type so that the sums stay in registers, which Numba's own loops cannot express.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        w, x, y = (context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, arguments))
        rows, columns = cgutils.unpack_tuple(builder, w.shape)
        vector, index = ir.VectorType(ir.FloatType(), _VECTOR), rows.type
        zero, all_first = ir.Constant(vector, None), ir.Constant(ir.VectorType(ir.IntType(32), _VECTOR), None)
        sums = [[cgutils.alloca_once(builder, vector) for _ in range(0, _LANES, _VECTOR)] for _ in range(_OUTPUTS)]

        def vectors(array: Any, row: Any) -> list[Any]:
            start = builder.bitcast(builder.gep(array.data, [builder.mul(row, index(_LANES))]), vector.as_pointer())
            return [builder.gep(start, [index(part)]) for part in range(_LANES // _VECTOR)]

        with cgutils.for_range_slice(builder, index(0), rows, index(_OUTPUTS)) as (top, _):
            block = [builder.add(top, index(offset)) for offset in range(_OUTPUTS)]
            for total in chain(*sums):
                builder.store(zero, total)
            with cgutils.for_range(builder, columns) as column:
                values = [builder.load(pointer, align=4) for pointer in vectors(x, column.index)]
                for row, totals in zip(block, sums):
                    weight = builder.load(builder.gep(w.data, [builder.add(builder.mul(row, columns), column.index)]))
                    spread = builder.shuffle_vector(
                        builder.insert_element(zero, weight, ir.IntType(32)(0)), zero, all_first
                    )
                    for value, total in zip(values, totals):
                        product = builder.fmul(spread, value, flags=["contract"])
                        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
            for row, totals in zip(block, sums):
                for total, pointer in zip(totals, vectors(y, row)):
                    builder.store(builder.load(total), pointer, align=4)
        return context.get_dummy_value()

    return types.void(weights, inputs, outputs), generate


@inlined
def _tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction, cut off where it is within 2e-5. NaN stays NaN."""
    x = _F(6.0) if x > _F(6.0) else x
    x = _F(-6.0) if x < _F(-6.0) else x
    s = x * x
    above = _F(654729075) + s * (_F(91891800) + s * (_F(2837835) + s * (_F(25740) + s * _F(55))))
    below = _F(654729075) + s * (_F(310134825) + s * (_F(18918900) + s * (_F(315315) + s * (_F(1485) + s))))
    return x * above / below


@inlined
def _slope(first: Array, second: Array, point: Array, time: np.float32, hidden: Array, slope: Array) -> None:
    """`point` and `hidden` end in a row of ones, which meets the biases. The time is the row before that in `point`."""
    size, width = (first.shape[1] - 2) * _LANES, (second.shape[1] - 1) * _LANES
    point[size : size + _LANES] = time
    _multiply(first, point, hidden)
    for at in range(width):
        hidden[at] = _tanh(hidden[at])
    hidden[width : width + _LANES] = 1
    _multiply(second, hidden, slope)


@kernel
def _solve(start: Array, times: Array, first: Array, second: Array, out: Array) -> None:
    rows, size = start.shape
    n = size * _LANES
    z, point, hidden = np.zeros(n, _F), np.ones(n + 2 * _LANES, _F), np.empty((len(first) + 1) * _LANES, _F)
    slopes = np.empty((4, len(second) * _LANES), _F)
    k1, k2, k3, k4 = slopes[0], slopes[1], slopes[2], slopes[3]
    for top in range(0, rows, _LANES):
        lanes = min(_LANES, rows - top)
        for lane in range(lanes):
            for state in range(size):
                z[state * _LANES + lane] = out[0, top + lane, state] = start[top + lane, state]
        for step in range(1, len(times)):
            t, h = times[step - 1], times[step] - times[step - 1]
            third = h / _F(3)
            for at in range(n):
                point[at] = z[at]
            _slope(first, second, point, t, hidden, k1)
            for at in range(n):
                point[at] = z[at] + third * k1[at]
            _slope(first, second, point, t + third, hidden, k2)
            for at in range(n):
                point[at] = z[at] + h * k2[at] - third * k1[at]
            _slope(first, second, point, t + third + third, hidden, k3)
            for at in range(n):
                point[at] = z[at] + h * (k1[at] - k2[at] + k3[at])
            _slope(first, second, point, t + h, hidden, k4)
            for at in range(n):
                z[at] += h * _F(0.125) * (k1[at] + _F(3) * (k2[at] + k3[at]) + k4[at])
            for lane in range(lanes):
                for state in range(size):
                    out[step, top + lane, state] = z[state * _LANES + lane]
