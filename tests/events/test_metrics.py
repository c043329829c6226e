import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from eegtool._types import Event, Scores
from eegtool.events.metrics import auc, bootstrap, by_subject, evaluate_cases
from eegtool.events.scoring import Case
from eegtool.events.settings import EventSettings
from eegtool.events.tuning import tune


@pytest.mark.parametrize("seed", range(5))
def test_one_recording_gives_timescorings_own_figures(seed):
    rng = np.random.default_rng(seed)
    truth, found = (np.sort(rng.choice(5000, 12, replace=False)).reshape(-1, 2).tolist() for _ in range(2))
    pooled = evaluate_cases([Case("x", "s", 5000, *([Event(a, b - a) for a, b in side] for side in (truth, found)))])[
        "pooled"
    ]
    for name, scoring in (("event", EventScoring), ("sample", SampleScoring)):
        theirs = scoring(*(Annotation(list(map(tuple, side)), 1, 5000) for side in (truth, found)))
        assert list(pooled[name].values()) == pytest.approx(
            [theirs.sensitivity, theirs.precision, theirs.f1, theirs.fpRate]
        )


CASES = [
    Case("a1", "a", 3600, [Event(100, 50)], [Event(104, 50, alarm=110)]),
    Case("a2", "a", 3600, [Event(100, 50, "sz_foc"), Event(900, 50)], [Event(90, 60, "sz_foc", alarm=96)]),
    Case("b", "b", 7200, [], [Event(100, 10)]),
]


def test_pooling_means_and_timing():
    found = evaluate_cases(CASES)
    assert found["pooled"]["event"] == pytest.approx(
        {"sensitivity": 2 / 3, "precision": 2 / 3, "f1": 2 / 3, "fp_per_day": 6}
    )
    assert found["subjects"]["b"]["event"]["sensitivity"] is None
    assert found["subject_mean"]["event"]["f1"] == pytest.approx((0.8 + 0) / 2)
    timing = {
        "false_alarms_per_hour": 0.25,
        "median_delay": 3,
        "mean_delay": 3,
        "mean_lead": 2,
        "alarms_before_onset": 0.5,
    }
    assert found["pooled"]["timing"] == timing
    assert found["types"] == {"sz": {"sz": 1}, "sz_foc": {"sz_foc": 1}}


def test_intervals_come_from_resampling_subjects():
    assert bootstrap(list(by_subject(CASES).values()))["event"]["f1"] == pytest.approx([0, 0.8])


def test_window_metrics_leave_out_what_was_not_judged():
    scores = Scores(np.arange(5.0), np.ones(5), np.array([0.1, 0.9, 0.8, 0.3, np.nan]))
    window = evaluate_cases([Case("x", "s", 5, [Event(2, 3)], [], scores)])["pooled"]["window"]
    assert window == dict.fromkeys(("accuracy", "sensitivity", "specificity", "precision", "f1", "auc"), 0.5)


def test_auc_with_ties_matches_sklearn():
    rng = np.random.default_rng(0)
    truth = rng.random(500) < 0.3
    score = (rng.random(500) + 0.3 * truth).round(1)
    assert auc(truth, score) == pytest.approx(roc_auc_score(truth, score))


def test_tuning_finds_the_threshold_that_separates():
    values = np.full(1000, 0.1)
    values[100:150], values[600:650] = 0.9, 0.6
    case = Case("x", "s", 1000, [Event(100, 50)], [], Scores(np.arange(1000.0), np.ones(1000), values))
    assert tune([case], EventSettings(), {"threshold": (0.3, 0.5, 0.7, 0.95)}).threshold == 0.7


@pytest.mark.parametrize(
    "onset, found, lead",
    [
        (100, [(90, 60)], 10),
        (100, [(76, 60)], 0),
        (100, [(40, 28), (90, 60)], 10),
        (20, [(10, 60)], 0),
        (100, [(105, 9)], 0),
        (100, [(72, 8), (90, 60)], 0),
    ],
)
def test_only_an_alarm_that_begins_just_before_the_onset_after_quiet_is_a_lead(onset, found, lead):
    case = Case("x", "s", 1000, [Event(onset, 50)], [Event(*span) for span in found])
    assert evaluate_cases([case])["pooled"]["timing"]["mean_lead"] == lead
