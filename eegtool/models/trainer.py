"""What a detector's `fit` and `loss` are given. `eegtool.training` provides it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegtool._types import Arrays
from eegtool.models.recipe import Clips, Recipe

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module


@dataclass(frozen=True)
class Batch:
    """Training examples on the training device, as a detector's `loss` is given them.

    Attributes
    ----------
    inputs : dict of torch.Tensor
        What `prepare` made of them.
    label : torch.Tensor
        In the shape of the logits: 1 for seizure, 0 for seizure-free, and -1 for neither.
    type : torch.Tensor
        (example,): an index into the detector's `types`, or -1.
    epoch : int
        It counts from 1, and is 0 in validation.
    positive_weight : float
        The weight of a seizure window in `cross_entropy`.

    Examples
    --------
    >>> import torch
    >>> batch = Batch({}, label=torch.tensor([1.0, 0.0, -1.0]), type=torch.full((3,), -1), epoch=1)
    >>> round(batch.cross_entropy(torch.zeros(3)).item(), 3)
    0.693
    """

    inputs: dict[str, Tensor]
    label: Tensor
    type: Tensor
    epoch: int
    positive_weight: float = 1.0

    def cross_entropy(self, output: Tensor | Mapping[str, Tensor]) -> Tensor:
        """The detection loss of a network's output, over the labelled windows."""
        from torch.nn import functional

        logit = (output["logit"] if isinstance(output, Mapping) else output).reshape(self.label.shape)
        is_labelled = self.label >= 0
        by_class = 1 + (self.positive_weight - 1) * self.label
        weight = is_labelled * by_class
        total = functional.binary_cross_entropy_with_logits(logit, self.label.clamp(min=0), weight, reduction="sum")
        return total / weight.sum().clamp(min=1)


Loss = Callable[["Module", Batch], "Tensor"]
Source = Callable[["np.random.Generator"], Iterable[Arrays]]
"""An epoch's batches: the network's inputs, with `label` and `type` where the loss needs them."""


class Trainer(ABC):
    """The examples of one training run, and the means to fit a network to them. A detector's `fit` is given one.

    Attributes
    ----------
    recipe : Recipe
        The detector's own.
    adapting : bool
        Whether the network starts from trained weights, with `train --from`. Any fitted scaling should then be
        kept.
    seed : int
        The run's seed.

    Examples
    --------
    >>> class TwoStages(Detector):
    ...     name = "two-stages"
    ...     def network(self):
    ...         import torch
    ...         return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(18 * 256, 1), torch.nn.Flatten(0))
    ...     def prepare(self, windows):
    ...         return {"input": windows.signal / 100}
    ...     def fit(self, network, trainer):
    ...         trainer.fit(network, stage="quick", recipe=Recipe(epochs=2, learning_rate=0.01))
    ...         trainer.fit(network, stage="main")
    """

    recipe: Recipe
    adapting: bool
    seed: int

    @abstractmethod
    def fit(
        self,
        module: Module,
        loss: Loss | None = None,
        *,
        stage: str = "main",
        recipe: Recipe | None = None,
        train: Arrays | Source | None = None,
        validation: Arrays | Source | None = None,
    ) -> None:
        """Run one stage, resuming it if it was interrupted, and leave the best weights in `module`.

        By default it minimises the detector's `loss` on a fresh balanced draw each epoch. `train` and `validation`
        replace the data with a table, or with a function from a random generator to an epoch's batches.
        """

    @abstractmethod
    def stages(self, network: Module) -> Iterator[tuple[str, Recipe]]:
        """The name and recipe of the main stage and of each mining round, to be fitted before the next is asked for."""

    @abstractmethod
    def mine(self, network: Module, share: float) -> None:
        """Score all the training background. In later stages, `share` of it is drawn from what scored highest.

        A random draw hardly ever meets the few minutes in a day that fool a network.
        """

    @abstractmethod
    def table(self, validation: bool = False) -> Arrays:
        """One draw of examples, prepared and in memory, with `label` and `type`. Empty with no validation data."""

    @abstractmethod
    def clips(self, rng: np.random.Generator, validation: bool = False) -> Iterator[Clips]:
        """One draw of examples in batches, as they were recorded."""
