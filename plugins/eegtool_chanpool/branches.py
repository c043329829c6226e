"""What chanpool reads of each second of each channel. Every input is a ratio, so the amplifier's gain cannot show."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Needs
from eegtool_chanpool import HZ

_TINY = 1e-10


class Frames(NamedTuple):
    """Each is (row, window, ...), and describes a window together with the one before it, without steady lines."""

    wave: Tensor
    """The middle half of the two."""
    magnitude: Tensor
    size: Tensor
    """The norm of the magnitudes."""
    usual: Tensor
    """The background's spectrum."""
    usual_size: Tensor


class Framing(nn.Module):
    """Takes the background's lines out of each frame, by shortening each Fourier component by its line.

    Unlike a notch, that keeps a seizure which passes through the line's frequency.
    """

    analysis: Tensor
    synthesis: Tensor
    typical: Tensor

    def __init__(self, needs: Needs) -> None:
        super().__init__()
        samples, hz = 2 * needs.window_samples, torch.tensor(HZ)
        phase = 2 * math.pi * torch.arange(samples)[:, None] / needs.rate * hz
        waves, taper = torch.cat([phase.cos(), phase.sin()], 1), torch.hann_window(samples)[:, None]
        middle = slice(samples // 4, -samples // 4)
        self.register_buffer("analysis", waves * taper * 4 / samples, persistent=False)
        self.register_buffer("synthesis", (waves / (2 * taper))[middle].T.contiguous(), persistent=False)
        self.register_buffer("typical", 16 / (1 + hz / 2), persistent=False)  # microvolts, for want of a background

    def forward(self, pairs: Tensor, spectrum: Tensor, lines: Tensor) -> Frames:
        """`pairs` is (row, window, sample), with each window after the one before it."""
        real, imaginary = (pairs @ basis for basis in self.analysis.split(len(HZ), 1))
        magnitude = (real * real + imaginary * imaginary + _TINY**2).sqrt()
        kept = (1 - lines / magnitude).clamp(min=-1)
        wave = torch.cat([real * kept, imaginary * kept], 2) @ self.synthesis
        magnitude, usual = magnitude * kept.abs(), spectrum + (spectrum[..., :1] <= 0).float() * self.typical
        size, usual_size = ((each * each).sum(2, keepdim=True).sqrt() + _TINY for each in (magnitude, usual))
        return Frames(wave, magnitude, size, usual, usual_size)


class Waveform(nn.Module):
    """Convolutions over the signal in units of its background, and in units of itself."""

    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, size, stride in ((2, 16, 12, 4), (16, 24, 4, 2), (24, width, 4, 2)):
            convolution = nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, (size - stride) // 2), bias=False)
            layers += [convolution, nn.BatchNorm2d(outputs), nn.ReLU()]
        self.layers = nn.Sequential(*layers)

    def forward(self, frames: Frames) -> Tensor:
        against = frames.wave / frames.usual_size
        both = torch.stack([against / (1 + against.abs()).sqrt(), frames.wave * (2 / frames.size)], 3)
        return self.layers(both.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).mean(2)


class Rhythm(nn.Module):
    """The spectrum over the background's, the spectrum's own shape, and the peaks of the autocorrelation."""

    lags: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        lag = torch.arange(4, 52) / 64
        self.register_buffer("lags", torch.cos(2 * math.pi * torch.tensor(HZ)[:, None] * lag), persistent=False)
        self.change, self.shape = nn.Linear(len(HZ), width, bias=False), nn.Linear(len(HZ), width, bias=False)
        self.peaks, self.norm = nn.Linear(6, width, bias=False), nn.BatchNorm1d(width)

    def forward(self, frames: Frames) -> Tensor:
        change = (frames.magnitude / (frames.usual + 1e-3 * frames.usual_size) + 0.5).log()
        shape = frames.magnitude / frames.size
        peaks = functional.max_pool1d((shape * shape) @ self.lags, 8)
        total = self.change(change) + self.shape(4 * shape.sqrt() - 1) + self.peaks(2 * peaks)
        return self.norm(total.flatten(0, 1)).relu().reshape(total.shape)
