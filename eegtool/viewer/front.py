"""The one front end of `view` and `report`: what it is told of a recording, and its page as one text."""

import base64
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment

from eegtool._clock import since_midnight
from eegtool._errors import EegtoolError
from eegtool._spans import Span
from eegtool._types import Event
from eegtool.events.weaker import is_faint
from eegtool.io.annotations.types import SZCORE_TYPES
from eegtool.io.disguises import shown_path
from eegtool.io.inputs import Input
from eegtool.io.names import short_name
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.outputs import without_paths
from eegtool.io.results.pages import templates_of
from eegtool.io.results.tsv import event_row
from eegtool.results.queue import Candidate
from eegtool.reviews.files import download_name
from eegtool.reviews.labels import annotations_if_sound
from eegtool.viewer.montages import OwnMontages

if TYPE_CHECKING:
    from eegtool.models.choice import Choice


_WEB = files("eegtool.viewer") / "web"


@dataclass(frozen=True)
class Setting:
    """What `view` or `report` was told on its command line."""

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


@dataclass(frozen=True)
class PageMarks:
    """What a recording holds besides its signal."""

    reference: tuple[Event, ...] | None
    notes: list[tuple[float, str]]
    segments: list[Span]


def described(item: Input) -> dict[str, Any]:
    """Describe one of a page's recordings."""
    *_, dated, length = event_row(Event(0.0, 0.0), item.duration, item.start)
    clock = item.start.time() if item.start else item.time_of_day
    return {
        "name": short_name(str(item.name)),
        "download": download_name(shown_path(item)),
        "onset": item.onset,
        "duration": float(length or 0),
        "start": dated,
        "clock": clock and int(since_midnight(clock)),
    }


def listed(events: Iterable[Event], whole: Mapping[Event, Event] | None = None) -> list[dict[str, Any]]:
    """Describe events to a page. A faint one comes with the `whole` span that it is offered as."""
    rows = []
    for event in events:
        row = {name: getattr(event, name) for name in ("onset", "end", "type", "confidence", "channels")}
        if whole and is_faint(event):
            row["whole"] = whole[event].onset, whole[event].end
        rows.append(row)
    return rows


def queued(queue: Iterable[Candidate]) -> list[dict[str, Any]]:
    return [listed([each.event])[0] | {"reason": each.reason, "like": each.like, "group": each.group} for each in queue]


def marks_of(item: Input, recording: OpenRecording) -> PageMarks:
    annotations = annotations_if_sound(recording, item, reviewed=False)
    reference = tuple(e for e in annotations.seizures if e.onset < recording.duration) if annotations else None
    notes = sorted((note.onset, note.type) for note in blanked_notes(recording))
    return PageMarks(reference, notes, [(each.onset, each.onset + each.duration) for each in recording.segments])


def remarks_of(item: Input, warnings: Iterable[str]) -> list[str]:
    """Put warnings as a page shows them, without the recording's own path."""
    remarks = (re.sub(rf"^.*?{re.escape(item.path.name)}: ", "", message) for message in warnings)
    return list(dict.fromkeys(without_paths(remark, item) for remark in remarks))


def review_page(data: dict[str, Any], live: bool) -> str:
    """Make the review page, which asks a server if it is `live`, and otherwise holds all that it shows."""
    modules = _import_map("server" if live else "embedded")
    return render("review.html", data=data | {"types": sorted(SZCORE_TYPES)}, live=live, modules=modules)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    environment = templates_of("eegtool.viewer")
    environment.globals["style"] = (_WEB / "page.css").read_text(encoding="utf-8")
    return environment


@cache
def _import_map(source: str) -> dict[str, Any]:
    """Give each module a bare name and a data URL, so that a page needs no other file. `source` is one of two."""
    texts = {file.name[:-3]: file.read_text(encoding="utf-8") for file in _WEB.iterdir() if file.name.endswith(".js")}
    texts["source"] = texts[source]
    urls = {
        name: "data:text/javascript;base64," + base64.b64encode(f"{text}//# sourceURL={name}.js".encode()).decode()
        for name, text in sorted(texts.items())
        if name not in ("server", "embedded")
    }
    return {"imports": urls}


def check_is_ours(page: Path) -> str:
    """Give the text of a page that is about to be replaced, if there is one. Raise if eegtool did not write it."""
    if not page.exists():
        return ""
    text = page.read_text(encoding="utf-8", errors="replace")
    if '<meta name="generator" content="eegtool">' not in text:
        raise EegtoolError(f"{page}: it is not ours, so it is kept, and that page is not written. Move it away.")
    return text
