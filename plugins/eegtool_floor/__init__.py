"""The floor that every model must beat: line length against its own running median. Nothing in it is learned.

Line length is the sum of the absolute steps between samples (Esteller et al. 2001).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool.plugin import Array, Arrays, Detector, EegtoolError, EventSettings, Needs, Runtime, Windows, hookimpl


class LineLengthFloor(Detector):
    name = "line-length-floor"
    summary = "Marks where line length is twice its running median. The floor for any model."
    defaults: ClassVar[dict[str, Any]] = {
        "montage": "bipolar",
        "rate": 64.0,
        "low": 1.0,
        "high": 28.0,
        "ratio": 2.0,
        "memory": 300.0,
        "percentile": 60.0,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "ratio": "The rise in line length that scores 0.5.",
        "memory": "The seconds that the median looks back over.",
        "percentile": "The percentile of the channels' rises that counts.",
    }

    def needs(self) -> Needs:
        options = self.options
        if options["ratio"] <= 0 or not 0 <= options["percentile"] <= 100:
            raise EegtoolError(f"{self.name}: its ratio must be above 0, and its percentile from 0 to 100.")
        needs = super().needs()
        earlier_windows = round(options["memory"] / needs.window)
        if not 1 <= earlier_windows <= 1000:
            raise EegtoolError(f"{self.name}: its memory must be from 1 to 1,000 windows long.")
        return replace(needs, causal=True, before=earlier_windows)

    def events(self) -> EventSettings:
        return EventSettings(smooth=11)

    def prepare(self, windows: Windows) -> Arrays:
        length = np.abs(np.diff(windows.signal)).sum(axis=2)
        return {"length": np.where(windows.usable & (length > 0), length, np.nan)}

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        """Score `length`, which is (sequence, window, channel), and NaN where a channel is not usable."""
        before = self.needs().before
        length = inputs["length"]
        recent = sliding_window_view(length, before + 1, axis=1)
        rise = np.log(length[:, before:] / _percentile(recent, 50))
        pooled = np.nan_to_num(_percentile(rise, self.options["percentile"]))
        return {"logit": pooled - np.log(self.options["ratio"])}


def _percentile(values: Array, percent: float) -> Array:
    """The percentile over the last axis, without NaN. `np.nanpercentile` is a hundred times slower."""
    ordered = np.sort(values, axis=-1)  # NaN comes last
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    place = np.maximum(known - 1, 0) * percent / 100
    below = np.take_along_axis(ordered, np.floor(place).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=-1)
    return (below + (above - below) * (place % 1))[..., 0]


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [LineLengthFloor]
