"""chanpool's networks: each channel against its background, then context, a pool over channels, and more context.

What is not usable is zeroed before each step over time, so the ends of a file, a flat span and a missing channel look
alike.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtool.plugin import Needs
from eegtool_chanpool import HZ, PULL_OF_RISE
from eegtool_chanpool.branches import Framing, Rhythm, Spectrogram, Waveform, Whitened
from eegtool_chanpool.verdict import CANDIDATE, logit_of

Reach = tuple[int, int]
"""The windows that a layer reaches into the past and the future."""
_OWN_LAYERS = 3
"""The layers of context in each channel. The rest come after the pool, where they cost little."""
_AMPLE_EVIDENCE = 1.5
"""The most that a channel's logit counts, since a strong seizure is evident in many channels.

Beyond it, the rise over the background says where the seizure is.
"""
_FIRST_LOOK_WIDTH = 24


class TwoLooks(nn.Module):
    """All of chanpool's networks. Called as a whole, it gives what `Chanpool.score` does.

    `first` comes before that, and the panel after. `main` and `beside` judge the windows that have a background, and
    `alone` the others, since a single network learns neither task well. `alone` is less sure of itself, and `bias` is
    added to its logit so that one threshold serves both.
    """

    def __init__(self, needs: Needs, options: Mapping[str, Any]) -> None:
        super().__init__()
        width = options["width"]

        def several(make: Callable[[], nn.Module]) -> nn.Module:
            return SplitBatchEnsemble(make() for _ in range(options["members"]))

        def spectrogram() -> PoolingNetwork:
            return PoolingNetwork(needs, width, Framing(needs), [Spectrogram(width)], back=2)

        def wave_and_rhythm() -> PoolingNetwork:
            branches: list[nn.Module] = []
            if options["waveform"]:
                branches.append(Waveform(width))
            if options["rhythm"]:
                branches.append(Rhythm(width))
            return PoolingNetwork(needs, width, Framing(needs), branches)

        def whitened() -> PoolingNetwork:
            return PoolingNetwork(needs, width, Framing(needs, whiten=True), [Whitened(needs, width)], back=1)

        # A seed's weights depend on the order in which the networks are made.
        third = several(lambda: WithoutBackground(spectrogram()))
        fourth = several(lambda: WithoutBackground(whitened()))
        self.main = several(spectrogram)
        self.alone = Ensemble([third, fourth])
        self.beside = several(wave_and_rhythm)
        self.first = FirstLook(needs)
        self.bias = options["alone_bias"]
        self.scored = slice(needs.before, -needs.after or None)

    def forward(
        self, signal: Tensor, usable: Tensor, spectrum: Tensor, lines: Tensor, **_: Tensor
    ) -> dict[str, Tensor]:
        main = self.main(signal=signal, usable=usable, spectrum=spectrum, lines=lines)
        beside = self.beside(signal=signal, usable=usable, spectrum=spectrum, lines=lines)
        alone = self.alone(signal=signal, usable=usable, lines=lines)
        candidate = main["logit"] >= logit_of(CANDIDATE)
        logit = torch.where(candidate, (main["logit"] + beside["logit"]) / 2, main["logit"])
        channels = torch.where(candidate[..., None], beside["channels"], main["channels"])
        known = (usable * spectrum[..., 0]).amax(2)[:, self.scored] > 0
        return {
            "logit": torch.where(known, logit, alone["logit"] + self.bias),
            "any_channel": torch.where(known, main["any_channel"], alone["any_channel"]),
            "channels": torch.where(known[..., None], channels, alone["channels"]),
        }


class Ensemble(nn.Module):
    """Several networks that give the mean of their logits."""

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, **inputs: Tensor) -> dict[str, Tensor]:
        outputs = [member(**inputs) for member in self.members]
        return {name: torch.stack([output[name] for output in outputs]).mean(0) for name in outputs[0]}


class SplitBatchEnsemble(Ensemble):
    """Networks of one kind. In training each has its own share of a batch, so that they err differently."""

    def forward(self, **inputs: Tensor) -> dict[str, Tensor]:
        if not self.training:
            return super().forward(**inputs)
        shares = zip(self.members, *(values.chunk(len(self.members)) for values in inputs.values()))
        outputs = [member(**dict(zip(inputs, share))) for member, *share in shares]
        return {name: torch.cat([output[name] for output in outputs]) for name in outputs[0]}


class PoolingNetwork(nn.Module):
    def __init__(self, needs: Needs, width: int, framing: Framing, branches: list[nn.Module], back: int = 0) -> None:
        """Build a network around its branches, which read `back` earlier frames."""
        super().__init__()
        self.framing = framing
        self.branches = nn.ModuleList(branches)
        self.embed = nn.Sequential(nn.Linear(width * len(branches) + 1, width), nn.ReLU())
        self.skipped = min(1, needs.before)  # a frame needs the window before it
        self.back = min(back, needs.before - self.skipped)
        wanted = [(1, 1), (2, 2), (8, 0), (1, needs.after), (needs.before, 0)]
        reaches = _reaches_within(needs.before - self.skipped - self.back, needs.after, wanted)
        own = reaches[:_OWN_LAYERS]
        shared = reaches[_OWN_LAYERS:]
        self.own_context = TemporalContext(width, own)
        self.shared_context = TemporalContext(2 * width, shared)
        self.encoded = _left_by(own)
        self.scored = _left_by(shared)
        self.channel = nn.Linear(width, 1)
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(2 * width, 1))

    def forward(self, signal: Tensor, usable: Tensor, spectrum: Tensor, lines: Tensor) -> dict[str, Tensor]:
        """Score inputs that are each (sequence, window, channel, ...)."""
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

    def __init__(self, member: PoolingNetwork) -> None:
        super().__init__()
        self.member = member

    def forward(self, signal: Tensor, usable: Tensor, lines: Tensor) -> dict[str, Tensor]:
        if self.training:
            lines = lines * (torch.rand_like(lines[:, :1, :1, :1]) < 0.5)
        return self.member(signal, usable, torch.zeros_like(signal[..., :1]), lines)


class FirstLook(nn.Module):
    """The tiny network that skims every second. It learns to say where the others would find anything."""

    def __init__(self, needs: Needs) -> None:
        super().__init__()
        self.change = nn.Linear(len(HZ), _FIRST_LOOK_WIDTH)
        self.shape = nn.Linear(len(HZ), _FIRST_LOOK_WIDTH, bias=False)
        self.skipped = min(1, needs.before)  # a frame needs the window before it
        wanted = [(1, 1), (2, needs.after), (needs.before, 0)]
        self.context = TemporalContext(
            2 * _FIRST_LOOK_WIDTH, _reaches_within(needs.before - self.skipped, needs.after, wanted)
        )
        self.head = nn.Linear(2 * _FIRST_LOOK_WIDTH, 1)

    def forward(self, contrast: Tensor, usable: Tensor) -> Tensor:
        """Score inputs that are each (sequence, window, channel, ...)."""
        weight = torch.cat([self.change.weight, self.shape.weight], 1)
        features = functional.linear(contrast, weight, self.change.bias).relu() * usable[..., None]
        count = usable.sum(2, keepdim=True)
        pooled = torch.cat([features.amax(2), features.sum(2) / count.clamp(min=1)], 2)
        in_context, _ = self.context(pooled[:, self.skipped :], count[:, self.skipped :].clamp(max=1))
        return self.head(in_context)[..., 0]


class TemporalContext(nn.Module):
    """Residual layers over time, each with three taps. The windows that they reach back and ahead are used up."""

    def __init__(self, width: int, reaches: list[Reach]) -> None:
        super().__init__()
        self.reaches = reaches
        self.layers = nn.ModuleList(nn.Linear(3 * width, width, bias=False) for _ in reaches)
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in reaches)

    def forward(self, features: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
        """Take (row, window, feature) and its (row, window, 1) flags, and give the same with fewer windows."""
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


def _reaches_within(before: int, after: int, wanted: list[Reach]) -> list[Reach]:
    """Cut each layer's wanted reach to the context that the layers before it have left."""
    reaches = []
    for past, future in wanted:
        reaches.append((min(past, before), min(future, after)))
        before, after = before - reaches[-1][0], after - reaches[-1][1]
    return reaches


def _left_by(reaches: list[Reach]) -> slice:
    back = sum(past for past, _ in reaches)
    ahead = sum(future for _, future in reaches)
    return slice(back, -ahead or None)
