"""A window as it would look if its recording's background were the standard one.

Trained models depend on every number here, so a change needs a new field in `Needs`.
"""

from functools import cache

import numpy as np

from eegtool._types import Array
from eegtool.signal.background.tables import TYPICAL_UV, Background
from eegtool.signal.background.tracking import frequencies
from eegtool.signal.needs import Needs

_STANDARD_SLOPE, _TYPICAL_SLOPE = -0.5, -1.0
"""Of the log magnitude against the log frequency: pink noise, and the EEG that is assumed without a background."""
_LINE_WEIGHT = 1.5
"""A steady line is divided away a little more than its size, since its share of a frequency swings with its phase."""


def against_standard(windows: Array, background: Background, needs: Needs) -> Array:
    """Scale each frequency of (..., channel, sample) data by the standard's magnitude over the background's.

    The frequencies are those of the cosine transform. The Fourier transform would join a window's ends in a step, and
    the faint high frequencies, once scaled up, would show nothing else.
    """
    cosines, spreading, leaking, typical, standard = _tables(needs)
    distinct, index = background._distinct()
    spectrum = distinct.spectrum.reshape(-1, len(background.hz))
    lines = distinct.lines.reshape(spectrum.shape)
    power = np.square(spectrum) @ spreading
    power += np.square(lines) @ leaking
    power[spectrum[:, 0] == 0] = typical
    gains = (standard / np.sqrt(power, out=power)).reshape(len(distinct.spectrum), -1)
    weights = windows.reshape(-1, windows.shape[-1]) @ cosines.T
    weights *= gains[index].reshape(weights.shape)
    return (weights @ cosines).reshape(windows.shape)


@cache
def _tables(needs: Needs) -> tuple[Array, ...]:
    """The cosines in the band; how the background's noise and lines reach each; two spectra at their frequencies."""
    hz = frequencies(needs).astype(float)
    samples = needs.window_samples
    own_hz = np.arange(samples) * needs.rate / (2 * samples)
    orders = np.flatnonzero((max(hz[0], needs.band[0] if needs.band else 0) <= own_hz) & (own_hz <= hz[-1]))
    own_hz = own_hz[orders]
    cosines = np.cos(np.pi * orders[:, None] * (np.arange(samples) + 0.5) / samples) * np.sqrt(2 / samples)
    spreading = np.array([np.interp(own_hz, hz, row) for row in np.eye(len(hz))])
    # A line between two of the background's frequencies may lie at any cosine between them, and leaks to the others.
    apart = np.maximum(0, np.abs(hz[:, None] - own_hz) - hz[0] / 2) * np.pi * needs.window
    leaking = _LINE_WEIGHT * max(1, needs.window / 2) / (1 + 4 * apart**2) / 2
    typical, standard = (_falling(own_hz, hz[hz >= own_hz[0]], slope) for slope in (_TYPICAL_SLOPE, _STANDARD_SLOPE))
    return tuple(table.astype(np.float32) for table in (cosines, spreading, leaking, typical**2, standard))


def _falling(at: Array, band: Array, slope: float) -> Array:
    """The magnitudes of a background with this slope, and the typical amplitude."""
    shape = band**slope
    return at**slope * TYPICAL_UV / Background(shape, shape, shape, band).amplitude
