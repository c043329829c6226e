"""The baselines' networks. Each takes (window, channel, sample) and gives a logit a window."""

import math
from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import BANANA, EegtoolError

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


def _same(width: int) -> nn.Module:
    """Pad so that a convolution of this width keeps the length."""
    return nn.ConstantPad1d(((width - 1) // 2, width // 2), 0.0)


class EegNetNetwork(nn.Module):
    """Eight temporal filters of half a second, two spatial ones for each, and a separable convolution."""

    def __init__(self, samples: int, rate: float) -> None:
        super().__init__()
        width = max(2, round(rate / 2))
        # Both are linear, so the spatial filters can come first. The temporal ones then have 16 rows, and not 144.
        self.spatial = nn.Conv1d(_CHANNELS, 16, 1, bias=False)
        self.pad = _same(width)
        self.temporal = nn.Parameter(torch.randn(8, 1, width) / width**0.5)
        self.layers = nn.Sequential(
            *(nn.BatchNorm1d(16), nn.ELU(), nn.AvgPool1d(4), nn.Dropout(0.25)),
            *(_same(16), nn.Conv1d(16, 16, 16, groups=16, bias=False), nn.Conv1d(16, 16, 1, bias=False)),
            *(nn.BatchNorm1d(16), nn.ELU(), nn.AvgPool1d(8), nn.Dropout(0.25)),
        )
        if samples < 32:
            raise EegtoolError("eegnet needs a window of at least 32 samples.")
        self.head = nn.Sequential(nn.Flatten(), nn.Linear(16 * (samples // 32), 1), nn.Flatten(0))

    def forward(self, signal: Tensor) -> Tensor:
        filters = self.temporal.repeat_interleave(2, 0)
        return self.head(self.layers(functional.conv1d(self.pad(self.spatial(signal)), filters, groups=16)))


class DeepConvNetNetwork(nn.Module):
    """Four blocks of 25 to 200 filters. The first's temporal and spatial filters are one convolution here."""

    def __init__(self, samples: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for a, b in pairwise((_CHANNELS, 25, 50, 100, 200)):
            layers += [nn.Dropout(0.5 if layers else 0), _same(10), nn.Conv1d(a, b, 10, bias=False)]
            layers += [nn.BatchNorm1d(b), nn.ELU(), nn.MaxPool1d(3, ceil_mode=True)]
            samples = math.ceil(samples / 3)
        self.layers = nn.Sequential(*layers, nn.Flatten(), nn.Linear(200 * samples, 1), nn.Flatten(0))

    def forward(self, signal: Tensor) -> Tensor:
        return self.layers(signal)


class _Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = 1 if inputs == outputs else 2
        self.layers = nn.Sequential(
            *(nn.Conv1d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm1d(outputs), nn.ReLU()),
            *(nn.Conv1d(outputs, outputs, 3, 1, 1, bias=False), nn.BatchNorm1d(outputs)),
        )
        wider = nn.Conv1d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm1d(outputs)
        self.shortcut = nn.Sequential(*wider if stride > 1 else ())

    def forward(self, signal: Tensor) -> Tensor:
        return (self.layers(signal) + self.shortcut(signal)).relu()


class ResNetNetwork(nn.Module):
    def __init__(self, samples: int) -> None:
        super().__init__()
        stem = nn.Conv1d(_CHANNELS, 64, 7, 2, 3, bias=False), nn.BatchNorm1d(64), nn.ReLU(), nn.MaxPool1d(3, 2, 1)
        blocks = (_Residual(a, b) for a, b in pairwise((64, 64, 64, 128, 128, 256, 256, 512, 512)))
        self.layers = nn.Sequential(*stem, *blocks)
        self.head = nn.Sequential(nn.Linear(512, 1), nn.Flatten(0))

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.layers(signal).mean(2))


NETWORKS: dict[str, Callable[[int], nn.Module]] = {
    "cnn": CnnNetwork,
    "bi-lstm": BiLstmNetwork,
    "cnn-lstm": CnnLstmNetwork,
    "static-gcn": StaticGcnNetwork,
    "deepconvnet": DeepConvNetNetwork,
    "resnet": ResNetNetwork,
}
