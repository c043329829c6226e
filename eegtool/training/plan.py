"""What to train, settled before torch is imported. It can be sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eegtool._errors import UsageError
from eegtool._types import Array
from eegtool.models.detector import Detector
from eegtool.models.model import Model, detector_named, is_untrained, load_model
from eegtool.models.packed import Packed
from eegtool.signal.needs import Needs, why_too_large
from eegtool.signal.pipeline import design_filter


@dataclass(frozen=True)
class Plan:
    model: str | None = None
    base: str | None = None
    """The trained model to start from: a name or a file."""
    options: Mapping[str, Any] = field(default_factory=dict)
    epochs: int | None = None
    seed: int = 0
    device: str = "auto"
    """With `auto`, a CUDA GPU if there is one."""
    validation: float = 0.2
    """The share of patients held out; with 0, all are trained on, for the full number of epochs."""
    prune: float = 0.0
    quantize: bool = False
    for_everyone: bool = False
    """Whether adapted networks judge everyone, however few patients they have learned from."""
    threads: int | None = None
    """torch's, on which the last digits depend. By default it has all that this process may use."""

    def __post_init__(self) -> None:
        if self.model is None and self.base is None:
            raise UsageError("Name the model to train with --model, or the one to adapt with --from.")
        if self.for_everyone and self.base is None:
            raise UsageError("--for-everyone is about adapting, so it needs --from. A new model judges everyone.")
        for name in (self.model, self.base):
            if name is not None and is_untrained(name):
                raise UsageError(
                    f"{name} needs no training. Give it to `eegtool detect` or `eegtool compare` as it is."
                )
        for name, share in (("validation", self.validation), ("prune", self.prune)):
            if not 0 <= share < 1:
                raise UsageError(f"--{name} {share}: it must be a share from 0 to below 1.")
        if self.seed < 0 or (self.epochs is not None and self.epochs < 1):
            raise UsageError("--seed must not be negative, and --epochs must be at least 1.")

    def start(self) -> Model | None:
        if self.base is None:
            return None
        start = load_model(self.base)
        if isinstance(start.detector, Packed):
            raise UsageError(f"--from {self.base}: its network was trained elsewhere, and can only be trained there.")
        return start

    def detector(self, types: tuple[str, ...] = ()) -> Detector:
        if (start := self.start()) is None:
            detector = detector_named(str(self.model))(self.options, types)
        elif self.model not in (None, start.detector.name):
            raise UsageError(f"--from {self.base} is a {start.detector.name} model, but --model says {self.model}.")
        else:
            detector = detector_named(start.detector.name)(
                {**start.detector.options, **self.options}, start.detector.types
            )
        detector.recipe()  # a bad option shows now, and not after the corpus is read
        return detector

    def input(self) -> tuple[Needs, Array]:
        """The signal that the model needs, and the filter that makes it."""
        needs = self.detector().needs()
        if why := why_too_large(needs):
            raise UsageError(f"--set: {why}")
        return needs, design_filter(needs)
