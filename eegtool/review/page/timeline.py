"""When a patient was recorded and had seizures, as bars."""

import math
from collections.abc import Callable, Iterable
from datetime import datetime, time, timedelta
from html import escape
from typing import NamedTuple

from eegtool._clock import DAY, length, time_of_day
from eegtool._spans import Span, without
from eegtool.review.decisions.decision import ACCEPTED, DISPUTED, UNSURE
from eegtool.stages.summary import Digest, seizures_in
from eegtool.stays.patient import recordings_in
from eegtool.stays.stay import Placed, Stay

Link = Callable[[str], str]
"""From a name to the address of its page."""
_LEGEND = {
    "recorded": "recorded",
    "unjudged": "not judged",
    "detected": "not reviewed",
    "unsure": "unsure or disputed",
    "accepted": "confirmed",
}
_KEYS = " ".join(f'<i class="{kind}"></i>{words}' for kind, words in _LEGEND.items())
LEGEND_HTML = f'<p class="legend">{_KEYS}</p>'
_KINDS = {ACCEPTED: "accepted", UNSURE: "unsure", DISPUTED: "unsure", None: "detected"}


class _Mark(NamedTuple):
    """A stretch of a bar."""

    onset: float
    end: float
    kind: str
    """A key of the legend."""
    address: str
    tooltip: str


def bar_of(digest: Digest, link: Link) -> str:
    """One recording, from its start to its end."""
    return _bar(_marks(Stay([Placed(digest, 0.0)]), link), (0, digest.duration))


def days_of(stay: Stay[Digest], link: Link | None) -> str:
    """A row for each day that has a recording."""
    starts = [place.recording.start.replace(tzinfo=None) for place in stay.places if place.recording.start]
    if not starts:
        return ""
    midnight = datetime.combine(min(starts), time())
    marks = _marks(stay, link, midnight)
    days = sorted({day for mark in marks for day in range(int(mark.onset // DAY), math.ceil(mark.end / DAY))})
    hours = "".join(f"<span>{hour:02}:00</span>" for hour in range(0, 24, 3))
    rows = [
        f"<span>{midnight + timedelta(day):%a %Y-%m-%d}</span>{_bar(marks, (day * DAY, (day + 1) * DAY))}"
        for day in days
    ]
    return f'<div class="timeline"><span></span><div class="hours">{hours}</div>{"".join(rows)}</div>'


def _marks(stay: Stay[Digest], link: Link | None, midnight: datetime | None = None) -> list[_Mark]:
    """By the wall clock since `midnight`, or else from each recording's start. Those on top come last."""

    def offset(digest: Digest) -> float:
        return (digest.start.replace(tzinfo=None) - midnight).total_seconds() if digest.start and midnight else 0.0

    def address(digest: Digest, fragment: str = "") -> str:
        return link(digest.name) + fragment if link else ""

    marks = []
    for digest in recordings_in([stay]):
        for kind, spans in (("recorded", digest.recorded), ("unjudged", without(digest.recorded, digest.judged))):
            placed = Placed(digest, offset(digest)).spans(spans)
            marks += [_Mark(*span, kind, address(digest), digest.name) for span in placed]
    for seizure in seizures_in(stay):
        digest = seizure.fragments[0].place.recording
        onset = seizure.fragments[0].event.onset
        kind, drawn = _KINDS[seizure.verdict], offset(digest) + onset
        told = time_of_day(digest.start, onset), length(seizure.seconds), seizure.side, _LEGEND[kind]
        tooltip = ", ".join(filter(None, told))
        marks.append(_Mark(drawn, drawn + seizure.seconds, kind, address(digest, f"#t={onset:.2f}"), tooltip))
    return marks


def _bar(marks: Iterable[_Mark], shown: Span) -> str:
    links = []
    scale = 100 / (shown[1] - shown[0])
    for onset, end, kind, address, tooltip in marks:
        left, right = max(onset, shown[0]) - shown[0], min(end, shown[1]) - shown[0]
        if left < right:
            place = f"left:{left * scale:.3f}%;width:{(right - left) * scale:.3f}%"
            href = f' href="{escape(address)}"' if address else ""
            links.append(f'<a class="{kind}" style="{place}"{href} title="{escape(tooltip)}"></a>')
    return f'<div class="bar">{"".join(links)}</div>'
