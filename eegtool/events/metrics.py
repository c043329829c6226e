"""Metrics from tallies. Shares run from 0 to 1, and what is undefined is None."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from eegtool._clock import DAY
from eegtool._types import Array
from eegtool.events.scoring import Case, Counts, Onsets, Tally, tally_all, total

HEADINGS = {"caught": "caught, %", "false_alarms_per_day": "false alarms a day", "time_in_alarm": "time in alarm, %"}
MEASURES = tuple(HEADINGS)
ROC_AT = np.linspace(0, 1, 101) ** 2
"""The false positive rates at which ROC curves are averaged and kept. They lie closest where it matters."""
_FORMATS = {"caught": (100, 0), "false_alarms_per_day": (1, 1), "time_in_alarm": (100, 2)}
"""Each one's factor and decimals."""


def cell_of(measure: str, value: float | None, interval: Sequence[float] | None = None, sign: str = "") -> str:
    factor, decimals = _FORMATS[measure]
    style = f"{sign}z.{decimals}f"
    text = "-" if value is None else format(factor * value, style)
    if interval:
        text += f" ({factor * interval[0]:{style}} to {factor * interval[1]:{style}})"
    return text


Metrics = dict[str, Any]


def evaluate_cases(cases: Iterable[Case]) -> Metrics:
    return summarise(by_subject(cases))


def by_subject(cases: Iterable[Case]) -> dict[str, Tally]:
    groups = defaultdict(list)
    for case in cases:
        groups[case.subject].append(case)
    return {subject: tally_all(groups[subject]) for subject in sorted(groups)}


def summarise(subjects: dict[str, Tally]) -> Metrics:
    """Give the metrics `pooled`, as the `subject_mean` that SzCORE ranks by, and for each of the `subjects`."""
    each = {subject: metrics(own) for subject, own in subjects.items()}
    whole = total(list(subjects.values()))
    pooled = metrics(whole)
    mean = {group: _means([own["szcore"][group] for own in each.values()]) for group in ("event", "sample")}
    mean |= {group: _means([own[group] for own in each.values()]) for group in ("window", "timing", "onsets")}
    confusion: dict[str, dict[str, int]] = defaultdict(dict)
    for (true, given), count in sorted(Counter(whole.types).items()):
        confusion[true][given] = count
    seizures = [{"subject": name, **one._asdict()} for name, own in subjects.items() for one in own.outcomes]
    found = {"pooled": pooled, "subject_mean": mean, "subjects": each, "each_seizure": seizures}
    return found | {"types": dict(confusion), "type_f1": _type_f1(whole.types)}


def _type_f1(pairs: Sequence[tuple[str, str]]) -> dict[str, float]:
    """Give each type's F1 among the seizures that were found."""
    true, given, right = (
        Counter(a for a, _ in pairs),
        Counter(b for _, b in pairs),
        Counter(a for a, b in pairs if a == b),
    )
    return {name: 2 * right[name] / (true[name] + given[name]) for name in sorted(true)}


def metrics(counted: Tally) -> Metrics:
    delays = np.array(counted.delays)
    found, false, seizures, _ = counted.event
    return {
        "event": detection_metrics(counted.event, counted.seconds),
        "sample": detection_metrics(counted.sample, counted.seconds),
        "window": _window_metrics(counted),
        "timing": {
            "false_alarms_per_hour": _share(counted.event.timed * 3600, counted.seconds),
            "median_delay": _median(counted.delays),
            "mean_delay": _mean(delays.tolist()),
            "mean_lead": _mean(counted.leads),
            "alarms_before_onset": _mean((delays < 0).tolist()),
        },
        "onsets": onset_metrics(counted),
        "counts": {
            "seizures": seizures,
            "found": found,
            "labelled": counted.onsets.seizures,
            "caught": counted.onsets.caught,
            "false_alarms": false,
            "hours": counted.seconds / 3600,
        },
        "szcore": {
            "event": detection_metrics(counted.szcore_event, counted.szcore_seconds),
            "sample": detection_metrics(counted.szcore_sample, counted.szcore_seconds),
        },
    }


def detection_metrics(counts: Counts, seconds: float) -> Metrics:
    """timescoring's four figures, from its counts summed over recordings."""
    hits, false, true, _ = counts
    return {
        "sensitivity": _share(hits, true),
        "precision": _share(hits, hits + false),
        "f1": _share(2 * hits, hits + false + true),
        "fp_per_day": _share(counts.timed * DAY, seconds),
    }


def onset_metrics(counted: Tally) -> Metrics:
    onsets = counted.onsets
    return {
        "caught": _share(onsets.caught, onsets.seizures),
        "false_alarms_per_day": _share(counted.event.timed * DAY, counted.seconds),
        "time_in_alarm": _share(onsets.in_alarm, onsets.free),
        "onset_error": _median(onsets.onset_errors),
        "end_error": _median(onsets.end_errors),
    }


def _window_metrics(counted: Tally) -> Metrics:
    (tn, fp), (fn, tp) = window_confusion(counted).tolist()
    return {
        "accuracy": _share(tp + tn, tp + tn + fp + fn),
        "sensitivity": _share(tp, tp + fn),
        "specificity": _share(tn, tn + fp),
        "precision": _share(tp, tp + fp),
        "f1": _share(2 * tp, 2 * tp + fp + fn),
        "auc": _mean([auc(*own) for own in _by_model(counted)]),
    }


def window_confusion(counted: Tally) -> Array:
    """Count the windows by (truth, called), with background first."""
    return np.bincount(2 * counted.truth + counted.called, minlength=4).reshape(2, 2)


def roc(truth: Array, score: Array) -> tuple[Array, Array] | None:
    """Give the false and true positive rates at every threshold, or None unless both classes have scores."""
    truth = truth[~np.isnan(score)]
    score = score[~np.isnan(score)]
    if truth.all() or not truth.any():
        return None
    _, level = np.unique(-score, return_inverse=True)
    false, true = (np.cumsum(np.append(0, np.bincount(level, side))) / side.sum() for side in (~truth, truth))
    return false, true


def rocs_of(counted: Tally) -> list[tuple[Array, Array]]:
    return [curve for own in _by_model(counted) if (curve := roc(*own))]


def _by_model(counted: Tally) -> list[tuple[Array, Array]]:
    """Give each model's truth and scores. One ROC curve of them all could lie below every model's own."""
    of_each = (counted.model == model for model in np.unique(counted.model))
    return [(counted.truth[own], counted.score[own]) for own in of_each]


def auc(truth: Array, score: Array) -> float | None:
    curve = roc(truth, score)
    return None if curve is None else float(np.trapezoid(curve[1], curve[0]))


def resampled(subjects: int, rng: np.random.Generator) -> Array:
    """Draw the subjects 2,000 times with replacement, and count how often each is taken: (draw, subject)."""
    return rng.multinomial(subjects, np.full(subjects, 1 / subjects), 2000)


def bootstrap(subjects: Sequence[Tally]) -> Metrics:
    """Give 95% intervals of the pooled `onsets`, `event` and `sample` metrics, from 2,000 draws of whole subjects."""
    draws = resampled(len(subjects), np.random.default_rng(0))

    def drawn(count: Callable[[Tally], Any]) -> list[Any]:
        return (draws @ np.array([count(own) for own in subjects])).tolist()

    seconds = drawn(lambda own: own.seconds)
    events = [Counts(*row) for row in drawn(lambda own: own.event)]
    samples = [Counts(*row) for row in drawn(lambda own: own.sample)]
    onsets = drawn(lambda own: (own.onsets.seizures, own.onsets.caught, own.onsets.free, own.onsets.in_alarm))
    tallies = [Tally(length, event, onsets=Onsets(*row)) for length, event, row in zip(seconds, events, onsets)]
    groups = {
        "onsets": [{name: each[name] for name in MEASURES} for each in map(onset_metrics, tallies)],
        "event": list(map(detection_metrics, events, seconds)),
        "sample": list(map(detection_metrics, samples, seconds)),
    }

    def interval(values: list[float | None]) -> list[float] | None:
        known = [value for value in values if value is not None]
        return np.percentile(known, [2.5, 97.5]).tolist() if known and len(subjects) > 1 else None

    return {group: {name: interval([draw[name] for draw in own]) for name in own[0]} for group, own in groups.items()}


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def _means(groups: Sequence[Metrics]) -> Metrics:
    return {name: _mean([group[name] for group in groups]) for name in groups[0]}


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(sum(known) / len(known)) if known else None
