"""Synthetic artefacts and sleep patterns: things that are large or rhythmic, and are not seizures.

The training corpus has little of either. Each function draws one waveform with a typical peak near 1.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from eegtool._types import Array
from eegtool.signal.filters import design

_RATE, _SECONDS, _VARIANTS = 256, 48, 96
_TIME = np.arange(_RATE * _SECONDS) / _RATE


@cache
def _band_pass(low: float, high: float) -> Array:
    return design(_RATE, (low, high), order=2)


def _noise(rng: Generator, low: float, high: float) -> Array:
    wave = signal.sosfilt(_band_pass(low, high), rng.normal(size=len(_TIME)))
    return wave / wave.std()


def _pulse_train(rng: Generator, interval: float, jitter: float, shape: Array, spread: float = 0.3) -> Array:
    """Repeat `shape`, `interval` seconds apart give or take a share `jitter`."""
    intervals = interval * np.exp(rng.normal(0, jitter, int(3 * _SECONDS / interval) + 2))
    times = np.cumsum(intervals) - rng.uniform(0, interval)
    times = times[(times > 0) & (times < _SECONDS)]
    wave = np.zeros(len(_TIME) + len(shape))
    sizes = np.exp(rng.normal(0, spread, len(times)))
    for start, size in dict(zip((times * _RATE).astype(int).tolist(), sizes)).items():  # at most one a sample
        wave[start : start + len(shape)] += size * shape
    return wave[: len(_TIME)]


def _bump(seconds: float) -> Array:
    return np.hanning(max(3, round(seconds * _RATE)))


def _episodes(rng: Generator, shortest: float = 2, longest: float = 25) -> Array:
    length = rng.uniform(shortest, longest)
    episode = signal.windows.tukey(round(length * _RATE), 0.4)
    return np.minimum(_pulse_train(rng, length * rng.uniform(1, 2), 0.4, episode), 1.5)


def _pops(rng: Generator) -> Array:
    decay = np.exp(-np.arange(2 * _RATE) / _RATE / rng.uniform(0.02, 1))
    signs = 1, -rng.random()
    return np.sum(
        [sign * _pulse_train(rng, rng.uniform(0.4, 6), rng.uniform(0.5, 1), decay, 0.7) for sign in signs], axis=0
    )


def _movement(rng: Generator) -> Array:
    return _noise(rng, 0.2, rng.uniform(1, 6)) * np.exp(0.6 * _noise(rng, 0.05, 0.8)) * _episodes(rng) / 2


def _clipping(rng: Generator) -> Array:
    wave = 3 * _movement(rng) + _pops(rng)
    return np.clip(wave + 0.1 * _noise(rng, 5, 60), -rng.uniform(0.2, 1), rng.uniform(0.2, 1))


def _loose_contact(rng: Generator) -> Array:
    """A contact that makes and breaks: steps between levels, with noise."""
    steps = np.cumsum(rng.normal(size=len(_TIME)) * (rng.random(len(_TIME)) < rng.uniform(1, 15) / _RATE))
    return (steps + rng.uniform(0, 0.5) * _noise(rng, 1, 80)) * _episodes(rng, 5, 40) / 2


def _muscle(rng: Generator) -> Array:
    return _noise(rng, rng.uniform(10, 25), 90) * np.exp(0.4 * _noise(rng, 0.1, 2)) * _episodes(rng)


def _chewing(rng: Generator) -> Array:
    bursts = _pulse_train(rng, rng.uniform(0.5, 1.1), 0.12, _bump(rng.uniform(0.2, 0.45)))
    return bursts * (_noise(rng, 15, 90) + rng.uniform(0, 1)) * _episodes(rng, 6, 35)


def _blinks(rng: Generator) -> Array:
    return _pulse_train(rng, rng.uniform(0.5, 4), rng.uniform(0.3, 0.7), _bump(rng.uniform(0.25, 0.5)))


def _heart(rng: Generator) -> Array:
    beat = np.concatenate([_bump(0.06), -rng.random() * _bump(0.05), np.zeros(_RATE // 8), 0.25 * _bump(0.18)])
    return _pulse_train(rng, rng.uniform(0.45, 1.1), 0.04, beat, 0.08)


def _hum(rng: Generator) -> Array:
    """Mains that comes and goes. The filter removes the hum, and leaves its edges."""
    return 10 * np.sin(2 * np.pi * rng.choice([50, 60]) * _TIME) * (_noise(rng, 0.1, 3) > 0)


def _interference(rng: Generator) -> Array:
    """A machine that is switched on. Unlike a seizure, it keeps its frequency and its size exactly."""
    phase = 2 * np.pi * np.exp(rng.uniform(np.log(2), np.log(25))) * _TIME
    wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 6))
    return wave * (rng.uniform(-20, 30) < _TIME)


def _spindles(rng: Generator) -> Array:
    """Light sleep: spindles, and K-complexes."""
    rhythm = np.sin(2 * np.pi * rng.uniform(11, 15) * _TIME)
    spindles = rhythm * _pulse_train(rng, rng.uniform(3, 8), 0.5, _bump(rng.uniform(1, 2.5)))
    complexes = _pulse_train(rng, rng.uniform(4, 15), 0.6, np.concatenate([-_bump(0.35), 0.7 * _bump(0.7)]))
    return 0.4 * spindles + 1.5 * complexes


def _slow_waves(rng: Generator) -> Array:
    return _noise(rng, 0.5, rng.uniform(1.5, 3)) * 0.6 + 0.3 * _spindles(rng)


def _alpha(rng: Generator) -> Array:
    hz = rng.uniform(8, 12)
    return _noise(rng, hz - 0.5, hz + 0.5) * 0.6


class Lookalike(NamedTuple):
    draw: Callable[[Generator], Array]
    microvolts: tuple[float, float]
    reach: float
    """The share of the channels that it shows in."""
    weight: float
    """How often it is used."""


LOOKALIKES = (
    Lookalike(_pops, (50, 1500), 0.3, 1.5),
    Lookalike(_movement, (50, 1500), 0.7, 2.5),
    Lookalike(_clipping, (150, 2500), 0.6, 1.5),
    Lookalike(_loose_contact, (30, 1000), 0.4, 1.5),
    Lookalike(_muscle, (20, 200), 0.6, 1),
    Lookalike(_chewing, (40, 300), 0.6, 1),
    Lookalike(_blinks, (50, 400), 0.4, 1),
    Lookalike(_heart, (15, 150), 0.7, 0.5),
    Lookalike(_hum, (20, 300), 0.5, 0.25),
    Lookalike(_interference, (10, 150), 0.7, 0.5),
    Lookalike(_spindles, (30, 150), 0.8, 1),
    Lookalike(_slow_waves, (50, 250), 1.0, 1),
    Lookalike(_alpha, (20, 100), 0.6, 1),
)


@cache
def bank(rate: float, band: tuple[float, float]) -> Array:
    """Draw waveforms as they would reach the network, resampled and filtered: (lookalike, variant, sample)."""
    rng = np.random.default_rng(0)
    up, down = Fraction(rate / _RATE).limit_denominator(_RATE).as_integer_ratio()
    drawn = ([lookalike.draw(rng) for _ in range(_VARIANTS)] for lookalike in LOOKALIKES)
    waves = [signal.resample_poly(variants, up, down, axis=1) for variants in drawn]
    return signal.sosfilt(design(rate, band), waves).astype(np.float32)
