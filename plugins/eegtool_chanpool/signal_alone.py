"""The network that knows no background: the fallback, and all of `design=signal-alone`, as in files of format 1.

Every mean over time or channels is taken over what is usable. The ends of a file, a flat span and a missing channel
therefore look alike, and none of them can be a sign of seizure.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Needs

_SCALE_UV = 30.0


class PlainWaveform(nn.Module):
    """Convolutions over the compressed and the standardised signal, summed up for each window."""

    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, size, stride in (
            (2, 16, 12, 4),
            (16, width, 4, 2),
            (width, width, 4, 2),
            (width, width, 3, 1),
        ):
            convolution = nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, (size - stride) // 2), bias=False)
            layers += [convolution, nn.BatchNorm2d(outputs), nn.ReLU()]
        self.layers = nn.Sequential(*layers)
        self.size = width

    def forward(self, signal: Tensor, spread: Tensor) -> Tensor:
        """(row, window, sample) and (row, window) to (row, window, feature)."""
        rows, windows, samples = signal.shape
        compressed = signal / (signal.abs() * _SCALE_UV + _SCALE_UV**2).sqrt()
        both = torch.stack([compressed, signal / spread[..., None]], 1).reshape(rows, 2, 1, windows * samples)
        features = self.layers(both.contiguous(memory_format=torch.channels_last))
        return functional.avg_pool2d(features, (1, int(samples) // 16))[:, :, 0].transpose(1, 2)


class PlainRhythm(nn.Module):
    """The spectrum of three windows, and the peaks of their autocorrelation."""

    basis: Tensor
    lags: Tensor

    def __init__(self, needs: Needs, width: int) -> None:
        super().__init__()
        samples = 3 * needs.window_samples
        hz = torch.cat([torch.arange(1, 9, 1 / 3), torch.arange(9, 25, 2 / 3)])
        phase = 2 * math.pi * torch.arange(samples)[:, None] / needs.rate * hz
        taper = torch.hann_window(samples)[:, None] / samples * 4
        self.register_buffer("basis", torch.cat([phase.cos(), phase.sin()], 1) * taper, persistent=False)
        lag = torch.arange(4, 64) / 64
        self.register_buffer("lags", torch.cos(2 * math.pi * hz[:, None] * lag), persistent=False)
        self.bins = len(hz)
        self.size = width
        self.layer = nn.Sequential(nn.Linear(self.bins + 7, width, bias=False), nn.BatchNorm1d(width), nn.ReLU())

    def forward(self, signal: Tensor, spread: Tensor) -> Tensor:
        padded = functional.pad(signal, (0, 0, 1, 1))
        waves = torch.cat([padded[:, :-2], signal, padded[:, 2:]], 2) @ self.basis
        waves = waves * waves
        power = waves[..., : self.bins] + waves[..., self.bins :] + 0.01
        share = power / power.sum(2, keepdim=True)
        peaks = functional.max_pool1d(share @ self.lags, 10)
        features = torch.cat([4 * share.sqrt(), 2 * peaks, (spread / _SCALE_UV).log()[..., None]], 2)
        return self.layer(features.flatten(0, 1)).reshape(signal.shape[0], signal.shape[1], self.size)


class SignalAloneNetwork(nn.Module):
    def __init__(self, needs: Needs, width: int, waveform: bool, rhythm: bool) -> None:
        super().__init__()
        self.before, self.after = needs.before, needs.after
        branches: list[nn.Module] = []
        if waveform:
            branches.append(PlainWaveform(width))
        if rhythm:
            branches.append(PlainRhythm(needs, width))
        self.branches = nn.ModuleList(branches)
        self.embed = nn.Sequential(nn.Dropout(0.1), nn.Linear(width * len(branches), width), nn.ReLU())
        # The branches look one window past their own, so the means stop one short of the context.
        past = max(0, needs.before - 1)
        future = max(0, needs.after - 1)
        self.spans = ((0, 0), (min(2, past), future), (past, future))
        self.context = nn.Sequential(nn.Linear(len(self.spans) * width, width), nn.ReLU())
        self.channel = nn.Linear(width, 1)
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, signal: Tensor, usable: Tensor) -> dict[str, Tensor]:
        """(sequence, window, channel, sample) and its (sequence, window, channel) flags."""
        sequences, _, channels, _ = signal.shape
        rows = signal.transpose(1, 2).flatten(0, 1)
        flags = usable.transpose(1, 2).flatten(0, 1)
        if self.training:  # most slots of a training batch are empty
            filled = flags.any(1)
            some = self._encode(rows[filled], flags[filled])
            features = some.new_zeros(len(rows), *some.shape[1:]).index_put((filled,), some)
        else:
            features = self._encode(rows, flags)
        features = features.reshape(sequences, channels, features.shape[1], features.shape[2])
        present = self._scored(flags).reshape(sequences, channels, -1, 1)

        evidence = self.channel(features)
        masked = evidence - 50 * (1 - present)
        count = present.sum(1).clamp(min=1)
        pooled = torch.cat([(masked.softmax(1) * features).sum(1), (present * features).sum(1) / count], 2)
        return {
            "logit": self.head(pooled)[..., 0],
            "channels": evidence[..., 0].transpose(1, 2),
            "any_channel": (masked.logsumexp(1) - count.log())[..., 0],
        }

    def _encode(self, signal: Tensor, usable: Tensor) -> Tensor:
        """(row, window, sample) to (row, scored window, feature)."""
        weight = usable[..., None]
        power = _window_mean((signal * signal).mean(2, keepdim=True), weight, 1, 1)
        spread = (power[..., 0] + 1).sqrt()
        embedded = self.embed(torch.cat([branch(signal, spread) for branch in self.branches], 2))
        return self.context(torch.cat([self._scored(_window_mean(embedded, weight, *span)) for span in self.spans], 2))

    def _scored(self, values: Tensor) -> Tensor:
        return values[:, self.before : -self.after or None]


def _window_mean(values: Tensor, weight: Tensor, past: int, future: int) -> Tensor:
    """The weighted mean of (row, window, feature) values over `past` windows before each, and `future` after."""
    if not (past or future):
        return values

    def total(of: Tensor) -> Tensor:
        padded = functional.pad(of, (0, 0, past, future))[:, None]
        return functional.avg_pool2d(padded, (past + 1 + future, 1), 1)[:, 0]

    return total(values * weight) / total(weight).clamp(min=1e-3)
