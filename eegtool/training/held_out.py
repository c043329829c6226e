"""Score a held-out recording exactly as `detect` would."""

from dataclasses import replace

from eegtool._errors import UnsuitableError, collect_warnings
from eegtool._types import Event
from eegtool.events.scoring import Case, leaving_out
from eegtool.events.tuning import with_events
from eegtool.models.inference import score_recording
from eegtool.models.model import Model
from eegtool.training.corpus import Entry


def case_of(model: Model, entry: Entry) -> Case:
    """The entry's reference, scores and events, timed from the entry's own start."""
    reference = []
    for event in entry.own_seizures:
        onset, end = max(event.onset, entry.start), min(event.end, entry.stop)
        reference.append(Event(onset - entry.start, end - onset, event.type))
    case = Case(str(entry.item.name), entry.person or "unknown", entry.stop - entry.start, reference, [])
    try:
        with collect_warnings():  # the user has had them when the corpus was loaded
            scores = score_recording(model, entry.item.open())
    except UnsuitableError:
        return case
    middle = scores.onset + scores.duration / 2
    scores = scores.rows((entry.start <= middle) & (middle < entry.stop))
    scores = replace(scores, onset=scores.onset - entry.start, by_channel=None)
    undecided = [(onset - entry.start, end - entry.start) for onset, end in entry.undecided]
    return with_events(leaving_out(replace(case, scores=scores), undecided), model.events)
