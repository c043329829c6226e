"""Hold a network that is being adapted to what its base knew."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from eegtool._types import Arrays
from eegtool.models.detector import Detector
from eegtool.models.trainer import Batch, Loss

_ON_WEIGHTS, _ON_LOGITS = 0.3, 10.0
"""At a firmness of 1, the weights of the squared distance from the base's weights, and of that from its logits."""
_IN_DOUBT = -1.5
"""Where the base gave seizure-free EEG a higher logit than this, it is not held, so that a false alarm can go."""


def held_to_base(
    loss: Loss,
    module: nn.Module,
    detector: Detector,
    firmness: float,
    probes: Callable[[np.random.Generator], Arrays] | None,
) -> Loss:
    """Add to a loss the distance from the module as it is now.

    `probes` makes labelled inputs that the user's recordings lack, such as synthetic seizures and artefacts. On those
    the module is to go on answering as its base does.
    """
    base = copy.deepcopy(module).eval().requires_grad_(False)

    def held(network: nn.Module, batch: Batch) -> Tensor:
        value = loss(network, batch)
        if not batch.epoch:
            return value
        for weight, original in zip(network.parameters(), base.parameters(), strict=True):
            value = value + firmness * _ON_WEIGHTS * (weight - original).square().sum()
        if probes is None:
            return value
        rng = np.random.default_rng(int(torch.randint(1 << 62, ())))  # torch's is seeded for each epoch
        inputs = {name: torch.as_tensor(values, device=batch.label.device) for name, values in probes(rng).items()}
        label = inputs.pop("label")
        was = detector.held_logits(base, inputs).reshape(-1, *label.shape)
        drift = detector.held_logits(network, inputs).reshape(was.shape) - was
        is_false_alarm = (label == 0) & (was > _IN_DOUBT)
        return value + firmness * _ON_LOGITS * (drift * ~is_false_alarm).square().mean()

    return held
