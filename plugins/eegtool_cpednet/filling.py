"""Fill a channel's gaps from the other channels, and from its own rhythm on both sides.

Both are fitted to the seconds around each gap, so they follow the montage and the patient without any training.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_toeplitz

from eegtool.plugin import Array

REACH = 3.0
"""Seconds on either side of a gap that are fitted to."""
_TOGETHER = 0.3
"""Seconds within which a channel's missing samples are solved for at once."""
_CHANGE_OVER = 0.03
"""Seconds. The other channels are fitted to changes over this time: drift would otherwise decide their weights."""
_RHYTHM, _MOST_ORDER = 0.1, 128
"""The seconds, and the most samples, that the autoregression looks back."""
_RIDGE = 3e-4
_PASSES = 2


def filled(signal: Array, missing: Array, rate: float) -> Array:
    """(channel, sample) data with a first guess in its gaps. The second pass builds on the first one's fills."""
    signal = signal.astype(float)
    reach = round(REACH * rate)
    gaps = [(channel, gap) for channel, lost in enumerate(missing) if not lost.all() for gap in _gaps(lost, rate)]
    for channel, gap in gaps * _PASSES:
        first = max(0, gap[0] - reach)
        around, lost = (table[:, first : gap[-1] + 1 + reach] for table in (signal, missing))
        gap = gap - first
        others = around[~lost[:, gap].any(axis=1)]
        shared = _shared(around[channel], others, lost[channel], max(1, round(_CHANGE_OVER * rate)))
        order = min(round(_RHYTHM * rate), _MOST_ORDER, around.shape[1] // 4)
        around[channel, gap] = shared[gap] + _continued(around[channel] - shared, gap, order)
    return signal.astype(np.float32)


def _gaps(lost: Array, rate: float) -> Iterator[Array]:
    """The indices of the missing samples, in groups that never cut a run."""
    at = np.flatnonzero(lost)
    group: list[Array] = []
    for run in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else ():
        if group and run[-1] - group[0][0] > _TOGETHER * rate:
            yield np.concatenate(group)
            group = []
        if len(run) <= rate:  # nothing is known of the middle of a longer one
            group.append(run)
    if group:
        yield np.concatenate(group)


def _shared(own: Array, others: Array, lost: Array, lag: int) -> Array:
    """The weighted sum of the other channels that is most like this one, by ridge regression."""
    seen = ~(lost[lag:] | lost[:-lag])
    target, given = ((values[..., lag:] - values[..., :-lag])[..., seen] for values in (own, others))
    if len(target) <= 4 * len(others):
        return np.zeros_like(own)
    products = given @ given.T
    products += np.diag(_RIDGE * products.diagonal() + 1e-9)
    return np.linalg.solve(products, given @ target) @ others


def _continued(values: Array, gap: Array, order: int) -> Array:
    """The values in the gap that an autoregression finds least surprising (Janssen, Veldhuis and Vries 1986)."""
    level = values.mean()
    centred = values - level
    spectrum = np.fft.rfft(centred * np.sin(np.linspace(0, np.pi, len(values))), 2 * len(values))
    lagged = np.fft.irfft(np.abs(spectrum) ** 2)[: order + 1]
    if order < 1 or lagged[0] < 1e-9:
        return values[gap]
    lagged[0] *= 1 + 1e-6
    predictor = np.append(1, -solve_toeplitz(lagged[:-1], lagged[1:]))
    coupling = np.correlate(predictor, predictor, "full")
    centred[gap] = 0
    pull = np.convolve(np.pad(centred, order)[gap[0] : gap[-1] + 1 + 2 * order], coupling, "valid")[gap - gap[0]]
    among = np.append(coupling[order:], 0).take(np.abs(gap[:, None] - gap), mode="clip")
    return level - np.linalg.solve(among, pull)
