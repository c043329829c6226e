"""The one front end of `view` and `report`: what it is told of a recording, and its page as one text."""

import base64
import html
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from eegtool._clock import since_midnight
from eegtool._spans import Span
from eegtool._types import Event
from eegtool.io.annotations.types import SZCORE_TYPES
from eegtool.io.disguises import shown_path
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.outputs import without_paths
from eegtool.io.results.tsv import event_row
from eegtool.reviews.downloads import download_name
from eegtool.reviews.labels import annotations_if_sound
from eegtool.viewer.montages import OwnMontages

if TYPE_CHECKING:
    from eegtool.models.choice import Choice


@dataclass(frozen=True)
class Setting:
    reader: str
    """Empty for a report that anyone may review."""
    blind: bool = False
    """Whether the other readers' decisions are withheld."""
    model: "Choice | None" = None
    """What detects even where there are saved results."""
    montages: OwnMontages = field(default_factory=dict)

    @property
    def only_reader(self) -> str | None:
        return self.reader if self.blind else None


_WEB = files("eegtool.viewer") / "web"


@dataclass(frozen=True)
class PageMarks:
    """What a recording holds besides its signal."""

    reference: tuple[Event, ...] | None
    notes: list[tuple[float, str]]
    segments: list[Span]


def asset(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")


def described(item: Input, onset: float, duration: float, start: datetime | None, clock: time | None) -> dict[str, Any]:
    """One of a page's recordings. `clock` is the time of day at which an undated one began."""
    *_, dated, length = event_row(Event(0.0, 0.0), duration, start)
    clock = start.time() if start else clock
    return {
        "name": short_name(str(item.name)),
        "download": download_name(shown_path(item)),
        "onset": onset,
        "duration": float(length or 0),
        "start": dated,
        "clock": clock and int(since_midnight(clock)),
    }


def listed(events: Iterable[Event]) -> list[dict[str, Any]]:
    return [
        {"onset": e.onset, "end": e.end, "type": e.type, "confidence": e.confidence, "channels": e.channels}
        for e in events
    ]


def marks_of(item: Input, recording: OpenRecording) -> PageMarks:
    annotations = annotations_if_sound(recording, item, reviewed=False)
    reference = tuple(e for e in annotations.seizures if e.onset < recording.duration) if annotations else None
    notes = sorted((note.onset, note.type) for note in blanked_notes(recording))
    return PageMarks(reference, notes, [(each.onset, each.onset + each.duration) for each in recording.segments])


def remarks_of(item: Input, warnings: Iterable[str]) -> list[str]:
    """Without the recording's own path, however it was written."""
    remarks = (re.sub(rf"^.*?{re.escape(item.path.name)}: ", "", message) for message in warnings)
    return list(dict.fromkeys(without_paths(remark, item) for remark in remarks))


def rendered(data: dict[str, Any], live: bool) -> str:
    # With no `<` left in it, nothing from a file can close the element that holds the data. The script sets only text.
    parts = {
        "title": html.escape(data["name"]),
        "connect": "'self'" if live else "'none'",
        "style": asset("page.css"),
        "data": json.dumps(data | {"types": sorted(SZCORE_TYPES)}, separators=(",", ":")).replace("<", "\\u003c"),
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
