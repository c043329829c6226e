"""The coefficients of band-pass and notch filters, as second-order sections in SciPy's layout.

They are SciPy's filters. Importing scipy.signal to get them would take longer than filtering an hour of EEG.
"""

import math
from collections.abc import Sequence

import numpy as np

from eegtool._types import Array

_NOTCH_QUALITY = 30
"""A notch's frequency over its width."""


def design(rate: float, band: tuple[float, float] | None, order: int = 4, notches: Sequence[float] = ()) -> Array:
    """Sections for a Butterworth band-pass and notches. An edge at 0, or at half the rate or above, is left open."""
    low, high = band or (0, math.inf)
    low_edge = low / rate if low > 0 else None
    high_edge = high / rate if 2 * high < rate else None
    sections = _butterworth(order, low_edge, high_edge)
    sections += [_notch(hz / rate) for hz in notches if 2 * hz < rate]
    return np.array(sections, float).reshape(-1, 6)


def _butterworth(order: int, low: float | None, high: float | None) -> list[Array]:
    """By the bilinear transform, as `scipy.signal.butter`. The edges are in cycles a sample."""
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
            """The two poles that it becomes, that of the upper edge first."""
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
    """As `scipy.signal.iirnotch`, at a frequency in cycles a sample."""
    gain = 1 / (1 + math.tan(math.pi * at / _NOTCH_QUALITY))
    turn = math.cos(2 * math.pi * at)
    return np.array([gain, -2 * gain * turn, gain, 1, -2 * gain * turn, 2 * gain - 1])
