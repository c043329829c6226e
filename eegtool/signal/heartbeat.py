"""Take from the EEG what it picks up of the heart, going by an ECG lead.

Every model's scores depend on the numbers here.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool._types import Array, Signal
from eegtool.io.recordings.labels import type_by_label
from eegtool.io.recordings.recording import OpenRecording
from eegtool.signal.stream import in_multiples

_LOWEST_RATE = 60
"""The rate in Hz that a lead needs to show its beats."""
_TAP_SECONDS = 1 / 64
_TAPS = np.arange(-2, 3)
"""The shifts at which the lead is fitted, since a beat has another shape on the scalp."""
_FITTED_SECONDS = 4
_SPIKY = 3.5
"""The least kurtosis of a lead that shows beats. Noise has 3, and a rhythm less."""
_WATCHED_SECONDS, _BEATING = 16, 0.7
"""The last seconds, and the share of them that must show a heart. EEG in a loose lead is spiky only now and then."""
_LOUDER = 5.0
"""The least size of a heart's steps in its own lead, as a multiple of the typical channel's."""
_EXPLAINED = 0.15
"""The share of a channel's power that the lead must explain."""
_LARGEST_PICKUP = 0.4
"""The most that any channel picks up, as a share of the lead's own size. Beyond it the lead is loose and shows the
EEG, which it must not cancel."""


def heart_lead(recording: OpenRecording) -> int | None:
    leads = (
        index
        for index, channel in enumerate(recording.channels)
        if "ECG" in (channel.type, type_by_label(channel.label))
        and channel.site is None
        and channel.rate >= _LOWEST_RATE
        and not channel.fault
    )
    return next(leads, None)


def without_heartbeat(blocks: Iterable[Signal], rate: float) -> Iterator[Signal]:
    """Subtract the lead in the last row, and drop it. Each second is fitted together with those just before it."""
    size = max(2, round(rate))
    tap = max(1, round(rate * _TAP_SECONDS))
    recent: list[Array] = []
    watched = np.full(_WATCHED_SECONDS - 1, np.nan)
    watched[-1] = 0  # or the first second would decide alone, and noise is spiky there while the filter settles
    for block in in_multiples(blocks, size):
        pieces = block.reshape(len(block), -1, min(size, block.shape[1])).swapaxes(0, 1)
        eeg = pieces[:, :-1]
        lead = _shifted(pieces[:, -1], tap)
        sums = _sums(eeg, lead, tap)
        watched = np.concatenate([watched[1 - _WATCHED_SECONDS :], _shows_a_heart(*sums[2:])])
        is_beating = np.nanmean(sliding_window_view(watched, _WATCHED_SECONDS), axis=1) >= _BEATING
        earlier = recent or [np.zeros((_FITTED_SECONDS - 1, *own.shape[1:])) for own in sums]
        sums = [np.concatenate(pair) for pair in zip(earlier, sums)]
        recent = [own[1 - _FITTED_SECONDS :] for own in sums]
        weights = _weights(*(sliding_window_view(own, _FITTED_SECONDS, axis=0).sum(axis=-1) for own in sums))
        weights[~is_beating] = 0
        if weights.any():
            yield np.ascontiguousarray((eeg - weights @ lead).swapaxes(0, 1)).reshape(len(block) - 1, -1)
        else:
            yield block[:-1]


def _shifted(lead: Array, tap: int) -> Array:
    """Shift the lead into (second, shift, sample). It stays within each second, so a live signal is not held up."""
    centred = lead - lead.mean(axis=1, keepdims=True)
    samples = np.arange(lead.shape[1])
    return centred[:, np.clip(samples + tap * _TAPS[:, None], 0, len(samples) - 1)]


def _sums(eeg: Array, lead: Array, tap: int) -> list[Array]:
    """Sum up what a fit needs in each second. The sums are of steps, in which a sharp beat outweighs the slow EEG."""
    eeg, lead = (values[..., tap:] - values[..., :-tap] for values in (eeg, lead))
    power = np.square(lead[:, len(_TAPS) // 2], dtype=np.float64)
    moments = np.column_stack([np.full(len(power), power.shape[1]), power.sum(axis=1), np.square(power).sum(axis=1)])
    across = lead.swapaxes(1, 2)
    return [lead @ across, eeg @ across, np.einsum("sct,sct->sc", eeg, eeg), moments]


def _shows_a_heart(power: Array, moments: Array) -> Array:
    return _is_spiky(moments) & (moments[:, 1] > _LOUDER**2 * np.median(power, axis=1))


def _is_spiky(moments: Array) -> Array:
    samples, second, fourth = moments.T
    return samples * fourth > _SPIKY * np.square(second)


def _weights(within: Array, between: Array, power: Array, moments: Array) -> Array:
    """Fit the (second, channel, shift) weights, with zeros where a channel shows no heartbeat."""
    second = moments[:, 1]
    ridge = (1e-4 * second + 1e-9)[:, None, None] * np.eye(len(_TAPS))
    weights = np.linalg.solve(within + ridge, between.swapaxes(1, 2)).swapaxes(1, 2)
    explained = (weights * between).sum(axis=2)
    is_heart = _is_spiky(moments) & (explained.max(axis=1) < _LARGEST_PICKUP**2 * second)
    shows = is_heart[:, None] & (explained > _EXPLAINED * power)
    return (weights * shows[..., None]).astype(np.float32)
