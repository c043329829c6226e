"""How a model is trained, stated without torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eegtool._errors import UsageError
from eegtool._types import Array
from eegtool.signal.background.tables import Background


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The sampling and the optimiser of a training stage."""

    epochs: int = 30
    batch: int = 64
    optimiser: str = "Adam"
    """A class of `torch.optim`."""
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    clip: float = 0.0
    """The largest gradient norm; 0 for no limit."""
    patience: int = 10
    """Stop after this many epochs without a better validation loss, and keep the best. 0 runs all and keeps the last.
    """
    plateau: int = 0
    """Halve the learning rate after this many such epochs."""
    cosine: bool = False
    """Lower the learning rate along a cosine."""

    overlap: float = 0.0
    """The share by which neighbouring seizure examples overlap."""
    background: float = 1.0
    """Background examples to each seizure example in an epoch."""
    examples: int = 40_000
    """The most examples in an epoch, which bounds its time and memory however large the corpus."""
    by_subject: bool = False
    """Draw with replacement, so that a subject with few examples counts nearly as much as one with many."""
    from_patients: float = 0.0
    """The least share of an epoch's background that comes from people who have seizures. With `by_subject`."""
    distance: float = 0.0
    """Seconds that background keeps from any seizure, in recordings long enough for that."""
    preictal: float = 0.0
    """Seconds before an onset that count as seizure."""
    positive_weight: float = 1.0
    span: int = 1
    """Consecutive windows scored in one example, which share the cost of reading it, and of their neighbours."""
    varied: bool = False
    """Whether the clips pass through `vary` before the detector's own `augment`."""
    large_seizures: float = 0.0
    """As in `vary`. A network that sees little but a signal's size otherwise takes all that is large for artefact."""
    mining_rounds: int = 0
    """Further stages, in each of which `mined_share` of the background is what fooled the network most."""
    mined_share: float = 0.35

    adapt_epochs: int = 10
    adapt_rate: float = 0.3
    """The epochs, and the share of the learning rate, with `train --from`."""
    adapt_without_seizures: bool = False
    """Whether `train --from` may be given background alone. `augment` must then supply some seizures."""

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
    "only_eeg": False,
    "polyphase": False,
    "standard_background": False,
    "what_follows": False,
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
    """A batch of training examples before they are cut into windows. `augment` may change them in place."""

    signal: Array
    """(example, channel, sample): all of an example's windows, neighbours included, in one piece."""
    usable: Array
    """(example, window, channel)."""
    label: Array
    """(example, scored window): 1 for seizure, 0 for background, -1 for neither."""
    type: Array
    """(example,): an index into the detector's `types`, or -1."""
    rate: float
    background: Background | None = field(default=None, kw_only=True)
    """Each window's, if the model asked for it. What `augment` does to a whole recording, it should do to this too."""
