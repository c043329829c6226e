"""What a clinician takes away: one patient's stay and seizures, on a page that prints."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path, PurePosixPath

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import EegtoolError, collect_warnings
from eegtool.io.disguises import disguised
from eegtool.io.inputs import Input
from eegtool.io.names import safe_name, short_name
from eegtool.io.results.result import without_paths
from eegtool.review.decisions.decision import ACCEPTED, DISPUTED, UNSURE
from eegtool.review.page.document import document, write_document
from eegtool.review.page.figure import eeg_figure
from eegtool.review.page.overview import figures_of, left_out
from eegtool.review.page.timeline import LEGEND_HTML, days_of
from eegtool.stages.summary import Digest, Seizure, seizures_in
from eegtool.stays.patient import Patient, patients_of

_VERDICTS = {ACCEPTED: "confirmed", UNSURE: "unsure", DISPUTED: "readers differ", None: "not reviewed"}
_HEADINGS = ("", "began", "length", "side", "verdict", "comment")
_MOST_FIGURES = 200
"""Each takes a tenth of a megabyte. Confirmed seizures come first."""


def printable_name(patient: str) -> str:
    return f"{safe_name(patient)}_summary.html"


def write_printable(patient: Patient[Digest], items: Mapping[str, Input], folder: Path) -> Path:
    patient, items = _disguised(patient, items)
    target = folder / printable_name(patient.name)
    write_document(target, _page(patient, items, ()), [item.path for item in items.values()])
    return target


def printable_page(patient: Patient[Digest], items: Mapping[str, Input], others: Sequence[tuple[str, str]]) -> str:
    """`items` has each recording by its name. `others` are those with no digest, each with the reason."""
    patient, shown = _disguised(patient, items)
    any_item = next(iter(shown.values()))
    others = [(any_item.blanked(name), without_paths(why, any_item)) for name, why in others]
    return _page(patient, shown, others)


def _disguised(patient: Patient[Digest], items: Mapping[str, Input]) -> tuple[Patient[Digest], dict[str, Input]]:
    digests = patient.recordings
    own = disguised(
        [replace(items[each.name], name=PurePosixPath(each.name), subject=each.subject) for each in digests]
    )
    renamed = (replace(each, name=str(item.name), subject=item.shown_subject) for each, item in zip(digests, own))
    return patients_of(renamed)[0], {str(item.name): item for item in own}


def _page(patient: Patient[Digest], items: Mapping[str, Input], others: Sequence[tuple[str, str]]) -> str:
    seizures = [seizure for stay in patient.stays for seizure in seizures_in(stay)]
    numbered = list(enumerate(seizures, 1))
    drawn = sorted(sorted(numbered, key=lambda pair: pair[1].verdict != ACCEPTED)[:_MOST_FIGURES])
    parts = [
        f"<header><h1>{escape(patient.name)}</h1>{LEGEND_HTML}</header>",
        figures_of(patient),
        days_of(patient.stay, None),
        left_out(others, None),
        _table(numbered, items) if seizures else "<p>No seizure was detected, or added by a reader.</p>",
        f"<p>Only {len(drawn)} of them are drawn below.</p>" if len(drawn) < len(seizures) else "",
        *(_seizure(number, seizure, items) for number, seizure in drawn),
    ]
    return document(f"{patient.name}: seizures", "overview printable", parts)


def _table(numbered: Sequence[tuple[int, Seizure]], items: Mapping[str, Input]) -> str:
    rows = ["".join(f"<th>{heading}</th>" for heading in _HEADINGS)]
    for number, seizure in numbered:
        rows.append("".join(f"<td>{escape(cell)}</td>" for cell in (str(number), *_facts(seizure, items))))
    lines = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<table id="seizures">\n{lines}</table>'


def _facts(seizure: Seizure, items: Mapping[str, Input]) -> tuple[str, ...]:
    """Under all the headings but the first."""
    first = seizure.fragments[0]
    digest = first.place.recording
    onset = first.event.onset
    began = time_of_day(digest.start, onset) or f"{elapsed(onset)} into {short_name(digest.name)}"
    is_corrected = any(decision.side for decision in seizure.decisions)
    side = seizure.side if is_corrected else seizure.side and f"{seizure.side}, by the model"
    readers = ", ".join(dict.fromkeys(each.reader for each in seizure.decisions if each.reader and each.verdict))
    verdict = _VERDICTS[seizure.verdict] + (f" ({readers})" if readers else "")
    comments = dict.fromkeys(decision.comment for decision in seizure.decisions if decision.comment)
    return began, length(seizure.seconds), side or "unclear", verdict, items[digest.name].blanked("\n".join(comments))


def _seizure(number: int, seizure: Seizure, items: Mapping[str, Input]) -> str:
    first = seizure.fragments[0]
    *facts, comment = _facts(seizure, items)
    try:
        with collect_warnings():  # detecting has given them
            figure = eeg_figure(items[first.place.recording.name].open(), first.event.onset)
    except (EegtoolError, OSError):
        figure = '<p class="remark">Its recording cannot be opened, so there is no EEG to show.</p>'
    heading = escape(f"{number}. " + " \xb7 ".join(facts))
    return f'<article><h2>{heading}</h2><p class="comment">{escape(comment)}</p>{figure}</article>'
