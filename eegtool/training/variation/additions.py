"""Synthetic signals that are added to training clips: lookalikes and interference."""

import numpy as np
from numpy.random import Generator

from eegtool._types import Array
from eegtool.training.variation.example import Example, between
from eegtool.training.variation.lookalikes import KINDS, bank

_KIND_ODDS = np.array([kind.weight for kind in KINDS]) / sum(kind.weight for kind in KINDS)

_LINE_HZ, _LINE_SIZE = (2, 25), (0.2, 4.5)
"""Sizes are multiples of the clip's own."""
_UNSTEADY_LINES = 0.3

_NEW_LINE_HZ = (2, 18)
_NEW_LINE_SIZE = (0.5, 5)
_LINE_DRIFT = (0.003, 0.1)


def add_lookalike(example: Example, size: float, rng: Generator) -> None:
    channels, samples = example.signal.shape
    index = rng.choice(len(KINDS), p=_KIND_ODDS)
    kind = KINDS[index]
    waves = bank(example.needs.rate, example.needs.band)[index]
    two = waves[rng.integers(len(waves), size=2)]
    sources = np.take(two, rng.integers(waves.shape[1]) + np.arange(samples), 1, mode="wrap")
    shown: Array = np.less(rng.random(channels), kind.reach)
    shown[rng.integers(channels)] = True
    mixing = rng.normal(0, 1, (channels, 2)) * [0.8, 0.4] * shown[:, None] * size * between(kind.microvolts, rng)
    example.signal += mixing.astype(np.float32) @ sources


def add_line(example: Example, rng: Generator) -> None:
    """Interference with harmonics, in both the signal and its background."""
    channels = (len(example.signal), 1)
    hz = between(_LINE_HZ, rng)
    size = example.size * between(_LINE_SIZE, rng) * np.exp(rng.normal(0, 0.5, channels))
    wobble = 0.15 if rng.random() < _UNSTEADY_LINES else 0.0
    cycles = hz * example.time + wobble * example.wander(3, rng)
    envelope = np.exp(wobble * example.wander(2, rng))
    for harmonic, share in ((1, 1.0), (2, rng.uniform(-0.5, 0.6)), (3, rng.uniform(-0.4, 0.4))):
        if share > 0 and harmonic * hz < example.hz[-1]:
            example.signal += share * size * envelope * np.sin(2 * np.pi * (harmonic * cycles + rng.random(channels)))
            _show_in_background(example, _under_the_taper(example, harmonic * hz, share * size), not wobble, rng)


def _show_in_background(example: Example, line: Array, is_steady: bool, rng: Generator) -> None:
    """As the real background would: a line that is weak or unsteady passes for part of the EEG."""
    line = line * (example.spectrum > 0)
    standing_out = line / np.maximum(example.spectrum, 1e-6)
    known = np.clip(standing_out * rng.uniform(0.3, 0.6) - 0.6, 0, 1 if is_steady else rng.uniform(0, 0.9))
    example.lines += known * line * rng.normal(1, 0.03)
    example.spectrum = np.sqrt(example.spectrum**2 * (1 - known / 2) + (1 - known) * line**2)


def add_new_line(example: Example, rng: Generator) -> None:
    """Interference that starts, stops or wanders, and so is not in the background as it is in the signal.

    It changes over tens of seconds. A seizure changes from one cycle to the next.
    """
    channels = (len(example.signal), 1)
    time = example.time
    first_hz = between(_NEW_LINE_HZ, rng)
    hz = first_hz * np.exp(between(_LINE_DRIFT, rng) * example.wander(rng.uniform(8, 40), rng))
    cycles = np.cumsum(hz) / example.needs.rate
    start, stop = rng.uniform(-0.6, 0.8) * time[-1], rng.uniform(0.6, 2.5) * time[-1]
    edges = np.clip(np.minimum(time - start, stop - time) / between((0.1, 8), rng), 0, 1)
    envelope = edges * np.exp(rng.uniform(0, 0.4) * example.wander(rng.uniform(3, 20), rng))
    size = example.size * between(_NEW_LINE_SIZE, rng) * np.exp(rng.normal(-0.3, 0.5, channels))
    shift = rng.random(channels) * rng.choice([0, 0.1, 1])
    was_there = start < 0 and rng.random() < 0.5
    earlier_hz = first_hz * np.exp(rng.normal(0, 0.12))
    earlier_size = size * rng.uniform(0.2, 1)
    richness = rng.uniform(0, 0.8 if first_hz > 4.5 else 0.4)  # a sharp wave that starts at 3 Hz is an absence
    for harmonic in range(1, 7):
        share = 1 if harmonic == 1 else rng.uniform(0.3, 1) * richness ** (harmonic - 1)
        if share > 0.03 and harmonic * hz.max() < example.hz[-1]:
            example.signal += share * size * envelope * np.sin(2 * np.pi * (harmonic * (cycles + shift) + rng.random()))
            if was_there:
                line = _under_the_taper(example, harmonic * earlier_hz, share * earlier_size)
                _show_in_background(example, line, False, rng)


def _under_the_taper(example: Example, hz: float, size: Array) -> Array:
    """(channel, frequency): a sine's magnitudes in a frame of the background."""
    bins = (example.hz - hz) / example.hz[0] + 1e-4
    return (size * np.abs(np.sinc(bins) / (1 - bins**2))).astype(np.float32)
