"""How a model is trained, stated without torch: its recipe, and what its `fit` and `loss` are given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtool._errors import UsageError
from eegtool._types import Array, Arrays
from eegtool.signal.background import Background

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

LONG_RECORDING_OPTIONS: Mapping[str, Any] = {
    "standard_background": False,
    "varied": False,
    "large_seizures": 0.0,
    "mining_rounds": 0,
    "span": 1,
    "by_subject": False,
    "from_patients": 0.0,
    "cosine": False,
}
"""The options that train a detector for long recordings of other people, all turned off, for its `defaults`."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings by which a stage of training draws its examples and optimises.

    In these names, "background" means seizure-free EEG.

    Parameters
    ----------
    epochs : int, default 30
        The most epochs.
    batch : int, default 64
        The examples in a batch.
    optimiser : str, default "Adam"
        The name of a class in `torch.optim`.
    learning_rate, weight_decay : float
        The optimiser's. The defaults are 0.001 and 0.
    clip : float, default 0
        The largest norm of a gradient, or 0 for no limit.
    patience : int, default 10
        Stop after so many epochs without a better validation loss, and keep the best. 0 runs all and keeps the
        last.
    plateau : int, default 0
        Halve the learning rate after so many such epochs.
    cosine : bool, default False
        Whether the learning rate falls along a cosine.
    overlap : float, default 0
        The share by which neighbouring seizure examples overlap.
    background : float, default 1
        The seizure-free examples for each seizure example in an epoch.
    examples : int, default 40000
        The most examples in an epoch. It bounds the time and memory, however large the corpus is.
    by_subject : bool, default False
        Whether to draw so that a subject with few examples counts nearly as much as one with many.
    from_patients : float, default 0
        With `by_subject`, the least share of the seizure-free examples that comes from people who have
        seizures.
    distance : float, default 0
        The seconds that seizure-free examples keep from any seizure, in recordings that are long enough.
    preictal : float, default 0
        The seconds before an onset that count as seizure.
    positive_weight : float, default 1
        The weight of a seizure window in the loss.
    span : int, default 1
        The consecutive windows that one example scores. They share the cost of their neighbours.
    varied : bool, default False
        Whether the clips pass through `vary` before the detector's own `augment`.
    large_seizures : float, default 0
        As in `vary`. A network that sees little but a signal's size otherwise takes all that is large for
        artefact.
    mining_rounds : int, default 0
        Further stages, which train on the seizure-free EEG that fooled the network most.
    mined_share : float, default 0.35
        The share of those stages' seizure-free examples that is drawn so.
    adapt_epochs : int, default 10
        The epochs with `train --from`.
    adapt_rate : float, default 0.3
        The share of the learning rate with `train --from`.
    adapt_without_seizures : bool, default False
        Whether `train --from` may be given no seizure. `augment` must then supply some.

    Examples
    --------
    >>> Recipe(epochs=5, background=2).batch
    64
    """

    epochs: int = 30
    batch: int = 64
    optimiser: str = "Adam"
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    clip: float = 0.0
    patience: int = 10
    plateau: int = 0
    cosine: bool = False

    overlap: float = 0.0
    background: float = 1.0
    examples: int = 40_000
    by_subject: bool = False
    from_patients: float = 0.0
    distance: float = 0.0
    preictal: float = 0.0
    positive_weight: float = 1.0
    span: int = 1
    varied: bool = False
    large_seizures: float = 0.0
    mining_rounds: int = 0
    mined_share: float = 0.35

    adapt_epochs: int = 10
    adapt_rate: float = 0.3
    adapt_without_seizures: bool = False

    def __post_init__(self) -> None:
        if min(self.epochs, self.batch, self.span, self.examples) < 1:
            raise UsageError("The epochs, batch, span and examples must each be at least 1.")
        if not (self.learning_rate > 0 and self.background > 0 and self.positive_weight > 0):
            raise UsageError("The learning rate, background and positive weight must each be above 0.")
        if not (0 <= self.from_patients < 1 and 0 <= self.mined_share < 1):
            raise UsageError("The shares of background from patients and from mining must lie from 0 to below 1.")
        if not 0 <= self.large_seizures <= 1:
            raise UsageError("The share of large seizures must lie from 0 to 1.")
        if self.large_seizures and not self.varied:
            raise UsageError("Large seizures are only added to varied clips: --set varied=true, or large_seizures=0.")
        if self.mining_rounds < 0:
            raise UsageError("The mining rounds must not be negative.")
        if not 0 <= self.overlap < 1 or min(self.distance, self.preictal, self.weight_decay) < 0:
            raise UsageError("The overlap must lie from 0 to below 1, and no length or decay may be negative.")


@dataclass(frozen=True, eq=False)
class Clips:
    """A batch of training examples, before they are cut into windows. `augment` may change them in place.

    Parameters
    ----------
    signal : numpy.ndarray
        (example, channel, sample): all of an example's windows and their neighbours, in one piece.
    usable : numpy.ndarray
        (example, window, channel).
    label : numpy.ndarray
        (example, scored window): 1 for seizure, 0 for seizure-free, and -1 for neither.
    type : numpy.ndarray
        (example,): an index into the detector's `types`, or -1.
    rate : float
        The sampling rate in Hz.
    background : Background, optional
        Each window's, if the model asked for it. What `augment` does to a whole recording, it should do to this
        too.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (4, 3, 128)).astype(np.float32)
    >>> clips = Clips(signal, np.ones((4, 1, 3), bool), np.zeros((4, 1), int), np.full(4, -1), rate=64)
    >>> clips.signal[::2] *= -1  # every other example upside down
    """

    signal: Array
    usable: Array
    label: Array
    type: Array
    rate: float
    background: Background | None = field(default=None, kw_only=True)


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
