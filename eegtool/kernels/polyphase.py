"""A polyphase filter over a signal that arrives in blocks."""

import numpy as np

from eegtool._types import Array, Signal
from eegtool.kernels import _compiled  # type: ignore[attr-defined]

TAPS_AT_A_TIME = 8
"""A phase's length must be a multiple of this."""


class Polyphase:
    """With p as `n * down`, output n is the dot product of `taps[p % up]` with the input from sample `p // up` on."""

    def __init__(self, taps: Array, down: int, opening: Signal) -> None:
        """`taps` is (up, length). `opening` is the input's first samples, fewer than that length."""
        self._taps = np.ascontiguousarray(taps, np.float32)
        self._down = down
        self._held = opening
        self._position = 0
        """Of the next output, in `up`ths of a sample from the start of what is held."""

    def __call__(self, block: Signal) -> Signal:
        """All the outputs that this block completes. Only its two ends are copied."""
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
    """The same for one phase and a `down` of 2, where all the odd taps are zero but the one before the middle."""

    def _filter(self, signal: Signal, position: int, out: Signal) -> None:
        (taps,) = self._taps
        _compiled.halfband(signal, taps[::2].copy(), taps[len(taps) // 2 - 1], position, out)
