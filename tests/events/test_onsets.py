import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegtool._types import Event, Scores
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case, gaps_in
from eegtool.events.settings import EventSettings
from eegtool.events.tuning import tune


def onsets(found, reference=((300, 360),), duration=1000, scores=None):
    events = ([Event(start, stop - start) for start, stop in side] for side in (reference, found))
    return evaluate_cases([Case("x", "s", duration, *events, scores, gaps=gaps_in(scores))])["pooled"]["onsets"]


def test_always_saying_seizure_catches_nothing():
    measures = {"caught": 0, "false_alarms_per_day": 172.8, "time_in_alarm": 1}
    assert onsets([(0, 1000)]) == measures | {"onset_error": None, "end_error": None}


@pytest.mark.parametrize(
    "event, caught",
    [((280, 301), 1), ((279, 360), 0), ((285, 300), 0), ((359, 400), 1), ((360, 400), 0), ((310, 320), 1)],
)
def test_an_event_must_begin_for_the_seizure_and_overlap_it(event, caught):
    assert onsets([event])["caught"] == caught


def test_errors_run_from_the_first_event_to_the_last():
    found = onsets([(303, 320), (340, 353)])
    assert (found["onset_error"], found["end_error"]) == (3, 7)


def test_errors_are_medians_and_leave_out_what_the_files_ends_decide():
    found = onsets([(0, 52), (301, 364), (509, 550), (902, 1000)], [(19, 50), (300, 360), (500, 560), (900, 981)])
    assert (found["caught"], found["onset_error"], found["end_error"]) == (1, 2, 4)


def test_a_gap_is_not_seizure_free_time():
    scores = Scores(np.r_[0:100, 900:1000].astype(float), np.ones(200), np.zeros(200))
    assert onsets([(0, 50)], [], scores=scores)["time_in_alarm"] == 0.25


SPANS = st.lists(st.tuples(st.integers(0, 999), st.integers(1, 150)), max_size=6)


@given(SPANS, SPANS)
def test_time_in_alarm_equals_a_count_of_seconds(reference, found):
    reference, found = ([(at, at + length) for at, length in side] for side in (reference, found))
    free = [t for t in range(1000) if not any(start - 10 <= t < stop + 60 for start, stop in reference)]
    alarmed = [t for t in free if any(start <= t < stop for start, stop in found)]
    assert onsets(found, reference)["time_in_alarm"] == (pytest.approx(len(alarmed) / len(free)) if free else None)


def tuned(values, seizures):
    scores = Scores(np.arange(float(len(values))), np.ones(len(values)), values)
    case = Case("x", "s", len(values), [Event(at, 40) for at in seizures], [], scores)
    return tune([case], EventSettings(), {"threshold": (0.3, 0.5, 0.7, 0.95)}).threshold


@pytest.mark.parametrize("false_alarms, threshold", [(1, 0.5), (8, 0.7)])
def test_tuning_gives_up_weak_seizures_only_beyond_the_false_alarm_allowance(false_alarms, threshold):
    """In six hours. F1 would take 20 more seizures for 8 false alarms, which are 32 a day."""
    values, seizures = np.full(21_600, 0.1), range(200, 12_200, 300)
    for number, at in enumerate(seizures):
        values[at : at + 40] = 0.9 if number % 2 else 0.6
    for at in range(13_000, 13_000 + 500 * false_alarms, 500):
        values[at : at + 10] = 0.6
    assert tuned(values, seizures) == threshold


def test_tuning_is_not_won_by_one_endless_event():
    values = np.full(280, 0.6)
    values[100:140] = 0.9
    assert tuned(values, [100]) == 0.7


def clips_of(all_values):
    """Clips of 240 s, each with a seizure from 180 s."""
    scores = [Scores(np.arange(240.0), np.ones(240), values) for values in all_values]
    return [Case(f"{at}", f"s{at}", 240, [Event(180, 40)], [], own) for at, own in enumerate(scores)]


def test_tuning_is_not_won_by_an_alarm_that_flickers_into_each_seizure():
    """SzCORE joins the flicker to the seizure, and so counts no false alarm where it is on a quarter of the time."""
    values = np.full((20, 240), 0.1)
    values[:, np.arange(240) % 20 < 5] = 0.6
    values[:10, 180:220] = 0.9
    values[:2, 20:25] = 0.9
    assert tune(clips_of(values), EventSettings(), {"threshold": (0.5, 0.7)}).threshold == 0.7


def test_tuning_finds_a_threshold_and_a_smoothing_that_serve_only_together():
    """Half of the seizures are weak. Blips pass any threshold, and once smoothed they pass only the lower."""
    values = np.full((20, 240), 0.45)
    values[:, 180:220] = 0.6
    values[:10, 180:220] = 0.9
    values[:, 20:22] = 1
    best = tune(clips_of(values), EventSettings(), {"threshold": (0.5, 0.7), "smooth": (0, 9)})
    assert (best.threshold, best.smooth) == (0.7, 9)


def test_tuning_still_chooses_where_every_setting_has_many_false_alarms():
    values = np.full((300, 240), 0.1)
    values[:, 180:220] = 0.9
    values[:, 20:25] = 0.6
    values[:250, 20:25] = 0.9
    assert tune(clips_of(values), EventSettings(), {"threshold": (0.5, 0.7)}).threshold == 0.7
