"""The model that a user asked for, which of its networks judge a patient, and whom it has seen."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError, warn_about
from eegtool.io.names import UNKNOWN_SUBJECT, code_of, is_code, is_public, person_of
from eegtool.models.model import Model, load_model


@dataclass(frozen=True)
class Choice:
    """The model that a user asked for, not yet loaded."""

    model: str | Path = DEFAULT_MODEL
    """A name or a model file."""
    confirm: Sequence[str | Path] = ()
    """The models that are to confirm its candidates. One that is named twice has one say."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options of a detector that needs no training."""

    def load(self) -> Model:
        model = load_model(self.model, options=self.options)
        if not self.confirm:
            return model
        loaded = [load_model(each, "--confirm") for each in self.confirm]
        members = {member.checksum: member for member in loaded}
        if model.checksum in members:
            raise UsageError(f"--confirm {members[model.checksum].name}: a model cannot confirm itself. Name another.")
        return _with_panel(model, tuple(members.values()))


def for_patient(model: Model, subject: str | None) -> Model:
    """Choose the networks that judge this patient. An adapted model may leave that to its base."""
    own = _judge_of(model, subject)
    panel = tuple(_judge_of(member, subject) for member in model.panel)
    if own is model and panel == model.panel:
        return model
    return _with_panel(own, panel) if panel else own


def warn_if_left_to_base(model: Model, subject: str | None, path: Path) -> None:
    for each in (model, *model.panel):
        if not _judge_of(each, subject).patients and each.base:
            whose = subject or "a recording with no subject"
            text = f"{each.name} was not adapted to {whose}, so its base judges it."
            warn_about(path, text, kind=f"left to the base of {each.name}")


def _judge_of(model: Model, subject: str | None) -> Model:
    while model.base and not among(model.patients, [person_of(subject or UNKNOWN_SUBJECT)]):
        model = model.base
    return model


@lru_cache(8)
def _with_panel(model: Model, panel: tuple[Model, ...]) -> Model:
    """Give a model its panel. The result is cached, so that its networks load once."""
    return replace(model, panel=panel)


def people_seen(model: Model) -> set[str]:
    """The people that a model, or one that it was adapted from, was trained or validated on."""
    seen: set[str] = set()
    training = model.training
    while training:
        seen.update(training["subjects"])
        if training["held_out"]:
            seen.update(training["held_out"]["subjects"])
        training = training["from"]
    return seen


def among(listed: Collection[str], people: Iterable[str]) -> list[str]:
    """Give the people who are listed, by name or, as in a model file, by code."""
    has_codes = any(map(is_code, listed))
    return [person for person in sorted(set(people)) if person in listed or (has_codes and code_of(person) in listed)]


def possible_aliases(seen: Collection[str], people: Collection[str]) -> list[str]:
    """Find the public patients among those seen whom these people may be, under another name.

    SzCORE's copies of CHB-MIT and Siena call chb01 and PN01 `sub-01`, as any other dataset might its first.
    """
    numbers = {int(person) for person in people if person.isdecimal()}
    return [name for name in sorted(seen) if is_public(name) and int(name[-2:]) in numbers]
