"""csae-gru's network and its four ablations."""

import torch
from torch import Tensor, nn

_FEATURES, _CODE, _HIDDEN = 24, 16, 64


def _block(inputs: int, outputs: int, dropout: float) -> list[nn.Module]:
    return [nn.Conv1d(inputs, outputs, 3, padding=1), nn.BatchNorm1d(outputs), nn.ReLU(), nn.Dropout(dropout)]


class CsaeGruNetwork(nn.Module):
    """An encoder that convolves along each channel's 24 features, and a GRU that takes one channel a step."""

    low: Tensor
    span: Tensor

    def __init__(self, variant: str) -> None:
        super().__init__()
        self.register_buffer("low", torch.zeros(_FEATURES))
        self.register_buffer("span", torch.ones(_FEATURES))
        self.encoder = nn.Sequential(*([] if variant == "gru" else [*_block(1, 32, 0.2), *_block(32, _CODE, 0.2)]))
        pretrained = variant.startswith("csae")
        width = _FEATURES * (1 if variant == "gru" else _CODE)
        self.decoder = nn.Sequential(*_block(_CODE, 16, 0), nn.Conv1d(16, 1, 3, padding=1)) if pretrained else None
        self.gru = nn.GRU(width, _HIDDEN, batch_first=True) if variant.endswith("gru") else None
        self.dense = nn.Sequential(*([nn.Linear(width, _HIDDEN), nn.ReLU()] if variant == "csae-mlp" else []))
        self.head = nn.Sequential(nn.Dropout(0.5), nn.Linear(width if variant == "cnn" else _HIDDEN, 2))

    def scaled(self, features: Tensor) -> Tensor:
        """Scale (window, channel, feature) into [0, 1], as (window and channel, 1, feature)."""
        return ((features - self.low) / self.span).clamp(0, 1).reshape(-1, 1, _FEATURES)

    def forward(self, features: Tensor) -> dict[str, Tensor]:
        codes = self.encoder(self.scaled(features)).reshape(features.shape[0], features.shape[1], -1)
        embedding = self.dense(codes).mean(1) if self.gru is None else self.gru(codes)[0][:, -1]
        classes = self.head(embedding)
        return {"logit": classes[:, 1] - classes[:, 0], "embedding": embedding}

    def train(self, mode: bool = True) -> "CsaeGruNetwork":
        """Set the mode, but let a frozen encoder keep its batch statistics and drop nothing out."""
        super().train(mode)
        self.encoder.train(mode and any(weight.requires_grad for weight in self.encoder.parameters()))
        return self
