"""The four baselines of Sadangi et al. (2026), to train and compare with. They ship no weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    BANANA,
    Arrays,
    Detector,
    Needs,
    Recipe,
    Trainer,
    Windows,
    connectivity,
    hookimpl,
    strongest_edges,
)

if TYPE_CHECKING:
    from torch.nn import Module


class _Baseline(Detector):
    """A detector on stgnn's input, as in the paper, but one window at a time."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "window": 2.0,
        "rate": 256.0,
        "low": 0.5,
        "high": 50.0,
        "ica": 0.8,
        "zscore": 300.0,
        "causal": True,
        "preictal": 0.0,
        "overlap": 0.5,
        "examples": 4096,
        "batch": 32,
        "learning_rate": 1e-3,
        "patience": 15,
    }

    def prepare(self, windows: Windows) -> Arrays:
        return {"signal": windows.signal if self.options["zscore"] else np.arcsinh(windows.signal / 30)}

    def network(self) -> Module:
        from eegtool_baselines.networks import NETWORKS

        return NETWORKS[self.name](self.needs().window_samples)

    def recipe(self) -> Recipe:
        return replace(super().recipe(), epochs=100, plateau=5, weight_decay=1e-4, clip=1)


class Cnn(_Baseline):
    name = "cnn"
    summary = "Baseline: five convolutions."


class BiLstm(_Baseline):
    name = "bi-lstm"
    summary = "Baseline: a three-layer bidirectional LSTM."


class CnnLstm(_Baseline):
    name = "cnn-lstm"
    summary = "Baseline: three convolutions and a two-layer LSTM."


class StaticGcn(_Baseline):
    name = "static-gcn"
    summary = "Baseline: graph convolutions on the training data's mean phase-lag graph."

    def needs(self) -> Needs:
        return replace(super().needs(), min_channels=4)

    def prepare(self, windows: Windows) -> Arrays:
        return {**super().prepare(windows), "present": windows.usable.astype(np.float32)}

    def fit(self, network: Module, trainer: Trainer) -> None:
        if not trainer.adapting:
            import torch

            batches = (
                Windows(c.signal, c.usable[:, 0], c.rate) for c in trainer.clips(np.random.default_rng(trainer.seed))
            )
            total = np.sum([connectivity(windows, "pli", (13, 50)).sum(axis=0) for windows in batches], axis=0)
            edges = strongest_edges(total[None], np.ones((1, len(BANANA)), bool), 0.3)[0] > 0
            network.get_buffer("edges").copy_(torch.as_tensor(edges + np.eye(len(BANANA))))
        trainer.fit(network)


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Cnn, BiLstm, CnnLstm, StaticGcn]
