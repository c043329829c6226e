"""Vary the training clips until only the EEG itself predicts the label: not the channel count, gain or amplifier."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import resample

from eegtool.plugin import Array, Clips
from eegtool_chanpool import BAND
from eegtool_chanpool.lookalikes import KINDS, bank

_COUNTS, _ODDS = (1, 2, 4, 6, 8, 12, 18), (0.05, 0.15, 0.2, 0.25, 0.15, 0.1, 0.1)
_KIND_ODDS = np.array([kind.weight for kind in KINDS]) / sum(kind.weight for kind in KINDS)


def augment(clips: Clips, before: int, artefacts: float, stretch: float, rng: Generator) -> Clips:
    """`artefacts` is the share of background clips that get a lookalike; time is scaled by up to `stretch`."""
    signal, usable = np.zeros_like(clips.signal), np.zeros_like(clips.usable)
    for at, label in enumerate(clips.label):
        live = np.flatnonzero(clips.usable[at].any(axis=0))
        kept = rng.permutation(live)[: rng.choice(_COUNTS, p=_ODDS)]
        rows, flags = _another_amplifier(clips.signal[at, kept], rng), clips.usable[at][:, kept]
        if change := round(rng.uniform(-stretch, stretch) * len(flags) / 2):
            rows, flags, label[:] = _stretched(rows, flags, label, before, change)
        seizure = (label == 1).any()
        # Seizures get some too, and weaker, or else an artefact would be proof of background.
        if rng.random() < artefacts * (0.4 if seizure else 1):
            for _ in range(rng.integers(1, 3)):
                rows = rows + _lookalike(len(rows), rows.shape[1], int(clips.rate), rng) * (0.25 if seizure else 1)
        signal[at, : len(kept)], usable[at, :, : len(kept)] = rows, flags
        # Most seizure clips of the corpus start their files, so context goes missing at random for every label.
        if rng.random() < 0.3:
            cut = rng.integers(1, usable.shape[1] // 2)
            usable[at, slice(cut) if rng.random() < 0.7 else slice(-cut // 2, None)] = False
    return replace(clips, signal=signal, usable=usable)


def _another_amplifier(rows: Array, rng: Generator) -> Array:
    """A random polarity, gain and tilt of the spectrum."""
    tilt = np.float32(rng.uniform(-0.35, 0.35))
    tilted = rows.copy()
    tilted[:, 1:] += tilt * rows[:, :-1]
    gain = np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.1, (len(rows), 1))) * rng.choice([-1, 1], (len(rows), 1))
    return tilted * (gain / (1 + 0.8 * tilt)).astype(np.float32)


def _stretched(rows: Array, flags: Array, label: Array, before: int, change: int) -> tuple[Array, Array, Array]:
    """The same clip over `change` more windows on either side, which slows every rhythm, cut back to its length."""
    windows, size = len(flags), rows.shape[1] // len(flags)
    longer = windows + 2 * change
    slow = resample(rows, longer * size, axis=1).astype(np.float32)
    slow = np.pad(slow, ((0, 0), (max(0, -change) * size,) * 2))[:, max(0, change) * size :][:, : rows.shape[1]]
    source = np.floor((np.arange(windows) + change + 0.5) * windows / longer).astype(int)
    inside = (source >= 0) & (source < windows)
    scored = source[before : before + len(label)] - before
    known = (scored >= 0) & (scored < len(label))
    return (
        slow,
        flags.take(source, 0, mode="clip") & inside[:, None],
        np.where(known, label.take(scored, mode="clip"), -1),
    )


def _lookalike(channels: int, samples: int, rate: int, rng: Generator) -> Array:
    index = rng.choice(len(KINDS), p=_KIND_ODDS)
    kind, waves = KINDS[index], bank(rate, BAND)[index]
    sources = np.take(
        waves[rng.integers(len(waves), size=2)], rng.integers(waves.shape[1]) + np.arange(samples), 1, mode="wrap"
    )
    shown = rng.random(channels) < kind.reach
    shown[rng.integers(max(1, channels)) :][:1] = True
    mixing = (
        rng.normal(0, 1, (channels, 2)) * [0.8, 0.4] * shown[:, None] * np.exp(rng.uniform(*np.log(kind.microvolts)))
    )
    return mixing.astype(np.float32) @ sources
