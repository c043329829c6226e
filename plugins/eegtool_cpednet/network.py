"""cpednet's classifier: the Chebyshev graph convolution and the two-phase transformer."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import BANANA, EegtoolError
from eegtool_cpednet.enhancer import LatentOde

_WIDTH = len(BANANA)
_HIDDEN = 64
_HEADS = 2
_ORDER = 4
_DROPOUT = 0.2
_SCALE_UV = 100.0
_EVERY_IN_TRAINING = 5
"""A pooled error is a mean, which every fifth instant estimates well enough to train on, at a fifth of the cost."""
_POWERS, _RHYTHM_MEASURES, _FAINT = 5, 6, 1e-5
_BLOCK, _LAGS = 32, range(2, 15)
"""The block and the lags of `_rhythm`, in instants. The shipped weights have 32 of those a second."""


class Chebyshev(nn.Module):
    """The graph convolution of equation 9, with a weight for each order and channel."""

    def __init__(self) -> None:
        super().__init__()
        self.theta = nn.Parameter(torch.cat([torch.ones(1, _WIDTH, 1), 0.1 * torch.randn(_ORDER, _WIDTH, 1)]))

    def forward(self, signal: Tensor, laplacian: Tensor) -> Tensor:
        terms = [signal, laplacian @ signal]
        while len(terms) <= _ORDER:
            terms.append(2 * laplacian @ terms[-1] - terms[-2])
        return (torch.stack(terms, 1) * self.theta).sum(1)


class AttentionBlock(nn.Module):
    """Attention and a feed-forward layer, each with a residual and a layer norm (equations 14 to 17)."""

    def __init__(self) -> None:
        super().__init__()
        self.query, self.key, self.value, self.merge = (nn.Linear(_WIDTH, _WIDTH) for _ in range(4))
        self.feed = nn.Sequential(nn.Linear(_WIDTH, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, _WIDTH))
        self.after_attention = nn.LayerNorm(_WIDTH)
        self.after_feed = nn.LayerNorm(_WIDTH)

    def forward(self, target: Tensor, context: Tensor) -> Tensor:
        query, key, value = (
            layer(values).reshape(-1, int(values.shape[1]), _HEADS, _WIDTH // _HEADS).transpose(1, 2)
            for layer, values in ((self.query, target), (self.key, context), (self.value, context))
        )
        attended = functional.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        target = self.after_attention(target + self.merge(attended))
        return self.after_feed(target + self.feed(target))


class Transformer(nn.Module):
    """A transformer that rebuilds each instant from its last few.

    It does so first with no anomaly score, and then with the first pass's squared error.
    """

    position: Tensor

    def __init__(self, instants: int, phases: int) -> None:
        super().__init__()
        self.instants = instants
        self.phases = phases
        angle = torch.arange(instants)[:, None] / 10000 ** (torch.arange(0, _WIDTH, 2) / _WIDTH)
        self.register_buffer("position", torch.stack([angle.sin(), angle.cos()], 2).flatten(1), persistent=False)
        self.embed = nn.Linear(_WIDTH, _WIDTH)
        self.embed_score = nn.Linear(_WIDTH, _WIDTH, bias=False)
        self.context = AttentionBlock()
        self.target = AttentionBlock()
        self.out = nn.Linear(_WIDTH, _WIDTH)

    def forward(self, embedding: Tensor, chosen: slice) -> list[Tensor]:
        """The chosen instants of (window, instant, channel) values in (0, 1), rebuilt once for each phase."""
        padded = functional.pad(embedding, (0, 0, self.instants - 1, 0), value=0.5)
        context = torch.stack(
            [padded[:, lag : lag + 1 - self.instants or None][:, chosen] for lag in range(self.instants)], 2
        ).flatten(0, 1)
        tokens = self.embed(4 * context - 2) + self.position
        rebuilt = list[Tensor]()
        for _ in range(self.phases):
            given = tokens + self.embed_score((context - rebuilt[0]) ** 2) if rebuilt else tokens
            rebuilt.append(self.out(self.target(tokens[:, -1:], self.context(given, given))).sigmoid())
        return [values.reshape(embedding.shape[0], -1, _WIDTH) for values in rebuilt]


def _rhythm(wave: Tensor) -> Tensor:
    """Measure how unevenly each channel's power is spread, and how well it repeats.

    An artefact can be as large as a seizure, but it comes in bursts and keeps no beat. The wave is (window, instant,
    channel), and the result is (window, channel, 3).
    """
    wave = wave.transpose(1, 2).contiguous()
    power = functional.avg_pool1d(wave * wave, _BLOCK) + _FAINT
    mean = power.mean(2)
    unevenness = mean.log() - power.log().mean(2)
    likeness = torch.stack([(wave[..., lag:] * wave[..., :-lag]).mean(2) for lag in _LAGS], 2) / mean[..., None]
    return 4 * torch.stack([unevenness / 2, likeness.amax(2), likeness.amin(2)], 2)


class Classifier(nn.Module):
    def __init__(self, samples: int, options: Mapping[str, Any]) -> None:
        super().__init__()
        self.stride = options["stride"]
        self.flat = options["readout"] == "flat"
        if not (1 <= self.stride <= samples // 2 and options["instants"] >= 1):
            raise EegtoolError("cpednet's stride and instants must be at least 1, and a window must hold two strides.")
        self.every = options["rebuild_every"]
        if self.every < 1 or (self.flat and self.every > 1):
            raise EegtoolError("cpednet's rebuild_every must be at least 1, and exactly 1 with readout=flat.")
        self.graph = Chebyshev() if options["graph"] else None
        self.transformer = Transformer(options["instants"], int(options["phases"])) if options["transformer"] else None
        self.rhythm = options["readout"] == "rhythm"
        if self.rhythm and samples // self.stride < 2 * _BLOCK:
            raise EegtoolError(f"cpednet's readout=rhythm needs a window of at least {2 * _BLOCK} strides.")
        self.summary = nn.Sequential(nn.Linear(_POWERS + _RHYTHM_MEASURES * self.rhythm, _HIDDEN // 2), nn.ReLU())
        features = 3 * _WIDTH * (samples // self.stride) if self.flat else _HIDDEN
        self.head = nn.Sequential(nn.Linear(features, _HIDDEN), nn.ReLU(), nn.Dropout(_DROPOUT), nn.Linear(_HIDDEN, 1))

    @contextmanager
    def being_fitted(self) -> Iterator[None]:
        """Have validation and mining rebuild as few instants as training does."""
        in_detection = self.every
        self.every = 1 if self.flat else _EVERY_IN_TRAINING
        try:
            yield
        finally:
            self.every = in_detection

    def forward(self, signal: Tensor, present: Tensor, laplacian: Tensor) -> dict[str, Tensor]:
        signal = functional.avg_pool1d(signal, self.stride) / _SCALE_UV
        mask = present[:, None]
        # Equation 18 rebuilds through a sigmoid, so the embedding is bounded by one too.
        embedding = (signal if self.graph is None else self.graph(signal, laplacian)).sigmoid().transpose(1, 2)
        chosen = slice(None, None, _EVERY_IN_TRAINING if self.training and not self.flat else self.every)
        rebuilt = [embedding[:, chosen]] if self.transformer is None else self.transformer(embedding, chosen)
        first, second = ((values - embedding[:, chosen]) ** 2 * mask for values in (rebuilt[0], rebuilt[-1]))
        count = present.sum(1, keepdim=True).clamp(min=1)
        if self.flat:
            features = torch.cat([first, second, (embedding - 0.5) * mask], 2).flatten(1)
        else:
            slope = embedding[:, 1:] - embedding[:, :-1]
            powers = [first, second, (embedding - 0.5) ** 2, slope**2, (slope[:, 1:] - slope[:, :-1]) ** 2]
            measures = (torch.stack([power.mean(1) for power in powers], 2) + _FAINT).log() / 2 + 3
            if self.rhythm:
                measures = torch.cat([measures, *(_rhythm(wave) for wave in (embedding - 0.5, slope))], 2)
            each = self.summary(measures) * present[..., None]
            features = torch.cat([each.sum(1) / count, each.amax(1)], 1)
        errors = torch.stack([first.mean(1).sum(1), second.mean(1).sum(1)], 1) / count
        return {"logit": self.head(features)[:, 0], "errors": errors, "anomaly": second}


class CpednetNetwork(nn.Module):
    def __init__(self, samples: int, options: Mapping[str, Any]) -> None:
        super().__init__()
        self.enhancer = LatentOde() if options["enhancer"] else None
        self.classifier = Classifier(samples, options)

    @torch.no_grad()
    def enhanced(self, signal: Tensor, present: Tensor) -> Tensor:
        if self.enhancer is None or not present.any():
            return signal
        return signal.index_put((present > 0,), self.enhancer(signal[present > 0], self.training and signal.is_cpu))

    def forward(self, signal: Tensor, present: Tensor, laplacian: Tensor) -> dict[str, Tensor]:
        return self.classifier(self.enhanced(signal, present), present, laplacian)
