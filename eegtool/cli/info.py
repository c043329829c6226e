import json
from functools import partial
from typing import Any

from eegtool._clock import elapsed
from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import count, listing
from eegtool.cli import _options as o
from eegtool.cli import _terminal


def info(
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    model: o.TrainedModel = DEFAULT_MODEL,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Show a recording's length, channels and annotations, as they are understood.

    It also says which channels a model will use, and which it leaves out.
    """
    from eegtool.api.info import describe_recording
    from eegtool.models.model import load_model

    load_model(model)
    worklist.read(inputs, reading)
    described = []
    for about in worklist.each(partial(describe_recording, model=model)):
        described.append(about)
        if not as_json:
            _show(about)
    if as_json:
        _terminal.result(json.dumps(described, indent=1))
    worklist.finish()


def _show(about: dict[str, Any]) -> None:
    eeg = [_named(channel) for channel in about["channels"] if channel["eeg"]]
    others = [channel["label"] for channel in about["channels"] if not channel["eeg"]]
    seconds = round(about["duration"])
    seizures = about["seizures"]
    lines = {
        "format": about["format"],
        "subject": about["subject"] or "unknown",
        "start": about["start"] or "unknown",
        "length": f"{about['duration']:.10g} s ({elapsed(seconds)})",
        "gaps": listing(map(_span, about["gaps"])),
        "rate": about["rate"] and f"{about['rate']:g} Hz",
        "EEG": f"{len(eeg)}: {listing(eeg, 80)}" if eeg else "none",
        "not EEG": listing(others, 40),
        "model": _seen(about["model"]),
        "left out": listing(about["model"]["leaves_out"], 80) if about["model"]["uses"] else None,
        "steps": listing(" ".join(map(str, step.values())) for step in about["steps"]),
        "notes": about["notes"],
        "annotations": about["annotations"] or "none found, so it is unlabelled",
        "seizures": None if seizures is None else _listed(seizures),
    }
    shown = [about["file"], *(f"  {name:<12}{value}" for name, value in lines.items() if value)]
    _terminal.result("\n".join(map(_terminal.printable, shown)))


def _seen(model: dict[str, Any]) -> str:
    if model["why"]:
        return f"{model['name']} cannot use it: {model['why']}"
    heart = f", less the heartbeat in {model['ecg']}" if model["ecg"] else ""
    return f"{model['name']} uses {len(model['uses'])}: {listing(model['uses'], 80)}{heart}"


def _named(channel: dict[str, Any]) -> str:
    label = channel["label"]
    name = channel["name"]
    return label if name is None or name.lower() == label.lower() else f"{name} ({label})"


def _listed(seizures: list[dict[str, Any]]) -> str:
    number = count(len(seizures), "seizure")
    return f"{number}: {listing(map(_span, seizures))}" if seizures else number


def _span(span: dict[str, Any]) -> str:
    return f"{span['onset']:.10g}-{span['onset'] + span['duration']:.10g} s"
