"""A recursive filter over many channels at once."""

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]

instruction_set = _compiled.instruction_set


class Cascade:
    """Second-order sections in SciPy's layout, and their state.

    The state starts as if the first sample had always been there, so an offset causes no transient.
    """

    def __init__(self, sos: Array, backward: bool = False) -> None:
        sos = np.asarray(sos, np.float64)
        self._gain = float(np.prod(sos[:, 0] / sos[:, 3]))
        self._k = np.ascontiguousarray(np.hstack([sos[:, 1:3] / sos[:, :1], sos[:, 4:] / sos[:, 3:4]]))
        self._backward = backward
        self._state: Array | None = None

    def __call__(self, signal: Signal, out: Signal | None = None) -> Signal:
        """Filter the next samples into `out`, which may be `signal` itself."""
        if out is None:
            out = np.empty(signal.shape, np.float32)
        if signal.size:
            if self._state is None:
                self._state = self._steady_state(signal[:, -1 if self._backward else 0])
            _compiled.run_sections(signal, out, self._k, self._gain, self._state, self._backward)
        return out

    def _steady_state(self, level: Array) -> Array:
        lanes = np.minimum(np.arange(-(-len(level) // _compiled.SOS_LANES) * _compiled.SOS_LANES), len(level) - 1)
        level = level[lanes].astype(np.float64).reshape(-1, 1, _compiled.SOS_LANES)
        state = np.empty((len(level), len(self._k), 2, _compiled.SOS_LANES))
        for section, (b1, b2, a1, a2) in enumerate(self._k.tolist()):
            inner = level / (1 + a1 + a2)
            state[:, section] = inner
            level = inner * (1 + b1 + b2)
        return state
