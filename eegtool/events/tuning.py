"""Choose event settings on validation scores."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import product

from eegtool._clock import DAY
from eegtool.events.from_scores import find_events
from eegtool.events.metrics import detection_metrics, onset_metrics
from eegtool.events.scoring import Case, Counts, Tally, tally_all
from eegtool.events.settings import EventSettings

FALSE_ALARMS_A_DAY = 5.0
"""The rate that a reader of long recordings will put up with."""
_GAIN = 0.01
"""The share by which a change must raise the merit. Validation sets are small, and many settings tie on them."""
_ONE_ALARM = 60.0
"""The seizure-free seconds in alarm that count as one false alarm.

SzCORE joins events that lie within 90 s, so an alarm that flickers on into a seizure is otherwise never false.
"""


def tune(cases: Sequence[Case], start: EventSettings, choices: Mapping[str, Sequence[float]]) -> EventSettings:
    """Change one setting at a time, twice over, for what serves a long recording best.

    Each change is tried with every threshold, since the best threshold moves with the other settings.
    """
    merit: dict[EventSettings, float] = {}
    judge = _merit_on_segments if all(map(_is_segment, cases)) else _merit

    def merit_of(settings: EventSettings) -> float:
        if settings not in merit:
            merit[settings] = judge(tally_with(cases, **asdict(settings)))
        return merit[settings]

    def nearest_first(name: str) -> list[float]:
        own = getattr(start, name)
        return sorted(choices.get(name, [own]), key=lambda value: abs(value - own))

    best = start
    for name in [*choices] * 2:
        for value, threshold in product(nearest_first(name), nearest_first("threshold")):
            candidate = best.changed(threshold=threshold).changed(**{name: value})
            if merit_of(candidate) > merit_of(best) * (1 + _GAIN):
                best = candidate
    return best


def with_events(case: Case, settings: EventSettings) -> Case:
    found = [] if case.scores is None else find_events(case.scores, settings)
    return replace(case, found=found, settings=settings)


def tally_with(cases: Sequence[Case], **changes: float) -> Tally:
    """The event and sample counts that the scores give with these changes to their settings."""
    return tally_all(replace(with_events(case, case.settings.changed(**changes)), scores=None) for case in cases)


def _merit(counted: Tally) -> float:
    """The share of seizures caught, marked down for false alarms beyond the allowance and for time in alarm.

    Marking down by a factor keeps a model that meets no allowance from being tuned into silence. Sample F1 settles
    where events start and end.
    """
    onsets = onset_metrics(counted)
    false_alarms = max(counted.event.timed, counted.onsets.in_alarm / _ONE_ALARM)
    allowed = FALSE_ALARMS_A_DAY * counted.seconds / DAY
    tolerable = min(1, (allowed + 1) / (false_alarms + 1)) * (1 - (onsets["time_in_alarm"] or 0)) ** 4
    return (onsets["caught"] or 0) * tolerable * (1 + _f1(counted.sample, counted) / 4)


def _is_segment(case: Case) -> bool:
    """Whether a recording is background or seizure throughout, as Bonn's are."""
    return not case.reference or sum(event.duration for event in case.reference) > case.duration - 1


def _merit_on_segments(counted: Tally) -> float:
    """The F1 of events plus that of samples. Segments have no onsets and no false-alarm rate to speak of."""
    return _f1(counted.event, counted) + _f1(counted.sample, counted)


def _f1(counts: Counts, counted: Tally) -> float:
    return detection_metrics(counts, counted.seconds)["f1"] or 0
