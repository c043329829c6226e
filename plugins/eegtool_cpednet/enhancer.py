"""The latent ODE in torch: a recurrent encoder, a Gaussian initial state, learned dynamics and a decoder."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import TanhOde, integrate
from eegtool_cpednet.pieces import PER_STATE, PIECE, TIMES, layout

_LATENT, _HIDDEN, _PER_STEP = 24, 64, 4
_NOISE = 0.1
"""The standard deviation of the likelihood, in units of a piece's own."""


class Encoder(nn.Module):
    """A GRU that reads a piece backwards, so that it ends where the ODE starts."""

    def __init__(self) -> None:
        super().__init__()
        self.gru = nn.GRU(2 * _PER_STEP, _HIDDEN, batch_first=True)
        self.posterior = nn.Linear(_HIDDEN, 2 * _LATENT)

    def forward(self, values: Tensor, seen: Tensor) -> dict[str, Tensor]:
        count = seen.sum(1, keepdim=True).clamp(min=1)
        level = (values * seen).sum(1, keepdim=True) / count
        centred = (values - level) * seen
        scale = ((centred * centred).sum(1, keepdim=True) / count + 1).sqrt()
        steps = torch.stack([centred / scale, seen - 1], 2).reshape(-1, PIECE // _PER_STEP, 2 * _PER_STEP)
        posterior = self.posterior(self._last_state(steps.flip(1)))
        return {
            "mean": posterior[:, :_LATENT],
            "log_variance": posterior[:, _LATENT:] - 5,
            "level": level,
            "scale": scale,
        }

    def _last_state(self, steps: Tensor) -> Tensor:
        """Run the GRU to its last state. It is written out, since ONNX Runtime's own is slower."""
        of_input, of_state = (
            list(zip(*(self.gru.get_parameter(f"{part}_{source}_l0").chunk(3) for part in ("weight", "bias"))))
            for source in ("ih", "hh")
        )
        state = steps.new_zeros(1, _HIDDEN)
        for step in steps.unbind(1):
            given = [functional.linear(step, *weights) for weights in of_input]
            kept = [functional.linear(state, *weights) for weights in of_state]
            reset = (given[0] + kept[0]).sigmoid()
            update = (given[1] + kept[1]).sigmoid()
            new = (given[2] + reset * kept[2]).tanh()
            state = new + update * (state - new)
        return state


class Decoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.linear = nn.Linear(_LATENT, PER_STATE)

    def forward(self, states: Tensor, level: Tensor, scale: Tensor) -> dict[str, Tensor]:
        return {"values": self.linear(states).transpose(0, 1).reshape(-1, PIECE) * scale + level}


class LatentOde(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.ode = TanhOde(_LATENT, _HIDDEN)
        self.decoder = Decoder()
        self._start_as_oscillators()

    @torch.no_grad()
    def _start_as_oscillators(self) -> None:
        """Make pairs of states turn at a range of frequencies, which random weights take far longer to find."""
        turning = torch.block_diag(
            *(torch.tensor([[0, -rate], [rate, 0]]) for rate in torch.linspace(0.4, 8, _LATENT // 2))
        )
        self.ode.first.weight[:_LATENT] = 0.5 * torch.eye(_LATENT)
        self.ode.first.bias.zero_()
        self.ode.second.weight.mul_(0.1)[:, :_LATENT] = 2 * turning

    def forward(self, signal: Tensor, compiled: bool = False) -> Tensor:
        """Rebuild (row, sample) data: the twin of `pieces.enhance`, which training checks it against.

        The `compiled` solver is several times as fast, and gives no gradients.
        """
        index, weights = (torch.as_tensor(table, device=signal.device) for table in layout(signal.shape[1]))
        values = signal[:, index].reshape(-1, PIECE)
        code = self.encoder(values, torch.ones_like(values))
        rebuilt = self._decode(code["mean"], code, compiled).reshape(len(signal), index.numel()) * weights.flatten()
        return torch.zeros_like(signal).index_add(1, index.flatten(), rebuilt)

    def negative_bound(self, values: Tensor, given: Tensor, seen: Tensor) -> Tensor:
        """Minus the evidence lower bound, a sample, for pieces of which the encoder sees only part of a noisy copy."""
        code = self.encoder(given, seen)
        mean = code["mean"]
        log_variance = code["log_variance"]
        start = mean + torch.randn_like(mean) * (log_variance / 2).exp() if self.training else mean
        error = (self._decode(start, code) - values) / (values.var(1, keepdim=True) + 1).sqrt()
        divergence = (mean**2 + log_variance.exp() - log_variance - 1).sum(1) / 2
        return ((error**2).sum(1) / 2 + _NOISE**2 * divergence).mean() / PIECE

    def exports(self, rows: int) -> dict[str, tuple[nn.Module, dict[str, Tensor]]]:
        one = torch.ones(rows, 1)
        return {
            "encoder": (self.encoder, {"values": torch.zeros(rows, PIECE), "seen": torch.ones(rows, PIECE)}),
            "decoder": (
                self.decoder,
                {"states": torch.zeros(len(TIMES), rows, _LATENT), "level": one, "scale": one + 1},
            ),
        }

    def _decode(self, start: Tensor, code: dict[str, Tensor], compiled: bool = False) -> Tensor:
        if compiled:
            states = torch.from_numpy(integrate(start.contiguous().numpy(), TIMES, **self.ode.arrays()))
        else:
            states = self.ode(start, torch.as_tensor(TIMES, device=start.device))
        return self.decoder(states, code["level"], code["scale"])["values"]
