"""Logistic regression and the support vector machine. scikit-learn fits them, and they are exported as networks."""

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC
from torch import Tensor, nn

from eegtool.plugin import BANANA, Array, EegtoolError, Trainer
from eegtool_baselines import BANDS

_FEATURES = len(BANANA) * BANDS
_MARGIN = 2.0
"""The logit of a window that lies on the support vector machine's margin."""


class _Scaled(nn.Module):
    """A classifier of standardised bands. A missing channel has the mean."""

    mean: Tensor
    spread: Tensor
    bias: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(BANDS))
        self.register_buffer("spread", torch.ones(BANDS))
        self.register_buffer("bias", torch.zeros(1))

    def scaled(self, bands: Tensor, present: Tensor) -> Tensor:
        return ((bands - self.mean) / self.spread * present[..., None]).flatten(1)

    def learn(self, rows: Array, label: Array, penalty: float) -> None:
        raise NotImplementedError


class Linear(_Scaled):
    def __init__(self) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(_FEATURES))

    def forward(self, bands: Tensor, present: Tensor) -> Tensor:
        return self.scaled(bands, present) @ self.weight + self.bias

    def learn(self, rows: Array, label: Array, penalty: float) -> None:
        fitted = LogisticRegression(C=1 / penalty, max_iter=2000).fit(rows, label)
        self.weight.copy_(torch.as_tensor(fitted.coef_[0]))
        self.bias.copy_(torch.as_tensor(fitted.intercept_))


class SupportVectors(_Scaled):
    """It has room for every example to be a support vector, since a network's shape must be known beforehand."""

    vectors: Tensor

    def __init__(self, examples: int) -> None:
        super().__init__()
        self.register_buffer("vectors", torch.zeros(examples + 1, _FEATURES))
        self.weight = nn.Parameter(torch.zeros(examples + 1))

    def forward(self, bands: Tensor, present: Tensor) -> Tensor:
        rows = self.scaled(bands, present)
        distances = rows.square().sum(1, keepdim=True) - 2 * rows @ self.vectors.T + self.vectors.square().sum(1)
        return _MARGIN * ((-distances / _FEATURES).exp() @ self.weight + self.bias)

    def learn(self, rows: Array, label: Array, penalty: float) -> None:
        most = len(self.weight)
        fitted = SVC(C=1 / penalty, gamma=1 / _FEATURES).fit(rows[:most], label[:most])
        count = len(fitted.support_)
        self.vectors.zero_()[:count] = torch.as_tensor(fitted.support_vectors_)
        self.weight.zero_()[:count] = torch.as_tensor(fitted.dual_coef_[0])
        self.bias.copy_(torch.as_tensor(fitted.intercept_))


@torch.no_grad()
def fit(network: nn.Module, trainer: Trainer, penalty: float) -> None:
    assert isinstance(network, _Scaled)
    table = trainer.table()
    known = table["label"] >= 0
    label = table["label"][known].astype(int)
    if len(np.unique(label)) < 2:
        raise EegtoolError("This baseline needs windows both with and without a seizure.")
    bands, present = (torch.as_tensor(table[name][known], device=network.mean.device) for name in ("bands", "present"))
    if not trainer.adapting:
        network.mean.copy_(bands[present > 0].mean(0))
        network.spread.copy_(bands[present > 0].std(0).clamp(min=1e-6))
    network.learn(network.scaled(bands, present).cpu().numpy(), label, penalty)
