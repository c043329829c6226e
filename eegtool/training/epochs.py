"""Run the epochs of a stage of training, with early stopping and checkpoints."""

import json
import math
import zlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn
from torch.optim import Optimizer

from eegtool._errors import EegtoolError
from eegtool._types import Arrays
from eegtool.io.results.atomic import whole_file
from eegtool.models.recipe import Batch, Loss, Recipe, Source

Progress = Callable[[str, int, int, str], None]
"""A callback that is told a task's name, how many of how many steps are done, and a remark."""


@dataclass
class StageState:
    epochs: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf
    halvings: int = 0
    history: list[list[float | None]] = field(default_factory=list)
    """Each epoch's loss in training, and in validation if there is any."""


@dataclass
class Epochs:
    """The training loop, with what all the stages of one run share."""

    seed: int
    device: torch.device
    folder: Path
    progress: Progress
    adapting: bool
    masks: list[tuple[Tensor, Tensor]] = field(default_factory=list)
    """Pruned weights, each with the flags of the entries that stay zero."""
    stages: dict[str, StageState] = field(default_factory=dict)

    def run(
        self, stage: str, module: nn.Module, loss: Loss, train: Source, held: Source | None, recipe: Recipe
    ) -> None:
        weights = [weight for weight in module.parameters() if weight.requires_grad]
        optimiser = getattr(torch.optim, recipe.optimiser)(
            weights, recipe.learning_rate, weight_decay=recipe.weight_decay
        )
        path = self.folder / f"{stage}.safetensors"
        held = held if recipe.patience else None
        best, state = _load_checkpoint(path, module, optimiser) or (snapshot(module), StageState())
        if state.epochs:
            self.progress(stage, state.epochs, recipe.epochs, f"resumed after epoch {state.epochs}")
        while state.epochs < recipe.epochs and not 0 < recipe.patience <= state.epochs - state.best_epoch:
            decay = (1 + math.cos(math.pi * state.epochs / recipe.epochs)) / 2 if recipe.cosine else 1
            for group in optimiser.param_groups:
                group["lr"] = recipe.learning_rate * decay / 2**state.halvings
            state.epochs += 1
            # Seeding each epoch afresh makes a resumed run equal to an unbroken one.
            rng = np.random.default_rng([self.seed, zlib.crc32(stage.encode()), state.epochs])
            torch.manual_seed(int(rng.integers(1 << 62)))
            trained = self._epoch(module, loss, train(rng), optimiser, recipe, state.epochs)
            checked = self._validate(module, loss, held, recipe) if held and math.isfinite(trained) else trained
            if not (math.isfinite(checked) and all(weight.isfinite().all() for weight in weights)):
                kept = f"The last good checkpoint is {path}" if path.exists() else "No epoch had finished"
                raise EegtoolError(
                    f"Training diverged in epoch {state.epochs} of the stage {stage!r}: the loss is not finite, "
                    f"so no model is written. {kept}. Try a lower --set learning_rate."
                )
            if held is None or checked < state.best_loss:
                best = snapshot(module)
                state.best_epoch = state.epochs
                state.best_loss = checked
            elif recipe.plateau and (state.epochs - state.best_epoch) % recipe.plateau == 0:
                state.halvings += 1
            state.history.append([round(trained, 6), round(checked, 6) if held else None])
            _save_checkpoint(path, module, optimiser, best, state)
            remark = f"loss {trained:.3f}" + (f", validation {checked:.3f}" if held else "")
            self.progress(stage, state.epochs, recipe.epochs, remark)
        module.load_state_dict(best)
        module.eval()
        self.stages[stage] = state

    def _epoch(
        self, module: nn.Module, loss: Loss, batches: Iterable[Arrays], optimiser: Optimizer, recipe: Recipe, epoch: int
    ) -> float:
        module.train()
        for layer in module.modules():
            # One patient's few minutes would replace the statistics of the whole corpus.
            if self.adapting and isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.eval()
        values = []
        for arrays in batches:
            value = loss(module, self._batch(arrays, epoch, recipe))
            values.append(value.item())
            if not math.isfinite(values[-1]):
                return math.nan
            optimiser.zero_grad()
            value.backward()
            if recipe.clip:
                nn.utils.clip_grad_norm_(module.parameters(), recipe.clip)
            optimiser.step()
            for weight, pruned in self.masks:
                weight.data.masked_fill_(pruned, 0)
        return float(np.mean(values))

    @torch.no_grad()
    def _validate(self, module: nn.Module, loss: Loss, batches: Source, recipe: Recipe) -> float:
        module.eval()
        sized = [
            (loss(module, self._batch(arrays, 0, recipe)).item(), len(next(iter(arrays.values()))))
            for arrays in batches(np.random.default_rng(self.seed))
        ]
        return sum(value * size for value, size in sized) / sum(size for _, size in sized)

    def _batch(self, arrays: Arrays, epoch: int, recipe: Recipe) -> Batch:
        inputs = {name: torch.as_tensor(values, device=self.device) for name, values in arrays.items()}
        label, kind = (inputs.pop(name, torch.empty(0)) for name in ("label", "type"))
        return Batch(inputs, label.float(), kind.long(), epoch, recipe.positive_weight)


def snapshot(module: nn.Module) -> dict[str, Tensor]:
    return {name: tensor.detach().cpu().clone().contiguous() for name, tensor in module.state_dict().items()}


def _save_checkpoint(
    path: Path, module: nn.Module, optimiser: Optimizer, best: dict[str, Tensor], state: StageState
) -> None:
    tensors = {f"now/{name}": tensor for name, tensor in snapshot(module).items()}
    tensors |= {f"best/{name}": tensor for name, tensor in best.items()}
    for index, moments in optimiser.state_dict()["state"].items():
        tensors |= {f"{index}/{name}": torch.as_tensor(value).cpu().contiguous() for name, value in moments.items()}
    with whole_file(path) as draft:
        draft.write_bytes(save(tensors, {"standing": json.dumps(asdict(state))}))


def _load_checkpoint(
    path: Path, module: nn.Module, optimiser: Optimizer
) -> tuple[dict[str, Tensor], StageState] | None:
    """Restore the module and the optimiser, and return the rest. None where there is nothing to resume."""
    groups: dict[str, dict[str, Tensor]] = {}
    try:
        with safe_open(path, "pt") as file:
            state = StageState(**json.loads(file.metadata()["standing"]))
            for key in file.keys():  # noqa: SIM118
                group, name = key.split("/", 1)
                groups.setdefault(group, {})[name] = file.get_tensor(key).clone()
    except (FileNotFoundError, SafetensorError):
        return None
    module.load_state_dict(groups.pop("now"))
    best = groups.pop("best")
    optimiser.load_state_dict({**optimiser.state_dict(), "state": {int(index): s for index, s in groups.items()}})
    return best, state
