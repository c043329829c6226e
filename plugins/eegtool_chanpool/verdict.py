"""From the main network's logits and the panel's to the scores of two looks."""

import numpy as np

from eegtool.plugin import Array

CANDIDATE = 0.2
"""The main network's score from which the panel is asked."""
SUSTAIN = 0.1
_WITHIN = -1.0
"""The main network's logit from which a second belongs to an event. So an event's ends do not depend on the gain."""
_SECONDS, _LEAST, _MOST, _WEIGHT = 15, -2.5, -0.35, 3.0
"""Evidence adds up over these seconds. In each it is how far the panel's logit lies above the first bound, up to the
second. A faint seizure that lasts then counts as much as a brief and clear one."""


def final_logits(own: Array, panel: Array, window: float, slope: float, offset: float) -> Array:
    """`slope` and `offset` calibrate the result."""
    evidence = np.where(own >= logit_of(CANDIDATE), np.clip(panel, _LEAST, _MOST) - _LEAST, 0)
    count = int(np.clip(round(_SECONDS / window), 1, 30))
    recent = np.convolve(evidence, np.full(count, 1 / count))[: len(own)]
    calibrated = slope * (panel + _WEIGHT * recent) + offset
    level = logit_of(SUSTAIN)
    # Outside an event, the main network's logit is moved down to meet that level from below.
    return np.where(own >= _WITHIN, np.maximum(calibrated, level + 0.01), own - _WITHIN + level - 0.01)


def logit_of(score: float) -> float:
    return float(np.log(score / (1 - score)))
