"""The ODE that trains through torchdiffeq and runs on the compiled kernel."""

import torch
from torch import Tensor, nn
from torchdiffeq import odeint

from eegtool._types import Arrays


class TanhOde(nn.Module):
    """The ODE dz/dt = w2 tanh(w1 z + b1) + b2 as a torch module. In detection, `integrate` takes its place.

    Parameters
    ----------
    size : int
        The length of the state z.
    hidden : int
        The width of the tanh layer.
    timed : bool, default False
        Whether the time is one more input.

    Examples
    --------
    >>> import torch
    >>> TanhOde(4, 16)(torch.zeros(2, 4), torch.linspace(0, 1, 5)).shape
    torch.Size([5, 2, 4])
    """

    def __init__(self, size: int, hidden: int, timed: bool = False) -> None:
        super().__init__()
        self.first = nn.Linear(size + timed, hidden)
        self.second = nn.Linear(hidden, size)
        self._timed = timed

    def forward(self, start: Tensor, times: Tensor) -> Tensor:
        """Solve from (row, state) to (time, row, state), as `integrate(start, times, **self.arrays())` does."""
        return odeint(self._slope, start, times, method="rk4")

    def arrays(self) -> Arrays:
        """The weights, as the arguments of `integrate`."""
        weights = {"w1": self.first.weight, "b1": self.first.bias, "w2": self.second.weight, "b2": self.second.bias}
        return {name: weight.detach().cpu().numpy() for name, weight in weights.items()}

    def _slope(self, time: Tensor, state: Tensor) -> Tensor:
        if self._timed:
            state = torch.cat([state, time.expand(len(state), 1)], 1)
        return self.second(self.first(state).tanh())
