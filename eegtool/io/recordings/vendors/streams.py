"""What Lab Streaming Layer's live streams and its XDF files share: a description, and a time stamp on each sample."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegtool._types import Array
from eegtool.io.recordings.recording import Channel, type_of
from eegtool.io.tables import number_in

FIELDS = ("label", "unit", "type", "scaling_factor")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""MNE-LSL writes a unit so."""
SHORTEST_DROPOUT = 0.1
"""Seconds. A smaller jump may be the stamps' jitter."""
SETTLING = 1.0
"""Seconds of samples after a jump in their stamps, within which a late packet has caught up."""


class Dropout(NamedTuple):
    sample: int
    """The first after it."""
    seconds: float


def channels_from(described: Sequence[Mapping[str, str]], count: int, rate: float) -> tuple[Channel, ...]:
    """Each may have any of the `FIELDS`. One with no label is EEG from an unknown place."""
    channels = []
    for number, each in enumerate(described if len(described) == count else [{}] * count, 1):
        unit = each.get("unit", "")
        label = each.get("label") or f"EEG {number}"
        channels.append(Channel(label, rate, _POWERS_OF_TEN.get(unit, unit), type=type_of(each.get("type", ""))))
    return tuple(channels)


def gains_from(described: Sequence[Mapping[str, str]], count: int) -> Array:
    """(channel,): BrainAmp's raw streams hold integers, which must be multiplied by these to be in their unit."""
    if len(described) != count:
        return np.ones(count)
    return np.array([number_in(each.get("scaling_factor", "")) or 1.0 for each in described])


def jumps_in(stamps: Array, rate: float) -> list[int]:
    """The samples that come late after the one before."""
    return (1 + np.flatnonzero(np.diff(stamps) - 1 / rate > SHORTEST_DROPOUT)).tolist()


def lost_before(stamps: Array, sample: int, rate: float) -> float:
    """The seconds of signal that are missing at a jump. Stamps jitter, but only a loss delays all that follow."""
    reach = max(1, round(SETTLING * rate))
    low, high = max(0, sample - reach), min(len(stamps), sample + reach)
    delay = stamps[low:high] - np.arange(low, high) / rate
    lost = float(delay[sample - low :].min() - delay[: sample - low].min())
    lost = min(lost, float(stamps[sample] - stamps[sample - 1]) - 1 / rate)
    return lost if lost > SHORTEST_DROPOUT else 0.0


def dropouts_in(stamps: Array, rate: float) -> list[Dropout]:
    stamps = stamps.copy()
    found = []
    reach = max(1, round(SETTLING * rate))
    for sample in jumps_in(stamps, rate):
        if seconds := lost_before(stamps, sample, rate):
            found.append(Dropout(sample, seconds))
            stamps[max(0, sample - reach) : sample] += seconds  # so that the next jump does not count it again
    return found
