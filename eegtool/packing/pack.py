"""Try a foreign network on synthetic EEG, and write its model file."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, UsageError, listing
from eegtool._types import Array
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.wording import Says, meaning_of
from eegtool.io.names import person_of
from eegtool.io.recordings.units import microvolts_in
from eegtool.models.model import load_model, model_around, refuse_to_overwrite, save_model
from eegtool.models.packed import (
    NORMALISATIONS,
    Feeding,
    Packed,
    Reading,
    could_be_probabilities,
    run_network,
    shape_text,
)
from eegtool.models.runtime import Runtime
from eegtool.packing import account
from eegtool.packing.network import DENSE, GIVE_PROBABILITIES, UNCALIBRATED_SVM, Network, read_onnx
from eegtool.packing.settings import channel_names, needs_for
from eegtool.packing.shapes import input_axes, output_axes
from eegtool.signal.montage import BANANA
from eegtool.signal.needs import Needs
from eegtool.signal.windows import Windows

_GIVES = ("logit", "probability")
_TRIAL_UV = (5.0, 30.0, 200.0)
"""The amplitudes of the noise that a network is tried on."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user has said about a network. `eegtool.pack` explains each."""

    needs: Mapping[str, Any]
    channels: Sequence[str] = ()
    unit: str = "uV"
    normalise: str = "none"
    input_name: str | None = None
    output_name: str | None = None
    gives: str | None = None
    seizure_class: int | None = None
    over_time: bool = False
    trained_on: Sequence[str] = ()
    events: EventSettings = field(default_factory=EventSettings)

    def __post_init__(self) -> None:
        if microvolts_in(self.unit) is None:
            raise UsageError(f"--unit {self.unit}: it must be nV, uV, mV or V.")
        if self.normalise not in NORMALISATIONS:
            raise UsageError(f"--normalise {self.normalise}: it must be one of {', '.join(NORMALISATIONS)}.")
        if self.gives not in (None, *_GIVES):
            raise UsageError(f"--gives {self.gives}: it must be {' or '.join(_GIVES)}.")


def pack_network(path: Path, out: Path, request: Request) -> list[str]:
    """Write the model file, and return what was found out about the network, in sentences."""
    needs = needs_for(request.needs, request.channels)
    refuse_to_overwrite(out)
    network = read_onnx(path, request.input_name, request.output_name)
    feeding, channels = _feeding(path, network, needs, request)
    output = _tried(path, network, needs, feeding, channels)
    reading = _reading(path, output, needs, _with_seizure_class(path, network, request))
    reading = replace(reading, probabilities=_gives_probabilities(path, network, reading.by_class(output), request))
    steps = reading.by_class(output).shape[2]
    if not needs.averaged_rows:
        step = needs.step or needs.window
        needs = replace(needs, averaged_rows=step if steps == 1 else min(1.0, step))

    people = sorted(set(map(person_of, request.trained_on)))
    training = {"subjects": people, "held_out": None, "from": None, "parameters": network.parameters}
    detector = Packed(needs, request.events, feeding, reading)
    model = model_around(str(out), detector, {"main": network.content}, training)
    with tempfile.TemporaryDirectory() as folder:  # it must pass the checks that every file gets when it is opened
        save_model(model, Path(folder, out.name))
        load_model(Path(folder, out.name))
    save_model(model, out)
    return [
        account.of_input(network, needs, feeding, request.unit),
        account.of_preparation(needs),
        account.of_output(output, reading, needs),
        account.of_events(request.events),
    ]


def _feeding(path: Path, network: Network, needs: Needs, request: Request) -> tuple[Feeding, int]:
    """With the number of channels that a trial window has."""
    names = channel_names(needs)
    lengths: dict[str, int | None] = {"neighbour": needs.before + 1 + needs.after} if needs.sequential else {}
    lengths |= {"channel": len(names) or None, "sample": needs.window_samples}
    shape = [None] * (1 + len(lengths)) if network.shape is None else network.shape
    found = input_axes(shape, lengths)
    if found is None and lengths["channel"] in (None, 1):
        found = input_axes(shape, {axis: length for axis, length in lengths.items() if axis != "channel"})
    if found is None:
        made = ["batch", *(length or "channels" for length in lengths.values())]
        raise EegtoolError(
            f"{path}: its input is {shape_text(shape)}, but these settings make {shape_text(made)}: "
            f"{lengths['channel'] or 'any'} channels of {needs.window:g} s at {needs.rate:g} Hz. "
            "Change --montage, --channels, --rate or --window."
        )
    axes, batch = found
    feeding = Feeding(
        name=network.input,
        axes=axes,
        dtype=network.dtype,
        batch=batch,
        microvolts=microvolts_in(request.unit) or 1.0,
        normalise=request.normalise,
    )
    stated = shape[axes.index("channel")] if "channel" in axes else 1
    return feeding, len(names) or (stated if isinstance(stated, int) else len(BANANA))


def _tried(path: Path, network: Network, needs: Needs, feeding: Feeding, channels: int) -> Array:
    """Its output for a few windows of noise."""
    runtime = Runtime(str(path), {"main": network.content}, {}, needs.sequential)
    try:
        runtime._input_shape("main")
    except EegtoolError as error:
        raise EegtoolError(f"{path}: ONNX Runtime cannot load it. {error.__cause__}") from error
    amplitudes = np.resize(_TRIAL_UV, needs.before + len(_TRIAL_UV) + needs.after)
    if needs.zscore or needs.over_background:
        amplitudes /= _TRIAL_UV[1]
    noise = np.random.default_rng(0).normal(size=(len(amplitudes), channels, needs.window_samples))
    signal = (noise * amplitudes[:, None, None]).astype(np.float32)
    windows = Windows(signal, np.ones(signal.shape[:2], bool), needs.rate)
    try:
        output = run_network(windows, needs, feeding, runtime)
    except UnsuitableError as error:
        raise EegtoolError(str(error)) from error
    if output.dtype.kind != "f":
        raise EegtoolError(f"{path}: it gives labels of type {output.dtype}. Export its logits or probabilities.")
    if len(output) != len(_TRIAL_UV):
        raise EegtoolError(f"{path}: it takes a batch of {feeding.batch} windows, but gives no row for each.")
    if not np.isfinite(output).all():
        raise EegtoolError(f"{path}: on noise it gives values that are not finite. Check --unit and --normalise.")
    if not np.allclose(output, run_network(windows, needs, feeding, runtime), atol=1e-5):
        raise EegtoolError(f"{path}: it scores one window differently each time. Export it in evaluation mode.")
    return output


def _with_seizure_class(path: Path, network: Network, request: Request) -> Request:
    """Settle the seizure's class where the network shows that it need not be the second."""
    if request.seizure_class is not None:
        return request
    if network.last_step == UNCALIBRATED_SVM:
        raise UsageError(
            f"{path}: it is {UNCALIBRATED_SVM}, whose first score is for the second of two classes. Train it with "
            "probability=True, or give --seizure-class 0."
        )
    named = [at for at, name in enumerate(network.classes) if meaning_of(name).says is Says.SEIZURE]
    if network.classes and len(named) != 1 and list(network.classes) != ["0", "1"]:
        raise UsageError(
            f"{path}: its classes are {listing(network.classes)}. Name the seizure's with --seizure-class."
        )
    return replace(request, seizure_class=named[0]) if named else request


def _reading(path: Path, output: Array, needs: Needs, request: Request) -> Reading:
    samples = needs.window_samples
    reading = output_axes(output.shape[1:], samples, request.seizure_class, request.over_time)
    if reading is None:
        raise EegtoolError(
            f"{path}: its output is {shape_text(['batch', *output.shape[1:]])}, where (batch), (batch, 2), "
            f"(batch, {samples}) or (batch, 2, {samples}) is expected. If it has more classes, name the seizure's "
            "with --seizure-class. If it has other steps in time, give --over-time."
        )
    return reading


def _gives_probabilities(path: Path, network: Network, values: Array, request: Request) -> bool:
    """`values` are (window, class, time). A few logits may well lie between 0 and 1, so the last step counts too."""
    within = bool(could_be_probabilities(values).all())
    if request.gives == "probability" and not within:
        raise EegtoolError(f"{path}: it gives values from {values.min():.3g} to {values.max():.3g}, not probabilities.")
    if request.gives:
        return request.gives == "probability"
    if network.last_step in ("Log", "LogSoftmax") and values.shape[1] == 1:
        raise EegtoolError(f"{path}: it gives the log of a probability. Export the probability, or all its classes.")
    if not within or network.last_step in DENSE:
        return False
    adds_up = values.shape[1] > 1 and np.allclose(values.sum(axis=1), 1, atol=1e-3)
    if adds_up or network.last_step in GIVE_PROBABILITIES:
        return True
    raise UsageError(f"{path}: its values could be logits or probabilities. Give --gives logit or --gives probability.")
