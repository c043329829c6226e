"""chanpool: one small encoder on every channel against its background, then pooled. eegtool's default detector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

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
    spectral_contrast,
)
from eegtool_chanpool.verdict import CANDIDATE, SUSTAIN, THRESHOLD, final_logits, logit_of

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module

RATE = 64
BAND = (1.0, 28.0)
"""A band so narrow that no amplifier's bandwidth or mains hum can show, and so give a dataset away."""
HZ = np.arange(0.5, BAND[1] + 0.25, 0.5, dtype=np.float32)
"""The frequencies of the background."""
WITHOUT_LINES = ("signal", "usable", "lines")
AGAINST_BACKGROUND = ("signal", "usable", "spectrum", "lines")
FOR_FIRST_LOOK = ("contrast", "usable")
"""The inputs of each kind of network."""
PULL_OF_RISE = 4.0
"""The loss in a channel's logit for each log unit by which it has risen less over its background than another."""
_NOWHERE = -12.0
"""A channel's logit where only the first look has been."""
T = TypeVar("T")


def only(inputs: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    return {name: inputs[name] for name in names}


class Chanpool(Detector):
    name = "chanpool"
    summary = "The default: any montage from one channel up, trained for patients it has not seen."
    weights = Path(__file__).with_name("weights.eegmodel")
    defaults: ClassVar[Mapping[str, Any]] = {
        "design": ("two-looks", "background", "signal-alone"),  # the last two only in earlier model files
        "first_level": -0.1,
        "slope": 1.7,
        "offset": -4.6,
        "all_electrodes": True,
        "window": 1.0,
        "before": 24,
        "after": 4,
        "members": 1,
        "width": 32,
        "waveform": True,
        "rhythm": True,
        "artefacts": 0.25,
        "changes": 0.1,
        "brief_seizures": 0.14,
        "large_seizures": 0.02,
        "mining": 0.1,
        "stretch": 0.3,
        "span": 24,
        "batch": 16,
        "rounds": 2,
        "mined": 0.35,
        "from_patients": 0.45,
        "alone_bias": -0.2,
        "examples": 768,
        "learning_rate": 3e-3,
    }
    option_help: ClassVar[Mapping[str, str]] = {
        "design": "How it looks. Only earlier model files have the last two, which cannot be trained.",
        "first_level": "The first look's logit from which a window is passed on.",
        "slope": "The factor by which the verdict's logit is calibrated.",
        "offset": "What is then added to it.",
        "members": "The networks of each kind.",
        "width": "The width of each network's encoder.",
        "waveform": "Whether the second network reads the waveform.",
        "rhythm": "Whether it reads the spectrum and the autocorrelation.",
        "artefacts": "The share of training clips that get a synthetic artefact or sleep pattern.",
        "changes": "The share that get a steady or wandering line.",
        "brief_seizures": "The share that get a synthetic seizure or absence.",
        "mining": "The weight in the loss of the seizure-free windows that score highest.",
        "stretch": "How much the speed of a training clip may change.",
        "rounds": "The further stages, which train on the seizure-free EEG that fooled it most.",
        "mined": "The share of those stages' seizure-free examples that is drawn so.",
        "alone_bias": "What is added to the logit where there is no background.",
    }
    earlier_defaults: ClassVar[Mapping[str, Any]] = {
        "design": "signal-alone",
        "batch": 32,
        "from_patients": 0.0,
        "all_electrodes": False,
        "changes": 0.0,
        "brief_seizures": 0.0,
        "large_seizures": 0.0,
    }
    event_choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "threshold": (0.4, 0.5, 0.6, 0.75, 0.85, 0.95),
        "sustain": (SUSTAIN, 0.2, 0.3, 0.45),
    }

    candidate = CANDIDATE

    def needs(self) -> Needs:
        chosen = only(self.options, ("all_electrodes", "window", "before", "after"))
        signal = Needs(montage="bipolar", rate=RATE, band=BAND, causal=True, with_background=self._knows_background)
        return replace(signal, **chosen)

    @property
    def _knows_background(self) -> bool:
        return self.options["design"] != "signal-alone"

    @property
    def _looks_twice(self) -> bool:
        return self.options["design"] == "two-looks"

    def prepare(self, windows: Windows) -> Arrays:
        return self._for_members(windows) | {"contrast": _contrast(windows)}

    def _for_members(self, windows: Windows) -> Arrays:
        """Prepare every input but the first look's."""
        inputs = {"signal": windows.signal, "usable": windows.usable.astype(np.float32)}
        if self._knows_background:
            usual = _background_of(windows)
            inputs |= {"spectrum": usual.spectrum, "lines": usual.lines}
        return inputs

    def network(self) -> Module:
        from eegtool_chanpool.network import TwoLooks

        members, width, waveform, rhythm = (self.options[name] for name in ("members", "width", "waveform", "rhythm"))
        if members < 1 or width < 1 or not (waveform or rhythm) or self.needs().window_samples % 16:
            raise EegtoolError("chanpool needs at least one member and one branch, and a window in steps of 0.25 s.")
        return TwoLooks(self.needs(), self.options)

    def recipe(self) -> Recipe:
        if not self._looks_twice:
            raise EegtoolError(
                f"chanpool's earlier design={self.options['design']} still detects, but can no longer be trained or "
                "adapted. Train with --model chanpool or --from chanpool, and without --set design."
            )
        return Recipe(
            **only(self.options, ("span", "from_patients", "learning_rate")),
            epochs=7,  # of each stage
            batch=self.options["batch"] * self.options["members"],
            examples=self.options["examples"] * self.options["members"],
            optimiser="AdamW",
            weight_decay=0.05,
            clip=5,
            cosine=True,
            patience=0,
            overlap=0.75,
            background=2,
            by_subject=True,
            mining_rounds=self.options["rounds"],
            mined_share=self.options["mined"],
            adapt_epochs=2,
            adapt_rate=0.2,
            adapt_without_seizures=True,
        )

    def events(self) -> EventSettings:
        if self._looks_twice:
            return EventSettings(threshold=THRESHOLD, sustain=SUSTAIN, min_duration=3, merge=20)
        return EventSettings(smooth=3, threshold=0.75, sustain=0.3, min_duration=3, merge=20)

    def augment(self, clips: Clips, rng: np.random.Generator) -> Clips:
        from eegtool.plugin import vary

        shares = only(self.options, ("artefacts", "changes", "brief_seizures", "large_seizures", "stretch"))
        return _without_empty_channels(vary(clips, self.needs(), rng, fewer=1, **shares))

    def loss(self, network: Module, batch: Batch) -> Tensor:
        from eegtool_chanpool import training

        return training.loss(network, batch, self.options["mining"])

    def held_logits(self, network: Module, inputs: Mapping[str, Tensor]) -> Tensor:
        from eegtool_chanpool import training

        return training.logits_of(training.outputs_of_four(network, inputs))

    def fit(self, network: Module, trainer: Trainer) -> None:
        from eegtool_chanpool import training

        training.fit(network, trainer)

    def exports(
        self, network: Module, inputs: Mapping[str, Tensor]
    ) -> Mapping[str, tuple[Module, Mapping[str, Tensor]]]:
        taken = {
            "main": AGAINST_BACKGROUND,
            "alone": WITHOUT_LINES,
            "beside": AGAINST_BACKGROUND,
            "first": FOR_FIRST_LOOK,
        }
        return {name: (network.get_submodule(name), only(inputs, names)) for name, names in taken.items()}

    def first_look(self, windows: Windows, runtime: Runtime) -> Arrays | None:
        if not self._looks_twice:
            return None
        inputs = {"contrast": _contrast(windows), "usable": windows.usable.astype(np.float32)}
        logit = runtime.run("first", **_as_sequence(inputs))["logit"][0]
        logit = logit - self.options["first_level"] + logit_of(self.passed_on)
        known = windows.usable & (_background_of(windows).amplitude > 0)
        logit = np.where(known[self._scored].any(axis=1), logit, 0)
        return {"logit": logit, "channels": np.full((len(logit), windows.usable.shape[1]), _NOWHERE, np.float32)}

    def score(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        if not self._knows_background:
            return runtime.run("main", **inputs)
        known = self._has_background(inputs)
        if not known.any():
            return self._alone(inputs, runtime)
        main = runtime.run("main", **inputs)
        if self._looks_twice:
            main = self._with_beside(main, inputs, runtime)
        if known.all():
            return main
        alone = self._alone(inputs, runtime)
        return {
            "logit": np.where(known, main["logit"], alone["logit"]),
            "channels": np.where(np.expand_dims(known, 2), main["channels"], alone["channels"]),
        }

    def _with_beside(self, main: Arrays, inputs: Arrays, runtime: Runtime) -> Arrays:
        """Where the main network has a candidate, average its logit with the second's, and take that one's channels."""
        candidate = main["logit"] >= logit_of(CANDIDATE)
        found = np.flatnonzero(candidate.any(axis=0))
        if not len(found):
            return main
        rows = np.s_[:, found[0] : found[-1] + 1]
        around = np.s_[:, found[0] : found[-1] + 1 + self.options["before"] + self.options["after"]]
        beside = runtime.run("beside", **{name: values[around] for name, values in inputs.items()})
        main["logit"][candidate] = (main["logit"][candidate] + beside["logit"][candidate[rows]]) / 2
        main["channels"][candidate] = beside["channels"][candidate[rows]]
        return main

    def _alone(self, inputs: Arrays, runtime: Runtime) -> Arrays:
        """Ask the networks that need no background."""
        alone = runtime.run("alone", **inputs)
        return {"logit": alone["logit"] + self.options["alone_bias"], "channels": alone["channels"]}

    def second_look(self, windows: Windows, logit: Array, runtime: Runtime) -> Array:
        """The mean of four networks. `score` has asked two: without a background, the two that need none."""
        if not self._looks_twice:
            return logit
        inputs = _as_sequence(self._for_members(windows))
        if not (known := self._has_background(inputs)[0]).any():
            return logit
        two_alone = runtime.run("alone", **inputs)["logit"][0]
        return np.where(known, (logit + two_alone) / 2, logit)

    def verdict(self, own: Array, panel: Array) -> Array:
        if not self._looks_twice:
            return panel
        return final_logits(own, panel, **only(self.options, ("window", "slope", "offset")))

    def follows_long_seizures(self) -> bool:
        return self._looks_twice

    def outputs(self, windows: Windows, runtime: Runtime) -> Arrays:
        if not runtime.sequential:
            return super().outputs(windows, runtime)
        scored = self.score(_as_sequence(self._for_members(windows)), runtime)
        outputs = {name: values[0] for name, values in scored.items()}
        if windows.lift is not None:  # the networks saw less of a lifted channel's rise than there was
            hidden = np.log(windows.lift[self._scored])
            outputs["channels"] = outputs["channels"] - PULL_OF_RISE * (hidden.max(axis=1, keepdims=True) - hidden)
        return outputs

    @property
    def _scored(self) -> slice:
        """The windows that are not only neighbours."""
        return slice(self.options["before"], -self.options["after"] or None)

    def _has_background(self, inputs: Arrays) -> Array:
        """Flag each (sequence, scored window) in which a usable channel has a background."""
        known = (inputs["usable"][:, self._scored] > 0) & (inputs["spectrum"][:, self._scored, :, 0] > 0)
        return np.asarray(known.any(axis=2))

    def explain(self, windows: Windows, runtime: Runtime) -> list[Explanation]:
        # Unusable windows added on both sides make the network score every window that was given.
        def padded(values: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
            return np.pad(
                values, [(self.options["before"], self.options["after"])] + [(0, 0)] * (values.ndim - 1), mode
            )

        usual = _background_of(windows).each(lambda table: padded(table, "edge"))
        lift = None if windows.lift is None else padded(windows.lift, "edge")
        wider = Windows(padded(windows.signal), padded(windows.usable), windows.rate, background=usual, lift=lift)
        evidence = 0.5 + 0.5 * np.tanh(self.outputs(wider, runtime)["channels"] / 2)
        return [Explanation("Evidence in each channel", (evidence * windows.usable).T, windows.channels)]


def _background_of(windows: Windows) -> Background:
    if windows.background:
        return windows.background
    nothing = np.zeros((*windows.usable.shape, len(HZ)), np.float32)
    return Background(nothing, nothing, nothing, HZ)


def _contrast(windows: Windows) -> Array:
    return spectral_contrast(replace(windows, background=_background_of(windows)))


def _as_sequence(inputs: Arrays) -> Arrays:
    return {name: values[None] for name, values in inputs.items()}


def _without_empty_channels(clips: Clips) -> Clips:
    """Drop the batch's trailing channels that are all zero, which would only cost time."""
    used = slice(1 + np.flatnonzero(clips.signal.any(axis=(0, 2))).max(initial=0))
    background = clips.background and clips.background.each(lambda table: table[:, :, used])
    return replace(clips, signal=clips.signal[:, used], usable=clips.usable[:, :, used], background=background)


@hookimpl
def eegtool_detectors() -> list[type[Detector]]:
    return [Chanpool]
