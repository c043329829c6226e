"""node-fusion's network. It is exported in two parts, between which the compiled kernel solves the ODE."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch_geometric.nn import DenseGCNConv

from eegtool.plugin import TanhOde
from eegtool_node_fusion import SIDE, TIMES

_WIDTH, _HEADS, _DROPOUT = 128, 4, 0.15


class SpectrogramCnn(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        blocks = [(nn.Conv2d(a, b, 3, padding=1), nn.MaxPool2d(2), nn.ReLU()) for a, b in pairwise((3, 32, 32, 64))]
        dense = nn.Flatten(), nn.Dropout(_DROPOUT), nn.Linear(64 * (SIDE // 8) ** 2, _WIDTH), nn.ReLU()
        self.layers = nn.Sequential(*(layer for block in blocks for layer in block), *dense)

    def forward(self, image: Tensor) -> dict[str, Tensor]:
        return {"spatial": self.layers((image - 0.5).contiguous(memory_format=torch.channels_last))}


class Fusion(nn.Module):
    """The graph branch, attention among the branches, and the classifier."""

    def __init__(self, ode: bool, graph: bool, attention: bool) -> None:
        super().__init__()
        self.ode = ode
        self.graph = (
            nn.ModuleList([DenseGCNConv(SIDE, 64), DenseGCNConv(64, 64), nn.Linear(64, _WIDTH)]) if graph else None
        )
        self.attention = nn.MultiheadAttention(_WIDTH, _HEADS, _DROPOUT, batch_first=True) if attention else None
        self.head = nn.Sequential(nn.Dropout(_DROPOUT), nn.Linear(_WIDTH, 64), nn.ReLU(), nn.Linear(64, 2))

    def forward(
        self, spatial: Tensor, temporal: Tensor, nodes: Tensor, edges: Tensor, present: Tensor
    ) -> dict[str, Tensor]:
        branches = [spatial, temporal] if self.ode else [spatial]
        if self.graph is not None:
            first, second, widen = self.graph
            nodes = second(first(nodes - 0.5, edges, add_loop=False).relu(), edges, add_loop=False).relu()
            branches.append(widen((nodes * present[..., None]).sum(1) / present.sum(1, keepdim=True).clamp(min=1)))
        tokens = torch.stack(branches, 1)
        if self.attention is None:
            fused = tokens
            weights = torch.ones_like(tokens[..., :1].transpose(1, 2)) / len(branches)
        else:
            fused, weights = self.attention(tokens, tokens, tokens)
        embedding = fused.mean(1)
        classes = self.head(embedding)
        return {"logit": classes[:, 1] - classes[:, 0], "fusion": weights.mean(1), "embedding": embedding}


class NodeFusionNetwork(nn.Module):
    def __init__(self, ode: bool, graph: bool, attention: bool) -> None:
        super().__init__()
        self.cnn = SpectrogramCnn()
        self.fusion = Fusion(ode, graph, attention)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
        self.ode = TanhOde(_WIDTH, _WIDTH, timed=True) if ode else None

    def forward(self, image: Tensor, nodes: Tensor, edges: Tensor, present: Tensor) -> dict[str, Tensor]:
        spatial = self.cnn(image)["spatial"]
        temporal = spatial if self.ode is None else self.ode(spatial, torch.as_tensor(TIMES, device=image.device))[-1]
        return self.fusion(spatial, temporal, nodes, edges, present)
