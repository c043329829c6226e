"""Count over a patient's consecutive recordings as if they were one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from eegtool._spans import union, without
from eegtool._types import Event
from eegtool.events.scoring import Case, Tally, tally, total
from eegtool.stays.patient import patients_of
from eegtool.stays.seams import shifted
from eegtool.stays.stay import Stay


def tally_all(cases: Iterable[Case]) -> Tally:
    """A seizure across a seam counts once, and so does time that two recordings share."""
    stays = [stay for patient in patients_of(cases) for stay in patient.stays]
    return total([_tally(sitting) for stay in stays for sitting in stay.sittings()])


def _tally(sitting: Stay[Case]) -> Tally:
    each = total([tally(place.recording) for place in sitting.places])
    if len(sitting.places) == 1:
        return each
    file_by_file = ("truth", "score", "called", "szcore_seconds", "szcore_event", "szcore_sample")
    return replace(tally(_joined(sitting)), **{name: getattr(each, name) for name in file_by_file})


def _joined(sitting: Stay[Case]) -> Case:
    places = sitting.places
    first = sitting.places[0].recording
    duration = max(place.end for place in places)
    recorded = union(span for place in places for span in place.spans(place.recording.recorded))
    judged = [span for place in places for span in place.spans(place.recording.judged)]
    reference = _events(sitting, lambda case: case.reference)
    found = _events(sitting, lambda case: case.found)
    gaps = without([(0.0, duration)], recorded)
    return Case(first.name, first.subject, duration, reference, found, gaps=gaps, unjudged=without(recorded, judged))


def _events(sitting: Stay[Case], events_of: Callable[[Case], Sequence[Event]]) -> list[Event]:
    events = []
    for fragments in sitting.seizures(events_of, lambda _: True):
        first = fragments[0]
        end = max(fragment.end for fragment in fragments)
        events.append(replace(shifted(first.event, first.place.onset), duration=end - first.onset))
    return events
