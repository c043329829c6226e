"""Tell what a detector has written from labels. Nothing that eegtool printed is a label, under whatever name."""

import re
from pathlib import Path

from eegtool.io.annotations.marks import Labelling
from eegtool.io.annotations.table import Table
from eegtool.io.results import scores_file
from eegtool.io.results.events_file import COLUMNS, EXPORT_MARK, MONITOR_COLUMNS, SEIZURE_LIST_COLUMNS
from eegtool.io.results.records import Record, read_record
from eegtool.io.tables import number_in

_PRINTED = {
    "what `monitor` prints": MONITOR_COLUMNS,
    "what `summary --seizures` prints": SEIZURE_LIST_COLUMNS,
    "the table of faults that `clean` writes": ("onset", "duration", "channel", "finding"),
}
_PRINTED_EXACTLY = {"what `detect` prints": (*COLUMNS, "file"), "a detector's scores": scores_file.COLUMNS}
"""With a further column, these may be somebody's labels."""


def _record_of(path: Path) -> Record | None:
    record = read_record(path.with_name(re.sub(r"_annotations\.(txt|edf)$", "_events.tsv", path.name)))
    return record if record and record.stage in ("detect", "postprocess") else None


def is_detection(path: Path) -> bool:
    """Say whether a file is an untouched result of `detect`, or its export, going by its sidecar."""
    record = _record_of(path)
    return record is not None and record.vouches_for(path)


def as_output(path: Path, table: Table | None, labelling: Labelling) -> str | None:
    """Say what a file is, if its content shows it to be a detector's. `table` is None for notes in EDF+.

    A result that somebody has edited beside its sidecar is their work.
    """
    if _record_of(path):
        return "a detector's own output" if is_detection(path) else None
    if table is None:
        with path.open("rb") as file:
            return "what `detect` exports" if EXPORT_MARK.encode() in file.read(256) else None
    if EXPORT_MARK in table.preamble:
        return "what `detect` exports"
    headings = {column.heading for column in table.header.columns if column.name}
    for what, columns in _PRINTED.items():
        if headings >= set(columns):
            return what
    for what, columns in _PRINTED_EXACTLY.items():
        if headings == set(columns):
            return what
    # SzCORE keeps this column for detectors, and a reader's verdict makes it 1.
    if headings == set(COLUMNS):
        confidences = (number_in(table.header.cell("confidence", cells)) for _, cells in table.rows)
        if any(confidence is not None and 0 < confidence < 1 for confidence in confidences):
            return "a detector's result, going by its confidences"
    wording = table.wording(labelling)
    if wording.is_a_detectors and not labelling.column:
        return f"a detector's result, going by its column {wording.flags[0].heading}"
    return None
