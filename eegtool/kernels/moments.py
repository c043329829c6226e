"""How the channels of a signal vary, together and from sample to sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegtool._types import Array
from eegtool.kernels import _compiled  # type: ignore[attr-defined]


class Moments(NamedTuple):
    products: Array
    """(..., channel, channel): the mean product of two channels' samples."""
    increments: Array
    """(lag, ..., channel): the mean squared difference between samples that lie so far apart, or 0 if none do."""


def moments(signal: Array, lags: Sequence[int]) -> Moments:
    """Of (..., channel, sample) data."""
    *leading, channels, samples = signal.shape
    spans = np.ascontiguousarray(signal, np.float32).reshape(math.prod(leading), channels, samples)
    products = np.zeros((len(spans), channels, channels))
    increments = np.zeros((len(spans), len(lags), channels))
    _compiled.moments(spans, np.array(lags, np.intc), products, increments)
    increments /= np.maximum(samples - np.array(lags), 1)[:, None]
    return Moments(
        products.reshape(*leading, channels, channels) / samples,
        increments.swapaxes(0, 1).reshape(len(lags), *leading, channels),
    )
