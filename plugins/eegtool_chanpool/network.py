"""chanpool's networks: each channel against its background, then context, a pool over channels, and more context.

What is not usable is zeroed before each step over time, so the ends of a file, a flat span and a missing channel look
alike.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Needs
from eegtool_chanpool import PULL_OF_RISE
from eegtool_chanpool.branches import Framing

Reach = tuple[int, int]
"""Windows into the past and the future."""
_OWN_LAYERS = 3
"""Of context, in each channel. The rest come after the pool, where they cost little."""
_AMPLE_EVIDENCE = 1.5
"""A strong seizure is evident in many channels. A channel's logit counts up to this, and beyond it the rise over the
background says where the seizure is."""


class Context(nn.Module):
    """Residual layers over time, each with three taps. The windows that they reach back and ahead are used up."""

    def __init__(self, width: int, reaches: list[Reach]) -> None:
        super().__init__()
        self.reaches = reaches
        self.layers = nn.ModuleList(nn.Linear(3 * width, width, bias=False) for _ in reaches)
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in reaches)

    def forward(self, features: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
        """(row, window, feature) and its (row, window, 1) flags, to the same with fewer windows."""
        for (past, future), layer, norm in zip(self.reaches, self.layers, self.norms):
            features = features * usable
            now = slice(past, -future or None)
            if future or past < 2:
                taps = features[:, : -past - future or None], features[:, now], features[:, past + future :]
            else:  # the means of the older and the newer half of the past, in which evidence adds up
                half = past // 2
                means = functional.avg_pool2d(features[:, None], (half, 1), 1)[:, 0]
                taps = means[:, : half - 1 - past], means[:, past - half : -1], features[:, now]
            mixed = layer(torch.cat(taps, 2))
            features = features[:, now] + norm(mixed.flatten(0, 1)).relu().reshape(mixed.shape)
            usable = usable[:, now]
        return features, usable


def reaches_within(before: int, after: int, wanted: list[Reach]) -> list[Reach]:
    """Each layer's, as far as the context goes that the layers before it have left."""
    reaches = []
    for past, future in wanted:
        reaches.append((min(past, before), min(future, after)))
        before, after = before - reaches[-1][0], after - reaches[-1][1]
    return reaches


class Member(nn.Module):
    def __init__(self, needs: Needs, width: int, framing: Framing, branches: list[nn.Module], back: int = 0) -> None:
        """`back` is how many earlier frames the branches read."""
        super().__init__()
        self.framing = framing
        self.branches = nn.ModuleList(branches)
        self.embed = nn.Sequential(nn.Linear(width * len(branches) + 1, width), nn.ReLU())
        self.skipped = min(1, needs.before)  # a frame needs the window before it
        self.back = min(back, needs.before - self.skipped)
        wanted = [(1, 1), (2, 2), (8, 0), (1, needs.after), (needs.before, 0)]
        reaches = reaches_within(needs.before - self.skipped - self.back, needs.after, wanted)
        own = reaches[:_OWN_LAYERS]
        shared = reaches[_OWN_LAYERS:]
        self.own_context = Context(width, own)
        self.shared_context = Context(2 * width, shared)
        self.encoded = _left_by(own)
        self.scored = _left_by(shared)
        self.channel = nn.Linear(width, 1)
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(2 * width, 1))

    def forward(self, signal: Tensor, usable: Tensor, spectrum: Tensor, lines: Tensor) -> dict[str, Tensor]:
        """Each input is (sequence, window, channel, ...)."""
        sequences, _, channels, _ = signal.shape
        # A channel that has no background yet is left out, as long as another has one.
        has_background = (spectrum[..., 0] > 0).float()
        none_has_one = 1 - (usable * has_background).amax(2, keepdim=True)
        is_kept = torch.maximum(has_background, none_has_one)
        usable = usable * is_kept
        inputs = [each.transpose(1, 2) for each in (usable[..., None], signal, spectrum, lines)]
        if self.training:  # most slots of a training batch are empty
            filled = usable.any(1)
            rows = self._encode(*(each[filled] for each in inputs))
            encoded = [row.new_zeros(sequences, channels, *row.shape[1:]).index_put((filled,), row) for row in rows]
        else:
            rows = self._encode(*(each.flatten(0, 1) for each in inputs))
            encoded = [row.reshape(sequences, channels, row.shape[1], row.shape[2]) for row in rows]
        features, present, rise = encoded

        evidence = self.channel(features)
        absence = 50 * (1 - present)
        count = present.sum(1)
        attended = ((evidence - absence).softmax(1) * features).sum(1)
        mean = (present * features).sum(1) / count.clamp(min=1)
        pooled, _ = self.shared_context(torch.cat([attended, mean], 2), count.clamp(max=1))
        shortfall = (rise - absence).amax(1, keepdim=True) - rise
        leading = evidence.clamp(max=_AMPLE_EVIDENCE) - PULL_OF_RISE * shortfall
        return {
            "logit": self.head(pooled)[..., 0],
            "channels": leading[:, :, self.scored, 0].transpose(1, 2),
            "any_channel": ((evidence - absence).logsumexp(1) - count.clamp(min=1).log())[:, self.scored, 0],
        }

    def _encode(self, usable: Tensor, signal: Tensor, spectrum: Tensor, lines: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each row's features, flags, and the log of its size over its background's."""
        earlier = signal[:, :-1] if self.skipped else functional.pad(signal[:, :-1], (0, 0, 1, 0))
        now = slice(self.skipped, None)
        frames = self.framing(torch.cat([earlier, signal[:, now]], 2), spectrum[:, now], lines[:, now])
        rise = (frames.size / frames.usual_size + 0.1).log()
        features = self.embed(torch.cat([*(branch(frames) for branch in self.branches), rise], 2))
        whole = slice(self.back, None)
        return *self.own_context(features[:, whole], usable[:, now][:, whole]), rise[:, whole][:, self.encoded]


class WithoutBackground(nn.Module):
    """A member that is always given the typical background, and so goes by the signal's own shape and size.

    Steady lines are taken out where they are known. In a short clip they are not, so half of its training keeps them.
    """

    def __init__(self, member: Member) -> None:
        super().__init__()
        self.member = member

    def forward(self, signal: Tensor, usable: Tensor, lines: Tensor) -> dict[str, Tensor]:
        if self.training:
            lines = lines * (torch.rand_like(lines[:, :1, :1, :1]) < 0.5)
        return self.member(signal, usable, torch.zeros_like(signal[..., :1]), lines)


def _left_by(reaches: list[Reach]) -> slice:
    back = sum(past for past, _ in reaches)
    ahead = sum(future for _, future in reaches)
    return slice(back, -ahead or None)
