"""The baselines' networks. Each takes (window, channel, sample) and gives a logit a window."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn

from eegtool.plugin import BANANA

_CHANNELS = len(BANANA)


def _convolutions(*widths: int) -> nn.Sequential:
    blocks = [
        (nn.Conv1d(a, b, 3, padding=1), nn.BatchNorm1d(b), nn.ReLU(), nn.MaxPool1d(2, ceil_mode=True))
        for a, b in pairwise(widths)
    ]
    return nn.Sequential(*(layer for block in blocks for layer in block))


def _head(width: int) -> nn.Sequential:
    return nn.Sequential(nn.Dropout(0.5), nn.Linear(width, 128), nn.ReLU(), nn.Linear(128, 1), nn.Flatten(0))


class CnnNetwork(nn.Module):
    def __init__(self, samples: int) -> None:
        super().__init__()
        self.convolutions = _convolutions(_CHANNELS, 32, 64, 128, 256, 512)
        self.head = _head(512)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.convolutions(signal).mean(2))


class BiLstmNetwork(nn.Module):
    """An LSTM whose step holds several samples of all channels. One a step would make 512, and hours of training."""

    def __init__(self, samples: int) -> None:
        super().__init__()
        self.together = max(1, samples // 32)
        self.used = samples // self.together * self.together
        self.lstm = nn.LSTM(_CHANNELS * self.together, 128, 3, batch_first=True, bidirectional=True)
        self.head = _head(256)

    def forward(self, signal: Tensor) -> Tensor:
        steps = signal[..., : self.used].transpose(1, 2).reshape(signal.shape[0], -1, _CHANNELS * self.together)
        return self.head(self.lstm(steps)[0].mean(1))


class CnnLstmNetwork(nn.Module):
    def __init__(self, samples: int) -> None:
        super().__init__()
        self.convolutions = _convolutions(_CHANNELS, 32, 64, 128)
        self.lstm = nn.LSTM(128, 128, 2, batch_first=True)
        self.head = _head(128)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.lstm(self.convolutions(signal).transpose(1, 2))[0][:, -1])


class StaticGcnNetwork(nn.Module):
    edges: Tensor

    def __init__(self, samples: int) -> None:
        from torch_geometric.nn import DenseGCNConv  # slow to import, and of no use to the others

        super().__init__()
        self.register_buffer("edges", torch.eye(_CHANNELS))
        self.layers = nn.ModuleList(DenseGCNConv(a, b) for a, b in pairwise((samples, 128, 128, 64)))
        self.head = _head(64)

    def forward(self, signal: Tensor, present: Tensor) -> Tensor:
        edges = self.edges * present[:, :, None] * present[:, None, :]
        for layer in self.layers:
            signal = layer(signal, edges, add_loop=False).relu()
        return self.head((signal * present[..., None]).sum(1) / present.sum(1, keepdim=True).clamp(min=1))


NETWORKS: dict[str, Callable[[int], nn.Module]] = {
    "cnn": CnnNetwork,
    "bi-lstm": BiLstmNetwork,
    "cnn-lstm": CnnLstmNetwork,
    "static-gcn": StaticGcnNetwork,
}
