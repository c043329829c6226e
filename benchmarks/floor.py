"""The floor that every model must beat: line length against its own running median. Nothing in it is learned."""

import numpy as np

import eegtool
from eegtool._types import Scores
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import admit, design_filter, recording_stretches

NAME = "line length"
RATIO = 2.0
_NEEDS = Needs(montage="bipolar", rate=64, band=(1, 28), causal=True)
_MEMORY, _OPENING, _RENEWAL, _PERCENTILE, _SMOOTHING = 300, 30, 10, 60, 11
"""Seconds, but for the percentile over the channels."""


def detect(recording: eegtool.Recording) -> eegtool.Detection:
    """A recording's first half minute serves as its own past."""
    inner = recording._inner
    stretches = recording_stretches(inner, admit(inner, _NEEDS), _NEEDS, design_filter(_NEEDS))
    windows = [stretch.windows(_NEEDS, ()) for _, stretch in stretches]
    length = np.ma.concatenate([np.ma.array(np.abs(np.diff(w.signal)).sum(axis=2), mask=~w.usable) for w in windows])
    rise = np.full(length.shape, np.nan)
    for start in range(0, len(length), _RENEWAL):
        usual = np.ma.median(length[max(0, start - _MEMORY) : max(start, _OPENING)], axis=0)
        rise[start : start + _RENEWAL] = np.ma.log(length[start : start + _RENEWAL] / usual).filled(np.nan)
    judged, pooled = ~np.isnan(rise).all(axis=1), np.full(len(rise), np.nan)
    pooled[judged] = np.nanpercentile(rise[judged], _PERCENTILE, axis=1)
    # Linear in the log, so that smoothing the score smooths the log ratio. It is 0.5 at RATIO.
    score = np.clip(0.5 + (pooled - np.log(RATIO)) / 10, 0, 1)
    scores = Scores(np.arange(len(score), dtype=float), np.ones(len(score)), score)
    settings = EventSettings(smooth=_SMOOTHING)
    return eegtool.Detection(tuple(find_events(scores, settings)), scores, recording.duration, None, settings)
