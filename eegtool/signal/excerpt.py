"""Read any span of a recording, without reading what comes before it."""

import math
from collections.abc import Sequence

import numpy as np

from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import OpenRecording, Segment
from eegtool.signal.cleaning import filters
from eegtool.signal.cleaning.resample import resample
from eegtool.signal.reading import at_one_rate, rate_of


def signal_between(
    recording: OpenRecording,
    picks: Sequence[int],
    start: float,
    stop: float,
    rate: float | None = None,
    sos: Array | None = None,
) -> Signal:
    """Read a span, with NaN where nothing was recorded. It is resampled to `rate`, and filtered both ways by `sos`."""
    own = rate_of(recording, picks)
    rate = rate or own
    settling = filters.settling(sos) if sos is not None else 0
    for_resampling = 0 if rate == own else 1
    margin = math.ceil(settling / rate + for_resampling)
    out = np.full((len(picks), round(stop * rate) - round(start * rate)), np.nan, np.float32)
    for segment in recording.segments:
        first, last = max(start - margin, segment.onset), min(stop + margin, segment.onset + segment.duration)
        if first >= stop or last <= start:
            continue
        part = Segment(first, last - first, segment.position + first - segment.onset)
        blocks = resample(at_one_rate(recording, picks, part), own, rate)
        at = round(first * rate) - round(start * rate)
        for block in filters.zero_phase(blocks, sos) if sos is not None and settling else blocks:
            inside = block[:, max(0, -at) : max(0, out.shape[1] - at)]
            out[:, max(0, at) :][:, : inside.shape[1]] = inside
            at += block.shape[1]
    return out
