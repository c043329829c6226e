"""Tell 50 Hz hum from 60 Hz."""

from collections.abc import Sequence

import numpy as np

from eegtool.io.recordings.recording import Recording
from eegtool.signal.quality.usable import probes


def mains_frequency(recording: Recording, picks: Sequence[int]) -> float | None:
    """The one whose peak stands highest over its surroundings, or None where neither has twice their power."""
    heights: dict[float, list[float]] = {50.0: [], 60.0: []}
    for piece, rate in probes(recording, picks, 4):
        hz = np.fft.rfftfreq(piece.shape[1], 1 / rate)
        power = np.abs(np.fft.rfft((piece - piece.mean(1, keepdims=True)) * np.hanning(piece.shape[1]))) ** 2 + 1e-12
        for mains, found in heights.items():
            away = np.abs(hz - mains)
            at = away <= 0.5
            around = (away > 1.5) & (away <= 6)
            if at.any() and around.any() and 2 * mains < rate:
                found += (power[:, at].mean(1) / power[:, around].mean(1)).tolist()
    height, mains = max((float(np.mean(np.log(found or [1]))), mains) for mains, found in heights.items())
    return mains if height > np.log(2) else None
