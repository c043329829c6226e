"""Turn the model's own logits and the panel's into its final ones."""

import numpy as np

from eegtool.plugin import Array

CANDIDATE = 0.12
"""The score from which more networks are asked."""
THRESHOLD, SUSTAIN = 0.4, 0.1
_WITHIN = -1.2
"""The model's own logit from which a second belongs to an event.

Evidence plays no part, or it would delay the end. Nor does the panel, half of which goes by the recording's gain.
"""
_SURE, _DIP, _DIP_SECONDS = 0.0, -2.5, 28
"""Once the own logit has reached `_SURE`, it may fall to `_DIP` for so many seconds. A steady rhythm does that."""
_SECONDS, _LEAST, _MOST, _WEIGHT = 15, -2.5, -0.35, 2.0
"""Evidence adds up over `_SECONDS`. In each it is how far the panel's logit lies above `_LEAST`, up to `_MOST`.

A faint seizure that lasts then counts as much as a brief and clear one.
"""
_FEWEST = 2 / 3
"""The least share of those seconds that the mean is over at a recording's start, so that a clip of 10 s can count."""
_FAINT = 0.25
"""Within an event, the scores from 0 to this are squeezed in above the level that sustains it, in their own order."""
_MOST_WINDOWS = 30
"""The earlier windows that a verdict is shown."""


def final_logits(own: Array, panel: Array, window: float, slope: float, offset: float) -> Array:
    """Add the recent evidence to the panel's logits within events, and calibrate them by `slope` and `offset`."""
    evidence = np.where(own >= logit_of(CANDIDATE), np.clip(panel, _LEAST, _MOST) - _LEAST, 0)
    count = _windows_in(_SECONDS, window)
    summed = np.convolve(evidence, np.ones(count))[: len(own)]
    recent = summed / np.clip(np.arange(1, len(own) + 1), _FEWEST * count, count)
    calibrated = slope * (panel + _WEIGHT * recent) + offset
    is_within = (own >= _WITHIN) | _is_dip(own, _windows_in(_DIP_SECONDS, window))
    # Outside an event, the logit is moved down to meet the level that sustains one from below.
    outside = own - _WITHIN + logit_of(SUSTAIN) - 0.01
    return np.where(is_within, _above_sustain(calibrated), outside)


def _windows_in(seconds: float, window: float) -> int:
    return min(max(round(seconds / window), 1), _MOST_WINDOWS)


def _is_dip(own: Array, longest: int) -> Array:
    """Flag the windows where the logit was sure a short while ago, and has not fallen far since."""
    index = np.arange(len(own))
    last_sure = np.maximum.accumulate(np.where(own >= _SURE, index, -1))
    last_low = np.maximum.accumulate(np.where(own < _DIP, index, -1))
    return (last_sure > last_low) & (index - last_sure <= longest)


def _above_sustain(logit: Array) -> Array:
    faint = np.minimum(0.5 + 0.5 * np.tanh(logit / 2, dtype=float), _FAINT)
    squeezed = SUSTAIN + (_FAINT - SUSTAIN) * faint / _FAINT
    return np.maximum(logit, np.log(squeezed / (1 - squeezed)))


def logit_of(score: float) -> float:
    return float(np.log(score / (1 - score)))
