"""Synthetic signals that are added to training clips: lookalikes, steady interference, and seizures."""

import numpy as np
from numpy.random import Generator

from eegtool._types import Array
from eegtool.training.variation.example import Example
from eegtool.training.variation.lookalikes import KINDS, bank

_KIND_ODDS = np.array([kind.weight for kind in KINDS]) / sum(kind.weight for kind in KINDS)

_LINE_HZ, _LINE_SIZE = (2, 25), (0.2, 4.5)
"""Sizes are multiples of the clip's own."""
_UNSTEADY_LINES = 0.3

_SEIZURE_SECONDS, _SEIZURE_FIRST_HZ, _SEIZURE_SLOWING = (12, 70), (3, 12), (0.3, 0.85)
_LEAST_SCORED_SECONDS = 6


def add_lookalike(example: Example, size: float, rng: Generator) -> None:
    channels, samples = example.signal.shape
    index = rng.choice(len(KINDS), p=_KIND_ODDS)
    kind, waves = KINDS[index], bank(example.needs.rate, example.needs.band)[index]
    two = waves[rng.integers(len(waves), size=2)]
    sources = np.take(two, rng.integers(waves.shape[1]) + np.arange(samples), 1, mode="wrap")
    shown: Array = np.less(rng.random(channels), kind.reach)
    shown[rng.integers(channels)] = True
    mixing = rng.normal(0, 1, (channels, 2)) * [0.8, 0.4] * shown[:, None] * size * _between(kind.microvolts, rng)
    example.signal += mixing.astype(np.float32) @ sources


def add_line(example: Example, rng: Generator) -> None:
    """Interference with harmonics, in both the signal and its background."""
    channels, hz = (len(example.signal), 1), _between(_LINE_HZ, rng)
    size = example.size * _between(_LINE_SIZE, rng) * np.exp(rng.normal(0, 0.5, channels))
    wobble = 0.15 * (rng.random() < _UNSTEADY_LINES)
    cycles = hz * example.time + wobble * _wander(example, 3, rng)
    envelope = np.exp(wobble * _wander(example, 2, rng))
    for harmonic, share in ((1, 1.0), (2, rng.uniform(-0.5, 0.6)), (3, rng.uniform(-0.4, 0.4))):
        if share > 0 and harmonic * hz < example.hz[-1]:
            example.signal += share * size * envelope * np.sin(2 * np.pi * (harmonic * cycles + rng.random(channels)))
            bins = (example.hz - harmonic * hz) / example.hz[0] + 1e-4
            under_hann_taper = np.abs(np.sinc(bins) / (1 - bins**2))
            _show_in_background(example, (share * size * under_hann_taper).astype(np.float32), not wobble, rng)


def _show_in_background(example: Example, line: Array, is_steady: bool, rng: Generator) -> None:
    """As the real background would: a line that is weak or unsteady passes for part of the EEG."""
    line = line * (example.spectrum > 0)
    standing_out = line / np.maximum(example.spectrum, 1e-6)
    known = np.clip(standing_out * rng.uniform(0.3, 0.6) - 0.6, 0, 1 if is_steady else rng.uniform(0, 0.9))
    example.lines += known * line * rng.normal(1, 0.03)
    example.spectrum = np.sqrt(example.spectrum**2 * (1 - known / 2) + (1 - known) * line**2)


def add_seizure(example: Example, sizes: tuple[float, float], rng: Generator) -> None:
    """A sharp rhythm that slows, with an exact onset and end, which real labels seldom have."""
    channels, rate = (len(example.signal), 1), example.needs.rate
    middles = example.middles[example.scored] / rate
    length = rng.uniform(*_SEIZURE_SECONDS)
    onset = rng.uniform(middles[0] - length + _LEAST_SCORED_SECONDS, middles[-1] - _LEAST_SCORED_SECONDS)
    elapsed = example.time - onset

    course = np.linspace(0, np.log(rng.uniform(*_SEIZURE_SLOWING)), 5) + rng.normal(0, 0.08, 5)
    course = np.interp(elapsed / length, np.linspace(0, 1, 5), course)
    hz = _between(_SEIZURE_FIRST_HZ, rng) * np.exp(course + rng.uniform(0.03, 0.12) * _wander(example, 0.4, rng))
    phase = 2 * np.pi * np.cumsum(hz) / rate + rng.normal(0, 0.6, channels)
    sharpness, wave = rng.uniform(0.15, 0.75), np.zeros(example.signal.shape)
    for harmonic in range(1, 7):
        within_band = 1 / np.sqrt(1 + (harmonic * hz / 25) ** 16)
        wave += sharpness ** (harmonic - 1) * np.cos(harmonic * phase + rng.normal(0, 0.5)) * within_band

    edges = np.clip(np.minimum(elapsed / 2, length - elapsed), 0, 1)
    growth = np.interp(elapsed / length, [0, 0.5, 1], [rng.uniform(0.4, 1), 1, rng.uniform(0.6, 1.3)])
    envelope = edges * growth * np.exp(0.25 * _wander(example, 0.7, rng))
    reach = rng.random(channels) ** rng.uniform(0.5, 3)
    example.signal += example.size * _between(sizes, rng) * reach / reach.max() * envelope * wave / wave.std()
    example.label = np.where((onset < middles) & (middles < onset + length), 1, example.label)


def _between(bounds: tuple[float, float], rng: Generator) -> float:
    """Evenly on a log scale."""
    return float(np.exp(rng.uniform(*np.log(bounds))))


def _wander(example: Example, seconds: float, rng: Generator) -> Array:
    """(sample,): noise of about unit size that changes over this many seconds."""
    knots = np.arange(0, example.time[-1] + 2 * seconds, seconds)
    return np.interp(example.time, knots, rng.normal(size=len(knots)))
