"""The networks of each design, put together."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from eegtool.plugin import Needs
from eegtool_chanpool import signal_alone
from eegtool_chanpool.branches import Framing, Rhythm, Spectrogram, Waveform, Whitened
from eegtool_chanpool.first_look import FirstLook
from eegtool_chanpool.members import Mean, Members, WithFallback
from eegtool_chanpool.network import Member, WithoutBackground
from eegtool_chanpool.verdict import CANDIDATE, logit_of


class TwoLooks(WithFallback):
    """Called as a whole, it gives what `Chanpool.score` does. `first` comes before that, and the panel after."""

    also_alone = ("lines",)

    def __init__(self, main: nn.Module, beside: nn.Module, alone: Mean, needs: Needs, bias: float) -> None:
        super().__init__(main, alone, needs, bias)
        self.beside = beside
        self.first = FirstLook(needs)

    def against_background(self, **inputs: Tensor) -> dict[str, Tensor]:
        main = self.main(**inputs)
        beside = self.beside(**inputs)
        candidate = main["logit"] >= logit_of(CANDIDATE)
        logit = torch.where(candidate, (main["logit"] + beside["logit"]) / 2, main["logit"])
        channels = torch.where(candidate[..., None], beside["channels"], main["channels"])
        return {**main, "logit": logit, "channels": channels}

    def forward(self, signal: Tensor, usable: Tensor, **background: Tensor) -> dict[str, Tensor]:
        return super().forward(signal, usable, spectrum=background["spectrum"], lines=background["lines"])


def network_of(needs: Needs, options: Mapping[str, Any]) -> nn.Module:
    width, waveform, rhythm, bias = (options[name] for name in ("width", "waveform", "rhythm", "alone_bias"))

    def several(make: Callable[[], nn.Module]) -> Members:
        return Members(make() for _ in range(options["members"]))

    def wave_and_rhythm() -> Member:
        branches: list[nn.Module] = []
        if waveform:
            branches.append(Waveform(width))
        if rhythm:
            branches.append(Rhythm(width))
        return Member(needs, width, Framing(needs), branches)

    def spectrogram() -> Member:
        return Member(needs, width, Framing(needs), [Spectrogram(width)], back=2)

    def whitened() -> Member:
        return Member(needs, width, Framing(needs, whiten=True), [Whitened(needs, width)], back=1)

    if options["design"] == "two-looks":
        alone = Mean(
            [several(lambda: WithoutBackground(spectrogram())), several(lambda: WithoutBackground(whitened()))]
        )
        return TwoLooks(several(spectrogram), several(wave_and_rhythm), alone, needs, bias)
    fallback = several(lambda: signal_alone.SignalAloneNetwork(needs, width, waveform, rhythm))
    if options["design"] == "signal-alone":
        return fallback
    return WithFallback(several(wave_and_rhythm), fallback, needs, bias)
