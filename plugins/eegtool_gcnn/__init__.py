"""gcnn: graph convolutions over one second of raw EEG.

Ji et al. (2025), An efficient deep learning framework for automated epileptic seizure detection: toward scalable and
clinically applicable solutions.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    LONG_RECORDING_OPTIONS,
    Arrays,
    Batch,
    Clips,
    Detector,
    EegtoolError,
    EventSettings,
    Needs,
    Recipe,
    Windows,
    hookimpl,
    log_spectrum,
)

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module


ELECTRODES = (
    "Fp1",
    "F7",
    "T3",
    "T5",
    "O1",
    "F3",
    "C3",
    "P3",
    "Fz",
    "Pz",
    "F4",
    "C4",
    "P4",
    "Fp2",
    "F8",
    "T4",
    "T6",
    "O2",
)
"""The 18 of the paper's second dataset."""
REFERENTIAL = tuple(f"{electrode}-Avg" for electrode in ELECTRODES)


class Gcnn(Detector):
    name = "gcnn"
    summary = "Graph convolutions on 1 s windows (Ji et al. 2025). The smallest."
    weights = Path(__file__).with_name("weights.eegmodel")
    experiments = Path(__file__).with_name("experiments.toml")
    defaults: ClassVar[Mapping[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "window": 1.0,
        "step": 0.0,
        "montage": ("banana", "referential"),
        "nodes": ("samples", "spectrum"),
        "layers": 4,
        "rate": 256.0,
        "low": 0.1,
        "high": 48.0,
        "overlap": 0.75,
        "background": 1.0,
        "examples": 40_000,
        "batch": 64,
        "learning_rate": 1e-3,
        "patience": 15,
        "augment": False,
        "pooled_loss": False,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "montage": "The 18 double-banana channels, or 18 electrodes against their average.",
        "nodes": "What the network is given of each channel: its samples, or its log spectrum.",
        "layers": "The number of graph convolutions.",
        "augment": "Whether each training clip gets a random gain and polarity.",
        "pooled_loss": "Whether the loss is of the mean score over an example's `span` windows.",
    }
    event_choices: ClassVar[Mapping[str, Sequence[float]]] = {**Detector.event_choices, "smooth": (3, 5, 9, 15, 21)}

    def needs(self) -> Needs:
        if self.options["montage"] == "banana":
            return super().needs()
        return replace(Gcnn(self.options | {"montage": "banana"}).needs(), montage=REFERENTIAL)

    def prepare(self, windows: Windows) -> Arrays:
        signal = windows.signal
        if self.options["nodes"] == "spectrum":
            signal = (log_spectrum(signal) - np.float32(0.5)) * np.float32(200)
        return {"signal": signal, "present": windows.usable.astype(np.float32)}

    def network(self) -> Module:
        from eegtool_gcnn.network import GcnnNetwork

        if not 1 <= self.options["layers"] <= 12:
            raise EegtoolError("gcnn has from 1 to 12 layers.")
        features = self.needs().window_samples // (2 if self.options["nodes"] == "spectrum" else 1)
        return GcnnNetwork(features, self.options["layers"], self.options["montage"])

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=200)

    def events(self) -> EventSettings:
        if self.options["standard_background"]:
            return EventSettings(smooth=15, threshold=0.67, sustain=0.58, merge=20)
        return EventSettings(smooth=9, merge=180)

    def loss(self, network: Module, batch: Batch) -> Tensor:
        """The loss, which `pooled_loss` takes on the mean score of an example's `span` windows, as events are made."""
        if not self.options["pooled_loss"]:
            return super().loss(network, batch)
        label = batch.label.reshape(-1, self.options["span"])
        known = label >= 0
        score = network(**batch.inputs)["logit"].sigmoid().reshape(label.shape)
        mean_score, mean_label = ((values * known).sum(1) / known.sum(1).clamp(min=1) for values in (score, label))
        return replace(batch, label=mean_label.where(known.any(1), -1)).cross_entropy(mean_score.logit(1e-6))

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        if self.options["augment"]:
            shape = (len(clips.signal), 1, 1)
            clips.signal[:] *= (rng.choice([-1, 1], shape) * np.exp(rng.normal(0, 0.25, shape))).astype(np.float32)
        return clips


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Gcnn]
