"""Train the enhancer without labels, and then the classifier on what it makes of the windows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import torch
from torch import nn

from eegtool.plugin import Array, Arrays, Trainer
from eegtool_cpednet.enhancer import LatentOde
from eegtool_cpednet.network import CpednetNetwork
from eegtool_cpednet.pieces import PIECE

_PIECES, _BATCHES = 256, 100
"""The pieces in a batch, and the batches in an epoch of the enhancer. Fewer `examples` give a batch for each."""


def fit(network: nn.Module, trainer: Trainer, enhancer_epochs: int) -> None:
    assert isinstance(network, CpednetNetwork)
    train = trainer.table()
    if network.enhancer is not None:
        _fit_enhancer(network.enhancer, train["signal"][train["present"] > 0], trainer, enhancer_epochs)
    with network.classifier.being_fitted():
        _fit_classifier(network, train, trainer)


def _fit_classifier(network: CpednetNetwork, train: Arrays, trainer: Trainer) -> None:
    if trainer.recipe.varied or trainer.recipe.mining_rounds:  # every epoch has new windows
        for stage, recipe in trainer.stages(network):
            trainer.fit(network, stage=stage, recipe=recipe)
        return
    # The enhancer is frozen from here on, so each window needs it only once.
    held = dict(trainer.table(validation=True))
    device = next(network.parameters()).device
    for table in filter(None, (train, held)):
        parts = zip(*(torch.as_tensor(table[name], device=device).split(8) for name in ("signal", "present")))
        table["signal"] = torch.cat([network.enhanced(*part) for part in parts]).cpu().numpy()
    trainer.fit(network.classifier, train=train, validation=held)


def _fit_enhancer(enhancer: LatentOde, channels: Array, trainer: Trainer, epochs: int) -> None:
    recipe = replace(trainer.recipe, epochs=epochs, optimiser="Adam", learning_rate=5e-3, weight_decay=0)
    trainer.fit(
        enhancer,
        lambda _, batch: enhancer.negative_bound(**batch.inputs),
        stage="enhancer",
        recipe=replace(recipe, clip=1, cosine=True, patience=0, adapt_epochs=1, adapt_rate=0.02),
        train=lambda rng: islice(_damaged_pieces(channels, rng), min(_BATCHES, recipe.examples)),
    )


def _damaged_pieces(channels: Array, rng: np.random.Generator) -> Iterator[Arrays]:
    """Pieces with an eighth, a quarter, half or all of their samples kept; some also lose a run, or gain noise."""
    at = np.arange(PIECE)
    each = (_PIECES, 1)
    samples = channels.shape[1]
    while True:
        starts = rng.integers(max(1, samples - PIECE + 1), size=each)
        values = channels[rng.integers(len(channels), size=each), np.minimum(starts + at, samples - 1)]
        kept = PIECE // rng.choice([8, 4, 2, 1], each, p=[0.1, 0.15, 0.25, 0.5])
        seen = rng.random(values.shape).argsort(axis=1) < kept
        gap = rng.integers(PIECE, size=each)
        length = rng.integers(-PIECE // 2, PIECE // 2, size=each) + 1
        seen &= (at < gap) | (at >= gap + length) | (kept < PIECE)
        noise = rng.normal(size=values.shape) * values.std(axis=1, keepdims=True) * rng.uniform(-0.2, 0.2, each).clip(0)
        yield {"values": values, "given": (values + noise).astype(np.float32), "seen": seen.astype(np.float32)}
