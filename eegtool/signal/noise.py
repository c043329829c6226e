"""Add noise to a recording's EEG as it is read, to test how a model bears it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.recording import OpenRecording, SampleSource

NOISES = ("gaussian", "salt-and-pepper")
_BLOCK = 4096
"""The samples that one seed makes, so that the noise does not depend on how the signal is read."""
_PROBES = 32
_PEAK = 5.0
"""The height of salt and pepper, in standard deviations of the channel. The ratio then decides how often it falls."""


def with_noise(recording: OpenRecording, kind: str, snr: float, name: str) -> OpenRecording:
    """Add white noise that is `snr` dB below each EEG channel's typical power. The recording's name seeds it."""
    sizes = {}
    for pick in recording.eeg:
        samples = int(recording.stored * recording.channels[pick].rate)
        starts = np.unique(np.linspace(0, max(0, samples - _BLOCK), _PROBES).astype(int)).tolist()
        sizes[pick] = float(np.median([recording.source.read([pick], [1.0], at, _BLOCK).std() for at in starts]))
    seed = zlib.crc32(name.encode(errors="replace"))
    return replace(recording, source=_Noisy(recording.source, sizes, kind, 10 ** (-snr / 10), seed))


@dataclass(frozen=True, eq=False)
class _Noisy:
    source: SampleSource
    sizes: dict[int, float]
    kind: str
    power: float
    """The noise's, as a share of the channel's."""
    seed: int

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        signal = self.source.read(picks, scales, first, count).copy()
        blocks = range(first // _BLOCK, (first + signal.shape[1]) // _BLOCK + 1)
        for row, pick, scale in zip(signal, picks, scales):
            if pick in self.sizes:
                noise = np.concatenate([self._block(pick, number) for number in blocks])
                row += scale * self.sizes[pick] * noise[first % _BLOCK :][: len(row)]
        return signal

    def annotations(self) -> list[Event]:
        return self.source.annotations()

    def _block(self, pick: int, number: int) -> Array:
        rng = np.random.default_rng([self.seed, pick, number])
        if self.kind == "gaussian":
            return np.sqrt(self.power) * rng.normal(size=_BLOCK)
        peak = max(_PEAK, np.sqrt(self.power))
        return peak * rng.choice([-1, 1], _BLOCK) * (rng.random(_BLOCK) < self.power / peak**2)
