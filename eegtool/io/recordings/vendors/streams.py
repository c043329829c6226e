"""What Lab Streaming Layer's live streams and its XDF files share: a description, and a time stamp on each sample."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eegtool._types import Array
from eegtool.io.recordings.recording import Channel, kind_of

SHORTEST_DROPOUT = 0.1
"""Seconds. A smaller jump may be the stamps' jitter."""
SETTLING = 1.0
"""Seconds of samples after a jump in their stamps, within which a late packet has caught up."""


class Dropout(NamedTuple):
    sample: int
    """The first after it."""
    seconds: float


def channels_from(described: Sequence[Mapping[str, str]], count: int, rate: float) -> tuple[Channel, ...]:
    """Each may have a `label`, a `unit` and a `type`. One with no label is EEG from an unknown place."""
    entries = described if len(described) == count else [{}] * count
    return tuple(
        Channel(each.get("label") or f"EEG {number}", rate, each.get("unit", ""), kind=kind_of(each.get("type", "")))
        for number, each in enumerate(entries, 1)
    )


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
