"""Between logits and scores."""

import numpy as np

from eegtool._types import Array


def sigmoid(logit: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logit.astype(np.float64))


def logit_of(score: Array | float) -> Array:
    within = np.clip(score, 1e-7, 1 - 1e-7)
    return np.log(within / (1 - within))
