"""csae-gru: wavelet features, a sparse convolutional autoencoder and a GRU.

Xiang, Liu, Chen, Zheng, Zhang and Du (2025), A deep hybrid CSAE-GRU framework with two-stage balancing for automatic
epileptic seizure detection using EEG-derived features. doi:10.3389/fnins.2025.1698960
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    LONG_RECORDING_OPTIONS,
    Arrays,
    Detector,
    EventSettings,
    Recipe,
    Trainer,
    Windows,
    hookimpl,
    wavelet_features,
)

if TYPE_CHECKING:
    from torch.nn import Module


class CsaeGru(Detector):
    name = "csae-gru"
    summary = "Wavelet features, a sparse autoencoder and a GRU (Xiang et al. 2025). Any channel count."
    weights = Path(__file__).with_name("weights.eegmodel")
    experiments = Path(__file__).with_name("experiments.toml")
    defaults: ClassVar[Mapping[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "window": 2.0,
        "montage": ("bipolar", "recorded"),
        "rate": 256.0,
        "low": 0.5,
        "high": 60.0,
        "order": 5,
        "overlap": 0.5,
        "distance": 4 * 3600.0,
        "background": 4.0,
        "examples": 12_000,
        "variant": ("csae-gru", "cnn", "gru", "cnn-gru", "csae-mlp"),
        "balance": True,
        "sparsity": 1e-3,
        "log": False,
        "subsets": True,
        "batch": 32,
        "learning_rate": 1e-3,
        "patience": 10,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "variant": "The paper's network, or one of its ablations.",
        "balance": "Whether cluster centroids and Borderline-SMOTE balance the training data.",
        "sparsity": "The weight of the L1 penalty on the autoencoder's code.",
        "log": "Whether the network is given the features' logarithms.",
        "subsets": "Whether training shows the GRU random subsets of the channels.",
    }

    def prepare(self, windows: Windows) -> Arrays:
        # The usable channels repeat to fill every slot, so that no padding reaches the balancing or the GRU.
        order = np.argsort(~windows.usable, axis=1, kind="stable")
        cycle = np.arange(order.shape[1]) % np.maximum(windows.usable.sum(axis=1, keepdims=True), 1)
        features = np.take_along_axis(wavelet_features(windows), np.take_along_axis(order, cycle, 1)[..., None], 1)
        return {"features": np.log(np.maximum(features, 0) + np.float32(0.1)) if self.options["log"] else features}

    def network(self) -> Module:
        from eegtool_csae_gru.network import CsaeGruNetwork

        return CsaeGruNetwork(self.options["variant"])

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=50)

    def events(self) -> EventSettings:
        if self.options["standard_background"]:
            return EventSettings(smooth=9, threshold=0.59, sustain=0.51, merge=20)
        return super().events()

    def fit(self, network: Module, trainer: Trainer) -> None:
        from eegtool_csae_gru.training import fit

        fit(network, trainer, self.options["sparsity"], self.options["subsets"], self.options["balance"])


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [CsaeGru]
