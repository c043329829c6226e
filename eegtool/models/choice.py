"""The model that a user asked for, in a form that can be sent to a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError
from eegtool.models.model import Model, load_model


@dataclass(frozen=True)
class Choice:
    model: str | Path = DEFAULT_MODEL
    """A name or a model file."""
    confirm: Sequence[str | Path] = ()
    """The models that are to confirm its candidates. One that is named twice has one say."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """For a detector that needs no training."""

    def load(self) -> Model:
        model = load_model(self.model, options=self.options)
        if not self.confirm:
            return model
        loaded = [load_model(each, "--confirm") for each in self.confirm]
        members = {member.checksum: member for member in loaded}
        if model.checksum in members:
            raise UsageError(f"--confirm {members[model.checksum].name}: a model cannot confirm itself. Name another.")
        return _with_panel(model, tuple(members.values()))


@lru_cache(8)
def _with_panel(model: Model, panel: tuple[Model, ...]) -> Model:
    """Cached, so that its networks load once."""
    return replace(model, panel=panel)
