"""Pack a network that was trained elsewhere: try it on synthetic EEG, write its model file, and describe it."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, UsageError, count, listing
from eegtool._types import Array
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.wording import Says, meaning_of
from eegtool.io.names import person_of
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import microvolts_in
from eegtool.models.detector import resolve
from eegtool.models.model import load_model, model_around, refuse_to_overwrite, save_model
from eegtool.models.packed import (
    NORMALISATIONS,
    InputLayout,
    OutputLayout,
    Packed,
    could_be_probabilities,
    run_network,
    shape_text,
)
from eegtool.models.runtime import Runtime
from eegtool.packing.network import (
    DENSE,
    GIVE_PROBABILITIES,
    UNCALIBRATED_SVM,
    OnnxNetwork,
    input_axes,
    output_axes,
    read_onnx,
)
from eegtool.signal.montage import AVERAGE, BANANA
from eegtool.signal.needs import MONTAGES, Needs, why_too_large
from eegtool.signal.windows import Windows

_LISTS = ("band", "notch")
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
    needs = _needs_for(request.needs, request.channels)
    refuse_to_overwrite(out)
    network = read_onnx(path, request.input_name, request.output_name)
    input_layout, channels = _input_layout(path, network, needs, request)
    output = _trial_output(path, network, needs, input_layout, channels)
    output_layout = _output_layout(path, output, needs, _with_seizure_class(path, network, request))
    values = output_layout.by_class(output)
    output_layout = replace(output_layout, probabilities=_gives_probabilities(path, network, values, request))
    steps = values.shape[2]
    if not needs.averaged_rows:
        step = needs.step or needs.window
        needs = replace(needs, averaged_rows=step if steps == 1 else min(1.0, step))

    people = sorted(set(map(person_of, request.trained_on)))
    training = {"subjects": people, "held_out": None, "from": None, "parameters": network.parameters}
    detector = Packed(needs, request.events, input_layout, output_layout)
    model = model_around(str(out), detector, {"main": network.content}, training)
    with tempfile.TemporaryDirectory() as folder:  # it must pass the checks that every file gets when it is opened
        save_model(model, Path(folder, out.name))
        load_model(Path(folder, out.name))
    save_model(model, out)
    return [
        _describe_input(network, needs, input_layout, request.unit),
        _describe_preprocessing(needs),
        _describe_output(output, output_layout, needs),
        _describe_events(request.events),
    ]


def _needs_for(settings: Mapping[str, Any], channels: Sequence[str]) -> Needs:
    """Make `Needs` from settings named like its fields, whose values may be text."""
    values = _parse_settings(settings)
    montage: Any = values.pop("montage", None)
    if isinstance(montage, tuple):
        if channels:
            raise UsageError("The channels are named twice, in the montage and in --channels. Name them once.")
        channels = list(montage)
        montage = None
    if unknown := [name for name in channels if not site_of(name)]:
        raise UsageError(f"--channels: {listing(unknown)} is no electrode, such as C3, and no pair, such as C3-P3.")
    if montage is None and not channels:
        raise UsageError("Say which channels the network takes, with --montage or --channels.")

    if montage == "average":
        channels = _against_the_average(channels)
    single = [name for name in channels if (site := site_of(name)) and not site.bipolar]
    if single and montage in ("banana", "bipolar"):
        raise UsageError(
            f"--montage {montage} is made of pairs, such as C3-P3, and --channels names {listing(single, 3)}. "
            "For single electrodes, give --montage average or --montage recorded."
        )
    needs = Needs(montage=tuple(channels) or montage, **values)
    if "min_channels" not in values and needs.fixed:
        needs = replace(needs, min_channels=math.ceil(len(_channel_names(needs)) / 2))
    if why := why_too_large(needs):
        raise UsageError(why.capitalize())
    return needs


def _parse_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    defaults = {item.name: item.default for item in fields(Needs)}
    defaults |= {"montage": "", "band": "", "notch": "", "step": 0.0}
    given = {name.replace("-", "_"): _as_text(value) for name, value in settings.items() if value is not None}
    values = {name: value for name, value in resolve("pack", defaults, given).items() if name in given}
    for name in set(_LISTS) & set(values):
        try:
            values[name] = tuple(float(part) for part in values[name].split(",") if part)
        except ValueError:
            raise UsageError(f"{name}={values[name]}: it must be numbers in Hz, with commas between.") from None
    if len(values.get("band", (0, 0))) != 2:
        raise UsageError("The band must be two numbers in Hz, such as band=0.5,40.")
    if "montage" in values and values["montage"] not in MONTAGES:
        values["montage"] = tuple(name.strip() for name in values["montage"].split(","))
    return values


def _as_text(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _against_the_average(channels: Sequence[str]) -> list[str]:
    electrodes = [site.electrode for site in map(site_of, AVERAGE) if site]
    names = []
    for name in channels:
        site = site_of(name)
        if site is None or site.bipolar or site.electrode not in electrodes:
            raise UsageError(f"--channels {name}: the average montage has only {listing(electrodes, 19)}.")
        names.append(AVERAGE[electrodes.index(site.electrode)])
    return names


def _channel_names(needs: Needs) -> Sequence[str]:
    """The names of the network's channels, or none where they depend on the recording."""
    if isinstance(needs.montage, tuple):
        return needs.montage
    return {"banana": BANANA, "average": AVERAGE}.get(needs.montage, ())


def _input_layout(path: Path, network: OnnxNetwork, needs: Needs, request: Request) -> tuple[InputLayout, int]:
    """Fit a window to the network's input. Also give the number of channels that a trial window has."""
    names = _channel_names(needs)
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
    input_layout = InputLayout(
        name=network.input,
        axes=axes,
        dtype=network.dtype,
        batch=batch,
        microvolts=microvolts_in(request.unit) or 1.0,
        normalise=request.normalise,
    )
    stated = shape[axes.index("channel")] if "channel" in axes else 1
    return input_layout, len(names) or (stated if isinstance(stated, int) else len(BANANA))


def _trial_output(path: Path, network: OnnxNetwork, needs: Needs, input_layout: InputLayout, channels: int) -> Array:
    """Run the network on a few windows of noise, and check what it gives."""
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
        output = run_network(windows, needs, input_layout, runtime)
    except UnsuitableError as error:
        raise EegtoolError(str(error)) from error
    if output.dtype.kind != "f":
        raise EegtoolError(f"{path}: it gives labels of type {output.dtype}. Export its logits or probabilities.")
    if len(output) != len(_TRIAL_UV):
        raise EegtoolError(f"{path}: it takes a batch of {input_layout.batch} windows, but gives no row for each.")
    if not np.isfinite(output).all():
        raise EegtoolError(f"{path}: on noise it gives values that are not finite. Check --unit and --normalise.")
    if not np.allclose(output, run_network(windows, needs, input_layout, runtime), atol=1e-5):
        raise EegtoolError(f"{path}: it scores one window differently each time. Export it in evaluation mode.")
    return output


def _with_seizure_class(path: Path, network: OnnxNetwork, request: Request) -> Request:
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


def _output_layout(path: Path, output: Array, needs: Needs, request: Request) -> OutputLayout:
    samples = needs.window_samples
    output_layout = output_axes(output.shape[1:], samples, request.seizure_class, request.over_time)
    if output_layout is None:
        raise EegtoolError(
            f"{path}: its output is {shape_text(['batch', *output.shape[1:]])}, where (batch), (batch, 2), "
            f"(batch, {samples}) or (batch, 2, {samples}) is expected. If it has more classes, name the seizure's "
            "with --seizure-class. If it has other steps in time, give --over-time."
        )
    return output_layout


def _gives_probabilities(path: Path, network: OnnxNetwork, values: Array, request: Request) -> bool:
    """Whether the (window, class, time) values are probabilities.

    A few logits may well lie between 0 and 1, so the network's last step counts too.
    """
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


def _describe_input(network: OnnxNetwork, needs: Needs, input_layout: InputLayout, unit: str) -> str:
    channels = ", ".join(_channel_names(needs)) or f"the {needs.montage} channels of each recording"
    if input_layout.normalise != "none":
        scale = f"z-scored in each {input_layout.normalise}"
    elif needs.zscore:
        scale = f"z-scored over {needs.zscore:g} s"
    else:
        scale = f"in {unit}"
    return (
        f"Its input {network.input!r} is {shape_text(input_layout.axes)}. It is given {needs.window:g} s at "
        f"{needs.rate:g} Hz, {scale}, of {channels}."
    )


def _describe_preprocessing(needs: Needs) -> str:
    filters = [f"a notch at {hz:g} Hz" for hz in needs.notch]
    if needs.band:
        filters.insert(0, f"a Butterworth filter of order {needs.order} from {needs.band[0]:g} to {needs.band[1]:g} Hz")
    filtered = "The signal is not filtered."
    if filters:
        filtered = f"The signal passes {' and '.join(filters)}, {'forwards' if needs.causal else 'both ways'}."
    return (
        f"{filtered} A window starts every {needs.step or needs.window:g} s, and needs "
        f"{count(needs.min_channels, 'usable channel')}."
    )


def _describe_output(output: Array, output_layout: OutputLayout, needs: Needs) -> str:
    kind = "probability" if output_layout.probabilities else "logit"
    steps = output_layout.by_class(output).shape[2]
    each = "window" if steps == 1 else f"of a window's {steps:,} steps"
    classes = ""
    if output_layout.classes > 1:
        classes = (
            f" Of its {output_layout.classes} classes, counted from 0, seizure is class {output_layout.seizure_class}."
        )
    return (
        f"Its output is {shape_text(['batch', *output.shape[1:]])}, read as a {kind} for each {each}.{classes} "
        f"There is a score every {needs.averaged_rows:g} s."
    )


def _describe_events(events: EventSettings) -> str:
    usual = asdict(EventSettings())
    chosen = {name: value for name, value in asdict(events).items() if name == "threshold" or value != usual[name]}
    flags = [f"--{name.replace('_', '-')} {value:g}" for name, value in chosen.items()]
    return f"Its events are made with {' '.join(flags)}."
