"""chanpool: one small encoder on every channel against its background, then pooled. eegtool's default detector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from eegtool.plugin import (
    Array,
    Arrays,
    Background,
    Batch,
    Clips,
    Detector,
    EegtoolError,
    EventSettings,
    Explanation,
    Needs,
    Recipe,
    Runtime,
    Trainer,
    Windows,
    hookimpl,
)

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

RATE = 64
BAND = (1.0, 28.0)
"""Narrow enough that no amplifier's bandwidth or mains hum can show, and so give a dataset away."""
HZ = np.arange(0.5, BAND[1] + 0.25, 0.5, dtype=np.float32)
"""The frequencies of the background."""
_EPOCHS_ALONE = 6
_SEIZURE_WEIGHT_ALONE = 2.0
"""A clip too short to have a background was mostly cut around something, so a seizure is likelier in it."""


def no_background(usable: Array) -> Background:
    nothing = np.zeros((*usable.shape, len(HZ)), np.float32)
    return Background(nothing, nothing, nothing, HZ)


class Chanpool(Detector):
    name = "chanpool"
    summary = "The default: any montage from one channel up, trained for patients it has not seen."
    api = 3
    weights = Path(__file__).with_name("weights.eegmodel")
    defaults: ClassVar[Mapping[str, Any]] = {
        "design": ("background", "signal-alone"),
        "all_electrodes": True,
        "only_eeg": True,
        "window": 1.0,
        "before": 24,
        "after": 4,
        "members": 1,
        "width": 32,
        "waveform": True,
        "rhythm": True,
        "artefacts": 0.25,
        "mining": 0.1,
        "stretch": 0.3,
        "span": 24,
        "batch": 16,
        "rounds": 2,
        "mined": 0.35,
        "from_patients": 0.45,
        "alone_bias": 1.25,
        "examples": 768,
        "learning_rate": 3e-3,
    }
    earlier_defaults: ClassVar[Mapping[str, Any]] = {
        "design": "signal-alone",
        "batch": 32,
        "from_patients": 0.0,
        "all_electrodes": False,
        "only_eeg": False,
    }
    event_choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "threshold": (0.4, 0.5, 0.6, 0.75, 0.85, 0.95),
        "sustain": (0.2, 0.3, 0.45),
    }

    def needs(self) -> Needs:
        chosen = {name: self.options[name] for name in ("all_electrodes", "only_eeg", "window", "before", "after")}
        signal = Needs(montage="bipolar", rate=RATE, band=BAND, causal=True, with_background=self._knows_background)
        return replace(signal, **chosen)

    @property
    def _knows_background(self) -> bool:
        return self.options["design"] == "background"

    def prepare(self, windows: Windows) -> Arrays:
        inputs = {"signal": windows.signal, "usable": windows.usable.astype(np.float32)}
        if not self._knows_background:
            return inputs
        usual = windows.background or no_background(windows.usable)
        return inputs | {"spectrum": usual.spectrum, "lines": usual.lines}

    def network(self) -> Module:
        from eegtool_chanpool import network, signal_alone
        from eegtool_chanpool.members import Members, WithFallback

        members, width, waveform, rhythm = (self.options[name] for name in ("members", "width", "waveform", "rhythm"))
        if min(members, width, waveform + rhythm) < 1 or self.needs().window_samples % 16:
            raise EegtoolError("chanpool needs at least one member and one branch, and a window in steps of 0.25 s.")
        alone = Members(signal_alone.Member(self.needs(), width, waveform, rhythm) for _ in range(members))
        if not self._knows_background:
            return alone
        main = Members(network.Member(self.needs(), width, waveform, rhythm) for _ in range(members))
        return WithFallback(main, alone, self.needs(), self.options["alone_bias"])

    def recipe(self) -> Recipe:
        return replace(
            super().recipe(),
            epochs=7 if self._knows_background else 20,  # of each stage
            batch=self.options["batch"] * self.options["members"],
            examples=self.options["examples"] * self.options["members"],
            optimiser="AdamW",
            weight_decay=0.05,
            clip=2,
            cosine=True,
            patience=0,
            overlap=0.75,
            background=2,
            by_subject=True,
            mining_rounds=self.options["rounds"],
            mined_share=self.options["mined"],
            adapt_epochs=4,
            adapt_rate=0.2,
            adapt_without_seizures=True,
        )

    def events(self) -> EventSettings:
        return EventSettings(smooth=3, threshold=0.75, sustain=0.3, min_duration=3, merge=20)

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        from eegtool.plugin import vary

        artefacts, stretch = self.options["artefacts"], self.options["stretch"]
        clips = vary(clips, self.needs(), rng, artefacts=artefacts, stretch=stretch, fewer=1)
        return _without_empty_channels(clips)

    def loss(self, network: Module, batch: Batch) -> Tensor:
        output = network(**batch.inputs)
        # The second term makes each channel's logit mean something, so that it can say where a seizure is.
        loss = batch.cross_entropy(output) + 0.3 * batch.cross_entropy(output["any_channel"])
        if self.options["mining"]:
            false = output["logit"][batch.label == 0]
            hardest = false.topk(len(false) // 10).values
            loss = loss + self.options["mining"] * hardest.exp().log1p().sum() / max(1, len(hardest))
        return loss

    def fit(self, network: Module, trainer: Trainer) -> None:
        if not self._knows_background:
            trainer.fit(network)
            return
        main, alone, recipe = network.get_submodule("main"), network.get_submodule("alone"), trainer.recipe
        trainer.fit(alone, self._loss_alone, stage="alone", recipe=replace(recipe, epochs=_EPOCHS_ALONE))
        for stage, own in trainer.stages(main):
            trainer.fit(main, stage=stage, recipe=own)

    def _loss_alone(self, network: Module, batch: Batch) -> Tensor:
        return self.loss(
            network, replace(batch, inputs=_signal_of(batch.inputs), positive_weight=_SEIZURE_WEIGHT_ALONE)
        )

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        if not self._knows_background:
            return super().exports(network, inputs)
        main, alone = network.get_submodule("main"), network.get_submodule("alone")
        return {"main": (main, inputs), "alone": (alone, _signal_of(inputs))}

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        main = runtime.run("main", **inputs)
        if not self._knows_background:
            return main
        scored = slice(self.options["before"], -self.options["after"] or None)
        usable = inputs["usable"][:, scored] > 0
        known = (usable & (inputs["spectrum"][:, scored, :, 0] > 0)).any(axis=2)
        if known.all():  # nearly always, so the second network is not even loaded
            return main
        alone = runtime.run("alone", **inputs)
        return {
            "logit": np.where(known, main["logit"], alone["logit"] + self.options["alone_bias"]),
            "channels": np.where(np.expand_dims(known, 2), main["channels"], alone["channels"]),
        }

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        # Unusable windows added on both sides make the network score every window that was given.
        def padded(values: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
            return np.pad(
                values, [(self.options["before"], self.options["after"])] + [(0, 0)] * (values.ndim - 1), mode
            )

        usual = (windows.background or no_background(windows.usable)).each(lambda table: padded(table, "edge"))
        wider = Windows(padded(windows.signal), padded(windows.usable), windows.rate, background=usual)
        evidence = 0.5 + 0.5 * np.tanh(self.outputs(wider, runtime)["channels"] / 2)
        return [Explanation("Evidence in each channel", (evidence * windows.usable).T, windows.channels)]


def _without_empty_channels(clips: Clips) -> Clips:
    """They lie last, and would only cost time."""
    used = slice(1 + np.flatnonzero(clips.signal.any(axis=(0, 2))).max(initial=0))
    background = clips.background and clips.background.each(lambda table: table[:, :, used])
    return replace(clips, signal=clips.signal[:, used], usable=clips.usable[:, :, used], background=background)


def _signal_of(inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name: inputs[name] for name in ("signal", "usable")}


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Chanpool]
