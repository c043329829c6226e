"""Independent component analysis, a piece at a time, to take away eye, muscle and heart components.

The rules ask for several signs at once. Leaving an artefact costs less than removing a seizure.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eegtool._types import Array, Signal
from eegtool.io.recordings.labels import POSITIONS, site_of
from eegtool.signal.stream import in_multiples, in_pieces, joined

PIECE_SECONDS = 120
MIN_SECONDS = 20
MIN_CHANNELS = 4
_MAX_COMPONENTS = 24


def damp_artefacts(
    blocks: Iterable[Signal], names: Sequence[str], rate: float, share: float, causal: bool, found: Counter[str]
) -> Iterator[Signal]:
    """Take away `share` of each artefact component, and count them by kind in `found`.

    Each piece is cleaned with its own components, or on the causal path with those of the piece before.
    """
    size, fade = round(PIECE_SECONDS * rate), max(1, round(rate))
    frontal = np.array([_is_frontal(name) for name in names])
    new: Array = np.zeros((len(names), len(names)), np.float32)
    level: Array = np.zeros((len(names), 1), np.float32)
    old, old_level, past = new, level, None
    for block in _within_pieces(blocks, size) if causal else in_pieces(blocks, size):
        at = 0 if past is None or past.shape[1] == size else past.shape[1]
        if at == 0:
            sample, old, old_level = past if causal else block, new, level
            if sample is not None and sample.shape[1] >= MIN_SECONDS * rate:
                new, level = share * _artefact_projection(sample, frontal, rate, found), sample.mean(1, keepdims=True)
            if past is None:
                old, old_level = new, level
        artefact = new @ (block - level)
        if (fading := min(block.shape[1], fade - at)) > 0:
            weight = 1 - np.arange(at, at + fading, dtype=np.float32) / fade
            artefact[:, :fading] += weight * (old @ (block[:, :fading] - old_level) - artefact[:, :fading])
        past = joined(past if at else None, block)
        yield block - artefact


def _within_pieces(blocks: Iterable[Signal], size: int) -> Iterator[Signal]:
    """The same blocks with no delay, cut where they cross from one piece into the next."""
    at = 0
    for block in in_multiples(blocks, 1):
        yield from np.split(block, range(size - at % size, block.shape[1], size), axis=1)
        at += block.shape[1]


def _is_frontal(name: str) -> bool:
    return any(POSITIONS.get(electrode, (0, 0))[1] >= 3 for electrode in site_of(name) or ())


def _artefact_projection(piece: Signal, frontal: Array, rate: float, found: Counter[str]) -> Array:
    """(channel, channel): what maps the signal to its artefact."""
    from scipy import signal
    from sklearn.decomposition import FastICA

    # Drift would take up most of the components.
    data = signal.sosfiltfilt(signal.butter(2, min(1.0, rate / 8), "highpass", fs=rate, output="sos"), piece)
    strengths, directions = np.linalg.eigh(data @ data.T)
    rank = min(int((strengths > strengths[-1] * 1e-5).sum()), _MAX_COMPONENTS)
    projection = np.zeros((len(piece), len(piece)), np.float32)
    if rank < MIN_CHANNELS or strengths[-1] < 1e-6:
        return projection
    basis = directions[:, -rank:]
    ica = FastICA(whiten="unit-variance", whiten_solver="eigh", max_iter=100, tol=1e-3, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # Gaussian components never converge, and do not matter
        ica.fit(data[:, :: max(1, int(rate // 100))].T @ basis)
    for unmixing, pattern in zip(ica.components_ @ basis.T, (basis @ ica.mixing_).T):
        if kind := _artefact_kind(unmixing @ data, pattern, frontal, rate):
            found[kind] += 1
            projection += np.outer(pattern, unmixing)
    return projection


def _artefact_kind(source: Array, pattern: Array, frontal: Array, rate: float) -> str | None:
    from scipy import signal

    hz, power = signal.welch(source, rate, nperseg=round(2 * rate))
    power /= power.sum()
    source = source / source.std()
    weights = pattern**2 / (pattern**2).sum()
    if power[hz >= 20].sum() > 0.7 and power.max() < 0.2:
        return "muscle"
    if np.mean(source**4) < 6:
        return None
    # Blinks and heartbeats are brief and point one way. A seizure is large too, but it is a sustained wave.
    skew = np.mean(source**3)
    peaks = signal.find_peaks(source * np.sign(skew), height=2.5, distance=max(1, rate / 5))[0]
    intervals = np.diff(peaks) / rate
    if len(intervals) < 2 or abs(skew) < 1:
        return None
    usual = float(np.median(intervals))
    steady = np.abs(intervals - usual) < 0.2 * usual
    if 0.4 <= usual <= 1.5 and intervals[steady].sum() > 0.8 * len(source) / rate and power[hz >= 8].sum() > 0.4:
        return "heart"
    if weights[frontal].sum() > 0.5 and power[hz <= 5].sum() > 0.6 and usual > 0.7:
        return "eye"
    return None
