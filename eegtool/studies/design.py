"""What a study is to run: its arms, its split and its seeds, from arguments or from a TOML file."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from eegtool._defaults import FLOOR
from eegtool._errors import EegtoolError, UsageError, listing
from eegtool.comparison.tables import WINDOW_MEASURES
from eegtool.events.metrics import MEASURES
from eegtool.models.choice import Choice
from eegtool.models.detector import suggestion
from eegtool.models.model import is_untrained
from eegtool.models.registry import detectors
from eegtool.signal.noise import NOISES
from eegtool.training.plan import Plan

SPLITS = ("subject", "seizure", "record", "window")
_TAKEN = ("", "tables", "figures", "work", "index.html", "study.json")
"""The names in a study's folder that are no arm's."""


@dataclass(frozen=True, eq=False)
class Arm:
    """A model with its options. It is trained anew, adapted from `base`, or else used `as_is`."""

    name: str = ""
    model: str | None = None
    base: str | None = None
    as_is: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    epochs: int | None = None
    validation: float = 0.2
    prune: float = 0.0
    quantize: bool = False
    noise: str | None = None
    """The kind that is added to the held-out recordings, at a signal-to-noise ratio of `snr` dB."""
    snr: float = 20.0
    claims: Mapping[str, Any] = field(default_factory=dict)
    """A paper's figures for it on each dataset, to show beside ours. Each may have those of its `patients` too."""

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    def plan(self, seed: int = 0, device: str = "auto") -> Plan:
        """Say how it is trained. An adapted model must judge everyone, or its base would judge the held-out people."""
        how = self.epochs, seed, device, self.validation, self.prune, self.quantize
        return Plan(self.model, self.base, self.options, *how, for_everyone=self.base is not None, threads=1)

    def choice(self) -> Choice:
        return Choice(str(self.as_is), options=self.options)

    def made_of(self) -> dict[str, Any]:
        """Give all that its models depend on, with every option. This also checks it."""
        if self.as_is:
            model = self.choice().load()
            return {"as_is": model.detector.name, "weights": model.checksum, "options": model.detector.options}
        plan = self.plan()
        plan.input()
        start = plan.start()
        detector = plan.detector()
        training = {name: getattr(self, name) for name in ("epochs", "validation", "prune", "quantize")}
        return {"model": detector.name, "base": start and start.checksum, "options": detector.options, **training}


@dataclass(frozen=True)
class Design:
    """A study's arms and folds. What is None is as the study's folder has it, or else the default."""

    arms: Sequence[Arm] = ()
    split: str | None = None
    folds: int | None = None
    positive: Sequence[str] | None = None
    seeds: Sequence[int] = (0,)
    title: str = ""
    note: str = ""

    def checked(self) -> "Design":
        """Refuse what is wrong before any work is done."""
        if not self.arms:
            raise UsageError("Name a model to train with --model, one to adapt with --from, or one to use --as-is.")
        if self.split not in (None, *SPLITS):
            raise UsageError(f"--split {self.split}: it must be one of {', '.join(SPLITS)}.")
        if not self.seeds or min(self.seeds) < 0 or (self.folds or 0) < 0:
            raise UsageError("There must be a --seed, and neither it nor --folds may be negative.")
        folders = [arm.folder.casefold() for arm in self.arms]
        for arm, folder in zip(self.arms, folders):
            if folders.count(folder) > 1 or folder in _TAKEN:
                raise UsageError(f"The name {arm.name} is taken. Give each arm its own `name` in a --plan file.")
            arm.made_of()
        return replace(self, seeds=tuple(dict.fromkeys(self.seeds)))


def folder_name(name: str) -> str:
    return re.sub(r"[^\w.=+]+", "-", name).strip(".-")


def floor_arm() -> Arm:
    return Arm(FLOOR, as_is=FLOOR)


def arms_from(
    models: Sequence[Any], bases: Sequence[Any], as_is: Sequence[Any], options: Mapping[str, Any], **training: Any
) -> list[Arm]:
    """Make arms of the arguments. Each of the `options` goes to every arm that has it and can change it."""
    given = [each if isinstance(each, Mapping) else {"model": each} for each in models]
    given += [*({"from": each} for each in bases), *({"as_is": each} for each in as_is)]
    arms = [arm_from({**training, **each}) for each in given]
    if len(arms) == 1:  # whose own message says which options it has
        return [replace(arms[0], options={**options, **arms[0].options})]
    own = [{key: value for key, value in options.items() if key.replace("-", "_") in options_of(arm)} for arm in arms]
    if unused := [key for key in options if not any(key in each for each in own)]:
        raise UsageError(f"--set {unused[0]}: none of these models has that option, and can change it.")
    return [replace(arm, options={**changes, **arm.options}) for arm, changes in zip(arms, own)]


def options_of(arm: Arm) -> Mapping[str, Any]:
    return {} if arm.as_is and not is_untrained(arm.as_is) else arm.made_of()["options"]


def arm_from(given: Mapping[str, Any], folder: Path = Path()) -> Arm:
    """Make an arm of a table. A `model` that is a file, or needs no training, is used as it is."""
    values = {"base" if key == "from" else key: value for key, value in given.items()}
    _check_table(values, Arm, "an arm")
    for key in ("model", "base", "as_is"):
        if values.get(key) is not None and (name := os.fspath(values[key])) not in detectors():
            values[key] = str(folder / name)
    arm = Arm(**values)
    if [arm.model, arm.base, arm.as_is].count(None) != 2:
        raise UsageError("An arm has exactly one of `model`, `from` and `as_is`.")
    if arm.noise not in (None, *NOISES):
        raise UsageError(f"An arm's noise is one of {', '.join(NOISES)}, and not {arm.noise}.")
    for figures in arm.claims.values():
        _check_claims(figures)
    if arm.model and (is_untrained(arm.model) or Path(arm.model).is_file()):
        arm = replace(arm, model=None, as_is=arm.model)
    return replace(arm, name=arm.name or _name_of(arm))


def _check_claims(figures: Any) -> None:
    if not isinstance(figures, Mapping):
        raise UsageError("`claims` has a table of figures for each dataset.")
    for name, value in figures.items():
        if name == "patients" and isinstance(value, Mapping):
            for own in value.values():
                _check_claims(own)
        elif name not in (*MEASURES, *WINDOW_MEASURES) or not isinstance(value, int | float):
            raise UsageError(f"A claim is a number for one of {listing((*MEASURES, *WINDOW_MEASURES), 20)}.")
        elif value > 1 and name != "false_alarms_per_day":
            raise UsageError(f"A claimed {name} is a share from 0 to 1, and not {value}.")


def _name_of(arm: Arm) -> str:
    name = Path(str(arm.model or arm.base or arm.as_is)).name.removesuffix(".eegmodel")
    words = [name, *(f"{key}={value}" for key, value in arm.options.items())]
    words += ["adapted"] * bool(arm.base) + ["as is"] * bool(arm.as_is and not is_untrained(arm.as_is))
    return " ".join(words + [f"{arm.noise} {arm.snr:g} dB"] * bool(arm.noise))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise EegtoolError(f"{path}: it is not TOML in UTF-8 ({error}).") from error


def read_design(path: Path, **training: Any) -> Design:
    try:
        return design_from(read_toml(path), path.parent, **training)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def design_from(given: Mapping[str, Any], folder: Path, **training: Any) -> Design:
    """Make a design of a TOML table. What its table `every_arm` says holds for each arm that does not say otherwise."""
    values = dict(given)
    shared = values.pop("every_arm", {})
    tables = values.pop("arm", [])
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in (shared, *tables)):
        raise UsageError("Each arm is a table under [[arm]], and what they share is one under [every_arm].")
    _check_table(values, Design, "a plan", ("arm", "every_arm"))
    arms = []
    for table in tables:
        is_own = {"model", "from", "as_is"} & table.keys()
        inherited = {key: value for key, value in shared.items() if not (is_own and key in ("model", "from", "as_is"))}
        arm = arm_from({**training, **inherited, "options": {}, **table}, folder)
        options = shared.get("options", {})
        _check_table({"options": options}, Arm, "an arm")
        own = {key: value for key, value in options.items() if not is_own or key in options_of(arm)}
        arms.append(replace(arm, options={**own, **arm.options}))
    return Design(arms, **values)


_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("name", "split", "noise", "title", "note"), (str, "text")),
    **dict.fromkeys(("model", "base", "as_is"), (str | os.PathLike, "a name or a path")),
    **dict.fromkeys(("options", "claims"), (Mapping, "a table")),
    **dict.fromkeys(("epochs", "folds"), (int, "a whole number")),
    **dict.fromkeys(("validation", "prune", "snr"), (int | float, "a number")),
    "quantize": (bool, "true or false"),
    "seeds": (int, "a list of whole numbers"),
    "positive": (str, "a list of names"),
}


def _check_table(values: Mapping[str, Any], kind: type[Arm | Design], what: str, more: Sequence[str] = ()) -> None:
    known = [each.name for each in fields(kind) if each.name in _KINDS]
    for key, value in values.items():
        if key not in known:
            words = ["from" if each == "base" else each for each in (*known, *more)]
            raise UsageError(f"`{key}` is no key of {what}.{suggestion(key, words)} It has {listing(words, 20)}.")
        wanted, in_words = _KINDS[key]
        items = value if in_words.startswith("a list") and isinstance(value, list) else [value]
        is_right = all(isinstance(each, wanted) for each in items) and (items is value) == in_words.startswith("a list")
        if value is not None and not is_right:
            raise UsageError(f"`{key}` must be {in_words}, and not {value!r}.")
