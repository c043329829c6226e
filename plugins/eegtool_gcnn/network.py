"""gcnn's network: 44,850 parameters at the paper's 256 samples a window."""

from itertools import combinations, pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.nn import DenseGCNConv

from eegtool.plugin import BANANA
from eegtool_gcnn import ELECTRODES

SCALE_UV = 50.0
_WIDTHS = (128, 64, 32)
"""Those of the first layers. Each further one is as wide as the last."""
_CHAINS = (
    *("Fp1 F7 T3 T5 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T4 T6 O2", "Fz Pz"),
    *("Fp1 Fp2", "F7 F3 Fz F4 F8", "T3 C3", "C4 T4", "T5 P3 Pz P4 T6", "O1 O2"),
)
_LEFT_TO_RIGHT = (BANANA[0:4], BANANA[4:8], (None, *BANANA[16:18], None), BANANA[8:12], BANANA[12:16])


def _adjacency(montage: str) -> Tensor:
    """Join the channels that share an electrode, or lie abreast in two chains. The paper only draws its graph.

    In the referential montage, it joins the electrodes that lie next to each other.
    """
    if montage == "referential":
        names: tuple[str, ...] = ELECTRODES
        edges = [pair for chain in _CHAINS for pair in pairwise(chain.split())]
    else:
        names = BANANA
        edges = [(a, b) for a, b in combinations(BANANA, 2) if set(a.split("-")) & set(b.split("-"))]
        edges += [(a, b) for left, right in pairwise(_LEFT_TO_RIGHT) for a, b in zip(left, right) if a and b]
    matrix = torch.eye(len(names))
    for a, b in edges:
        matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = 1
    return matrix


def _convolved(layer: DenseGCNConv, nodes: Tensor, edges: Tensor) -> Tensor:
    """Compute what `layer` does, given normalised edges, with the neighbours mixed on its narrower side."""
    if layer.in_channels > layer.out_channels:
        return edges @ layer.lin(nodes) + layer.bias
    mixed = (edges @ nodes).reshape(-1, layer.in_channels)
    return functional.linear(mixed, layer.lin.weight, layer.bias).reshape(-1, len(BANANA), layer.out_channels)


class GcnnNetwork(nn.Module):
    """Graph convolutions, the mean over the channels that are present, and two dense layers."""

    edges: Tensor

    def __init__(self, samples: int, layers: int, montage: str) -> None:
        super().__init__()
        self.register_buffer("edges", _adjacency(montage))
        widths = (*_WIDTHS, *_WIDTHS[-1:] * layers)[:layers]
        self.convolutions = nn.ModuleList(DenseGCNConv(a, b) for a, b in pairwise((samples, *widths)))
        self.dropout = nn.Dropout(0.3)
        self.head = nn.Sequential(nn.Linear(widths[-1], 16), nn.ReLU(), nn.Dropout(0.5), nn.Linear(16, 2))

    def forward(self, signal: Tensor, present: Tensor) -> dict[str, Tensor]:
        edges = self.edges * present[:, :, None] * present[:, None, :]
        scale = edges.sum(2).clamp(min=1) ** -0.5
        edges = edges * scale[:, :, None] * scale[:, None, :]
        nodes = signal / SCALE_UV
        for convolution in self.convolutions:
            nodes = self.dropout(_convolved(convolution, nodes, edges).relu())
        share = present / present.sum(1, keepdim=True).clamp(min=1)
        embedding = (share[:, None] @ nodes)[:, 0]
        classes = self.head(embedding)
        return {"logit": classes[:, 1] - classes[:, 0], "embedding": embedding}
