"""The `Trainer` of a corpus on disk: it draws, augments and prepares the batches of each stage."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from eegtool._errors import UsageError
from eegtool._types import Array, Arrays
from eegtool.models.detector import Detector
from eegtool.models.recipe import Batch, Clips, Loss, Recipe, Source, Trainer
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows, cut, scaled
from eegtool.training.augmentation import can_vary, vary
from eegtool.training.epochs import Epochs
from eegtool.training.examples import Examples, Rows, joined_rows

_ON_WEIGHTS, _ON_LOGITS = 0.3, 10.0
"""At a firmness of 1, the weights of the squared distance from the base's weights, and of that from its logits."""
_IN_DOUBT = -1.5
"""Where the base gave seizure-free EEG a higher logit than this, it is not held, so that a false alarm can go."""
_VALIDATION_VALUES = 40_000_000
"""The most values in the validation examples, which are prepared once and kept in memory."""
_ADAPTING_BATCHES = 12
"""The fewest batches in an epoch of `train --from`. One seizure fills two or three, too few to move the weights."""
_MINING_POWER = 3
"""A stretch of background is drawn by its highest score to this power."""
_MINED_RATE = 0.6
"""The share of the learning rate in a mining round."""


class CorpusTrainer(Trainer):
    def __init__(
        self,
        detector: Detector,
        needs: Needs,
        train: Examples,
        held: Examples,
        names: tuple[str, ...],
        epochs: Epochs,
        most_epochs: int | None,
        firmness: float = 1.0,
    ) -> None:
        """Set up a run. `firmness` is that of the hold on a network adapted to one patient, and more loosen it."""
        self._firmness = firmness / max(1, train.patients)
        self._detector = detector
        self._needs = needs
        self._names = names
        self._epochs = epochs
        self._most_epochs = most_epochs
        self._train = train
        self._held = held
        self.recipe = detector.recipe()
        self.adapting = epochs.adapting
        self.seed = epochs.seed

    def fit(
        self,
        module: nn.Module,
        loss: Loss | None = None,
        *,
        stage: str = "main",
        recipe: Recipe | None = None,
        train: Arrays | Source | None = None,
        validation: Arrays | Source | None = None,
    ) -> None:
        recipe = recipe or self.recipe
        if self.adapting:
            recipe = replace(recipe, epochs=recipe.adapt_epochs, learning_rate=recipe.learning_rate * recipe.adapt_rate)
        if most := self._most_epochs:  # --epochs sets the main stage, and caps the others
            recipe = replace(recipe, epochs=most if stage == "main" else min(most, recipe.epochs))
        source = self._batches if train is None else _source(train, recipe.batch)
        together = 1 if self._needs.sequential or validation is not None else self.recipe.span
        held = _source(self._validation if validation is None else validation, 4 * recipe.batch, together)
        minimised = loss or self._detector.loss
        if self.adapting:
            is_whole_network = loss is None and train is None
            probes = self._probes if is_whole_network and can_vary(self._needs) else None
            minimised = held_to_base(minimised, module, self._detector, self._firmness, probes)
        self._epochs.run(stage, module, minimised, source, held if len(self._held.rows) else None, recipe)

    def stages(self, network: nn.Module) -> Iterator[tuple[str, Recipe]]:
        recipe = self.recipe
        if self.adapting and recipe.mining_rounds:  # rejected alarms are seconds in hours, and must be sought at once
            self.mine(network, recipe.mined_share)
        yield "main", recipe
        for number in range(0 if self.adapting else recipe.mining_rounds):
            self.mine(network, recipe.mined_share)
            yield f"mined-{number + 1}", replace(recipe, learning_rate=_MINED_RATE * recipe.learning_rate)

    @torch.no_grad()
    def mine(self, network: nn.Module, share: float) -> None:
        if not 0 <= share < 1:
            raise UsageError(f"The share of mined background, {share:g}, must lie from 0 to below 1.")
        network.eval()
        batches = list(self._train.sweep(self.recipe.batch))
        highest = []
        for rows in batches:
            arrays = self._prepared(self._train.clips(rows, narrow=True), {})
            label = arrays.pop("label").reshape(len(rows), -1)
            del arrays["type"]
            output = network(**{name: torch.as_tensor(a, device=self._epochs.device) for name, a in arrays.items()})
            logit = output if isinstance(output, torch.Tensor) else output["logit"]
            highest.append((logit.sigmoid().cpu().numpy().reshape(label.shape) * (label == 0)).max(axis=1))
        self._train.favour(joined_rows(batches), np.concatenate(highest).astype(float) ** _MINING_POWER, share)

    def table(self, validation: bool = False) -> Arrays:
        return self._validation if validation else _joined(list(self._batches(np.random.default_rng(self.seed))))

    def clips(self, rng: np.random.Generator, validation: bool = False) -> Iterator[Clips]:
        examples = self._held if validation else self._train
        return map(examples.clips, self._rows(examples, rng, self.recipe.examples))

    def _rows(self, examples: Examples, rng: np.random.Generator, most: int) -> list[Rows]:
        rows = examples.draw(rng, most)
        return np.array_split(rows, max(1, round(len(rows) / self.recipe.batch))) if len(rows) else []

    def _batches(self, rng: np.random.Generator) -> Iterator[Arrays]:
        # An epoch's size follows the seizures. Where there are none, it is the least that adapting allows.
        most = self.recipe.examples if self._train.count(1) else _ADAPTING_BATCHES * self.recipe.batch
        batches = self._rows(self._train, rng, most)
        while self.adapting and len(batches) < _ADAPTING_BATCHES:
            batches += self._rows(self._train, rng, most)
        for rows in batches:
            clips = self._train.clips(rows)
            stored = self._train.stored(rows)
            original = clips.signal.copy() if stored else None
            if self.recipe.varied:
                clips = vary(clips, self._needs, rng, large_seizures=self.recipe.large_seizures)
            clips = self._detector.augment(clips, rng)
            is_unchanged = original is not None and np.array_equal(original, clips.signal)
            yield self._prepared(clips, stored if is_unchanged else {})

    def _probes(self, rng: np.random.Generator) -> Arrays:
        """A batch of inputs from seizure-free EEG, most of which is given an artefact or a synthetic seizure."""
        free = np.flatnonzero(self._train.rows.label == 0)
        clips = self._train.clips(self._train.rows[rng.choice(free, self.recipe.batch)])
        clips = vary(
            clips, self._needs, rng, artefacts=0.7, changes=0.3, brief_seizures=0.15, large_seizures=0.05, fewer=1
        )
        return {name: values for name, values in self._prepared(clips, {}).items() if name != "type"}

    @cached_property
    def _validation(self) -> Arrays:
        held = self._held
        if not len(held.rows):
            return {}
        most = min(self.recipe.examples // 2, 4000, _VALIDATION_VALUES // held.clips(held.rows[:1]).signal.size)
        batches = self._rows(held, np.random.default_rng(self.seed), max(most, 32))
        return _joined([self._prepared(held.clips(rows), held.stored(rows)) for rows in batches])

    def _prepared(self, clips: Clips, stored: Arrays) -> Arrays:
        return prepared(self._detector, self._needs, clips, self._names, stored)


def held_to_base(
    loss: Loss,
    module: nn.Module,
    detector: Detector,
    firmness: float,
    probes: Callable[[np.random.Generator], Arrays] | None,
) -> Loss:
    """Add to a loss the distance from the module as it is now.

    `probes` makes labelled inputs that the user's recordings lack, such as synthetic seizures and artefacts. On those
    the module is to go on answering as its base does.
    """
    base = copy.deepcopy(module).eval().requires_grad_(False)

    def held(network: nn.Module, batch: Batch) -> Tensor:
        value = loss(network, batch)
        if not batch.epoch:
            return value
        for weight, original in zip(network.parameters(), base.parameters(), strict=True):
            value = value + firmness * _ON_WEIGHTS * (weight - original).square().sum()
        if probes is None:
            return value
        rng = np.random.default_rng(int(torch.randint(1 << 62, ())))  # torch's is seeded for each epoch
        inputs = {name: torch.as_tensor(values, device=batch.label.device) for name, values in probes(rng).items()}
        label = inputs.pop("label")
        was = detector.held_logits(base, inputs).reshape(-1, *label.shape)
        drift = detector.held_logits(network, inputs).reshape(was.shape) - was
        is_false_alarm = (label == 0) & (was > _IN_DOUBT)
        return value + firmness * _ON_LOGITS * (drift * ~is_false_alarm).square().mean()

    return held


def prepared(detector: Detector, needs: Needs, clips: Clips, names: tuple[str, ...], stored: Arrays) -> Arrays:
    """A batch as the network takes it, with `label` and `type`."""

    def flat(values: Array) -> Array:
        return values.reshape(-1, *values.shape[2:])

    signal = cut(clips.signal, clips.usable, needs)
    usual = clips.background and clips.background.each(flat)
    windows = Windows(flat(signal), flat(clips.usable), needs.rate, names, stored, background=usual)
    inputs = detector.prepare(scaled(windows, needs))
    if needs.sequential:
        inputs = {name: values.reshape(*signal.shape[:2], *values.shape[1:]) for name, values in inputs.items()}
    judged = clips.usable[:, needs.before : needs.before + clips.label.shape[1]].sum(axis=2) >= needs.min_channels
    label = np.where(judged, clips.label, np.float32(-1))
    if needs.sequential:
        return {**inputs, "label": label, "type": clips.type}
    return {**inputs, "label": label.ravel(), "type": clips.type.repeat(label.shape[1])}


def _joined(batches: list[Arrays]) -> Arrays:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _source(data: Arrays | Source, batch: int, together: int = 1) -> Source:
    """Make a table into a source of shuffled batches. An example is `together` rows, which a loss may rely on."""
    if callable(data):
        return data

    def shuffled(rng: np.random.Generator) -> Iterator[Arrays]:
        order = rng.permutation(len(next(iter(data.values()))) // together)
        for examples in np.array_split(order, max(1, round(len(order) / batch))):
            rows = (together * examples[:, None] + np.arange(together)).ravel()
            yield {name: values[rows] for name, values in data.items()}

    return shuffled
