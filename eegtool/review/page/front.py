"""The one front end of `view` and `report`: what it is told of a recording, and its page as one text."""

import base64
import html
import json
import re
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from eegtool._clock import since_midnight
from eegtool._types import Event
from eegtool.io.annotations.types import SZCORE_TYPES
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.io.recordings.privacy import shareable_notes
from eegtool.io.recordings.recording import Recording
from eegtool.io.results.events_file import event_row
from eegtool.review.decisions.labels import annotations_if_sound
from eegtool.review.display.pages import UV_FOR_A_Z, Layout, is_waveform

_MOST_NOTES, _LONGEST_NOTE = 5000, 80
_WEB = files("eegtool.review.page") / "web"


def asset(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")


def described(item: Input, recording: Recording, layouts: Sequence[Layout], others: Sequence[int]) -> dict[str, Any]:
    *_, start, length = event_row(Event(0.0, 0.0), recording.duration, recording.start)
    clock, channels = recording.start.time() if recording.start else recording.time_of_day, recording.channels
    return {
        "name": short_name(str(item.name)),
        "download": f"{item.path.stem.removesuffix('_eeg')}_events.tsv",
        "duration": float(length or 0),
        "start": start,
        "clock": clock and int(since_midnight(clock)),
        "segments": [(segment.onset, segment.onset + segment.duration) for segment in recording.segments],
        "unit": f"z / {UV_FOR_A_Z}" if recording.standardised else "\xb5V",
        "scale": UV_FOR_A_Z if recording.standardised else 1,
        "montages": [layout.described() for layout in layouts],
        "others": [
            {"pick": at, "name": channels[at].label, "unit": None if is_waveform(recording, at) else channels[at].unit}
            for at in others
        ],
        "types": sorted(SZCORE_TYPES),
    }


def listed(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [
        {"onset": e.onset, "end": e.end, "type": e.type, "confidence": e.confidence, "channels": e.channels}
        for e in events
    ]


def reference_of(item: Input, recording: Recording) -> tuple[Event, ...] | None:
    annotations = annotations_if_sound(recording, item, reviewed=False)
    return tuple(e for e in annotations.seizures if e.onset < recording.duration) if annotations else None


def marks_of(recording: Recording, reference: Sequence[Event] | None) -> dict[str, Any]:
    notes = sorted((note.onset, note.type[:_LONGEST_NOTE]) for note in shareable_notes(recording))
    return {"reference": None if reference is None else listed(reference), "notes": notes[:_MOST_NOTES]}


def remarks_of(item: Input, warnings: Iterable[str]) -> list[str]:
    """Without the recording's own path, however it was written."""
    return list(dict.fromkeys(re.sub(rf"^.*?{re.escape(item.path.name)}: ", "", message) for message in warnings))


def rendered(data: dict[str, Any], live: bool) -> str:
    # With no `<` left in it, nothing from a file can close the element that holds the data. The script sets only text.
    parts = {
        "title": html.escape(data["name"]),
        "connect": "'self'" if live else "'none'",
        "style": asset("page.css"),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "modules": _import_map("server" if live else "embedded"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], asset("page.html"))


@cache
def _import_map(source: str) -> str:
    """Each module under its bare name, as a data URL, so that a page needs no other file. `source` is one of two."""
    texts = {file.name[:-3]: asset(file.name) for file in _WEB.iterdir() if file.name.endswith(".js")}
    texts["source"] = texts[source]
    urls = {
        name: "data:text/javascript;base64," + base64.b64encode(f"{text}//# sourceURL={name}.js".encode()).decode()
        for name, text in sorted(texts.items())
        if name not in ("server", "embedded")
    }
    return json.dumps({"imports": urls})
