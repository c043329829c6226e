"""The baselines of Sadangi et al. (2026) and of Sun, Yu and Lu, to train and compare with. They ship no weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    BANANA,
    Arrays,
    Detector,
    EegtoolError,
    Needs,
    Recipe,
    Trainer,
    Windows,
    connectivity,
    hookimpl,
    log_spectrum,
    strongest_edges,
)

if TYPE_CHECKING:
    from torch.nn import Module


BANDS = 12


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


class _OnTenSeconds(_Baseline):
    """A detector on cpednet's input, as in that paper."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "window": 10.0,
        "rate": 64.0,
        "low": 0.5,
        "high": 28.0,
        "zscore": 0.0,
        "overlap": 0.75,
        "examples": 3072,
        "batch": 32,
        "learning_rate": 1e-3,
        "patience": 10,
    }


class EegNet(_OnTenSeconds):
    name = "eegnet"
    summary = "Baseline: EEGNet-8,2 (Lawhern et al. 2018)."

    def network(self) -> Module:
        from eegtool_baselines.networks import EegNetNetwork

        return EegNetNetwork(self.needs().window_samples, self.options["rate"])


class DeepConvNet(_OnTenSeconds):
    name = "deepconvnet"
    summary = "Baseline: the deep ConvNet of Schirrmeister et al. (2017)."


class ResNet(_OnTenSeconds):
    name = "resnet"
    summary = "Baseline: ResNet-18 (He et al. 2016), along time."


class LogisticRegression(_OnTenSeconds):
    name = "logistic-regression"
    summary = "Baseline: logistic regression on each channel's log power in 12 bands."
    defaults: ClassVar[Mapping[str, Any]] = {
        **{name: _OnTenSeconds.defaults[name] for name in ("window", "rate", "low", "high", "overlap", "examples")},
        "penalty": 1.0,
    }
    option_help: ClassVar[Mapping[str, str]] = {"penalty": "How firmly it is regularised. It is one over the usual C."}

    def prepare(self, windows: Windows) -> Arrays:
        spectrum = log_spectrum(windows.signal)
        hz = np.arange(1, spectrum.shape[2] + 1) * windows.rate / windows.signal.shape[2]
        edges = np.geomspace(1, min(self.options["high"] or windows.rate, windows.rate / 2), BANDS + 1)
        weights = np.exp(-((np.log(hz[:, None] / np.sqrt(edges[:-1] * edges[1:])) / np.log(edges[1] / edges[0])) ** 2))
        bands = spectrum @ (weights / np.maximum(weights.sum(axis=0), 1e-12)).astype(np.float32)
        return {"bands": bands, "present": windows.usable.astype(np.float32)}

    def network(self) -> Module:
        from eegtool_baselines.classical import Linear

        return Linear()

    def fit(self, network: Module, trainer: Trainer) -> None:
        """Fit it in one step. Adapting fits it anew, and keeps only the scaling."""
        from eegtool_baselines.classical import fit

        if not self.options["penalty"] > 0:
            raise EegtoolError(f"{self.name}'s penalty must be above 0.")
        fit(network, trainer, self.options["penalty"])


class Svm(LogisticRegression):
    name = "svm"
    summary = "Baseline: a support vector machine with a radial kernel, on the same bands."

    def network(self) -> Module:
        from eegtool_baselines.classical import SupportVectors

        return SupportVectors(self.options["examples"])


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Cnn, BiLstm, CnnLstm, StaticGcn, EegNet, DeepConvNet, ResNet, LogisticRegression, Svm]
