"""The marks stored inside a recording, or in an EDF file of their own: EDF+ annotations, and markers that MNE reads."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegtool._types import Event
from eegtool.io.annotations.marks import Labelling, Mark, Marks
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.wording import meaning_of
from eegtool.io.recordings.edf.file import open_edf
from eegtool.io.recordings.privacy import blanked


def marks_in_notes(path: Path, notes: Sequence[Event], labelling: Labelling, identifying: str) -> Marks:
    marks = []
    for note in notes:
        meaning = meaning_of(note.type, labelling.words)
        marks.append(Mark(replace(note, type=blanked(note.type, identifying)), meaning))
    return Marks(path, marks)


def marks_in_edf(path: Path, clock: Clock, labelling: Labelling) -> Marks:
    """Its notes count from its own start, which need not be the recording's."""
    file = open_edf(path)
    shift = clock.offset_of(file.start, path) if file.start else 0.0
    notes = [replace(note, onset=note.onset + shift) for note in file.source.annotations()]
    return marks_in_notes(path, notes, labelling, file.identifying)
