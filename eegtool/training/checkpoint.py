"""The state of a training stage after an epoch, as safetensors."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from eegtool.io.results.atomic import whole_file

State = dict[str, torch.Tensor]


@dataclass
class Standing:
    epochs: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf
    halvings: int = 0


def snapshot(module: torch.nn.Module) -> State:
    return {name: tensor.detach().cpu().clone().contiguous() for name, tensor in module.state_dict().items()}


def save_checkpoint(
    path: Path, module: torch.nn.Module, optimiser: torch.optim.Optimizer, best: State, standing: Standing
) -> None:
    tensors = {f"now/{name}": tensor for name, tensor in snapshot(module).items()}
    tensors |= {f"best/{name}": tensor for name, tensor in best.items()}
    for index, state in optimiser.state_dict()["state"].items():
        tensors |= {f"{index}/{name}": torch.as_tensor(value).cpu().contiguous() for name, value in state.items()}
    with whole_file(path) as draft:
        draft.write_bytes(save(tensors, {"standing": json.dumps(asdict(standing))}))


def load_checkpoint(
    path: Path, module: torch.nn.Module, optimiser: torch.optim.Optimizer
) -> tuple[State, Standing] | None:
    """Restore the module and the optimiser, and return the rest. None where there is nothing to resume."""
    groups: dict[str, State] = {}
    try:
        with safe_open(path, "pt") as file:
            standing = Standing(**json.loads(file.metadata()["standing"]))
            for key in file.keys():  # noqa: SIM118
                group, name = key.split("/", 1)
                groups.setdefault(group, {})[name] = file.get_tensor(key).clone()
    except (FileNotFoundError, SafetensorError):
        return None
    module.load_state_dict(groups.pop("now"))
    best = groups.pop("best")
    optimiser.load_state_dict({**optimiser.state_dict(), "state": {int(index): s for index, s in groups.items()}})
    return best, standing
