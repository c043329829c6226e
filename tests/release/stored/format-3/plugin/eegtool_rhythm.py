"""A rule that learns nothing: a seizure is a large rhythm from 3 to 8 Hz."""

from typing import Any, ClassVar

import numpy as np

from eegtool.plugin import Arrays, Detector, Runtime, hookimpl


class Rhythm(Detector):
    name = "rhythm"
    summary = "An example plugin: the amplitude from 3 to 8 Hz."
    api = 3
    # What --set may change. eegtool itself applies the montage, rate and window, and filters from `low` to `high` Hz.
    defaults: ClassVar[dict[str, Any]] = {
        "montage": "bipolar",
        "rate": 64.0,
        "low": 3.0,
        "high": 8.0,
        "window": 2.0,
        "microvolts": 25.0,
    }

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        """From (window, channel, sample) microvolts to a logit for each window. Above 0 means seizure."""
        amplitude = inputs["signal"].std(axis=2).max(axis=1)
        return {"logit": 4 * np.log((amplitude + 1) / self.options["microvolts"])}


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Rhythm]
