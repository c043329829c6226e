"""A plugin for version 2 of the API: it reads the background, varies its examples and mines the hard ones."""

from typing import Any, ClassVar

import numpy as np

from eegtool.plugin import LONG_RECORDING_OPTIONS, Arrays, Detector, Windows, hookimpl


class OverBackground(Detector):
    name = "over-background"
    api = 2
    defaults: ClassVar[dict[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "montage": "bipolar",
        "rate": 64.0,
        "low": 1.0,
        "high": 28.0,
        "with_background": True,
        "varied": True,
        "mining_rounds": 1,
        "learning_rate": 0.05,
    }

    def prepare(self, windows: Windows) -> Arrays:
        usual = windows.background.amplitude
        rise = np.log1p(windows.signal.std(axis=2) / np.where(usual > 0, usual, 20))
        return {"input": rise.max(axis=1, keepdims=True).astype(np.float32) - 1}

    def network(self) -> Any:
        from torch import nn

        return nn.Sequential(nn.Linear(1, 1), nn.Flatten(0))


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [OverBackground]
