"""Choose event settings on validation scores."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from eegtool.events.finding import find_events
from eegtool.events.metrics import detection_metrics
from eegtool.events.scoring import Case, Tally, tally, total
from eegtool.events.settings import EventSettings

_GAIN = 0.01
"""What a change must win. Validation sets are small, and many settings tie on them."""


def with_events(case: Case, settings: EventSettings) -> Case:
    found = [] if case.scores is None else find_events(case.scores, settings)
    return replace(case, found=found, settings=settings)


def tally_with(cases: Sequence[Case], **changes: float) -> Tally:
    """The event and sample counts that the scores give with these changes to their settings."""
    return total([tally(replace(with_events(case, case.settings.changed(**changes)), scores=None)) for case in cases])


def tune(cases: Sequence[Case], start: EventSettings, choices: Mapping[str, Sequence[float]]) -> EventSettings:
    """Change one setting at a time, twice over, for the best sum of pooled event F1 and sample F1."""
    merit: dict[EventSettings, float] = {}

    def merit_of(settings: EventSettings) -> float:
        if settings not in merit:
            counted = tally_with(cases, **asdict(settings))
            merit[settings] = sum(
                detection_metrics(c, counted.seconds)["f1"] or 0 for c in (counted.event, counted.sample)
            )
        return merit[settings]

    best = start
    for name in [*choices] * 2:
        nearest_first = sorted(choices[name], key=lambda value: abs(value - getattr(start, name)))
        for value in nearest_first:
            if merit_of(candidate := best.changed(**{name: value})) > merit_of(best) + _GAIN:
                best = candidate
    return best
