"""Augment training clips until only the EEG itself predicts the label: not the person, montage or amplifier."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.signal import resample

from eegtool._errors import UsageError
from eegtool._types import Array
from eegtool.models.recipe import Clips
from eegtool.signal.background import Background, background_of, frequencies
from eegtool.signal.needs import Needs
from eegtool.training.lookalikes import LOOKALIKES, bank

_ODDS_OF_CHANNELS = {1: 0.08, 2: 0.17, 4: 0.25, 6: 0.2, 8: 0.15, 12: 0.08, 18: 0.07}
_SMALL_MONTAGE = 2

# The share of the clips that each change is made to.
_WITH_STRONGEST_CHANNEL = 0.9
_SYNTHETIC_SEIZURE = 0.04
_SYNTHETIC_SEIZURE_IF_NONE = 0.33
"""The share in a batch without a real seizure, as when a model is adapted to rejected alarms alone."""
_OTHER_STATE = 0.18
_POOR_CONTACT = 0.1
_STEADY_LINE = 0.2
_LOST_CONTEXT = 0.3

# Seizures get the same treatment, but less of it. With none, an artefact would be proof of background.
_SEIZURES_LOOKALIKE_ODDS, _SEIZURES_LOOKALIKE_SIZE, _SEIZURES_OTHER_STATE = 0.4, 0.25, 0.5
_SEIZURES_NEW_LINE_ODDS = 0.15

_SEIZURE_SIZE, _LARGE_SEIZURE_SIZE, _BRIEF_SEIZURE_SIZE = (1, 4), (4, 16), (1.5, 6)
"""The sizes of synthetic seizures, in multiples of the clip's own."""
_USUAL_SECONDS, _BRIEF_SECONDS = (12, 70), (4, 14)
_FIRST_HZ = (3, 12)
_SLOWING = (0.3, 0.85)
_LEAST_SCORED_SECONDS = 6

_ABSENCES_AMONG_BRIEF = 0.75
_ABSENCE_SECONDS = (3.5, 20)
_ABSENCE_FIRST_HZ = (2.6, 4.2)
_ABSENCE_SIZE = (2.5, 20)
_CYCLE = np.arange(128) / 128

_MOST_TILT = 0.35
_GAIN_SPREAD, _CHANNEL_GAIN_SPREAD = 0.3, 0.1
"""The spreads of gains. These and the constants below them are in natural logs of amplitude."""
_STATE_GAIN = -0.25
_STATE_GAIN_SPREAD = 0.35
_STATE_BUMPS = 0.3
_STATE_SLOPE = 0.15
_STATE_CHANNEL_SPREAD = 0.15
_MOST_CONTACT_LOSS, _MOST_NOISE = 2.0, 0.15


_LINE_HZ, _LINE_SIZE = (2, 25), (0.2, 4.5)
"""The frequencies of steady lines, and their sizes in multiples of the clip's own."""
_UNSTEADY_LINES = 0.3

_NEW_LINE_HZ = (2, 18)
_NEW_LINE_SIZE = (0.5, 5)
_LINE_DRIFT = (0.003, 0.1)


def vary(
    clips: Clips,
    needs: Needs,
    rng: Generator,
    *,
    artefacts: float = 0.25,
    large_seizures: float = 0.0,
    brief_seizures: float = 0.0,
    changes: float = 0.0,
    stretch: float = 0.3,
    fewer: float = 0.4,
) -> Clips:
    """Augment training clips with other amplifiers, artefacts, sleep patterns, interference and synthetic seizures.

    Parameters
    ----------
    clips : Clips
        The batch, in microvolts.
    needs : Needs
        The model's. It must have a band that starts above 0 Hz, and no z-score.
    rng : numpy.random.Generator
        The source of all its choices.
    artefacts : float, default 0.25
        The share of the seizure-free clips that get something that looks like a seizure.
    large_seizures : float, default 0
        The share that get a synthetic seizure as large as an artefact.
    brief_seizures : float, default 0
        The share that get a seizure of a few seconds, or an absence.
    changes : float, default 0
        The share that get a line that starts or wanders. As many get a background from before their own rhythms
        began.
    stretch : float, default 0.3
        How far time may be stretched or squeezed.
    fewer : float, default 0.4
        The share that keep only some of their channels.

    Returns
    -------
    Clips
        New clips, with their labels.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (4, 3, 128)).astype(np.float32)
    >>> clips = Clips(signal, np.ones((4, 1, 3), bool), np.zeros((4, 1), int), np.full(4, -1), rate=64)
    >>> vary(clips, Needs(rate=64, band=(1, 28), window=2), np.random.default_rng(0)).signal.shape
    (4, 3, 128)
    """
    if not can_vary(needs):
        raise UsageError("Artefacts are added to varied clips in microvolts: --set zscore=0, and a `low` above 0.")
    hz = frequencies(needs)
    count, windows, channels = clips.usable.shape
    background = clips.background or background_of(np.zeros((count, windows, 3, channels, len(hz)), np.float32), hz)
    synthetic = _SYNTHETIC_SEIZURE if (clips.label == 1).any() else _SYNTHETIC_SEIZURE_IF_NONE
    examples = [_example(clips, background, at, needs, fewer, rng) for at in range(len(clips.label))]
    for example in examples:
        if not example.seizure and rng.random() < synthetic:
            _add_seizure(example, _SEIZURE_SIZE, rng)
        if large_seizures and not example.seizure and rng.random() < large_seizures:
            _add_seizure(example, _LARGE_SEIZURE_SIZE, rng)
        if brief_seizures and not example.seizure and rng.random() < brief_seizures:
            _add_brief_seizure(example, rng)
        _stretch(example, rng.uniform(-stretch, stretch))
        _change_amplifier(example, rng)
        if rng.random() < artefacts * (_SEIZURES_LOOKALIKE_ODDS if example.seizure else 1):
            for _ in range(rng.integers(1, 3)):
                _add_lookalike(example, _SEIZURES_LOOKALIKE_SIZE if example.seizure else 1, rng)
        if rng.random() < _OTHER_STATE:
            _change_state(example, _SEIZURES_OTHER_STATE if example.seizure else 1, rng)
        if changes and rng.random() < changes:
            _flatten_background(example, rng)
        _blur_background(example, rng)
        if changes and rng.random() < changes * (_SEIZURES_NEW_LINE_ODDS if example.seizure else 1):
            _add_new_line(example, rng)
        if rng.random() < _STEADY_LINE:
            _add_line(example, rng)
        if needs.sequential and rng.random() < _LOST_CONTEXT:
            _lose_context(example, rng)
    return _as_clips(examples, clips)


def can_vary(needs: Needs) -> bool:
    """Whether a model's clips are in microvolts and without an offset, as what is added to them is."""
    return needs._drops_offset and not needs.zscore


@dataclass
class _Example:
    """One training clip while it is augmented."""

    signal: Array
    """The signal in microvolts, as (channel, sample)."""
    usable: Array
    """The flags of what is usable, as (window, channel)."""
    label: Array
    """The label of each scored window."""
    spectrum: Array
    """The spectrum of its background, as (window, channel, frequency)."""
    lines: Array
    hz: Array
    slots: Array
    """The place of each channel in the batch."""
    needs: Needs

    @property
    def seizure(self) -> bool:
        return bool((self.label == 1).any())

    @property
    def time(self) -> Array:
        """The time of each sample, in seconds."""
        return np.arange(self.signal.shape[1]) / self.needs.rate

    @property
    def middles(self) -> Array:
        """The sample in the middle of each window."""
        return np.arange(len(self.usable)) * self.needs.step_samples + self.needs.window_samples / 2

    @property
    def scored(self) -> slice:
        """The windows that have a label."""
        return slice(self.needs.before, self.needs.before + len(self.label))

    @property
    def size(self) -> float:
        """The typical channel's standard deviation."""
        return float(np.median(self.signal.std(axis=1)))

    def wander(self, seconds: float, rng: Generator) -> Array:
        """Draw noise of about unit size that changes over this many seconds, with a value for each sample."""
        knots = np.arange(0, self.time[-1] + 2 * seconds, seconds)
        return np.interp(self.time, knots, rng.normal(size=len(knots)))


def _example(clips: Clips, background: Background, at: int, needs: Needs, fewer: float, rng: Generator) -> _Example:
    kept = rng.permutation(np.flatnonzero(clips.usable[at].any(axis=0)))
    room = clips.usable.shape[2]
    is_small_montage = len(kept) <= _SMALL_MONTAGE
    if fewer >= 1 or rng.random() < fewer:
        kept = _some_channels(clips.signal[at], background.spectrum[at, -1] * background.hz, kept, needs, rng)
    slots = np.arange(len(kept))
    if needs.fixed:  # where a lone channel lies tells its dataset, and so its label
        slots = rng.permutation(room)[: len(kept)] if is_small_montage else kept
    usable, spectrum, lines = (table[at][:, kept] for table in (clips.usable, background.spectrum, background.lines))
    return _Example(
        clips.signal[at, kept], usable, clips.label[at].copy(), spectrum, lines, background.hz, slots, needs
    )


def _some_channels(signal: Array, usual_slopes: Array, live: Array, needs: Needs, rng: Generator) -> Array:
    """Pick a few channels, mostly with the one that stands out most: a focal seizure may show in no other."""
    usual_slope = np.linalg.norm(usual_slopes[live], axis=1)
    if rng.random() < _WITH_STRONGEST_CHANNEL and usual_slope.all():
        line_length = np.abs(np.diff(signal[live])).mean(axis=1)
        live = np.roll(live, -(line_length / usual_slope).argmax())
    return live[: max(needs.min_channels, rng.choice(list(_ODDS_OF_CHANNELS), p=list(_ODDS_OF_CHANNELS.values())))]


def _as_clips(examples: list[_Example], original: Clips) -> Clips:
    """Put the examples back into a batch. The background's spread does not follow the changes, and is left at zero."""
    signal = np.zeros_like(original.signal)
    usable = np.zeros_like(original.usable)
    hz = examples[0].hz
    spectrum, lines, spread = np.zeros((3, *usable.shape, len(hz)), np.float32)
    for at, example in enumerate(examples):
        signal[at, example.slots] = example.signal
        usable[at][:, example.slots] = example.usable
        spectrum[at][:, example.slots] = example.spectrum
        lines[at][:, example.slots] = example.lines
    label = np.array([example.label for example in examples], np.float32)
    background = Background(spectrum, lines, spread, hz) if original.background else None
    return replace(original, signal=signal, usable=usable, label=label, background=background)


def _stretch(example: _Example, share: float) -> None:
    """Slow every rhythm by playing the clip over more seconds, and cut it back to its length."""
    needs = example.needs
    hz = example.hz
    samples = example.signal.shape[1]
    if not (added := round(share * samples / needs.rate / 2) * round(needs.rate)):  # on either side
        return
    slowing = (samples + 2 * added) / samples
    slow = resample(example.signal, samples + 2 * added, axis=1).astype(np.float32)
    example.signal = np.pad(slow, ((0, 0), (max(0, -added),) * 2), "reflect")[:, max(0, added) :][:, :samples]

    source = np.floor(((example.middles + added) / slowing - example.middles[0]) / needs.step_samples + 0.5).astype(int)
    inside = (source >= 0) & (source < len(source))
    example.usable = example.usable.take(source, 0, mode="clip") & inside[:, None]
    scored = source[example.scored] - needs.before
    known = (scored >= 0) & (scored < len(example.label))
    example.label = np.where(known, example.label.take(scored, mode="clip"), -1)

    interpolating = np.maximum(0, 1 - np.abs(hz[:, None] - np.clip(hz * slowing, hz[0], hz[-1])) / hz[0])
    filtered_out = np.minimum(1, hz[-1] / slowing / hz) ** 16  # what moves in from beyond the band
    example.spectrum = example.spectrum.take(source, 0, mode="clip") @ (interpolating * filtered_out * slowing**0.5)
    example.lines = example.lines.take(source, 0, mode="clip") @ interpolating


def _change_amplifier(example: _Example, rng: Generator) -> None:
    """Change the polarity, gain and spectral tilt. In a fixed montage, the channels keep their relative signs."""
    tilt = rng.uniform(-_MOST_TILT, _MOST_TILT)
    channels = (len(example.signal), 1)
    gain = np.exp(rng.normal(0, _GAIN_SPREAD) + rng.normal(0, _CHANNEL_GAIN_SPREAD, channels)) / (1 + 0.8 * tilt)
    example.signal[:, 1:] += tilt * example.signal[:, :-1]
    example.signal *= gain * rng.choice([-1, 1], 1 if example.needs.fixed else channels)
    response = (gain * np.abs(1 + tilt * np.exp(-2j * np.pi * example.hz / example.needs.rate))).astype(np.float32)
    example.spectrum *= response
    example.lines *= response


def _lose_context(example: _Example, rng: Generator) -> None:
    """Drop context at random for every label, since seizures often lie at the ends of their clips."""
    cut = rng.integers(1, max(2, len(example.usable) * 2 // 3))
    example.usable[slice(cut) if rng.random() < 0.7 else slice(-cut // 2, None)] = False


def _change_state(example: _Example, strength: float, rng: Generator) -> None:
    """Date the background from before sleep, waking or a mended electrode, so that not every change is a seizure."""
    channels = len(example.signal)
    octaves = np.log2(example.hz)
    bumps = np.interp(octaves, np.linspace(0, octaves[-1], 5), rng.normal(0, _STATE_BUMPS, 5))
    slope = rng.normal(0, _STATE_SLOPE) * (octaves - octaves.mean())
    gains = rng.normal(_STATE_GAIN, _STATE_GAIN_SPREAD) + rng.normal(0, _STATE_CHANNEL_SPREAD, (channels, 1))
    if rng.random() < _POOR_CONTACT:
        gains[rng.random(channels) < 0.5] -= rng.uniform(0, _MOST_CONTACT_LOSS)
    example.spectrum *= np.exp(strength * (gains + bumps + slope)).astype(np.float32)


def _flatten_background(example: _Example, rng: Generator) -> None:
    """Take the peaks and lines out of the background, as from before the eyes closed or drowsiness set in."""
    basis = np.vander(np.log(example.hz), 2)
    within = example.hz >= 1.5  # below that, the filter shapes it
    fitting = (basis @ np.linalg.pinv(basis * within[:, None])).T.astype(np.float32)
    log = np.log(example.spectrum + 1e-6)
    example.spectrum *= np.exp(-rng.uniform(0.6, 1.3) * np.maximum(0, log - log @ fitting))
    example.lines *= rng.random()


def _blur_background(example: _Example, rng: Generator) -> None:
    """Hide how many minutes the background was taken from, which in a corpus of short clips gives the label away."""
    noise = rng.normal(0, rng.uniform(0, _MOST_NOISE), example.spectrum.shape[1:])
    example.spectrum *= np.exp(noise).astype(np.float32)


def _add_lookalike(example: _Example, size: float, rng: Generator) -> None:
    channels, samples = example.signal.shape
    weights = np.array([lookalike.weight for lookalike in LOOKALIKES])
    index = rng.choice(len(LOOKALIKES), p=weights / weights.sum())
    lookalike = LOOKALIKES[index]
    waves = bank(example.needs.rate, example.needs.band)[index]
    two = waves[rng.integers(len(waves), size=2)]
    sources = np.take(two, rng.integers(waves.shape[1]) + np.arange(samples), 1, mode="wrap")
    shown: Array = np.less(rng.random(channels), lookalike.reach)
    shown[rng.integers(channels)] = True
    mixing = rng.normal(0, 1, (channels, 2)) * [0.8, 0.4] * shown[:, None] * size
    mixing *= _log_uniform(lookalike.microvolts, rng)
    example.signal += mixing.astype(np.float32) @ sources


def _add_line(example: _Example, rng: Generator) -> None:
    """Add interference with harmonics to both the signal and its background."""
    channels = (len(example.signal), 1)
    hz = _log_uniform(_LINE_HZ, rng)
    size = example.size * _log_uniform(_LINE_SIZE, rng) * np.exp(rng.normal(0, 0.5, channels))
    wobble = 0.15 if rng.random() < _UNSTEADY_LINES else 0.0
    cycles = hz * example.time + wobble * example.wander(3, rng)
    envelope = np.exp(wobble * example.wander(2, rng))
    for harmonic, share in ((1, 1.0), (2, rng.uniform(-0.5, 0.6)), (3, rng.uniform(-0.4, 0.4))):
        if share > 0 and harmonic * hz < example.hz[-1]:
            example.signal += share * size * envelope * np.sin(2 * np.pi * (harmonic * cycles + rng.random(channels)))
            _show_in_background(example, _sine_spectrum(example, harmonic * hz, share * size), not wobble, rng)


def _add_new_line(example: _Example, rng: Generator) -> None:
    """Add interference that starts, stops or wanders, and so is not in the background as it is in the signal.

    It changes over tens of seconds. A seizure changes from one cycle to the next.
    """
    channels = (len(example.signal), 1)
    time = example.time
    first_hz = _log_uniform(_NEW_LINE_HZ, rng)
    hz = first_hz * np.exp(_log_uniform(_LINE_DRIFT, rng) * example.wander(rng.uniform(8, 40), rng))
    cycles = np.cumsum(hz) / example.needs.rate
    start, stop = rng.uniform(-0.6, 0.8) * time[-1], rng.uniform(0.6, 2.5) * time[-1]
    edges = np.clip(np.minimum(time - start, stop - time) / _log_uniform((0.1, 8), rng), 0, 1)
    envelope = edges * np.exp(rng.uniform(0, 0.4) * example.wander(rng.uniform(3, 20), rng))
    size = example.size * _log_uniform(_NEW_LINE_SIZE, rng) * np.exp(rng.normal(-0.3, 0.5, channels))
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
                line = _sine_spectrum(example, harmonic * earlier_hz, share * earlier_size)
                _show_in_background(example, line, False, rng)


def _show_in_background(example: _Example, line: Array, is_steady: bool, rng: Generator) -> None:
    """Put a line into the background as tracking would: one that is weak or unsteady passes for part of the EEG."""
    line = line * (example.spectrum > 0)
    standing_out = line / np.maximum(example.spectrum, 1e-6)
    known = np.clip(standing_out * rng.uniform(0.3, 0.6) - 0.6, 0, 1 if is_steady else rng.uniform(0, 0.9))
    example.lines += known * line * rng.normal(1, 0.03)
    example.spectrum = np.sqrt(example.spectrum**2 * (1 - known / 2) + (1 - known) * line**2)


def _sine_spectrum(example: _Example, hz: float, size: Array) -> Array:
    """A sine's magnitudes in a frame of the background, as (channel, frequency)."""
    bins = (example.hz - hz) / example.hz[0] + 1e-4
    return (size * np.abs(np.sinc(bins) / (1 - bins**2))).astype(np.float32)


def _add_seizure(
    example: _Example, sizes: tuple[float, float], rng: Generator, seconds: tuple[float, float] = _USUAL_SECONDS
) -> None:
    """Add a sharp rhythm that slows. Its onset and end are exact, which those of real labels seldom are."""
    channels = (len(example.signal), 1)
    rate = example.needs.rate
    length = rng.uniform(*seconds)
    elapsed = example.time - _labelled_onset(example, length, rng)

    course = np.linspace(0, np.log(rng.uniform(*_SLOWING)), 5) + rng.normal(0, 0.08, 5)
    course = np.interp(elapsed / length, np.linspace(0, 1, 5), course)
    hz = _log_uniform(_FIRST_HZ, rng) * np.exp(course + rng.uniform(0.03, 0.12) * example.wander(0.4, rng))
    phase = 2 * np.pi * np.cumsum(hz) / rate + rng.normal(0, 0.6, channels)
    sharpness = rng.uniform(0.15, 0.75)
    wave = np.zeros(example.signal.shape)
    for harmonic in range(1, 7):
        wave += sharpness ** (harmonic - 1) * np.cos(harmonic * phase + rng.normal(0, 0.5)) * _in_band(harmonic * hz)

    edges = np.clip(np.minimum(elapsed / min(2, length / 6), length - elapsed), 0, 1)
    growth = np.interp(elapsed / length, [0, 0.5, 1], [rng.uniform(0.4, 1), 1, rng.uniform(0.6, 1.3)])
    envelope = edges * growth * np.exp(0.25 * example.wander(0.7, rng))
    reach = rng.random(channels) ** rng.uniform(0.5, 3)
    example.signal += example.size * _log_uniform(sizes, rng) * reach / reach.max() * envelope * wave / wave.std()


def _add_brief_seizure(example: _Example, rng: Generator) -> None:
    if rng.random() < _ABSENCES_AMONG_BRIEF:
        _add_absence(example, rng)
    else:
        _add_seizure(example, _BRIEF_SEIZURE_SIZE, rng, _BRIEF_SECONDS)


def _add_absence(example: _Example, rng: Generator) -> None:
    """Add spike-and-wave at about 3 Hz, which starts and stops at once and shows nearly everywhere."""
    channels = (len(example.signal), 1)
    length = _log_uniform(_ABSENCE_SECONDS, rng)
    elapsed = example.time - _labelled_onset(example, length, rng)
    inside = (elapsed > 0) & (elapsed < length)
    elapsed = elapsed[inside]

    unsteadiness = rng.random()
    slowing = (1 - 0.3 * unsteadiness) ** (elapsed / length)
    jitter = np.exp(rng.uniform(0, 0.08) * unsteadiness * example.wander(0.4, rng)[inside])
    hz = _log_uniform(_ABSENCE_FIRST_HZ, rng) * slowing * jitter
    phase = 2 * np.pi * np.cumsum(hz) / example.needs.rate + rng.normal(0, rng.uniform(0, 0.4), channels)
    wave = np.zeros(phase.shape)
    for harmonic, weight in enumerate(_spike_and_wave(rng), 1):
        wave += np.abs(weight) * np.cos(harmonic * phase + np.angle(weight)) * _in_band(harmonic * hz)

    edges = np.clip(np.minimum(elapsed, length - elapsed) / rng.uniform(0.1, 0.7), 0, 1)
    envelope = edges * np.exp(rng.uniform(0, 0.2) * example.wander(0.5, rng)[inside])
    reach = rng.uniform(rng.uniform(0, 0.7), 1, channels)
    size = example.size * _log_uniform(_ABSENCE_SIZE, rng)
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


def _labelled_onset(example: _Example, length: float, rng: Generator) -> float:
    """Choose an onset, so that some of the seizure is scored, and label those windows."""
    middles = example.middles[example.scored] / example.needs.rate
    least = min(_LEAST_SCORED_SECONDS, length / 2)
    onset = rng.uniform(middles[0] - length + least, middles[-1] - least)
    example.label = np.where((onset < middles) & (middles < onset + length), 1, example.label)
    return onset


def _in_band(hz: Array) -> Array:
    return 1 / np.sqrt(1 + (hz / 25) ** 16)


def _log_uniform(bounds: tuple[float, float], rng: Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(bounds))))
