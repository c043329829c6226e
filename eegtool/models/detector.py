"""The class that every model derives from, with its options and its explanations."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool._errors import UsageError
from eegtool._types import Array, Arrays
from eegtool.events.settings import EventSettings
from eegtool.models.recipe import Batch, Clips, Recipe, Trainer
from eegtool.models.runtime import Runtime
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

API_VERSION = 4
_OCCLUDED_PIECES = 4
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True, eq=False)
class Explanation:
    """A small table of weights that says why a window scored as it did. The review page draws it.

    Parameters
    ----------
    title : str
        What the weights are.
    values : numpy.ndarray
        (row, column).
    rows : tuple of str
        A label for each row, such as a channel.
    columns : tuple of str, optional
        A label for each column. Without them, the columns are equal steps of time across the windows.

    Examples
    --------
    >>> Explanation("Evidence", np.array([[0.1, 0.9]]), rows=("T7-P7",)).values.shape
    (1, 2)
    """

    title: str
    values: Array
    rows: tuple[str, ...]
    columns: tuple[str, ...] | None = None


class Detector:
    """A kind of model. Every plugin derives a class from this one.

    A detector that needs no training writes `score`. One that eegtool trains writes `prepare` and `network`.
    The other methods all have defaults. Only `network`, `fit`, `loss`, `exports` and `arrays` may use torch,
    and they import it when they are called.

    Parameters
    ----------
    options : mapping, optional
        New values for some of its `defaults`.
    types : sequence of str, optional
        The types of seizure in the training data, if there are at least two.

    Attributes
    ----------
    name : str
        What `--model` calls it.
    summary : str
        A line for `eegtool models`.
    api : int, default 1
        The version of the plugin API that it needs. An eegtool with an earlier one refuses it.
    weights : pathlib.Path, optional
        The model file that `--model NAME` means.
    defaults : mapping
        What `--set` may change. Each is a number, a flag, text, or a tuple of choices with the default first.
    option_help : mapping
        A sentence on each option, for `eegtool models NAME`. Those named like a field of `Needs` or `Recipe` have one.
    experiments : pathlib.Path, optional
        A TOML file of its paper's experiments, for `eegtool reproduce`.
    earlier_defaults : mapping
        For each option that came later than some model files, the value that describes those files.
    event_choices : mapping
        The values of each event setting that training tries on the validation recordings.
    passed_on : float, default 0.05
        The score of `first_look` from which a window is scored in full.
    candidate : float, default 0.1
        The score from which a window gets a `second_look`.

    Examples
    --------
    >>> class Large(Detector):
    ...     name = "large"
    ...     defaults = {"window": 2.0, "microvolts": 100.0}
    ...     def score(self, inputs, runtime):
    ...         return {"logit": inputs["signal"].std(axis=2).max(axis=1) - self.options["microvolts"]}
    >>> Large({"window": 4}).needs().window_samples
    1024
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    api: ClassVar[int] = 1
    weights: ClassVar[Path | None] = None
    defaults: ClassVar[Mapping[str, Any]] = {}
    option_help: ClassVar[Mapping[str, str]] = {}
    experiments: ClassVar[Path | None] = None
    earlier_defaults: ClassVar[Mapping[str, Any]] = {}
    event_choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "threshold": (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95),
        "smooth": (0, 5, 9, 15, 21),
        "collar": (0, 2, 5),
    }
    passed_on: ClassVar[float] = 0.05
    candidate: ClassVar[float] = 0.1

    def __init__(self, options: Mapping[str, Any] | None = None, types: Sequence[str] = ()) -> None:
        self.options = resolve(self.name, self._all_defaults(), options or {})
        self.types = tuple(types)
        """The seizure types in the training data, if it has at least two."""

    def needs(self) -> Needs:
        """Say how its windows are made.

        By default it is the options named like fields of `Needs`, with `low` and `high` as the band in Hz.
        """
        low, high = self.options.get("low", 0), self.options.get("high", 0)
        needs = Needs(**self._options_of(Needs))
        return replace(needs, band=(low, high or needs.rate / 2)) if low or high else needs

    def prepare(self, windows: Windows) -> Arrays:
        """Make the network's inputs by argument name, with a row a window. It may run on several threads at once."""
        return {"signal": windows.signal}

    def network(self) -> Module:
        """Make a new network that holds every weight and fitted array.

        It returns a logit a window, or a dict with `logit` and perhaps `channels` (window, channel) and `types`
        (window, type), also logits, and outputs of its own. For a sequential model, inputs gain a first axis of
        sequences, and outputs are (sequence, window, ...) without the `before` and `after` windows.
        """
        raise NotImplementedError

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        """Compute what the network returns, without torch. Training checks that the two agree.

        Without a network, this is the detector's own rule: a dict whose `logit` is above 0 where a window is seizure.
        """
        return runtime.run("main", **inputs)

    def first_look(self, windows: Windows, runtime: Runtime) -> Arrays | None:
        """A cheap stand-in for `outputs`, with the same names and shapes, or None to score every window in full.

        A window that scores under `passed_on` here keeps these outputs, and `score` never sees it.
        """
        return None

    def second_look(self, windows: Windows, logit: Array, runtime: Runtime) -> Array:
        """Improve on the logits that `score` gave these windows. It is asked about scores from `candidate` up.

        It can afford a panel of networks, each of which loads when it is first run.
        """
        return logit

    def verdict(self, own: Array, panel: Array) -> Array:
        """The final logits of consecutive windows, from those of `score` and of `second_look`.

        Each may go by its own window and the 30 before it, so that evidence can add up. Windows that could not be
        judged are left out.
        """
        return panel

    def follows_long_seizures(self) -> bool:
        """Whether to score it again where a seizure has become the background, as one that lasts for hours does.

        Say so only if it can tell a seizure without any background, and does not take ordinary EEG for a seizure
        against half of that EEG's own background. Otherwise a false alarm could go on for ever.
        """
        return False

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        """Explain the score of one window, which is given with its neighbours."""
        return [_occlusion(windows, lambda hidden: self.outputs(hidden, runtime)["logit"][0])]

    def outputs(self, windows: Windows, runtime: Runtime) -> Arrays:
        """Run `prepare` and `score` on consecutive windows. Each output has a row a scored window."""
        inputs = self.prepare(windows)
        if not runtime.sequential:
            return self.score(inputs, runtime)
        sequence = {name: values[None] for name, values in inputs.items()}
        return {name: values[0] for name, values in self.score(sequence, runtime).items()}

    def events(self) -> EventSettings:
        """The event settings that apply without validation data. The search through `event_choices` starts there."""
        return EventSettings(smooth=5)

    def recipe(self) -> Recipe:
        """Say how it is trained. By default it is the options named like fields of `Recipe`."""
        return Recipe(**self._options_of(Recipe))

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        """Vary a batch of training examples."""
        return clips

    def loss(self, network: Module, batch: Batch) -> Tensor:
        """The loss that training minimises on one batch. By default it is the cross-entropy of the network's logits."""
        return batch.cross_entropy(network(**batch.inputs))

    def held_logits(self, network: Module, inputs: Mapping[str, Tensor]) -> Tensor:
        """The logits that `train --from` keeps near the base's, on synthetic seizures and artefacts.

        By default they are the network's own. If it has members that its output hides, give each member's.
        """
        output = network(**inputs)
        return output["logit"] if isinstance(output, Mapping) else output

    def fit(self, network: Module, trainer: Trainer) -> None:
        """Train the network, in as many stages as it takes."""
        for stage, recipe in trainer.stages(network):
            trainer.fit(network, stage=stage, recipe=recipe)

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        """The networks that `score` runs, by name, each with example inputs that follow from `inputs`.

        This is called with inputs of two sizes, and the axes that differ are exported as free.
        """
        return {"main": (network, inputs)}

    def arrays(self, network: Module) -> Mapping[str, Array]:
        """The arrays that `score` needs besides networks. It finds them in `runtime.arrays`."""
        return {}

    @classmethod
    def _all_defaults(cls) -> dict[str, Any]:
        return {"window": 1.0, **cls.defaults}

    def _options_of(self, settings: type[Needs | Recipe]) -> dict[str, Any]:
        return {item.name: self.options[item.name] for item in fields(settings) if item.name in self.options}


def has_weights(kind: type[Detector]) -> bool:
    return kind.weights is not None and kind.weights.is_file()


def needs_no_training(kind: type[Detector]) -> bool:
    scores_by_itself = kind.score is not Detector.score or kind.outputs is not Detector.outputs
    return kind.network is Detector.network and kind.weights is None and scores_by_itself


def resolve(model: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Lay the given values over the defaults, each converted to its default's type.

    A default that is a tuple of strings is a choice, whose first entry applies.
    """
    options = {key: value[0] if isinstance(value, tuple) else value for key, value in defaults.items()}
    for name, value in given.items():
        key = name.replace("-", "_")
        if key not in defaults:
            known = ", ".join(sorted(defaults))
            raise UsageError(f"--set {name}: {model} has no such option.{suggestion(key, defaults)} It has {known}.")
        try:
            options[key] = _converted(str(value), defaults[key])
        except (KeyError, ValueError):
            raise UsageError(f"--set {name}={value}: it must be {_kind(defaults[key])}.") from None
    return options


def nearest_name(name: str, known: Collection[str]) -> str | None:
    """The known name of which `name` could be a misspelling, if there is one."""
    from difflib import get_close_matches

    close = get_close_matches(name.lower(), known, 1, cutoff=0.75)
    # In a short name, two swapped letters fall under that cutoff.
    swapped = [other for other in known if sorted(other) == sorted(name)]
    return next(iter(close + swapped), None)


def suggestion(name: str, known: Collection[str]) -> str:
    meant = nearest_name(name, known)
    return f" Did you mean {meant}?" if meant else ""


def _converted(text: str, default: Any) -> Any:
    if isinstance(default, tuple):
        return default[default.index(text)]
    if isinstance(default, bool):
        return _FLAGS[text.lower()]
    value = type(default)(text)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(text)
    return value


def _kind(default: Any) -> str:
    if isinstance(default, tuple):
        return f"one of {', '.join(default)}"
    return {bool: "true or false", int: "a whole number"}.get(type(default), "a number")


def _occlusion(windows: Windows, logit: Callable[[Windows], float]) -> Explanation:
    """Measure how far the logit falls when a piece of one channel is set to zero.

    ONNX Runtime has no gradients to use instead.
    """
    count, channels, samples = windows.signal.shape
    piece = np.arange(count * samples).reshape(count, samples) * _OCCLUDED_PIECES // (count * samples)
    present = np.flatnonzero(windows.usable.any(axis=0))
    whole = logit(windows)
    falls = np.zeros((channels, _OCCLUDED_PIECES))
    for channel in present:
        for index in range(_OCCLUDED_PIECES):
            signal = windows.signal.copy()
            signal[:, channel][piece == index] = 0
            falls[channel, index] = whole - logit(replace(windows, signal=signal))
    return Explanation("Saliency by occlusion", falls[present], tuple(windows.channels[index] for index in present))
