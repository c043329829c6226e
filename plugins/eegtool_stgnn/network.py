"""stgnn's network, the ablations of its Table 7, and its loss."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.nn import DenseGATConv, DenseGCNConv

from eegtool.plugin import BANANA, Batch, EegtoolError

_WIDTHS = (512, 512, 256)
_NEIGHBOURS = 5
_HAS_BFLOAT16 = hasattr(torch.cpu, "get_capabilities") and torch.cpu.get_capabilities().get("avx512_bf16", False)
"""Whether this CPU multiplies in bfloat16, which halves a step. Elsewhere that type is slower than float32."""


def _head(outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(_WIDTHS[-1], 128), nn.ReLU(), nn.Linear(128, outputs))


def _half_dropped(values: Tensor) -> Tensor:
    """Dropout of 0.5. One random number gives eight signs, where torch's own draws one for each value."""
    numbers = torch.empty(values.numel() // 8, dtype=torch.int64, device=values.device).random_(-(1 << 63), None)
    is_kept = numbers.view(torch.int8).view(values.shape) >= 0
    return values * (2 * is_kept.to(values.dtype))


class StgnnNetwork(nn.Module):
    static: Tensor

    def __init__(self, features: int, before: int, types: int, options: Mapping[str, Any]) -> None:
        super().__init__()
        self.before = before
        self.graph = options["graph"]
        heads = options["heads"]
        if heads < 1 or _WIDTHS[-1] % heads:
            raise EegtoolError(f"--set heads={heads}: it must divide {_WIDTHS[-1]}.")
        self.register_buffer("static", torch.zeros(len(BANANA), len(BANANA)))
        self.layers = nn.ModuleList(
            DenseGATConv(a, b // heads, heads) if options["layer"] == "attention" else DenseGCNConv(a, b)
            for a, b in pairwise((features, *_WIDTHS))
        )
        relevance = nn.Sequential(nn.Linear(_WIDTHS[-1], _WIDTHS[-1]), nn.Tanh(), nn.Linear(_WIDTHS[-1], 1, bias=False))
        self.relevance = relevance if options["temporal"] == "attention" else None
        self.detection = _head(1)
        self.classification = _head(types) if types else None

    def adjacency(self, edges: Tensor, present: Tensor) -> Tensor:
        """The graph to attend over. It has self-loops, since attention gives NaN for a node without neighbours."""
        if self.graph != "dynamic":
            edges = self.static * present[:, :, None] * present[:, None, :]
        if self.training:
            dropped = (torch.rand_like(edges) < 0.1).triu()
            edges = edges * ~(dropped | dropped.transpose(1, 2))
        return (edges > 0).float() + torch.eye(len(BANANA), device=edges.device)

    def forward(self, nodes: Tensor, edges: Tensor, present: Tensor) -> dict[str, Tensor]:
        sequences = present.shape[0]
        windows = present.shape[1]
        nodes = nodes.flatten(0, 1)
        flat = present.flatten(0, 1)
        adjacency = self.adjacency(edges.flatten(0, 1), flat)
        for layer in self.layers:
            nodes = functional.elu(layer(nodes, adjacency, add_loop=False))
            if self.training:
                nodes = _half_dropped(nodes)
        embedded = ((flat / flat.sum(1, keepdim=True).clamp(min=1))[:, None] @ nodes).reshape(sequences, windows, -1)

        def recent(values: Tensor) -> Tensor:
            """Stack (sequence, window, ...) as (sequence, scored window, its last five, ...)."""
            return torch.stack([values[:, lag : lag - self.before or None] for lag in range(self.before + 1)], 2)

        relevance = -50 * (1 - present.amax(2))
        if self.relevance is not None:
            relevance = relevance + self.relevance(embedded)[..., 0]
        time = recent(relevance).softmax(2)
        summary = (time[..., None] * recent(embedded)).sum(2)
        outputs = {"logit": self.detection(summary)[..., 0], "time": time, "embedding": summary}
        return outputs if self.classification is None else {**outputs, "types": self.classification(summary)}


class EdgeAttention(nn.Module):
    """The first layer's attention, averaged over heads. DenseGATConv does not return it."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        assert isinstance(network, StgnnNetwork)
        self.network = network

    def forward(self, nodes: Tensor, edges: Tensor, present: Tensor) -> dict[str, Tensor]:
        layer: Any = self.network.layers[0]
        adjacency = self.network.adjacency(edges.flatten(0, 1), present.flatten(0, 1))
        relevance = torch.zeros_like(adjacency)[..., None]
        if isinstance(layer, DenseGATConv):
            projected = layer.lin(nodes).reshape(-1, len(BANANA), layer.heads, layer.out_channels)
            source = (projected * layer.att_src).sum(3)
            target = (projected * layer.att_dst).sum(3)
            relevance = functional.leaky_relu(source[:, None] + target[:, :, None], layer.negative_slope)
        attention = (relevance - 1e9 * (1 - adjacency[..., None])).softmax(2).mean(3)
        return {"attention": attention.reshape(edges.shape)}


def loss(network: nn.Module, batch: Batch, smote: bool) -> Tensor:
    """The loss of weighted detection, with SMOTE in feature space, and of the seizure types."""
    assert isinstance(network, StgnnNetwork)
    with torch.autocast("cpu", enabled=_HAS_BFLOAT16):  # the weights, the loss and the exported network stay float32
        output = network(**batch.inputs)
    output = {name: values.float() for name, values in output.items()}
    logit = output["logit"].flatten()
    label = batch.label.flatten()
    seizure = batch.label == 1
    lacking = int((label == 0).sum() - seizure.sum())
    if smote and network.training and lacking > 0 and seizure.sum() > _NEIGHBOURS:
        made = network.detection(_interpolated(output["embedding"][seizure], lacking))[:, 0]
        logit = torch.cat([logit, made])
        label = torch.cat([label, torch.ones_like(made)])
    total = replace(batch, label=label).cross_entropy(logit)
    typed = seizure & (batch.type[:, None] >= 0)
    # Types stay out of the validation loss: one held-out patient of a rare type would decide when to stop.
    if "types" in output and network.training and typed.any():
        types = batch.type[:, None].expand_as(typed)
        total = total + 0.3 * functional.cross_entropy(output["types"][typed], types[typed])
    return total


def _interpolated(points: Tensor, count: int) -> Tensor:
    """New points, each between one of `points` and one of its nearest neighbours."""
    nearest = torch.cdist(points.detach(), points.detach()).topk(_NEIGHBOURS + 1, largest=False).indices[:, 1:]
    own = torch.randint(len(points), (count,))
    other = nearest[own, torch.randint(_NEIGHBOURS, (count,))]
    return points[own].lerp(points[other], torch.rand(count, 1, device=points.device))
