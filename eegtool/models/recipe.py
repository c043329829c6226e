"""How a model is trained, stated without torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eegtool._errors import UsageError
from eegtool._types import Array
from eegtool.signal.background.tables import Background


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How a stage of training draws its examples, and how it optimises.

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
"""For a detector's `defaults`: what `--set` needs to train it for long recordings of other people, all turned off."""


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
