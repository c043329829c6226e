"""A small classifier on each window's line length and amplitude."""

from typing import Any, ClassVar

import numpy as np

from eegtool.plugin import Arrays, Detector, Windows, hookimpl


class LineLength(Detector):
    name = "line-length"
    summary = "An example plugin: line length and amplitude."
    # What --set may change. Those named like fields of `Needs` and `Recipe` take effect by themselves.
    defaults: ClassVar[dict[str, Any]] = {
        "montage": "bipolar",
        "rate": 64.0,
        "low": 1.0,
        "high": 28.0,
        "window": 2.0,
        "overlap": 0.75,
        "learning_rate": 0.01,
        "hidden": 16,
    }

    def prepare(self, windows: Windows) -> Arrays:
        """From (window, channel, sample) microvolts to the network's input, without torch."""
        measures = np.log1p([np.abs(np.diff(windows.signal)).mean(axis=2), windows.signal.std(axis=2)])
        # A channel that is not usable is all zeros, so it adds nothing to the sum or the maximum.
        mean = measures.sum(axis=2) / np.maximum(windows.usable.sum(axis=1), 1)
        return {"input": np.vstack([mean, measures.max(axis=2)]).T.astype(np.float32) - 3}

    def network(self) -> Any:
        """One logit a window. `prepare` names its input `input`, as `Sequential.forward` does."""
        from torch import nn

        hidden = self.options["hidden"]
        return nn.Sequential(nn.Linear(4, hidden), nn.ReLU(), nn.Linear(hidden, 1), nn.Flatten(0))


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [LineLength]
