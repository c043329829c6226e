"""Vary the training clips until only the EEG itself predicts the label: not the person, montage or amplifier."""

import numpy as np
from numpy.random import Generator
from scipy.signal import resample

from eegtool.plugin import Background, Clips
from eegtool_chanpool import HZ, RATE, no_background
from eegtool_chanpool.additions import add_line, add_lookalike, add_seizure
from eegtool_chanpool.example import Example, as_clips

_ODDS_OF_CHANNELS = {1: 0.08, 2: 0.17, 4: 0.25, 6: 0.2, 8: 0.15, 12: 0.08, 18: 0.07}

# The share of the clips that each change is made to.
_WITH_STRONGEST_CHANNEL = 0.9
_SYNTHETIC_SEIZURE = 0.04
_SYNTHETIC_SEIZURE_IF_NONE = 0.33
"""In a batch without a real one, as when a model is adapted to rejected alarms alone."""
_OTHER_STATE = 0.18
_POOR_CONTACT = 0.1
_STEADY_LINE = 0.2
_LOST_CONTEXT = 0.3

# Seizures get the same treatment, but less of it. With none, an artefact would be proof of background.
_SEIZURES_LOOKALIKE_ODDS, _SEIZURES_LOOKALIKE_SIZE, _SEIZURES_OTHER_STATE = 0.4, 0.25, 0.5

_MOST_TILT = 0.35
_GAIN_SPREAD, _CHANNEL_GAIN_SPREAD = 0.3, 0.1
"""These and the following are in natural logs of amplitude."""
_STATE_GAIN, _STATE_GAIN_SPREAD, _STATE_BUMPS, _STATE_SLOPE, _STATE_CHANNEL_SPREAD = -0.25, 0.35, 0.3, 0.15, 0.15
_MOST_CONTACT_LOSS, _MOST_NOISE = 2.0, 0.15


def augment(clips: Clips, before: int, artefacts: float, stretch: float, rng: Generator) -> Clips:
    """`artefacts` is the share of background clips that get a lookalike; time is scaled by up to `stretch`."""
    background = clips.background or no_background(clips.usable)
    synthetic = _SYNTHETIC_SEIZURE if (clips.label == 1).any() else _SYNTHETIC_SEIZURE_IF_NONE
    examples = [_some_channels(clips, background, at, before, rng) for at in range(len(clips.label))]
    for example in examples:
        if not example.seizure and rng.random() < synthetic:
            add_seizure(example, rng)
        _stretch(example, rng.uniform(-stretch, stretch))
        _another_amplifier(example, rng)
        if rng.random() < artefacts * (_SEIZURES_LOOKALIKE_ODDS if example.seizure else 1):
            for _ in range(rng.integers(1, 3)):
                add_lookalike(example, _SEIZURES_LOOKALIKE_SIZE if example.seizure else 1, rng)
        if rng.random() < _OTHER_STATE:
            _another_state(example, _SEIZURES_OTHER_STATE if example.seizure else 1, rng)
        _blur_background(example, rng)
        if rng.random() < _STEADY_LINE:
            add_line(example, rng)
        if rng.random() < _LOST_CONTEXT:
            _lose_context(example, rng)
    return as_clips(examples, clips)


def _some_channels(clips: Clips, background: Background, at: int, before: int, rng: Generator) -> Example:
    """A random few, but mostly with the one that stands out most: a focal seizure may show in none of the others."""
    live = rng.permutation(np.flatnonzero(clips.usable[at].any(axis=0)))
    usual_slope = np.linalg.norm(background.spectrum[at, -1, live] * HZ, axis=1)
    if rng.random() < _WITH_STRONGEST_CHANNEL and usual_slope.all():
        line_length = np.abs(np.diff(clips.signal[at, live])).mean(axis=1)
        live = np.roll(live, -(line_length / usual_slope).argmax())
    kept = live[: rng.choice(list(_ODDS_OF_CHANNELS), p=list(_ODDS_OF_CHANNELS.values()))]
    usable, spectrum, lines = (table[at][:, kept] for table in (clips.usable, background.spectrum, background.lines))
    return Example(clips.signal[at, kept], usable, clips.label[at].copy(), spectrum, lines, before)


def _stretch(example: Example, share: float) -> None:
    """Slow every rhythm by playing the clip over more windows, and cut it back to its length."""
    windows, samples = len(example.usable), example.signal.shape[1]
    if not (added := round(share * windows / 2)):  # on either side
        return
    size, longer = samples // windows, windows + 2 * added
    slow = resample(example.signal, longer * size, axis=1).astype(np.float32)
    example.signal = np.pad(slow, ((0, 0), (max(0, -added) * size,) * 2))[:, max(0, added) * size :][:, :samples]

    source = np.floor((np.arange(windows) + added + 0.5) * windows / longer).astype(int)
    example.usable = example.usable.take(source, 0, mode="clip") & ((source >= 0) & (source < windows))[:, None]
    scored = source[example.before :][: len(example.label)] - example.before
    known = (scored >= 0) & (scored < len(example.label))
    example.label = np.where(known, example.label.take(scored, mode="clip"), -1)

    slowing = longer / windows
    interpolating = np.maximum(0, 1 - np.abs(HZ[:, None] - np.clip(HZ * slowing, HZ[0], HZ[-1])) / HZ[0])
    filtered_out = np.minimum(1, HZ[-1] / slowing / HZ) ** 16  # what moves in from beyond the band
    example.spectrum = example.spectrum.take(source, 0, mode="clip") @ (interpolating * filtered_out * slowing**0.5)
    example.lines = example.lines.take(source, 0, mode="clip") @ interpolating


def _another_amplifier(example: Example, rng: Generator) -> None:
    """A random polarity, gain and tilt of the spectrum."""
    tilt, channels = rng.uniform(-_MOST_TILT, _MOST_TILT), (len(example.signal), 1)
    gain = np.exp(rng.normal(0, _GAIN_SPREAD) + rng.normal(0, _CHANNEL_GAIN_SPREAD, channels)) / (1 + 0.8 * tilt)
    example.signal[:, 1:] += tilt * example.signal[:, :-1]
    example.signal *= gain * rng.choice([-1, 1], channels)
    response = (gain * np.abs(1 + tilt * np.exp(-2j * np.pi * HZ / RATE))).astype(np.float32)
    example.spectrum *= response
    example.lines *= response


def _another_state(example: Example, strength: float, rng: Generator) -> None:
    """A background from before falling asleep, waking or a mended electrode, so that not every change is a seizure."""
    channels, octaves = len(example.signal), np.log2(HZ)
    bumps = np.interp(octaves, np.linspace(0, octaves[-1], 5), rng.normal(0, _STATE_BUMPS, 5))
    slope = rng.normal(0, _STATE_SLOPE) * (octaves - octaves.mean())
    gains = rng.normal(_STATE_GAIN, _STATE_GAIN_SPREAD) + rng.normal(0, _STATE_CHANNEL_SPREAD, (channels, 1))
    if rng.random() < _POOR_CONTACT:
        gains[rng.random(channels) < 0.5] -= rng.uniform(0, _MOST_CONTACT_LOSS)
    example.spectrum *= np.exp(strength * (gains + bumps + slope)).astype(np.float32)


def _blur_background(example: Example, rng: Generator) -> None:
    """Hide how many minutes it was taken from, which in a corpus of short clips gives the label away."""
    noise = rng.normal(0, rng.uniform(0, _MOST_NOISE), example.spectrum.shape[1:])
    example.spectrum *= np.exp(noise).astype(np.float32)


def _lose_context(example: Example, rng: Generator) -> None:
    """Seizures often lie at the ends of their clips, so context goes missing at random for every label."""
    cut = rng.integers(1, max(2, len(example.usable) * 2 // 3))
    example.usable[slice(cut) if rng.random() < 0.7 else slice(-cut // 2, None)] = False
