"""Fourth-order Runge-Kutta for a tanh network, over a batch."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def integrate(start: Array, times: Array, w1: Array, b1: Array, w2: Array, b2: Array) -> Array:
    """Solve dz/dt = w2 tanh(w1 z + b1) + b2 from `start`, (row, state), and return (time, row, state).

    The weights are as `torch.nn.Linear` holds them. If `w1` has one column more than the state, that one is for the
    time. There is one step from each of the `times` to the next, by the 3/8 rule, which is what torchdiffeq calls
    `rk4`.
    """
    _, size = start.shape
    hidden = len(w1)
    if not (w1.shape[1] in (size, size + 1) and w2.shape == (size, hidden) and (len(b1), len(b2)) == (hidden, size)):
        raise ValueError("the weights do not fit each other or the state")
    of_time = np.zeros(hidden) if w1.shape[1] == size else w1[:, size]
    first = _padded(np.column_stack([w1[:, :size], of_time, b1]))
    second = _padded(np.column_stack([w2, b2]))
    out = np.empty((len(times), len(start), size), np.float32)
    if out.size:
        _compiled.integrate(
            np.ascontiguousarray(start, np.float32), np.ascontiguousarray(times, np.float32), first, second, out
        )
    return out


def _padded(weights: Array) -> Array:
    padded = np.zeros((-(-len(weights) // _compiled.RK4_OUTPUTS) * _compiled.RK4_OUTPUTS, weights.shape[1]), np.float32)
    padded[: len(weights)] = weights
    return padded
