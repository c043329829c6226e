"""Each patient's summary, timeline and recordings: the start page of `view`, and the index of `report`."""

from collections.abc import Sequence
from html import escape

from eegtool._clock import length, time_of_day
from eegtool._spans import seconds_in
from eegtool.io.names import short_name
from eegtool.review.page.document import document
from eegtool.review.page.timeline import LEGEND_HTML, Link, bar_of, days_of
from eegtool.stages.summary import Digest, summary_of
from eegtool.stages.summary_text import agreement_of, caveats_of, cells_of
from eegtool.stays.patient import Patient, patients_of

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
