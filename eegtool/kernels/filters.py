"""Recursive and polyphase filters over a signal that arrives in blocks."""

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]

TAPS_AT_A_TIME = 8
"""The number that a phase's length must be a multiple of."""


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


class Polyphase:
    """A polyphase resampler.

    With p as `n * down`, output n is the dot product of `taps[p % up]` with the input from sample `p // up` on.
    """

    def __init__(self, taps: Array, down: int, opening: Signal) -> None:
        """Start with (up, length) `taps`. `opening` is the input's first samples, fewer than that length."""
        self._taps = np.ascontiguousarray(taps, np.float32)
        self._down = down
        self._held = opening
        self._position = 0
        """The place of the next output, in `up`ths of a sample from the start of what is held."""

    def __call__(self, block: Signal) -> Signal:
        """Give all the outputs that this block completes. Only its two ends are copied."""
        up, length = self._taps.shape
        held = self._held.shape[1]
        out = np.empty((len(block), self._outputs_within(held + block.shape[1])), np.float32)
        seam = np.hstack([self._held, block[:, :length]])
        at_seam = self._outputs_within(seam.shape[1])
        self._filter(seam, self._position, out[:, :at_seam])
        in_block = self._position + at_seam * self._down - held * up
        self._filter(block, in_block, out[:, at_seam:])

        used, self._position = divmod(self._position + out.shape[1] * self._down, up)
        self._held = seam[:, used:] if block.shape[1] <= length else block[:, used - held :].copy()
        return out

    def _filter(self, signal: Signal, position: int, out: Signal) -> None:
        _compiled.polyphase(signal, self._taps, self._down, position, out)

    def _outputs_within(self, samples: int) -> int:
        up, length = self._taps.shape
        last_position = (samples - length + 1) * up - 1
        return max(0, (last_position - self._position) // self._down + 1)


class Halfband(Polyphase):
    """A resampler with one phase and a `down` of 2, whose odd taps are all zero but the one before the middle."""

    def _filter(self, signal: Signal, position: int, out: Signal) -> None:
        (taps,) = self._taps
        _compiled.halfband(signal, taps[::2].copy(), taps[len(taps) // 2 - 1], position, out)
