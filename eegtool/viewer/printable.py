"""What a clinician takes away: one patient's stay and seizures, on a page that prints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path, PurePosixPath

import numpy as np

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import EegtoolError, collect_warnings
from eegtool._types import Array, runs
from eegtool.api.summary import Digest, Seizure, seizures_in
from eegtool.io.disguises import disguised
from eegtool.io.inputs import Input
from eegtool.io.names import safe_name, short_name
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.outputs import without_paths
from eegtool.reviews.review import ACCEPTED, DISPUTED, UNSURE
from eegtool.stays.patient import Patient, patients_of
from eegtool.viewer.montages import layouts_of
from eegtool.viewer.overview import LEGEND_HTML, days_of, document, figures_of, left_out, write_document
from eegtool.viewer.traces import Filters, rows_of, unit_of

_SECONDS, _LEAD = 10, 2
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_SECOND, _ROW, _LEFT, _AXIS = 256, 72, 170, 50
"""Lengths in the figure's own units, in which whole numbers are fine enough."""
_BETWEEN_CHAINS = 0.4
_SPACINGS = (50, 100, 150, 200, 300, 500, 1000, 2000)
"""Microvolts from one row to the next. The least that keeps most of the traces apart is taken."""


def eeg_figure(recording: OpenRecording, onset: float) -> str:
    start = max(0, math.floor(onset) - _LEAD)
    layout = layouts_of(recording)[0]
    rows = rows_of(recording, layout, (start, start + _SECONDS), _FILTERS, _RATE)
    swing = np.percentile(np.nan_to_num(np.abs(list(rows.values()))), 98)
    spacing = next((each for each in _SPACINGS if each >= 1.2 * swing), _SPACINGS[-1])
    traces = []
    place = 0.0
    for row, signal in rows.items():
        place += 1 + _BETWEEN_CHAINS * row.starts_chain
        label = f'<text x="{_LEFT - 12}" y="{place * _ROW + 9:.0f}" text-anchor="end">{escape(row.name)}</text>'
        path = _path(_ROW * (place + signal / spacing))  # SVG counts y downwards, which puts negative up
        traces.append(f'<g class="{row.side or "middle"}">{label}<path d="{path}"/></g>')
    bottom = round((place + 1) * _ROW)
    width = _LEFT + _SECONDS * _SECOND
    began = _LEFT + round((onset - start) * _SECOND)
    parts = [
        *(_second(recording, start, second, bottom) for second in range(_SECONDS)),
        f'<path class="onset" d="M{began} 0v{bottom}"/>',
        *traces,
    ]
    filters = f"{_FILTERS.high_pass:g} to {_FILTERS.low_pass:g} Hz"
    caption = f"{layout.name.capitalize()}, {filters}. Rows are {spacing} {unit_of(recording)} apart, with negative up."
    picture = f'<svg viewBox="0 0 {width} {bottom + _AXIS}" role="img">{"".join(parts)}</svg>'
    return f"<figure>{picture}<figcaption>{escape(caption)} The red line is the onset.</figcaption></figure>"


def _second(recording: OpenRecording, start: int, second: int, bottom: int) -> str:
    x = _LEFT + second * _SECOND
    clock = time_of_day(recording.start or recording.time_of_day, start + second)
    label = clock[-8:] if clock else elapsed(start + second)
    return f'<path class="rule" d="M{x} 0v{bottom}"/><text x="{x + 6}" y="{bottom + 36}">{label}</text>'


def _path(heights: Array) -> str:
    """It breaks where nothing was recorded."""
    x = np.rint(_LEFT + np.arange(len(heights)) * _SECONDS * _SECOND / max(1, len(heights))).astype(int)
    parts = []
    for low, high in runs(np.isfinite(heights)).tolist():
        y = np.rint(heights[low:high].clip(-1e5, 1e5)).astype(int)
        steps = "".join(f" {across} {down}" for across, down in zip(np.diff(x[low:high]).tolist(), np.diff(y).tolist()))
        parts.append(f"M{x[low]} {y[0]}l0 0{steps.replace(' -', '-')}")
    return "".join(parts)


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
