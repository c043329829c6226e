"""Seizures among the notes stored inside a recording: EDF+ annotations, and the markers that MNE reads."""

import re
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool._types import Event
from eegtool.io.annotations.types import Annotations, seizure_type, united

_ENDS = re.compile(r"(?<![a-z])(ends?|ended|ende|offset|off|stops?|over|fin)(?![a-z])", re.IGNORECASE)


def from_notes(path: Path, notes: list[Event]) -> Annotations | None:
    """A seizure is one note with a duration, or a note at its start and another at its end.

    Notes that say nothing of seizures leave the recording unlabelled: most files have some, and were never reviewed.
    """
    seizures: list[Event] = []
    opened: Event | None = None
    for note in sorted(notes, key=lambda note: note.onset):
        kind = seizure_type(note.type)
        if kind is None:
            continue
        if _ENDS.search(note.type):
            if opened is None and not (seizures and note.onset <= seizures[-1].end + 1):
                raise EegtoolError(_unpaired(path, note, "start"))
            if opened is not None and note.onset > opened.onset:
                seizures.append(Event(opened.onset, note.onset - opened.onset, seizure_type(opened.type) or kind))
                opened = None
        elif note.duration >= 0.1:  # BrainVision gives a point marker the length of one sample
            seizures.append(Event(note.onset, note.duration, kind))
        elif opened is not None and note.onset - opened.onset > 60:
            raise EegtoolError(_unpaired(path, opened, "end"))
        elif not (seizures and note.onset <= seizures[-1].end):
            opened = opened or note
    if opened is not None:
        raise EegtoolError(_unpaired(path, opened, "end"))
    return Annotations(path, united(seizures)) if seizures or any(note.type == "bckg" for note in notes) else None


def _unpaired(path: Path, note: Event, lacking: str) -> str:
    return (
        f"{path}: the annotation {note.type[:40]!r} at {note.onset:g} s marks a seizure with no {lacking}. "
        f"List the seizures in {path.stem}_events.tsv, which is then read instead."
    )
