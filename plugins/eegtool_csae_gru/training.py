"""Scale, balance in two stages, pre-train the autoencoder, then train the classifier on its frozen encoder."""

import warnings
from dataclasses import replace

import numpy as np
import torch
from imblearn.over_sampling import SMOTE, BorderlineSMOTE
from imblearn.under_sampling import ClusterCentroids
from sklearn.cluster import KMeans
from torch import Tensor, nn

from eegtool.plugin import Array, Batch, EegtoolError, Trainer
from eegtool_csae_gru.network import CsaeGruNetwork

_SEED, _NEIGHBOURS = 42, 5


def fit(network: nn.Module, trainer: Trainer, sparsity: float, subsets: bool, balance: bool) -> None:
    assert isinstance(network, CsaeGruNetwork)
    table = trainer.table()
    labelled = table["label"] >= 0
    features = table["features"][labelled]
    label = table["label"][labelled].astype(int)
    if not trainer.adapting:
        low, high = features.min(axis=(0, 1)), features.max(axis=(0, 1))
        network.low.copy_(torch.as_tensor(low))
        network.span.copy_(torch.as_tensor(np.maximum(high - low, 1e-6)))
    low = network.low.cpu().numpy()
    span = network.span.cpu().numpy()
    rows = ((features - low) / span).reshape(len(features), -1)
    if balance:
        rows, label = balanced(rows, label)
    train = {"features": (rows.reshape(-1, *features.shape[1:]) * span + low).astype(np.float32), "label": label}

    def reconstruction(_: nn.Module, batch: Batch) -> Tensor:
        assert network.decoder is not None
        given = network.scaled(some_channels(batch.inputs["features"], 2))
        code = network.encoder(given)
        return nn.functional.mse_loss(network.decoder(code), given) + sparsity * code.abs().mean()

    def classification(_: nn.Module, batch: Batch) -> Tensor:
        given = batch.inputs["features"]
        if subsets:
            given = some_channels(given, 1 + int(torch.randint(given.shape[1], ())))
        return batch.cross_entropy(network(given))

    def some_channels(given: Tensor, count: int) -> Tensor:
        """Keep a random few channels, or a GRU that has only seen 18 steps would not know what to make of 6."""
        return given[:, torch.randperm(given.shape[1])[:count].sort().values] if network.training else given

    if network.decoder is not None:
        if not trainer.adapting:
            recipe = replace(trainer.recipe, epochs=30, patience=3, batch=trainer.recipe.batch * trainer.recipe.span)
            trainer.fit(network, reconstruction, stage="autoencoder", recipe=recipe, train=train)
        network.encoder.requires_grad_(False)
        network.decoder.requires_grad_(False)
    # Varied clips are new in every epoch and come in the wanted ratio, which serves better than one balanced table.
    for stage, recipe in trainer.stages(network):
        trainer.fit(network, classification, stage=stage, recipe=recipe, train=None if recipe.varied else train)


def balanced(rows: Array, label: Array) -> tuple[Array, Array]:
    """Bring the larger class down to 2:1 by cluster centroids, and the smaller up to 1:1 by Borderline-SMOTE."""
    counts = np.bincount(label, minlength=2)
    if counts.min() <= _NEIGHBOURS:
        raise EegtoolError(
            f"csae-gru needs at least {_NEIGHBOURS + 1} windows with and without seizure to balance, and its "
            f"training data has {counts[1]} and {counts[0]}. Add recordings, or --set a shorter window."
        )
    with warnings.catch_warnings(action="ignore"):
        if counts.max() > 2 * counts.min():
            # With thousands of clusters of two or three points, k-means++ and full convergence only waste minutes.
            clusters = KMeans(init="random", n_init=1, max_iter=10, random_state=_SEED)
            centroids = ClusterCentroids(sampling_strategy=0.5, estimator=clusters, voting="soft")
            rows, label = centroids.fit_resample(rows, label)
        # Classes that lie well apart have no borderline, and then plain SMOTE must make up the number.
        for sampler in (BorderlineSMOTE, SMOTE):
            if 2 * label.sum() != len(label):
                rows, label = sampler(random_state=_SEED, k_neighbors=_NEIGHBOURS).fit_resample(rows, label)
    return rows, label
