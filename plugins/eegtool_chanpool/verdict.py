"""From the model's own logits and the panel's to the scores of two looks."""

import numpy as np

from eegtool.plugin import Array

CANDIDATE = 0.12
"""The score from which more networks are asked."""
THRESHOLD, SUSTAIN = 0.4, 0.1
_WITHIN = -1.2
"""The model's own logit from which a second belongs to an event.

Evidence plays no part, or it would delay the end. Nor does the panel, half of which goes by the recording's gain.
"""
_SECONDS, _LEAST, _MOST, _WEIGHT = 15, -2.5, -0.35, 2.0
"""Evidence adds up over these seconds. In each it is how far the panel's logit lies above the first bound, up to the
second. A faint seizure that lasts then counts as much as a brief and clear one."""
_FEWEST = 2 / 3
"""Of those seconds. At a recording's start the mean is over so few, or a clip of 10 s could never be a seizure."""


def final_logits(own: Array, panel: Array, window: float, slope: float, offset: float) -> Array:
    """`slope` and `offset` calibrate the result."""
    evidence = np.where(own >= logit_of(CANDIDATE), np.clip(panel, _LEAST, _MOST) - _LEAST, 0)
    count = int(np.clip(round(_SECONDS / window), 1, 30))
    summed = np.convolve(evidence, np.ones(count))[: len(own)]
    recent = summed / np.clip(np.arange(1, len(own) + 1), _FEWEST * count, count)
    calibrated = slope * (panel + _WEIGHT * recent) + offset
    level = logit_of(SUSTAIN)
    # Outside an event, the logit is moved down to meet that level from below.
    return np.where(own >= _WITHIN, np.maximum(calibrated, level + 0.01), own - _WITHIN + level - 0.01)


def logit_of(score: float) -> float:
    return float(np.log(score / (1 - score)))
