"""Score held-out recordings exactly as `detect` would."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from eegtool._errors import UnsuitableError, collect_warnings
from eegtool._types import Event, Scores
from eegtool.events.scoring import Case, gaps_in, leaving_out
from eegtool.events.tuning import with_events
from eegtool.models.model import Model
from eegtool.results.detecting import PartScorer
from eegtool.stays.parts import joined
from eegtool.training.corpus import CorpusRecording


def cases_of(model: Model, entries: Sequence[CorpusRecording]) -> list[Case]:
    """Each entry's reference, scores and events, timed from its own start."""
    scores = {}
    with collect_warnings():  # the user has had them when the corpus was loaded
        for part in joined(entry.place for entry in entries):
            scorer = PartScorer(part, model)
            for item in part.own:
                with suppress(UnsuitableError):
                    found = scorer.result(item).scores
                    scores[item.name] = found and replace(found, by_channel=None)
    return [with_events(_case(entry, scores.get(entry.item.name)), model.events) for entry in entries]


def _case(entry: CorpusRecording, scores: Scores | None) -> Case:
    reference = []
    for event in entry.own_seizures:
        onset, end = max(event.onset, entry.start), min(event.end, entry.stop)
        reference.append(Event(onset - entry.start, end - onset, event.type))
    if scores:
        middle = scores.onset + scores.duration / 2
        scores = scores.rows((entry.start <= middle) & (middle < entry.stop))
        scores = replace(scores, onset=scores.onset - entry.start)
    case = Case(str(entry.item.name), entry.person or "unknown", entry.stop - entry.start, reference, [], scores)
    case = replace(case, start=entry.began if entry.person else None, gaps=gaps_in(scores))
    if scores is None:
        case = replace(case, unjudged=[(0.0, case.duration)])
    return leaving_out(case, [(onset - entry.start, end - entry.start) for onset, end in entry.undecided])
