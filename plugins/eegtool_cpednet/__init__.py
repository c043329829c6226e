"""cpednet: a latent ODE enhancer, a Chebyshev graph convolution and a two-phase transformer.

Sun, Yu and Lu, Empowering cross-patient epilepsy diagnosis from diverse-sampling low-quality EEG signals.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    LONG_RECORDING_OPTIONS,
    Array,
    Arrays,
    Batch,
    Detector,
    Enhancer,
    EventSettings,
    Explanation,
    Recipe,
    Runtime,
    Trainer,
    Windows,
    connectivity,
    hookimpl,
    runtime_of,
)
from eegtool_cpednet import pieces

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module


class Cpednet(Detector):
    name = "cpednet"
    summary = "A latent ODE enhancer, a Chebyshev graph and a two-phase transformer (Sun, Yu and Lu)."
    weights = Path(__file__).with_name("weights.eegmodel")
    experiments = Path(__file__).with_name("experiments.toml")
    defaults: ClassVar[Mapping[str, Any]] = {
        **LONG_RECORDING_OPTIONS,
        "window": 10.0,
        "rate": 64.0,
        "low": 0.5,
        "high": 28.0,
        "stride": 2,
        "instants": 10,
        "rebuild_every": 1,
        "diagonal": 1.0,
        "readout": ("pooled", "flat", "rhythm"),
        "enhancer": True,
        "graph": True,
        "transformer": True,
        "phases": ("2", "1"),
        "enhancer_epochs": 20,
        "overlap": 0.75,
        "background": 1.0,
        "examples": 3072,
        "batch": 128,
        "learning_rate": 1e-4,
        "patience": 10,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "stride": "The samples that are averaged into one instant for the transformer.",
        "instants": "The last instants from which the transformer rebuilds each. The paper calls it K.",
        "rebuild_every": "Detection rebuilds one instant in so many.",
        "diagonal": "The paper's lambda, which is taken from the correlation matrix's diagonal.",
        "readout": "What the classifier reads: pooled powers, every value as in the paper, or powers and rhythm.",
        "enhancer": "Whether the latent ODE first rebuilds each channel.",
        "graph": "Whether it has the Chebyshev graph convolution.",
        "transformer": "Whether it has the transformer.",
        "phases": "The transformer's passes. The second is given the first one's error.",
        "enhancer_epochs": "The epochs for which the enhancer is trained.",
    }

    def prepare(self, windows: Windows) -> Arrays:
        return {
            "signal": windows.signal,
            "present": windows.usable.astype(np.float32),
            "laplacian": self._laplacian(windows),
        }

    def _laplacian(self, windows: Windows) -> Array:
        """The normalised Laplacian of |Pearson| - lambda I, scaled to [-1, 1] by taking its largest eigenvalue as 2."""
        eye = np.eye(windows.usable.shape[1], dtype=np.float32)
        adjacency = connectivity(windows, "pearson") + abs(1 - self.options["diagonal"]) * eye * windows.usable[:, None]
        scale = np.maximum(adjacency.sum(axis=2), np.float32(1e-6)) ** -0.5
        return -adjacency * scale[:, :, None] * scale[:, None, :]

    def network(self) -> Module:
        from eegtool_cpednet.network import CpednetNetwork

        return CpednetNetwork(self.needs().window_samples, self.options)

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        signal = inputs["signal"]
        if self.options["enhancer"]:
            live = inputs["present"] > 0
            signal = signal.copy()
            signal[live] = pieces.enhance(signal[live], np.ones_like(signal[live]), runtime)
        # The transformer holds ten tokens for every instant, so even a few windows fill the cache.
        given = {**inputs, "signal": signal}
        parts = [
            runtime.run("classifier", **{name: rows[at : at + 2] for name, rows in given.items()})
            for at in range(0, len(signal), 2)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        enhancer: Any = network.enhancer
        return {
            "classifier": (network.get_submodule("classifier"), inputs),
            **(enhancer.exports(len(inputs["signal"])) if enhancer else {}),
        }

    def arrays(self, network: Module) -> Mapping[str, Array]:
        enhancer: Any = network.enhancer
        return enhancer.ode.arrays() if enhancer else {}

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=500, optimiser="RMSprop", weight_decay=1e-4)

    def events(self) -> EventSettings:
        if self.options["standard_background"]:
            return EventSettings(threshold=0.7, sustain=0.6, merge=20)
        return super().events()

    def loss(self, network: Module, batch: Batch) -> Tensor:
        output = network(**batch.inputs)
        first = 1 / batch.epoch if batch.epoch else 0
        errors = output["errors"].mean(0)
        return batch.cross_entropy(output) + first * errors[0] + (1 - first) * errors[1]

    def fit(self, network: Module, trainer: Trainer) -> None:
        from eegtool_cpednet.training import fit

        fit(network, trainer, self.options["enhancer_epochs"])

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        if not self.options["transformer"]:
            return super().explain(windows, runtime)
        anomaly = self.outputs(windows, runtime)["anomaly"][0].T
        present = np.flatnonzero(windows.usable[0])
        parts = np.array_split(anomaly[present], min(40, anomaly.shape[1]), axis=1)
        steps = np.column_stack([part.mean(axis=1) for part in parts])
        return [Explanation("Anomaly score", steps, tuple(windows.channels[index] for index in present))]


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Cpednet]


@hookimpl
def eegtool_enhancer() -> Enhancer:
    from eegtool_cpednet.cleaning import REACH, clean

    return Enhancer("cpednet", partial(clean, runtime=runtime_of("cpednet")), reach=REACH, longest_gap=0.25)
