"""The enhancer without torch. One initial state cannot carry 10 s of EEG, so it works on short overlapping pieces."""

import numpy as np

from eegtool.plugin import Array, Runtime, integrate

PIECE, HOP = 32, 24
"""The samples in a piece, and from one to the next: half a second at 64 Hz, of which a quarter is shared."""
PER_STATE = 2
"""Samples decoded from each state of the ODE."""
TIMES = np.arange(PIECE // PER_STATE, dtype=np.float32) / 4


def layout(samples: int, hop: int = HOP) -> tuple[Array, Array]:
    """Give two (piece, PIECE) tables: the sample that each value comes from, and its weight when they are joined."""
    starts = np.unique(np.append(np.arange(0, samples - PIECE, hop), max(0, samples - PIECE)))
    index = np.minimum(starts[:, None] + np.arange(PIECE), samples - 1)
    taper = np.broadcast_to(np.hanning(PIECE + 2)[1:-1], index.shape)
    return index, (taper / np.bincount(index.ravel(), taper.ravel())[index]).astype(np.float32)


def enhance(signal: Array, seen: Array, runtime: Runtime, hop: int = HOP) -> Array:
    """Rebuild (row, sample) data from the samples whose `seen` is 1."""
    index, weights = layout(signal.shape[1], hop)
    out = np.zeros_like(signal)
    for at in range(0, len(signal), rows := max(1, 1024 // len(index))):
        values, flags = (array[at : at + rows, index].reshape(-1, PIECE) for array in (signal, seen))
        code = runtime.run("encoder", values=values, seen=flags)
        states = integrate(code["mean"], TIMES, **runtime.arrays)
        rebuilt = runtime.run("decoder", states=states, level=code["level"], scale=code["scale"])["values"]
        for row, own in zip(out[at : at + rows], rebuilt.reshape(-1, *index.shape) * weights):
            row[:] = np.bincount(index.ravel(), own.ravel())
    return out
