"""chanpool: one small encoder on every channel, pooled over channels and seconds. eegtool's default detector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegtool.plugin import (
    Arrays,
    Clips,
    Detector,
    EventSettings,
    Explanation,
    Needs,
    Recipe,
    Runtime,
    Windows,
    hookimpl,
)

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

    from eegtool.plugin import Batch

RATE = 64
BAND = (1.0, 28.0)
"""Narrow enough that no amplifier's bandwidth or mains hum can show, and so give a dataset away."""


class Chanpool(Detector):
    name = "chanpool"
    summary = "The default: any montage from one channel up, trained for patients it has not seen."
    weights = Path(__file__).with_name("weights.eegmodel")
    defaults: ClassVar[Mapping[str, Any]] = {
        "window": 1.0,
        "before": 20,
        "after": 4,
        "members": 1,
        "width": 32,
        "waveform": True,
        "rhythm": True,
        "artefacts": 0.4,
        "mining": 0.1,
        "stretch": 0.2,
        "span": 16,
        "examples": 1024,
        "learning_rate": 3e-3,
    }
    event_choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "threshold": (0.5, 0.65, 0.8, 0.9),
        "sustain": (0.25, 0.35, 0.5),
    }

    def needs(self) -> Needs:
        window, before, after = (self.options[name] for name in ("window", "before", "after"))
        return Needs(montage="bipolar", rate=RATE, band=BAND, causal=True, window=window, before=before, after=after)

    def prepare(self, windows: Windows) -> Arrays:
        return {"signal": windows.signal, "usable": windows.usable.astype(np.float32)}

    def network(self) -> Module:
        from eegtool_chanpool.network import Network

        return Network(self.needs(), *(self.options[name] for name in ("members", "width", "waveform", "rhythm")))

    def recipe(self) -> Recipe:
        return replace(
            super().recipe(),
            epochs=20,
            batch=32 * self.options["members"],
            examples=self.options["examples"] * self.options["members"],
            optimiser="AdamW",
            weight_decay=0.05,
            clip=2,
            cosine=True,
            patience=0,
            overlap=0.75,
            background=1.5,
            by_subject=True,
            adapt_epochs=4,
            adapt_rate=0.2,
        )

    def events(self) -> EventSettings:
        return EventSettings(smooth=3, threshold=0.65, sustain=0.25, min_duration=3, merge=10)

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        from eegtool_chanpool.augment import augment

        return augment(clips, self.options["before"], self.options["artefacts"], self.options["stretch"], rng)

    def loss(self, network: Module, batch: Batch) -> Tensor:
        output = network(**batch.inputs)
        # The second term makes each channel's logit mean something, so that it can say where a seizure is.
        loss = batch.cross_entropy(output) + 0.3 * batch.cross_entropy(output["any_channel"])
        if self.options["mining"]:
            false = output["logit"][batch.label == 0]
            hardest = false.topk(len(false) // 10).values
            loss = loss + self.options["mining"] * hardest.exp().log1p().sum() / max(1, len(hardest))
        return loss

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        # Unusable windows added on both sides make the network score every window that was given.
        needs = self.needs()
        widths = [(needs.before, needs.after), (0, 0)]
        padded = Windows(np.pad(windows.signal, [*widths, (0, 0)]), np.pad(windows.usable, widths), windows.rate)
        evidence = 0.5 + 0.5 * np.tanh(self.outputs(padded, runtime)["channels"] / 2)
        return [Explanation("Evidence in each channel", (evidence * windows.usable).T, windows.channels)]


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Chanpool]
