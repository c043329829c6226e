"""chanpool's stages of training, and its losses."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Batch, Trainer
from eegtool_chanpool import AGAINST_BACKGROUND, FOR_FIRST_LOOK, WITHOUT_LINES, only

_WIDENED, _LEAST_IN_SEIZURE, _MISS_WEIGHT = 2, 0.5, 2.0
"""The first look aims at the others' highest score within two windows, and at a half or more in a labelled seizure."""


def fit(network: nn.Module, trainer: Trainer) -> None:
    fooled = _Fooled(network.get_submodule("main"), network.get_submodule("alone.members.1"))
    for stage, recipe in trainer.stages(fooled):
        trainer.fit(network, stage=stage, recipe=recipe)


def loss(network: nn.Module, batch: Batch, mining: float) -> Tensor:
    """Add up the losses of all five networks. They share their batches, but none leans on another."""
    inputs = batch.inputs
    outputs = outputs_of_four(network, inputs)
    panel = logits_of(outputs).mean(0)
    first = _imitation_loss(network.get_submodule("first")(**only(inputs, FOR_FIRST_LOOK)), panel, batch)
    return first + torch.stack([_detection_loss(output, batch, mining) for output in outputs]).sum()


def outputs_of_four(network: nn.Module, inputs: Mapping[str, Tensor]) -> list[Mapping[str, Tensor]]:
    """Run each of the four networks that study a candidate."""
    outputs = [network.get_submodule(name)(**only(inputs, AGAINST_BACKGROUND)) for name in ("main", "beside")]
    alone = network.get_submodule("alone.members").children()
    return outputs + [member(**only(inputs, WITHOUT_LINES)) for member in alone]


def logits_of(outputs: list[Mapping[str, Tensor]]) -> Tensor:
    return torch.stack([output["logit"] for output in outputs])


def _detection_loss(output: Mapping[str, Tensor], batch: Batch, mining: float) -> Tensor:
    # The second term makes each channel's logit mean something, so that it can say where a seizure is.
    total = batch.cross_entropy(output) + 0.3 * batch.cross_entropy(output["any_channel"])
    if mining:
        false = output["logit"][batch.label == 0]
        hardest = false.topk(len(false) // 10).values
        total = total + mining * hardest.exp().log1p().sum() / max(1, len(hardest))
    return total


def _imitation_loss(logit: Tensor, others: Tensor, batch: Batch) -> Tensor:
    aim = torch.maximum(others.detach().sigmoid(), _LEAST_IN_SEIZURE * batch.label.clamp(min=0))
    aim = functional.max_pool1d(aim, 2 * _WIDENED + 1, 1, _WIDENED)
    labelled = (batch.label >= 0).float()
    return functional.binary_cross_entropy_with_logits(logit, aim, labelled, pos_weight=logit.new_tensor(_MISS_WEIGHT))


class _Fooled(nn.Module):
    """A network for mining, which gives the higher of the logits with a background and without one."""

    def __init__(self, main: nn.Module, alone: nn.Module) -> None:
        super().__init__()
        self.main = main
        self.alone = alone

    def forward(self, signal: Tensor, usable: Tensor, spectrum: Tensor, lines: Tensor, **_: Tensor) -> Tensor:
        main = self.main(signal=signal, usable=usable, spectrum=spectrum, lines=lines)
        return torch.maximum(main["logit"], self.alone(signal=signal, usable=usable, lines=lines)["logit"])
