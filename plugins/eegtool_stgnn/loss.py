"""stgnn's loss: weighted detection, SMOTE in feature space, and seizure types."""

from dataclasses import replace

import torch
from torch import Tensor, nn

from eegtool.plugin import Batch
from eegtool_stgnn.network import Network

_NEIGHBOURS = 5


def loss(network: nn.Module, batch: Batch, smote: bool) -> Tensor:
    assert isinstance(network, Network)
    output = network(**batch.inputs)
    logit = output["logit"].flatten()
    label = batch.label.flatten()
    seizure = batch.label == 1
    lacking = int((label == 0).sum() - seizure.sum())
    if smote and network.training and lacking > 0 and seizure.sum() > _NEIGHBOURS:
        made = network.detection(_interpolated(output["summary"][seizure], lacking))[:, 0]
        logit = torch.cat([logit, made])
        label = torch.cat([label, torch.ones_like(made)])
    total = replace(batch, label=label).cross_entropy(logit)
    typed = seizure & (batch.type[:, None] >= 0)
    # Types stay out of the validation loss: one held-out patient of a rare type would decide when to stop.
    if "types" in output and network.training and typed.any():
        total = total + 0.3 * nn.functional.cross_entropy(
            output["types"][typed], batch.type[:, None].expand_as(typed)[typed]
        )
    return total


def _interpolated(points: Tensor, count: int) -> Tensor:
    """New points, each between one of `points` and one of its nearest neighbours."""
    nearest = torch.cdist(points.detach(), points.detach()).topk(_NEIGHBOURS + 1, largest=False).indices[:, 1:]
    own = torch.randint(len(points), (count,))
    other = nearest[own, torch.randint(_NEIGHBOURS, (count,))]
    return points[own].lerp(points[other], torch.rand(count, 1, device=points.device))
