"""Independent component analysis, a piece at a time, to take away eye, muscle and heart components.

The rules ask for several signs at once. Leaving an artefact costs less than removing a seizure.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from eegtool._threads import threaded_map, threads
from eegtool._types import Array, Signal
from eegtool.io.recordings.labels import POSITIONS, site_of
from eegtool.signal.filters import design
from eegtool.signal.stream import in_multiples, in_pieces, joined

PIECE_SECONDS = 120
MIN_SECONDS = 20
MIN_CHANNELS = 4
_MAX_COMPONENTS = 24
_MOST_TOGETHER = 8
"""The most pieces that are searched side by side, and so held in memory."""
THOROUGH, QUICK = 100, 20
"""The rounds of FastICA. Artefacts settle within a few, and the Gaussian rest of the EEG never does.

Model files' scores depend on the first figure.
"""


@dataclass(frozen=True, eq=False)
class _Artefacts:
    """The artefacts that were found in one piece."""

    projection: Array
    """The (channel, channel) map from the signal, less its `level`, to its artefact."""
    level: Array
    kinds: list[str]

    def within(self, block: Signal) -> Signal:
        return self.projection @ (block - self.level)


def damp_artefacts(
    blocks: Iterable[Signal],
    names: Sequence[str],
    rate: float,
    share: float,
    causal: bool,
    found: Counter[str],
    rounds: int = THOROUGH,
) -> Iterator[Signal]:
    """Take away `share` of each artefact component, and count them by kind in `found`.

    Each piece is cleaned with its own components, or on the causal path with those of the piece before.
    """
    size = round(PIECE_SECONDS * rate)
    fade = max(1, round(rate))
    find = partial(
        _artefacts_in, frontal=np.array([_is_frontal(name) for name in names]), rate=rate, share=share, rounds=rounds
    )
    old = new = _Artefacts(np.zeros((len(names),) * 2, np.float32), np.zeros((len(names), 1), np.float32), [])
    done = 0
    for block, fresh in (_found_before if causal else _found_within)(blocks, size, find):
        if (at := done % size) == 0:
            old = new
            new = fresh or new
            old = old if done else new
            found.update(fresh.kinds if fresh else ())
        artefact = new.within(block)
        if (fading := min(block.shape[1], fade - at)) > 0:
            weight = 1 - np.arange(at, at + fading, dtype=np.float32) / fade
            artefact[:, :fading] += weight * (old.within(block[:, :fading]) - artefact[:, :fading])
        done += block.shape[1]
        yield block - artefact


_Find = Callable[[Signal], _Artefacts | None]


def _found_within(blocks: Iterable[Signal], size: int, find: _Find) -> Iterator[tuple[Signal, _Artefacts | None]]:
    """Give each piece with its own artefacts."""
    pieces = in_pieces(blocks, size)
    while group := list(islice(pieces, min(threads(), _MOST_TOGETHER))):
        yield from zip(group, _found_in_all(group, find))


def _found_before(blocks: Iterable[Signal], size: int, find: _Find) -> Iterator[tuple[Signal, _Artefacts | None]]:
    """Give each block at once. One that begins a piece comes with the artefacts of the piece before."""
    past = None
    for block in _within_pieces(blocks, size):
        fresh = None
        if past is not None and past.shape[1] == size:
            (fresh,) = _found_in_all([past], find)
            past = None
        past = joined(past, block)
        yield block, fresh


def _found_in_all(pieces: list[Signal], find: _Find) -> list[_Artefacts | None]:
    # FastICA warns that it has not converged. The filter holds for all threads, so it is set once for them all.
    with warnings.catch_warnings(action="ignore"):
        return list(threaded_map(find, pieces))


def _within_pieces(blocks: Iterable[Signal], size: int) -> Iterator[Signal]:
    """Pass blocks on with no delay, cut where they cross from one piece into the next."""
    at = 0
    for block in in_multiples(blocks, 1):
        yield from np.split(block, range(size - at % size, block.shape[1], size), axis=1)
        at += block.shape[1]


def _is_frontal(name: str) -> bool:
    return any(POSITIONS.get(electrode, (0, 0))[1] >= 3 for electrode in site_of(name) or ())


def _artefacts_in(piece: Signal, frontal: Array, rate: float, share: float, rounds: int) -> _Artefacts | None:
    """Find a piece's artefacts, or give None if it is too short to tell."""
    if piece.shape[1] < MIN_SECONDS * rate:
        return None
    projection = np.zeros((len(piece), len(piece)), np.float32)
    kinds = []
    for kind, pattern, unmixing in _components(piece, frontal, rate, rounds):
        if kind:
            kinds.append(kind)
            projection += np.outer(pattern, unmixing)
    return _Artefacts(share * projection, piece.mean(1, keepdims=True), kinds)


def _components(piece: Signal, frontal: Array, rate: float, rounds: int) -> Iterator[tuple[str | None, Array, Array]]:
    """Give each component's kind of artefact, its pattern over the channels, and the weights that unmix it."""
    from scipy import signal
    from sklearn.decomposition import FastICA

    # Drift would take up most of the components.
    data = signal.sosfiltfilt(design(rate, (min(1.0, rate / 8), math.inf), order=2), piece)
    strengths, directions = np.linalg.eigh(data @ data.T)
    rank = min(int((strengths > strengths[-1] * 1e-5).sum()), _MAX_COMPONENTS)
    if rank < MIN_CHANNELS or strengths[-1] < 1e-6:
        return
    # It must stay in double precision. The Gaussian components make each round's decorrelation nearly singular, and in
    # single precision its rounding now and then scrambles an artefact that had been found.
    basis = directions[:, -rank:]
    ica = FastICA(whiten="unit-variance", whiten_solver="eigh", max_iter=rounds, tol=1e-3, random_state=0)
    ica.fit(data[:, :: max(1, int(rate // 100))].T @ basis)
    unmixing = ica.components_ @ basis.T
    sources = unmixing @ data
    hz, power = signal.welch(sources, rate, nperseg=round(2 * rate))
    shares = power / power.sum(axis=1, keepdims=True)
    for pattern, weights, source, spectrum in zip((basis @ ica.mixing_).T, unmixing, sources, shares):
        yield _artefact_kind(source, spectrum, hz, pattern, frontal, rate), pattern, weights


def _artefact_kind(source: Array, power: Array, hz: Array, pattern: Array, frontal: Array, rate: float) -> str | None:
    """Name the artefact that a component is, if any. `power` is each frequency's share."""
    from scipy import signal

    source = source / source.std()
    weights = pattern**2 / (pattern**2).sum()
    if power[hz >= 20].sum() > 0.7 and power.max() < 0.2:
        return "muscle"
    squares = source * source
    if np.mean(squares * squares) < 6:
        return None
    # Blinks and heartbeats are brief and point one way. A seizure is large too, but it is a sustained wave.
    skew = np.mean(squares * source)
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
