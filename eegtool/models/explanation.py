"""What a model says about one of its scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eegtool._types import Array
from eegtool.signal.windows import Windows


@dataclass(frozen=True, eq=False)
class Explanation:
    """A small table of weights that says why a window scored as it did. The review page draws it.

    Parameters
    ----------
    title : str
        What the weights are.
    values : numpy.ndarray
        (row, column).
    rows : tuple of str
        A label for each row, such as a channel.
    columns : tuple of str, optional
        A label for each column. Without them, the columns are equal steps of time across the windows.

    Examples
    --------
    >>> Explanation("Evidence", np.array([[0.1, 0.9]]), rows=("T7-P7",)).values.shape
    (1, 2)
    """

    title: str
    values: Array
    rows: tuple[str, ...]
    columns: tuple[str, ...] | None = None


def occlusion(windows: Windows, logit: Callable[[Windows], float], pieces: int = 4) -> Explanation:
    """How far the logit falls when a piece of one channel is set to zero.

    ONNX Runtime has no gradients to use instead.
    """
    count, channels, samples = windows.signal.shape
    piece = np.arange(count * samples).reshape(count, samples) * pieces // (count * samples)
    present = np.flatnonzero(windows.usable.any(axis=0))
    whole = logit(windows)
    falls = np.zeros((channels, pieces))
    for channel in present:
        for index in range(pieces):
            signal = windows.signal.copy()
            signal[:, channel][piece == index] = 0
            falls[channel, index] = whole - logit(replace(windows, signal=signal))
    return Explanation("Saliency by occlusion", falls[present], tuple(windows.channels[index] for index in present))
