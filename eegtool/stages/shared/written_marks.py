"""The labels, notes and other events that `ingest` and `clean` write with a recording."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from eegtool._errors import warn_about
from eegtool._types import Event
from eegtool.io.annotations.marks import Mark
from eegtool.io.annotations.recognised import recognised
from eegtool.io.annotations.search import rows_beside
from eegtool.io.annotations.wording import Says
from eegtool.io.inputs import Input
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import GAP, Recording
from eegtool.io.results.events_file import COLUMNS, event_row
from eegtool.io.tables import MISSING, format_table
from eegtool.review.decisions.labels import annotations_if_sound

_TEXT = "trial_type"
"""Where other readers of BIDS look for what an event is."""
_NOT_COPIED = (*COLUMNS, "verdict", "sample")
"""The last would be wrong at another rate."""


@dataclass(frozen=True)
class WrittenMarks:
    seizures: Sequence[Event] | None
    """None for an unlabelled recording."""
    notes: Sequence[Event] = ()
    """For the EDF file itself."""
    rows: Sequence[Mark] = ()
    """Of the table that the labels came from."""
    label: str | None = None

    def events_table(self, duration: float, start: datetime | None) -> str | None:
        """Make BIDS's `events.tsv`. With labels it is SzCORE's too, to which any other event is background."""
        others = [row for row in self.rows if row.meaning.says is not Says.SEIZURE]
        if self.seizures is None:
            rows = [_times(row.event) | {_TEXT: row.event.type, **row.facts} for row in others]
        else:
            described = [(seizure, self._facts_of(seizure)) for seizure in self.seizures]
            described = described or [(Event(0.0, duration, "bckg"), {})]
            rows = [_szcore(event, duration, start) | {_TEXT: event.type} | facts for event, facts in described]
            for row in others:
                background = _szcore(Event(0.0, 0.0, "bckg"), duration, start) | _times(row.event)
                rows.append(background | {_TEXT: row.event.type, **row.facts})
        rows.sort(key=lambda row: float(row["onset"] or 0))
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        return format_table(headings, ([row.get(heading) for heading in headings] for row in rows)) if rows else None

    def _facts_of(self, seizure: Event) -> dict[str, str]:
        """Join what the rows that make up a seizure say of it."""
        facts: dict[str, dict[str, None]] = {}
        for row in self.rows:
            if row.meaning.says is Says.SEIZURE and row.event.onset <= seizure.end and row.event.end >= seizure.onset:
                for heading, cell in row.facts.items():
                    facts.setdefault(heading, {})[cell] = None
        return {heading: "; ".join(cells) for heading, cells in facts.items()}


def _times(event: Event) -> dict[str, str | None]:
    return {"onset": f"{event.onset:.10g}", "duration": f"{max(0.0, event.duration):.10g}"}


def _szcore(event: Event, duration: float, start: datetime | None) -> dict[str, str | None]:
    return dict(zip(COLUMNS, event_row(event, duration, start)))


def marks_to_write(item: Input, recording: Recording, keep_notes: bool = True) -> WrittenMarks:
    annotations = annotations_if_sound(recording, item)
    if annotations and annotations.undecided:  # an events file would call them background
        warn_about(annotations.source, "some of its events are not yet reviewed, so it is written unlabelled.")
        annotations = None
    seizures = _within(annotations.seizures, recording) if annotations else None
    notes = [note for note in blanked_notes(recording) if note.type != GAP] if keep_notes else []
    rows = [_as_copied(row, item) for row in rows_beside(recording, item) if row.is_timed] if keep_notes else []
    rows = [row for row in rows if row.meaning.says is Says.SEIZURE or _says_something(row)]
    if item.has_pseudonym:
        notes = _recognised([*notes, *(row.event for row in rows if row.meaning.says is not Says.SEIZURE)], item)
        rows = []
        seizures = seizures and [replace(each, channels=tuple(filter(site_of, each.channels))) for each in seizures]
    if seizures is None and any(row.meaning.says in (Says.SEIZURE, Says.BACKGROUND) for row in rows):
        notes += [row.event for row in rows if row.meaning.says is not Says.SEIZURE]  # a table of these would be labels
        rows = []
    noted = {(round(note.onset, 2), round(note.end, 2), note.type) for note in notes}
    notes += [each for each in seizures or () if (round(each.onset, 2), round(each.end, 2), each.type) not in noted]
    return WrittenMarks(seizures, notes, rows, annotations.label if annotations else None)


def _within(seizures: Sequence[Event], recording: Recording) -> list[Event] | None:
    end = recording.duration
    within = [replace(event, duration=min(event.end, end) - event.onset) for event in seizures if event.onset < end]
    if seizures and not within:
        warn_about(recording.path, "none of its listed seizures lies within it, so it is written unlabelled.")
        return None
    return within


def _as_copied(row: Mark, item: Input) -> Mark:
    cells = {re.sub(r"\s+", "_", heading): cell for heading, cell in row.facts.items() if heading not in _NOT_COPIED}
    facts = {heading: item.blanked(cell) for heading, cell in cells.items() if cell.lower() not in MISSING}
    return replace(row, event=replace(row.event, type=facts.get(_TEXT, item.blanked(row.event.type))), facts=facts)


def _says_something(row: Mark) -> bool:
    """A row that only says `bckg` or 0 does not, and there may be one for every second."""
    if row.meaning.says is not Says.BACKGROUND:
        return True
    texts = {row.event.type, *row.facts.values()}
    return any(re.search("[a-z]{3}", text.lower()) and not _is_bare(text) for text in texts)


def _is_bare(text: str) -> bool:
    return text.lower() in ("bckg", "background", "false", "none", "nein", "non", "nee")


def _recognised(notes: Sequence[Event], item: Input) -> list[Event]:
    texts = (recognised(note.type, item.options.seizure_words) for note in notes)
    return [Event(note.onset, note.duration, text) for note, text in zip(notes, texts) if text]
