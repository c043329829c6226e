"""Each patient's summary, timeline and recordings: the start page of `view`, and the index of `report`."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time, timedelta
from html import escape
from typing import NamedTuple

from eegtool._clock import DAY, length, time_of_day
from eegtool._spans import Span, seconds_in, without
from eegtool.io.names import short_name
from eegtool.review.page.front import asset
from eegtool.stages.summary import Digest, seizures_in, summary_of
from eegtool.stages.summary_text import caveats_of, cells_of
from eegtool.stays.patient import Patient, patients_of, recordings_in
from eegtool.stays.stay import Placed, Stay

MARK = '<meta name="generator" content="eegtool">'
Link = Callable[[str], str]
"""From a recording's name to the address of its page."""

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_LEGEND = {"recorded": "recorded", "unjudged": "not judged", "detected": "not reviewed", "accepted": "confirmed"}
_MOST_LISTED_OPEN = 12
"""A longer list of recordings starts folded, where one timeline shows them all."""


class _Mark(NamedTuple):
    """A stretch of a bar."""

    onset: float
    end: float
    kind: str
    """A key of the legend."""
    address: str
    tooltip: str


def overview_page(digests: Sequence[Digest], link: Link, others: Sequence[tuple[str, str]], waiting: bool) -> str:
    """`others` are recordings with no digest, each with the reason. While it is `waiting`, the page reloads itself."""
    legend = " ".join(f'<i class="{kind}"></i>{words}' for kind, words in _LEGEND.items())
    rest = [f'<li><a href="{escape(link(name))}">{escape(name)}</a>: {escape(why)}</li>' for name, why in others]
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{MARK}<title>eegtool</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta http-equiv="refresh" content="2">' if waiting else "",
        f'<style>{asset("page.css")}</style>\n<body class="overview">',
        f'<header><h1>eegtool</h1><p class="legend">{legend}</p></header>',
        *(_patient(patient, link) for patient in patients_of(digests)),
        f'<h2>Not in the summary</h2><ul id="others">{"".join(rest)}</ul>' if rest else "",
        "<footer>Events are model-labelled until someone has reviewed them. "
        "Research software, not a medical device.</footer>\n",
    ]
    return "\n".join(filter(None, parts))


def _patient(patient: Patient[Digest], link: Link) -> str:
    row = summary_of(patient)
    _, *cells = cells_of(row).items()
    figures = "".join(f"<div><dt>{heading}</dt><dd>{escape(cell)}</dd></div>" for heading, cell in cells)
    caveats = "".join(f'<p class="remark">{escape(caveat)}</p>' for caveat in caveats_of(row))
    days = _drawn(patient.stay, link)
    headings = ("recording", "start", "length", "not judged", "confirmed", "not reviewed", "")
    rows = ["".join(f"<th>{name}</th>" for name in headings), *(_recording(d, link) for d in patient.recordings)]
    table = "".join(f"<tr>{cells}</tr>\n" for cells in rows)
    is_open = len(patient.recordings) <= _MOST_LISTED_OPEN or len(patient.stays) > 1
    listed = f"<details{' open' if is_open else ''}><summary>Recordings</summary><table>\n{table}</table></details>"
    return f"<section><h2>{escape(patient.name)}</h2><dl>{figures}</dl>{caveats}{days}{listed}</section>"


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
    bar = _bar(_marks(Stay([Placed(digest, 0.0)]), link), (0, digest.duration))
    return "".join(f"<td>{cell}</td>" for cell in (name, *facts, bar))


def _drawn(stay: Stay[Digest], link: Link) -> str:
    """A row for each day that has a recording."""
    starts = [place.recording.start for place in stay.places if place.recording.start]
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


def _marks(stay: Stay[Digest], link: Link, midnight: datetime | None = None) -> list[_Mark]:
    """By the wall clock since `midnight`, or else from each recording's start. Those on top come last."""

    def offset(digest: Digest) -> float:
        return (digest.start - midnight).total_seconds() if digest.start and midnight else 0.0

    marks = []
    for digest in recordings_in([stay]):
        for kind, spans in (("recorded", digest.recorded), ("unjudged", without(digest.recorded, digest.judged))):
            placed = Placed(digest, offset(digest)).spans(spans)
            marks += [_Mark(*span, kind, link(digest.name), digest.name) for span in placed]
    for seizure in seizures_in(stay):
        digest, onset = seizure.fragments[0].place.recording, seizure.fragments[0].event.onset
        kind, seconds = "accepted" if seizure.confirmed else "detected", seizure.end - seizure.onset
        told = time_of_day(digest.start, onset), length(seconds), seizure.side, _LEGEND[kind]
        address, drawn = f"{link(digest.name)}#t={onset:.2f}", offset(digest) + onset
        marks.append(_Mark(drawn, drawn + seconds, kind, address, ", ".join(filter(None, told))))
    return marks


def _bar(marks: Iterable[_Mark], shown: Span) -> str:
    links, scale = [], 100 / (shown[1] - shown[0])
    for onset, end, kind, address, tooltip in marks:
        left, right = max(onset, shown[0]) - shown[0], min(end, shown[1]) - shown[0]
        if left < right:
            place = f"left:{left * scale:.3f}%;width:{(right - left) * scale:.3f}%"
            links.append(f'<a class="{kind}" style="{place}" href="{escape(address)}" title="{escape(tooltip)}"></a>')
    return f'<div class="bar">{"".join(links)}</div>'
