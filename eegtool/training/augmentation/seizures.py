"""Synthetic seizures. They have an exact onset and end, which real labels seldom have."""

import numpy as np
from numpy.random import Generator

from eegtool._types import Array
from eegtool.training.augmentation.example import Example, between

USUAL_SECONDS = (12, 70)
BRIEF_SECONDS = (4, 14)
_FIRST_HZ = (3, 12)
_SLOWING = (0.3, 0.85)
_LEAST_SCORED_SECONDS = 6

_ABSENCE_SECONDS = (3.5, 20)
_ABSENCE_FIRST_HZ = (2.6, 4.2)
_ABSENCE_SIZE = (2.5, 20)
_CYCLE = np.arange(128) / 128


def add_seizure(
    example: Example, sizes: tuple[float, float], rng: Generator, seconds: tuple[float, float] = USUAL_SECONDS
) -> None:
    """A sharp rhythm that slows. Sizes are multiples of the clip's own."""
    channels = (len(example.signal), 1)
    rate = example.needs.rate
    length = rng.uniform(*seconds)
    elapsed = example.time - _labelled_onset(example, length, rng)

    course = np.linspace(0, np.log(rng.uniform(*_SLOWING)), 5) + rng.normal(0, 0.08, 5)
    course = np.interp(elapsed / length, np.linspace(0, 1, 5), course)
    hz = between(_FIRST_HZ, rng) * np.exp(course + rng.uniform(0.03, 0.12) * example.wander(0.4, rng))
    phase = 2 * np.pi * np.cumsum(hz) / rate + rng.normal(0, 0.6, channels)
    sharpness = rng.uniform(0.15, 0.75)
    wave = np.zeros(example.signal.shape)
    for harmonic in range(1, 7):
        wave += sharpness ** (harmonic - 1) * np.cos(harmonic * phase + rng.normal(0, 0.5)) * _in_band(harmonic * hz)

    edges = np.clip(np.minimum(elapsed / min(2, length / 6), length - elapsed), 0, 1)
    growth = np.interp(elapsed / length, [0, 0.5, 1], [rng.uniform(0.4, 1), 1, rng.uniform(0.6, 1.3)])
    envelope = edges * growth * np.exp(0.25 * example.wander(0.7, rng))
    reach = rng.random(channels) ** rng.uniform(0.5, 3)
    example.signal += example.size * between(sizes, rng) * reach / reach.max() * envelope * wave / wave.std()


def add_absence(example: Example, rng: Generator) -> None:
    """Spike-and-wave at about 3 Hz, which starts and stops at once and shows nearly everywhere."""
    channels = (len(example.signal), 1)
    length = between(_ABSENCE_SECONDS, rng)
    elapsed = example.time - _labelled_onset(example, length, rng)
    inside = (elapsed > 0) & (elapsed < length)
    elapsed = elapsed[inside]

    unsteadiness = rng.random()
    slowing = (1 - 0.3 * unsteadiness) ** (elapsed / length)
    jitter = np.exp(rng.uniform(0, 0.08) * unsteadiness * example.wander(0.4, rng)[inside])
    hz = between(_ABSENCE_FIRST_HZ, rng) * slowing * jitter
    phase = 2 * np.pi * np.cumsum(hz) / example.needs.rate + rng.normal(0, rng.uniform(0, 0.4), channels)
    wave = np.zeros(phase.shape)
    for harmonic, weight in enumerate(_spike_and_wave(rng), 1):
        wave += np.abs(weight) * np.cos(harmonic * phase + np.angle(weight)) * _in_band(harmonic * hz)

    edges = np.clip(np.minimum(elapsed, length - elapsed) / rng.uniform(0.1, 0.7), 0, 1)
    envelope = edges * np.exp(rng.uniform(0, 0.2) * example.wander(0.5, rng)[inside])
    reach = rng.uniform(rng.uniform(0, 0.7), 1, channels)
    size = example.size * between(_ABSENCE_SIZE, rng)
    example.signal[:, inside] += size * reach / reach.max() * envelope * wave / wave.std()


def _spike_and_wave(rng: Generator) -> Array:
    """The harmonics of one cycle, with the shifts in phase that a filter might give them."""

    def bump(at: float, width: float) -> Array:
        return np.exp(-np.square(((_CYCLE - at + 0.5) % 1 - 0.5) / width) / 2)

    width = rng.uniform(0.02, 0.06)
    spike = bump(0.1, width) - rng.uniform(0, 0.8) * bump(0.1 + 2.5 * width, width)
    wave = bump(rng.uniform(0.3, 0.7), rng.uniform(0.12, 0.25))
    cycle = rng.uniform(0.5, 2.5) * spike + rng.choice([-1, 1, 1]) * wave
    return np.fft.rfft(cycle)[1:11] * np.exp(1j * rng.normal(0, 0.25, 10) + 1j * rng.uniform(0, 1) / np.arange(1, 11))


def _labelled_onset(example: Example, length: float, rng: Generator) -> float:
    """Choose an onset, so that some of the seizure is scored, and label those windows."""
    middles = example.middles[example.scored] / example.needs.rate
    least = min(_LEAST_SCORED_SECONDS, length / 2)
    onset = rng.uniform(middles[0] - length + least, middles[-1] - least)
    example.label = np.where((onset < middles) & (middles < onset + length), 1, example.label)
    return onset


def _in_band(hz: Array) -> Array:
    return 1 / np.sqrt(1 + (hz / 25) ** 16)
