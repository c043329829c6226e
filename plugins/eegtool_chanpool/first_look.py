"""The tiny network that skims every second. It learns to say where the others would find anything."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Batch, Needs
from eegtool_chanpool import HZ
from eegtool_chanpool.network import Context, reaches_within

_WIDTH = 24
_WIDENED, _LEAST_IN_SEIZURE, _MISS_WEIGHT = 2, 0.5, 2.0
"""It aims at the highest of the others' scores within two windows, and at no less than a half in a labelled seizure."""


class FirstLook(nn.Module):
    def __init__(self, needs: Needs) -> None:
        super().__init__()
        self.change = nn.Linear(len(HZ), _WIDTH)
        self.shape = nn.Linear(len(HZ), _WIDTH, bias=False)
        self.skipped = min(1, needs.before)  # a frame needs the window before it
        wanted = [(1, 1), (2, needs.after), (needs.before, 0)]
        self.context = Context(2 * _WIDTH, reaches_within(needs.before - self.skipped, needs.after, wanted))
        self.head = nn.Linear(2 * _WIDTH, 1)

    def forward(self, contrast: Tensor, usable: Tensor) -> Tensor:
        """Each input is (sequence, window, channel, ...)."""
        weight = torch.cat([self.change.weight, self.shape.weight], 1)
        features = functional.linear(contrast, weight, self.change.bias).relu() * usable[..., None]
        count = usable.sum(2, keepdim=True)
        pooled = torch.cat([features.amax(2), features.sum(2) / count.clamp(min=1)], 2)
        in_context, _ = self.context(pooled[:, self.skipped :], count[:, self.skipped :].clamp(max=1))
        return self.head(in_context)[..., 0]


def imitation_loss(logit: Tensor, others: Tensor, batch: Batch) -> Tensor:
    aim = torch.maximum(others.detach().sigmoid(), _LEAST_IN_SEIZURE * batch.label.clamp(min=0))
    aim = functional.max_pool1d(aim, 2 * _WIDENED + 1, 1, _WIDENED)
    labelled = (batch.label >= 0).float()
    return functional.binary_cross_entropy_with_logits(logit, aim, labelled, pos_weight=logit.new_tensor(_MISS_WEIGHT))
