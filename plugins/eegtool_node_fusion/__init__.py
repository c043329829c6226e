"""node-fusion: a CNN, a neural ODE and a graph network, fused by attention.

Shawly and Alsheikhy (2025), A neural ODE-enhanced deep learning framework for accurate and real-time epilepsy
detection.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtool.plugin import (
    LONG_RECORDING_OPTIONS,
    Array,
    Arrays,
    Clips,
    Detector,
    EventSettings,
    Explanation,
    Needs,
    Recipe,
    Runtime,
    Windows,
    connectivity,
    hookimpl,
    integrate,
    log_spectrum,
)

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

SIDE = 64
TIMES = np.linspace(0, 1, 5, dtype=np.float32)


class NodeFusion(Detector):
    name = "node-fusion"
    summary = "A spectrogram CNN, a neural ODE and a graph, fused by attention (Shawly and Alsheikhy 2025)."
    weights = Path(__file__).with_name("weights.eegmodel")
    experiments = Path(__file__).with_name("experiments.toml")
    defaults: ClassVar[Mapping[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "window": 5.0,
        "montage": ("bipolar", "recorded"),
        "rate": 128.0,
        "low": 0.5,
        "high": 50.0,
        "mains": True,
        "ica": 1.0,
        "zscore": 300.0,
        "ode": True,
        "graph": True,
        "attention": True,
        "augment": True,
        "overlap": 0.75,
        "background": 1.0,
        "examples": 4096,
        "batch": 32,
        "learning_rate": 1e-4,
        "patience": 10,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "mains": "Whether 50 and 60 Hz are notched out.",
        "ode": "Whether it has the neural ODE's branch.",
        "graph": "Whether it has the graph's branch.",
        "attention": "Whether attention fuses the branches. Otherwise they are averaged.",
        "augment": "Whether half of the training clips are flipped in time.",
    }

    def needs(self) -> Needs:
        return replace(super().needs(), notch=(50.0, 60.0) if self.options["mains"] else ())

    def prepare(self, windows: Windows) -> Arrays:
        # 64 frames of 128 samples, spread evenly over the window, give 64 x 64 at any rate and length.
        signal = windows.signal * np.float32(30 if self.options["zscore"] else 1)
        signal = np.pad(signal, ((0, 0), (0, 0), (0, max(0, 2 * SIDE - signal.shape[2]))))
        frames = sliding_window_view(signal, 2 * SIDE, axis=2)
        starts = np.linspace(0, frames.shape[2] - 1, SIDE).astype(int)
        present = windows.usable.astype(np.float32)
        image = np.zeros((len(signal), 3, SIDE, SIDE), np.float32)
        nodes = np.zeros((*present.shape, SIDE), np.float32)
        for at, usable in enumerate(windows.usable):
            if usable.any():
                spectrograms = log_spectrum(frames[at, np.flatnonzero(usable)[:, None], starts])
                mean = spectrograms.mean(axis=0)
                image[at, :2] = (mean, spectrograms.max(axis=0))
                nodes[at, usable] = spectrograms.mean(axis=1)
                spectrograms -= mean
                image[at, 2] = np.sqrt(np.einsum("ctf,ctf->tf", spectrograms, spectrograms) / len(spectrograms))
        edges = connectivity(windows, "pearson") + np.eye(present.shape[1], dtype=np.float32)
        return {"image": image, "nodes": nodes, "edges": edges, "present": present}

    def network(self) -> Module:
        from eegtool_node_fusion.network import NodeFusionNetwork

        return NodeFusionNetwork(self.options["ode"], self.options["graph"], self.options["attention"])

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        spatial = runtime.run("cnn", **inputs)["spatial"]
        temporal = integrate(spatial, TIMES, **runtime.arrays)[-1] if self.options["ode"] else spatial
        return runtime.run("fusion", spatial=spatial, temporal=temporal, **inputs)

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        cnn = network.get_submodule("cnn")
        graph = {name: inputs[name] for name in ("nodes", "edges", "present")}
        spatial = cnn(inputs["image"])["spatial"]
        fusion = network.get_submodule("fusion"), {"spatial": spatial, "temporal": spatial.clone(), **graph}
        return {"cnn": (cnn, {"image": inputs["image"]}), "fusion": fusion}

    def arrays(self, network: Module) -> Mapping[str, Array]:
        ode: Any = network.ode
        return ode.arrays() if ode else {}

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=50, plateau=4)

    def events(self) -> EventSettings:
        if self.options["standard_background"]:
            return EventSettings(smooth=15, threshold=0.6, sustain=0.51, merge=20)
        return super().events()

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        """Flip half of the clips in time. Overlapping windows are the shifts, and a flip in sign changes no input."""
        if self.options["augment"]:
            flipped = rng.random(len(clips.signal)) < 0.5
            clips.signal[flipped] = clips.signal[flipped][..., ::-1]
        return clips

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        in_use = {"CNN": True, "ODE": self.options["ode"], "graph": self.options["graph"]}
        branches = tuple(name for name, is_used in in_use.items() if is_used)
        weights = Explanation("Fusion weights", self.outputs(windows, runtime)["fusion"], ("weight",), branches)
        return [weights, *super().explain(windows, runtime)]


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [NodeFusion]
