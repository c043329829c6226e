"""Each patient's summary, timeline and recordings: the start page of `view`, and the index of `report`."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time, timedelta
from html import escape
from pathlib import Path
from typing import NamedTuple

from eegtool._clock import DAY, length, time_of_day
from eegtool._errors import EegtoolError
from eegtool._spans import Span, seconds_in, without
from eegtool.api.summary import Digest, agreement_of, caveats_of, cells_of, seizures_in, summary_of
from eegtool.io.names import short_name
from eegtool.io.results.atomic import whole_file
from eegtool.reviews.review import ACCEPTED, DISPUTED, UNSURE
from eegtool.stays.patient import Patient, patients_of, recordings_in
from eegtool.stays.stay import Placed, Stay
from eegtool.viewer.front import asset

_MARK = '<meta name="generator" content="eegtool">'
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_FOOTER = "Events are model-labelled until someone has reviewed them. Research software, not a medical device."


def document(title: str, kind: str, parts: Iterable[str], reloads: bool = False) -> str:
    """`kind` is the body's class."""
    lines = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK}<title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta http-equiv="refresh" content="2">' if reloads else "",
        f'<style>{asset("page.css")}</style>\n<body class="{kind}">',
        *parts,
        f"<footer>{_FOOTER}</footer>\n",
    ]
    return "\n".join(filter(None, lines))


def write_document(target: Path, text: str, sources: Sequence[Path]) -> None:
    if target.exists() and _MARK.encode() not in target.read_bytes():
        raise EegtoolError(f"{target}: it is not ours, so it is kept, and that page is not written. Move it away.")
    with whole_file(target, sources) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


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


_MOST_LISTED_OPEN = 12
"""A longer list of recordings starts folded, where one timeline shows them all."""


def overview_page(
    digests: Sequence[Digest], link: Link, printable: Link, others: Sequence[tuple[str, str]], waiting: bool
) -> str:
    """`link` leads to a recording, and `printable` to a patient. While it is `waiting`, the page reloads itself."""
    parts = [
        f"<header><h1>eegtool</h1>{LEGEND_HTML}</header>",
        *(_patient(patient, link, printable) for patient in patients_of(digests)),
        left_out(others, link),
    ]
    return document("eegtool", "overview", parts, reloads=waiting)


def left_out(others: Sequence[tuple[str, str]], link: Link | None) -> str:
    """The recordings with no digest, each with the reason."""
    rows = []
    for name, why in others:
        named = f'<a href="{escape(link(name))}">{escape(name)}</a>' if link else escape(name)
        rows.append(f"<li>{named}: {escape(why)}</li>")
    return f'<h2>Not in the summary</h2><ul id="others">{"".join(rows)}</ul>' if rows else ""


def figures_of(patient: Patient[Digest]) -> str:
    row = summary_of(patient)
    _, *cells = cells_of(row).items()
    figures = "".join(f"<div><dt>{heading}</dt><dd>{escape(cell)}</dd></div>" for heading, cell in cells)
    caveats = "".join(f'<p class="remark">{escape(caveat)}</p>' for caveat in caveats_of(row))
    agreement = "".join(f"<p>{escape(sentence)}</p>" for sentence in agreement_of(row))
    return f"<dl>{figures}</dl>{caveats}{agreement}"


def _patient(patient: Patient[Digest], link: Link, printable: Link) -> str:
    headings = ("recording", "start", "length", "not judged", "confirmed", "not reviewed", "")
    rows = ["".join(f"<th>{name}</th>" for name in headings), *(_recording(d, link) for d in patient.recordings)]
    table = "".join(f"<tr>{cells}</tr>\n" for cells in rows)
    is_open = len(patient.recordings) <= _MOST_LISTED_OPEN or len(patient.stays) > 1
    listed = f"<details{' open' if is_open else ''}><summary>Recordings</summary><table>\n{table}</table></details>"
    to_print = f'<a href="{escape(printable(patient.name))}">Page to print</a>'
    to_review = f'<a href="{escape(link(patient.recordings[0].name))}">Review</a>'
    heading = f"<header><h2>{escape(patient.name)}</h2>{to_review}{to_print}</header>"
    return f"<section>{heading}{figures_of(patient)}{days_of(patient.stay, link)}{listed}</section>"


def _recording(digest: Digest, link: Link) -> str:
    unjudged = digest.duration - seconds_in(digest.judged)
    facts = (
        time_of_day(digest.start, 0) or "undated",
        length(digest.duration),
        length(unjudged) if unjudged >= 0.5 else "",
        len(digest.confirmed) or "",
        len(digest.unreviewed) or "",
    )
    name = f'<a href="{escape(link(digest.name))}">{escape(short_name(digest.name))}</a>'
    return "".join(f"<td>{cell}</td>" for cell in (name, *facts, bar_of(digest, link)))
