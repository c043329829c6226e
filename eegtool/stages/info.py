"""What a recording holds, as it is understood."""

from itertools import pairwise
from typing import Any

from eegtool.io.annotations.search import annotations_if_sound
from eegtool.io.inputs import Input
from eegtool.signal.pipeline import warn_of_amplitude


def describe_recording(item: Input) -> dict[str, Any]:
    recording = item.open()
    annotations = annotations_if_sound(recording, item)
    warn_of_amplitude(recording, recording.eeg)
    channels, segments = recording.channels, recording.segments
    rates = [channels[index].rate for index in recording.eeg] or [channel.rate for channel in channels]
    return {
        "file": str(item.path),
        "format": recording.format,
        "subject": item.subject,
        "start": recording.start and recording.start.isoformat(" "),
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
        "gaps": [
            {"onset": a.onset + a.duration, "duration": b.onset - a.onset - a.duration} for a, b in pairwise(segments)
        ],
        "steps": list(recording.steps),
        "notes": len(recording.source.annotations()),
        "annotations": annotations and str(annotations.source),
        "seizures": annotations
        and [{"onset": e.onset, "duration": e.duration, "type": e.type} for e in annotations.seizures],
    }
