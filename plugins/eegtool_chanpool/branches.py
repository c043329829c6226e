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
    """Each window together with the one before it, without steady lines. Every field is (row, window, ...)."""

    wave: Tensor
    """The middle half of the two."""
    magnitude: Tensor
    size: Tensor
    """The norm of the magnitudes."""
    usual: Tensor
    """The background's spectrum."""
    usual_size: Tensor

    def change(self) -> Tensor:
        """The log of the spectrum over the background's."""
        return (self.magnitude / (self.usual + 1e-3 * self.usual_size) + 0.5).log()


class Framing(nn.Module):
    """A layer that takes the background's lines out of each frame, by shortening each Fourier component by its line.

    Unlike a notch, that keeps a seizure which passes through the line's frequency.
    """

    analysis: Tensor
    synthesis: Tensor
    typical: Tensor

    def __init__(self, needs: Needs, whiten: bool = False) -> None:
        """Build the Fourier bases. With `whiten`, the wave is as it would be over a background of pink noise."""
        super().__init__()
        self.whiten = whiten
        samples = 2 * needs.window_samples
        hz = torch.tensor(HZ)
        phase = 2 * math.pi * torch.arange(samples)[:, None] / needs.rate * hz
        waves = torch.cat([phase.cos(), phase.sin()], 1)
        taper = torch.hann_window(samples)[:, None]
        middle = slice(samples // 4, -samples // 4)
        self.register_buffer("analysis", waves * taper * 4 / samples, persistent=False)
        self.register_buffer("synthesis", (waves / (2 * taper))[middle].T.contiguous(), persistent=False)
        self.register_buffer("typical", 16 / (1 + hz / 2), persistent=False)  # microvolts, for want of a background

    def forward(self, pairs: Tensor, spectrum: Tensor, lines: Tensor) -> Frames:
        """Frame `pairs`, which is (row, window, sample), with each window after the one before it."""
        real, imaginary = (pairs @ basis for basis in self.analysis.split(len(HZ), 1))
        magnitude = (real * real + imaginary * imaginary + _TINY**2).sqrt()
        kept = (1 - lines / magnitude).clamp(min=-1)
        magnitude = magnitude * kept.abs()
        usual = spectrum + (spectrum[..., :1] <= 0).float() * self.typical
        size, usual_size = ((each * each).sum(2, keepdim=True).sqrt() + _TINY for each in (magnitude, usual))
        if self.whiten:
            kept = kept * (self.typical.sqrt() / 10) / (usual + 0.02 * usual_size)
        wave = torch.cat([real * kept, imaginary * kept], 2) @ self.synthesis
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
        self.change = nn.Linear(len(HZ), width, bias=False)
        self.shape = nn.Linear(len(HZ), width, bias=False)
        self.peaks = nn.Linear(6, width, bias=False)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, frames: Frames) -> Tensor:
        change = frames.change()
        shape = frames.magnitude / frames.size
        peaks = functional.max_pool1d((shape * shape) @ self.lags, 8)
        total = self.change(change) + self.shape(4 * shape.sqrt() - 1) + self.peaks(2 * peaks)
        return self.norm(total.flatten(0, 1)).relu().reshape(total.shape)


class Spectrogram(nn.Module):
    """Convolutions over frequency and the last seconds, to which a rhythm that slows looks alike at any frequency."""

    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, stride in ((2, 12, 4), (12, 16, 2)):
            convolution = nn.Conv2d(inputs, outputs, (2, 2 * stride), (1, stride), (0, stride // 2), bias=False)
            layers += [nn.ZeroPad2d((0, 0, 1, 0)), convolution, nn.BatchNorm2d(outputs), nn.ReLU()]
        self.layers = nn.Sequential(*layers)
        self.mix = nn.Linear(16 * len(HZ) // 8, width, bias=False)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, frames: Frames) -> Tensor:
        shape = 4 * (frames.magnitude / frames.size).sqrt() - 1
        both = torch.stack([frames.change(), shape], 3).permute(0, 3, 1, 2)
        mixed = self.mix(self.layers(both).permute(0, 2, 3, 1).flatten(2))
        return self.norm(mixed.flatten(0, 1)).relu().reshape(mixed.shape)


class Whitened(nn.Module):
    """Convolutions over a whitened wave, in which spikes stand out. The first layer ignores their sign."""

    def __init__(self, needs: Needs, width: int) -> None:
        super().__init__()
        self.filters = nn.Conv2d(1, 24, (1, 16), (1, 4), (0, 6), bias=False)
        self.layers = nn.Sequential(
            nn.BatchNorm2d(24),
            nn.Conv2d(24, width, (1, 4), (1, 4), bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU(),
            nn.ZeroPad2d((0, 0, 1, 0)),
            nn.Conv2d(width, width, (2, needs.window_samples // 16), bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU(),
        )

    def forward(self, frames: Frames) -> Tensor:
        compressed = frames.wave / (1 + frames.wave.abs()).sqrt()
        filtered = self.filters(compressed[..., None].permute(0, 3, 1, 2))
        return self.layers(filtered.abs())[..., 0].transpose(1, 2)
