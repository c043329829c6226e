"""What a recording holds, as it is understood."""

from typing import Any

from eegtool._errors import UnsuitableError, collect_warnings
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import OpenRecording
from eegtool.models.model import load_model
from eegtool.reviews.labels import annotations_if_sound
from eegtool.signal.pipeline import montage_for, warn_of_amplitude


def describe_recording(item: Input, model: str) -> dict[str, Any]:
    recording = item.open()
    annotations = annotations_if_sound(recording, item)
    seizures = annotations.listed_seizures if annotations else None
    warn_of_amplitude(recording, recording.eeg)
    channels = recording.channels
    rates = [channels[index].rate for index in recording.eeg] or [channel.rate for channel in channels]
    return {
        "file": str(item.path),
        "format": recording.format,
        "subject": item.subject,
        "start": recording.start and recording.start.replace(tzinfo=None).isoformat(" "),
        "duration": recording.duration,
        "rate": max(rates, default=None),
        "channels": [
            {
                "label": c.label,
                "eeg": c.site is not None,
                "name": str(c.site or "") or None,
                "rate": c.rate,
                "unit": c.unit,
            }
            for c in channels
        ],
        "gaps": [{"onset": onset, "duration": end - onset} for onset, end in recording.gaps],
        "steps": list(recording.steps),
        "notes": len(recording.source.annotations()),
        "annotations": annotations and str(annotations.source),
        "seizures": None
        if seizures is None
        else [{"onset": e.onset, "duration": e.duration, "type": e.type} for e in seizures],
        "model": _as_seen_by(model, recording),
    }


def _as_seen_by(name: str, recording: OpenRecording) -> dict[str, Any]:
    """List the channels that a model makes, the EEG channels that are in none of them, and its ECG lead."""
    needs = load_model(name).needs
    labels = [channel.label for channel in recording.channels]
    try:
        with collect_warnings():  # `detect` gives them
            montage = montage_for(recording, needs)
    except UnsuitableError as error:
        why = str(error).removeprefix(f"{recording.path}: ")
        return {"name": name, "uses": [], "leaves_out": [labels[at] for at in recording.eeg], "ecg": None, "why": why}
    return {
        "name": name,
        "uses": [own for own, present in zip(montage.names, montage.present) if present],
        "leaves_out": [labels[at] for at in recording.eeg if at not in montage.picks],
        "ecg": None if montage.heart is None else labels[montage.heart],
        "why": None,
    }
