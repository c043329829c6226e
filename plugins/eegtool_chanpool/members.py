"""Several networks as one."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from eegtool.plugin import Needs


class Mean(nn.Module):
    """The mean of the members' logits."""

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, **inputs: Tensor) -> dict[str, Tensor]:
        outputs = [member(**inputs) for member in self.members]
        return {name: torch.stack([output[name] for output in outputs]).mean(0) for name in outputs[0]}


class Members(Mean):
    """Networks of one kind. In training each has its own share of a batch, so that they err differently."""

    def forward(self, **inputs: Tensor) -> dict[str, Tensor]:
        if not self.training:
            return super().forward(**inputs)
        shares = zip(self.members, *(values.chunk(len(self.members)) for values in inputs.values()))
        outputs = [member(**dict(zip(inputs, share))) for member, *share in shares]
        return {name: torch.cat([output[name] for output in outputs]) for name in outputs[0]}


class WithFallback(nn.Module):
    """One network for the windows that have a background, and another for those that have none.

    A single network for both learns neither task well. The second is less sure of itself, and `bias` is added to its
    logit so that one threshold serves both.
    """

    also_alone: tuple[str, ...] = ()
    """The background's tables that the second network takes."""

    def __init__(self, main: nn.Module, alone: nn.Module, needs: Needs, bias: float) -> None:
        super().__init__()
        self.main = main
        self.alone = alone
        self.bias = bias
        self.scored = slice(needs.before, -needs.after or None)

    def against_background(self, **inputs: Tensor) -> dict[str, Tensor]:
        return dict(self.main(**inputs))

    def forward(self, signal: Tensor, usable: Tensor, **background: Tensor) -> dict[str, Tensor]:
        main = self.against_background(signal=signal, usable=usable, **background)
        alone = self.alone(signal=signal, usable=usable, **{name: background[name] for name in self.also_alone})
        known = (usable * background["spectrum"][..., 0]).amax(2)[:, self.scored] > 0
        return {
            "logit": torch.where(known, main["logit"], alone["logit"] + self.bias),
            "any_channel": torch.where(known, main["any_channel"], alone["any_channel"]),
            "channels": torch.where(known[..., None], main["channels"], alone["channels"]),
        }
