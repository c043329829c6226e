"""Band-pass and notch filters for a stream of blocks: their design, their use, and finding the mains frequency.

They are SciPy's filters, as second-order sections. Importing scipy.signal to design them would take longer than
filtering an hour of EEG. Where the blocks are cut does not show in the result.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording
from eegtool.kernels.filters import Cascade
from eegtool.signal.quality import probes

_NOTCH_QUALITY = 30
"""A notch's frequency over its width."""


def design(rate: float, band: tuple[float, float] | None, order: int = 4, notches: Sequence[float] = ()) -> Array:
    """Design a Butterworth band-pass and notches. An edge at 0, or at half the rate or above, is left open."""
    low, high = band or (0, math.inf)
    low_edge = low / rate if low > 0 else None
    high_edge = high / rate if 2 * high < rate else None
    sections = _butterworth(order, low_edge, high_edge)
    sections += [_notch(hz / rate) for hz in notches if 2 * hz < rate]
    return np.array(sections, float).reshape(-1, 6)


def _butterworth(order: int, low: float | None, high: float | None) -> list[Array]:
    """Design a Butterworth filter by the bilinear transform, as SciPy does. The edges are in cycles a sample."""
    edges = [math.tan(math.pi * edge) for edge in (low, high) if edge is not None]
    if not edges:
        return []
    # The analogue low-pass prototype: one pole of each conjugate pair, and for an odd order a real one at -1.
    prototype = 1j * np.exp(1j * np.pi * (2 * np.arange(order // 2) + 1) / (2 * order))
    parts: list[tuple[Sequence[complex], Sequence[complex]]]  # each section's digital zeros and analogue poles
    if len(edges) == 1:
        zero = -1 if low is None else 1
        parts = [((zero, zero), (edges[0] * pole, edges[0] * pole.conjugate())) for pole in prototype]
        if order % 2:
            parts.append(((zero,), (-edges[0],)))
        passed = complex(-zero)
    else:
        width = edges[1] - edges[0]
        centre = math.sqrt(edges[0] * edges[1])

        def moved(pole: complex) -> list[complex]:
            """Give the two poles that a prototype's pole becomes, that of the upper edge first."""
            return sorted(np.roots([1, -pole * width, centre**2]), key=abs, reverse=True)

        pairs = [moved(pole) for pole in prototype]
        parts = [((-1, -1), (upper, upper.conjugate())) for upper, _ in pairs]
        parts += [((1, 1), (lower, lower.conjugate())) for _, lower in pairs]
        if order % 2:
            parts.append(((1, -1), moved(-1)))
        passed = _digital(1j * centre)
    sections = [_section(zeros, [_digital(pole) for pole in poles]) for zeros, poles in parts]
    gains = [np.polyval(section[:3], passed) / np.polyval(section[3:], passed) for section in sections]
    sections[0][:3] /= abs(math.prod(gains))
    return sections


def _digital(analogue: complex) -> complex:
    return (1 + analogue) / (1 - analogue)


def _section(zeros: Sequence[complex], poles: Sequence[complex]) -> Array:
    return np.concatenate([np.pad(np.poly(roots).real, (0, 2 - len(roots))) for roots in (zeros, poles)]).astype(float)


def _notch(at: float) -> Array:
    """Design a notch as `scipy.signal.iirnotch` does, at a frequency in cycles a sample."""
    gain = 1 / (1 + math.tan(math.pi * at / _NOTCH_QUALITY))
    turn = math.cos(2 * math.pi * at)
    return np.array([gain, -2 * gain * turn, gain, 1, -2 * gain * turn, 2 * gain - 1])


def settling(sos: Array) -> int:
    """Count the samples until the filter's slowest mode has decayed to 1e-5 of its size."""
    a1, a2 = sos[:, 4].astype(complex), sos[:, 5]
    spread = np.sqrt(a1 * a1 - 4 * a2)
    radius = float(np.abs([spread - a1, spread + a1]).max(initial=0) / 2)
    if not radius < 1:
        raise ValueError("the filter is not stable")
    decay = math.ceil(math.log(1e-5) / math.log(radius)) if radius else 0
    return decay + 2 * len(sos)


def causal(blocks: Iterable[Signal], sos: Array) -> Iterator[Signal]:
    """Filter one way, as `scipy.signal.sosfilt` does when started in the steady state of the first sample."""
    return map(Cascade(sos), blocks)


def zero_phase(blocks: Iterable[Signal], sos: Array) -> Iterator[Signal]:
    """Filter forward and backward, as `scipy.signal.sosfiltfilt` does, `settling(sos)` samples behind the input.

    The forward pass keeps its state from block to block. Each backward pass starts far enough ahead to have forgotten
    where it started.
    """
    margin = settling(sos)
    first_order_sections = int(min(np.count_nonzero(sos[:, 2] == 0), np.count_nonzero(sos[:, 5] == 0)))
    order = 2 * len(sos) - first_order_sections
    pad = 3 * (order + 1)  # as SciPy pads
    forward = Cascade(sos)
    held = recent = None
    for block in _opening_with(blocks, pad + 1):
        if held is None or recent is None:
            forward(2 * block[:, :1] - block[:, pad:0:-1])
            held = recent = block[:, :0]
        recent = np.hstack([recent, block[:, -pad - 1 :]])[:, -pad - 1 :]
        joined = np.empty((len(block), held.shape[1] + block.shape[1]), np.float32)
        joined[:, : held.shape[1]] = held
        forward(block, joined[:, held.shape[1] :])
        held = joined[:, -margin:].copy()
        if joined.shape[1] > margin:
            yield Cascade(sos, backward=True)(joined, joined)[:, :-margin]
    if held is not None and recent is not None:
        joined = np.hstack([held, forward(2 * recent[:, -1:] - recent[:, -2::-1])])
        yield Cascade(sos, backward=True)(joined, joined)[:, : held.shape[1]]


def _opening_with(blocks: Iterable[Signal], samples: int) -> Iterator[Signal]:
    """Join a stream's first blocks into one of at least `samples`, if there are that many."""
    stream = iter(blocks)
    first = next(stream, None)
    if first is None:
        return
    while first.shape[1] < samples and (block := next(stream, None)) is not None:
        first = np.hstack([first, block])
    yield first
    del first
    yield from stream


def mains_frequency(recording: OpenRecording, picks: Sequence[int]) -> float | None:
    """Tell 50 from 60 Hz by the higher peak over its surroundings, or give None if neither has twice their power."""
    heights: dict[float, list[float]] = {50.0: [], 60.0: []}
    for piece, rate in probes(recording, picks, 4):
        hz = np.fft.rfftfreq(piece.shape[1], 1 / rate)
        power = np.abs(np.fft.rfft((piece - piece.mean(1, keepdims=True)) * np.hanning(piece.shape[1]))) ** 2 + 1e-12
        for mains, found in heights.items():
            away = np.abs(hz - mains)
            at = away <= 0.5
            around = (away > 1.5) & (away <= 6)
            if at.any() and around.any() and 2 * mains < rate:
                found += (power[:, at].mean(1) / power[:, around].mean(1)).tolist()
    height, mains = max((float(np.mean(np.log(found or [1]))), mains) for mains, found in heights.items())
    return mains if height > np.log(2) else None
