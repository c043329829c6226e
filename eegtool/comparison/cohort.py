"""An entry's figures, with intervals from resampling patients."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from statistics import median_low
from typing import Any

import numpy as np

from eegtool._clock import DAY
from eegtool._types import Array
from eegtool.events.metrics import MEASURES, resampled
from eegtool.events.scoring import Case, tally_all
from eegtool.events.tuning import with_events
from eegtool.io.names import person_of
from eegtool.models.runtime import logit_of, sigmoid

_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class CountsByPerson:
    """An entry's counts and seconds, each with a value for every person."""

    seizures: Array
    caught: Array
    false_alarms: Array
    seconds: Array
    in_alarm: Array
    free: Array
    """The seizure-free seconds."""

    def ratio(self, measure: str) -> tuple[Array, Array]:
        """The numerators and denominators of a measure."""
        if measure == "caught":
            return self.caught, self.seizures
        if measure == "false_alarms_per_day":
            return self.false_alarms, self.seconds / DAY
        return self.in_alarm, self.free


class Cohort:
    """The labelled recordings, and draws of their people that are the same for every entry."""

    def __init__(self, blanks: Sequence[Case]) -> None:
        self._blanks = {case.name: case for case in blanks}
        self.people = sorted({person_of(case.subject) for case in blanks})
        self.whole = self._counted(blanks)
        # People with seizures are drawn apart from those without, so that every draw has as many of each.
        rng = np.random.default_rng(0)
        groups = [np.flatnonzero(self.whole.seizures > 0), np.flatnonzero(self.whole.seizures == 0)]
        draws = np.hstack([resampled(len(group), rng) for group in groups if len(group)])
        self._draws = draws[:, np.argsort(np.concatenate(groups))]

    def counts(self, cases: dict[str, Case], among: Iterable[str] | None = None) -> CountsByPerson:
        """Count by person, with the rates taken from the cases, or from those named in `among`.

        A seizure in a recording without a case is missed.
        """
        with_missed = self._counted({**self._blanks, **cases}.values())
        names = cases.keys() if among is None else set(among)
        if len(names) == len(self._blanks):
            return with_missed
        scored = self._counted(cases[name] for name in names)
        return replace(scored, seizures=with_missed.seizures, caught=with_missed.caught)

    def figures(self, counts: CountsByPerson) -> dict[str, Any]:
        found = {}
        for measure in MEASURES:
            interval = _interval(self._drawn(counts, measure))
            # With no false alarm at all, every draw gives none, which says nothing about the true rate.
            is_informative = interval is not None and interval[0] < interval[1] and _has_several(counts, measure)
            found[measure] = {"value": _value(counts, measure), "interval": interval if is_informative else None}
        return found

    def differences(self, cases: dict[str, Case], first: dict[str, Case]) -> dict[str, Any]:
        """Subtract the first entry's figures, in the same draws. Rates are of the recordings that both scored."""
        both = cases.keys() & first.keys()
        own = self.counts(cases, both)
        other = self.counts(first, both)
        found: dict[str, Any] = {}
        for measure in MEASURES:
            ours = _value(own, measure)
            theirs = _value(other, measure)
            interval = _interval(self._drawn(own, measure) - self._drawn(other, measure))
            found[measure] = {
                "value": None if ours is None or theirs is None else ours - theirs,
                "interval": interval if _has_several(own, measure) else None,
            }
        return found

    def curve(self, cases: dict[str, Case]) -> list[dict[str, Any]]:
        """Give the figures at other thresholds. There are none unless every case has scores."""
        if not cases or any(case.scores is None for case in cases.values()):
            return []
        own = median_low(case.settings.threshold for case in cases.values())
        points = []
        for threshold in sorted({*_THRESHOLDS, own}):
            changed = {name: _at_threshold(case, threshold, own) for name, case in cases.items()}
            counts = self.counts(changed)
            points.append({"threshold": threshold} | {measure: _value(counts, measure) for measure in MEASURES})
        return points

    def with_missed(self, cases: dict[str, Case]) -> list[Case]:
        """Add a case that was not judged for each recording that has none."""
        return [
            cases.get(name) or replace(blank, unjudged=[(0.0, blank.duration)]) for name, blank in self._blanks.items()
        ]

    def _counted(self, cases: Iterable[Case]) -> CountsByPerson:
        by_person = defaultdict(list)
        for case in cases:
            by_person[person_of(case.subject)].append(replace(case, scores=None))
        counts = CountsByPerson(*np.zeros((len(fields(CountsByPerson)), len(self.people))))
        for at, person in enumerate(self.people):
            counted = tally_all(by_person[person])
            counts.seizures[at] = counted.onsets.seizures
            counts.caught[at] = counted.onsets.caught
            counts.false_alarms[at] = counted.event.timed
            counts.seconds[at] = counted.seconds
            counts.in_alarm[at] = counted.onsets.in_alarm
            counts.free[at] = counted.onsets.free
        return counts

    def _drawn(self, counts: CountsByPerson, measure: str) -> Array:
        """A measure's value in each draw, with NaN where there is nothing to divide by."""
        part, whole = (self._draws @ each for each in counts.ratio(measure))
        return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)


def _at_threshold(case: Case, threshold: float, usual: float) -> Case:
    """Find events anew. A case whose own threshold is not the usual one, as in another fold, moves as far in logits."""
    if case.settings.threshold != usual:
        threshold = float(sigmoid(logit_of(case.settings.threshold) + logit_of(threshold) - logit_of(usual)))
    return with_events(case, case.settings.changed(threshold=threshold))


def _value(counts: CountsByPerson, measure: str) -> float | None:
    part, whole = counts.ratio(measure)
    return float(part.sum() / whole.sum()) if whole.sum() else None


def _has_several(counts: CountsByPerson, measure: str) -> bool:
    """Whether more than one person counts towards a measure."""
    return bool(np.count_nonzero(counts.ratio(measure)[1]) > 1)


def _interval(drawn: Array) -> list[float] | None:
    known = drawn[~np.isnan(drawn)]
    return np.percentile(known, [2.5, 97.5]).tolist() if len(known) else None
