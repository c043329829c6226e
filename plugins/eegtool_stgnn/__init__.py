"""stgnn: graph attention over each window's connectivity, and attention over five windows.

Sadangi, Patra, Maity, Sutar and Maity (2026), Hybrid ST-GNN for early epileptic seizure detection and classification
via brain functional connectivity.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    BANANA,
    LONG_RECORDING_OPTIONS,
    Arrays,
    Batch,
    Detector,
    EventSettings,
    Explanation,
    Needs,
    Recipe,
    Runtime,
    Trainer,
    Windows,
    connectivity,
    hookimpl,
    log_spectrum,
    strongest_edges,
    without_outliers,
)

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module


class Stgnn(Detector):
    name = "stgnn"
    summary = "Graph attention on phase-lag graphs (Sadangi et al. 2026). Causal."
    weights = Path(__file__).with_name("weights.eegmodel")
    experiments = Path(__file__).with_name("experiments.toml")
    defaults: ClassVar[Mapping[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "span": 8,
        "window": 2.0,
        "montage": ("banana", "bipolar"),
        "rate": 256.0,
        "low": 0.5,
        "high": 50.0,
        "faster": True,
        "ica": 0.8,
        "zscore": 300.0,
        "causal": True,
        "nodes": ("samples", "spectrum"),
        "measure": ("pli", "pearson", "coherence", "ensemble"),
        "graph_low": 13.0,
        "graph_high": 50.0,
        "keep": 0.3,
        "graph": ("dynamic", "static", "none"),
        "layer": ("attention", "convolution"),
        "heads": 8,
        "temporal": ("attention", "mean"),
        "preictal": 15.0,
        "positive_weight": 10.0,
        "background": 3.0,
        "smote": True,
        "types": True,
        "examples": 2048,
        "batch": 16,
        "learning_rate": 1e-3,
        "patience": 15,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "montage": "The double banana, or any channels, which are repeated to fill its 18 nodes.",
        "faster": "Whether a channel that is an outlier by FASTER's criteria is dropped from a window.",
        "nodes": "What the network is given of each channel: its samples, or its log spectrum.",
        "measure": "The connectivity that makes the edges.",
        "graph_low": "The lower edge of that measure's band, in Hz.",
        "graph_high": "Its upper edge, in Hz.",
        "keep": "The share of the edges that is kept, strongest first.",
        "graph": "A graph for each window, the training data's mean graph, or no edges.",
        "layer": "Graph attention, or plain graph convolution.",
        "heads": "The heads of the graph attention.",
        "temporal": "Attention over the last five windows, or their mean.",
        "smote": "Whether training interpolates more seizure examples within each batch.",
        "types": "Whether it learns the types of seizure in the labels.",
    }

    def needs(self) -> Needs:
        return replace(super().needs(), min_channels=4 if self.options["montage"] == "banana" else 1, before=4)

    def prepare(self, windows: Windows) -> Arrays:
        options = self.options
        windows = self._in_slots(windows)
        if options["faster"]:
            windows = without_outliers(windows)
        if options["nodes"] == "spectrum":
            nodes = log_spectrum(windows.signal)
            if options["standard_background"]:  # which lies near 0.5
                nodes = (nodes - np.float32(0.5)) * np.float32(4)
        else:
            nodes = windows.signal if options["zscore"] else np.arcsinh(windows.signal / 30)
        band = options["graph_low"], options["graph_high"]
        edges = connectivity(windows, options["measure"], band, options["keep"])
        return {"nodes": nodes, "edges": edges, "present": windows.usable.astype(np.float32)}

    def _in_slots(self, windows: Windows) -> Windows:
        """Fill the 18 nodes from any number of channels, by repeating those that are usable as the paper does."""
        if self.options["montage"] == "banana":
            return windows
        order = np.argsort(~windows.usable, axis=1, kind="stable")
        cycle = np.arange(len(BANANA)) % np.maximum(windows.usable.sum(axis=1, keepdims=True), 1)
        chosen = np.take_along_axis(order, cycle, 1)
        signal = np.take_along_axis(windows.signal, chosen[..., None], 1)
        names = tuple(f"node {number}" for number in range(1, len(BANANA) + 1))
        return Windows(signal, np.take_along_axis(windows.usable, chosen, 1), windows.rate, names)

    def network(self) -> Module:
        from eegtool_stgnn.network import StgnnNetwork

        needs = self.needs()
        features = needs.window_samples // (2 if self.options["nodes"] == "spectrum" else 1)
        types = len(self.types) if self.options["types"] else 0
        return StgnnNetwork(features, needs.before, types, self.options)

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=100, plateau=5, weight_decay=1e-4, clip=1)

    def events(self) -> EventSettings:
        if self.options["standard_background"]:
            return EventSettings(smooth=13, threshold=0.6, sustain=0.51, merge=20)
        return super().events()

    def fit(self, network: Module, trainer: Trainer) -> None:
        if self.options["graph"] == "static" and not trainer.adapting:
            import torch

            mean = trainer.table()["edges"].mean(axis=(0, 1))[None]
            static = strongest_edges(mean, np.ones((1, len(BANANA)), bool), self.options["keep"])[0]
            network.get_buffer("static").copy_(torch.as_tensor(static))
        super().fit(network, trainer)

    def loss(self, network: Module, batch: Batch) -> Tensor:
        from eegtool_stgnn.network import loss

        return loss(network, batch, self.options["smote"])

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        from eegtool_stgnn.network import EdgeAttention

        return {"main": (network, inputs), "edges": (EdgeAttention(network), inputs)}

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        windows = self._in_slots(windows)
        inputs = {name: values[None] for name, values in self.prepare(windows).items()}
        time = runtime.run("main", **inputs)["time"][0]
        edges = runtime.run("edges", **inputs)["attention"][0]
        present = np.flatnonzero(windows.usable[-1])
        names = tuple(windows.channels[index] for index in present)
        pairs = np.ix_(present, present)
        received = (edges * inputs["present"][0][..., None]).sum(axis=1)
        return [
            Explanation("Attention over time", time, ("window",)),
            Explanation("Attention that each channel receives", received.T[present], names),
            Explanation("Attention along edges", edges[-1][pairs], names, names),
            Explanation(f"Connectivity ({self.options['measure']})", inputs["edges"][0, -1][pairs], names, names),
        ]


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Stgnn]
