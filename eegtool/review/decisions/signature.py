"""What ties a review to its recording: the signal itself, whatever the file's name, place or header."""

import zlib
from dataclasses import dataclass

import numpy as np

from eegtool.io.recordings.recording import Recording

_PROBES, _PROBE_SAMPLES = 8, 256


@dataclass(frozen=True)
class Signature:
    samples: int
    """In each of the fastest channels."""
    seconds: float
    """The recording's length."""
    checksum: int

    def fits(self, recording: Recording) -> bool:
        """It still does when a recording that was being written has grown."""
        return samples_in(recording) >= self.samples and _checksum(recording, self.samples) == self.checksum


def signature_of(recording: Recording) -> Signature:
    samples = samples_in(recording)
    return Signature(samples, recording.duration, _checksum(recording, samples))


def samples_in(recording: Recording) -> int:
    return round(recording.stored * max((channel.rate for channel in recording.channels), default=0))


def _checksum(recording: Recording, samples: int) -> int:
    """Of whether each sample rises, in a few spans. No unit, option or processor's rounding changes that."""
    fastest = max((channel.rate for channel in recording.channels), default=0)
    picks = [at for at, channel in enumerate(recording.channels) if channel.rate == fastest]
    count = min(_PROBE_SAMPLES, samples)
    checksum = 0
    for probe in range(_PROBES if count else 0):
        first = (samples - count) * probe // (_PROBES - 1)
        values = recording.source.read(picks, [1.0] * len(picks), first, count)
        checksum = zlib.crc32(np.packbits(values[:, 1:] > values[:, :-1]).tobytes(), checksum)
    return checksum
