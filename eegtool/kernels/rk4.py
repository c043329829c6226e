"""Fourth-order Runge-Kutta for a tanh network, over a batch."""

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


def integrate(start: Array, times: Array, w1: Array, b1: Array, w2: Array, b2: Array) -> Array:
    """Solve dz/dt = w2 tanh(w1 z + b1) + b2, without torch.

    There is one step from each of the times to the next, by the 3/8 rule, which is what torchdiffeq calls
    `rk4`.

    Parameters
    ----------
    start : numpy.ndarray
        (row, state): z at the first of the times.
    times : numpy.ndarray
        (time,), in order.
    w1, b1, w2, b2 : numpy.ndarray
        The weights, as `torch.nn.Linear` holds them. If `w1` has one column more than the state, that is for
        the time.

    Returns
    -------
    numpy.ndarray
        (time, row, state).

    Examples
    --------
    >>> nothing = np.zeros((1, 1))
    >>> integrate(nothing, np.array([0, 1, 2]), nothing, np.zeros(1), nothing, np.ones(1)).ravel().tolist()
    [0.0, 1.0, 2.0]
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
