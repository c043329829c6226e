"""Notes that say what was going on."""

import pytest

from eegtool._types import Event
from eegtool.io.annotations.circumstances import circumstances_in, with_circumstance


def note_at(second, *notes):
    return with_circumstance(Event(second, 10), circumstances_in(Event(*note) for note in notes)).note


@pytest.mark.parametrize(
    "notes, kind, inside, outside",
    [
        ([(100, 0, "HV start"), (160, 0, "HV end")], "hyperventilation", 200, 300),
        ([(100, 0, "Hyperventilation Beginn"), (700, 0, "HV Ende")], "hyperventilation", 600, 80),
        ([(100, 0, "HVT 01:00")], "hyperventilation", 250, 500),
        ([(100, 10, "Photic 12 Hz")], "photic", 105, 120),
        ([(100, 0, "PHOTO 6Hz")], "photic", 105, 200),
        ([(100, 0, "Fotostimulation start"), (400, 0, "Fotostimulation stop")], "photic", 300, 410),
        ([(100, 60, "BAD_movement")], "marked bad", 150, 161),
        ([(100, 60, "chewing artefact")], "marked bad", 95, 85),
    ],
)
def test_an_event_gets_the_note_that_it_overlaps(notes, kind, inside, outside):
    note = note_at(inside, *notes)
    assert kind in note and notes[0][2] in note and note_at(outside, *notes) is None


@pytest.mark.parametrize("text", ["BAD_outlier", "BAD_ACQ_SKIP", "feels bad", "eyes closed", "photo taken", "lips"])
def test_other_notes_and_our_own_findings_are_no_circumstance(text):
    assert note_at(100, (90, 60, text)) is None
