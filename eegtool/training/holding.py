"""Hold a network that is being adapted to its base, the more firmly the fewer seizures it has to learn from."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from eegtool._types import Arrays
from eegtool.models.detector import Detector
from eegtool.models.trainer import Batch, Loss

_ON_WEIGHTS, _ON_LOGITS = 0.1, 2.0
"""With one seizure, the weights of the squared distance from the base's weights, and of that from its logits."""
_MOST_SEIZURES = 50
"""With more, the hold on the logits is too slight to be worth its time."""


def held_to_base(
    loss: Loss,
    module: nn.Module,
    detector: Detector,
    seizures: int,
    probes: Callable[[np.random.Generator], Arrays] | None,
) -> Loss:
    """Add to a loss the distance from the module as it is now.

    `probes` makes inputs that the user's recordings lack, such as synthetic seizures and artefacts. On those the module
    is to go on answering as its base does.
    """
    base = copy.deepcopy(module).eval().requires_grad_(False)
    firmness = 1 / max(1, seizures)

    def held(network: nn.Module, batch: Batch) -> Tensor:
        value = loss(network, batch)
        if not batch.epoch:
            return value
        for weight, original in zip(network.parameters(), base.parameters(), strict=True):
            value = value + firmness * _ON_WEIGHTS * (weight - original).square().sum()
        if probes is None or seizures > _MOST_SEIZURES:
            return value
        rng = np.random.default_rng(int(torch.randint(1 << 62, ())))  # torch's is seeded for each epoch
        inputs = {name: torch.as_tensor(values, device=batch.label.device) for name, values in probes(rng).items()}
        drift = detector.held_logits(network, inputs) - detector.held_logits(base, inputs)
        return value + firmness * _ON_LOGITS * drift.square().mean()

    return held
