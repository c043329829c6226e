"""The steps of the shared path: a first look, a model's own panel, what follows, and other models' confirmation."""

from dataclasses import replace

import numpy as np
import pytest

import eegtool
from eegtool.models.model import load_model
from eegtool.plugin import Detector, EventSettings, Needs
from eegtool.signal import windows
from eegtool.signal.pipeline import design_filter
from eegtool.stages.shared.finding import detect_in
from support import spans

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
RATE = 64


class Loudness(Detector):
    """Says yes from twice the background's amplitude. It counts the windows that it is shown."""

    name = "loudness"
    shown = 0

    def outputs(self, given, runtime):
        self.shown += len(given.signal)
        return {"logit": self.logit(given)}

    def logit(self, given):
        rise = given.signal.std(axis=2) / np.maximum(given.background.amplitude, 1e-3)
        return (8 * np.log(rise.max(axis=1) / 2 + 1e-3))[2:-1]

    def events(self):
        return EventSettings(smooth=3, threshold=0.6, sustain=0.4, merge=20)


class Skimming(Loudness):
    def first_look(self, given, runtime):
        return {"logit": self.logit(given) + 1}


class Doubting(Loudness):
    """Its panel turns down what is over 300 uV."""

    asked = 0

    def second_look(self, given, logit, runtime):
        self.asked += len(logit)
        return np.where(given.signal.std(axis=2).max(axis=1)[2:-1] > 300, -9, logit)


class Patient(Loudness):
    """Its verdict waits for 20 raised seconds in a row."""

    def verdict(self, own, panel):
        return np.where(np.convolve(own > 0, np.ones(20))[: len(own)] == 20, panel, -9)


def model_of(kind, **more):
    needs = Needs(montage="recorded", rate=RATE, band=(1, 28), with_background=True, before=2, after=1, **more)
    detector = kind()
    return replace(
        load_model("gcnn"), detector=detector, needs=needs, sos=design_filter(needs), events=detector.events()
    )


def noise(seconds, *louder):
    """Two channels of 20 uV, with each (onset, end, gain)."""
    signal = np.random.default_rng(0).normal(0, 20, (2, seconds * RATE))
    for onset, end, gain in louder:
        signal[:, onset * RATE : end * RATE] *= gain
    return signal


def detected(signal, model, **changes):
    recording = eegtool.read(signal, rate=RATE, labels=["C3", "C4"])
    return detect_in(recording._inner, model, model.events.changed(**changes))


def near(events, expected):
    return len(events) == len(expected) and np.allclose(spans(events), expected, atol=3)


def test_a_first_look_spares_the_model_and_changes_no_score_that_matters():
    signal, full, skimming = noise(1200, (400, 430, 4), (900, 910, 4)), model_of(Loudness), model_of(Skimming)
    expected, found = detected(signal, full), detected(signal, skimming)
    assert near(found.events, [(400, 430), (900, 910)]) and found.events == expected.events
    raised = expected.scores.score > 0.05
    assert np.array_equal(found.scores.score[raised], expected.scores.score[raised])
    assert skimming.detector.shown < 0.1 * full.detector.shown


def test_a_panel_is_asked_only_about_candidates_and_what_it_turns_down_stays_a_weaker_one():
    model = model_of(Doubting)
    detected(noise(600), model)
    assert model.detector.asked == 0
    signal = noise(600, (100, 130, 4), (400, 430, 40))
    assert near(detected(signal, model).events, [(100, 130)]) and model.detector.asked < 80
    assert near(detected(signal, model, threshold=0.25).events, [(100, 130), (400, 430)])


def test_a_verdict_can_go_by_the_seconds_before():
    assert near(detected(noise(600, (100, 110, 4), (400, 440, 4)), model_of(Patient)).events, [(419, 440)])


@pytest.mark.parametrize("kind", [Skimming, Doubting, Patient])
def test_scores_do_not_depend_on_where_the_batches_are_cut(kind, monkeypatch):
    signal = noise(2400, (100, 130, 4), (300, 310, 40), (500, 2400, 2.2), (700, 760, 3))
    expected = detected(signal, model_of(kind, what_follows=True)).scores.score
    monkeypatch.setattr(windows, "STRETCH_VALUES", 2000)
    np.testing.assert_allclose(detected(signal, model_of(kind, what_follows=True)).scores.score, expected, atol=1e-5)


def test_a_change_that_lasts_is_no_seizure_but_stays_a_weaker_candidate():
    signal, model = noise(2400, (300, 2400, 3)), model_of(Loudness, what_follows=True)
    (alarm,) = detected(signal, model_of(Loudness)).events
    assert alarm.duration > 1000 and detected(signal, model).events == ()
    assert near(detected(signal, model, threshold=0.25).events, spans([alarm]))


@pytest.mark.parametrize(
    "seconds, seizures",
    [
        (1600, [(300, 1200)]),
        (1200, [(300, 1200)]),
        (900, [(300, 350), (380, 430), (460, 510), (540, 590), (620, 670)]),
    ],
    ids=["long", "to the end", "a cluster"],
)
def test_seizures_do_not_cancel_themselves(seconds, seizures):
    signal = noise(seconds, *((*span, 3) for span in seizures))
    assert near(detected(signal, model_of(Loudness, what_follows=True)).events, seizures)


def test_the_faint_rest_of_a_seizure_at_the_end_of_a_recording_does_not_cancel_its_start():
    signal = noise(400, (300, 330, 2.6), (330, 400, 1.6))
    assert near(detected(signal, model_of(Loudness, what_follows=True)).events, [(300, 330)])


def test_swings_beyond_any_seizure_are_turned_down_but_not_a_large_one_on_a_faint_background():
    model = model_of(Loudness, what_follows=True)
    assert near(detected(noise(600, (100, 130, 60), (400, 430, 12)), model).events, [(400, 430)])
    assert near(detected(noise(600, (100, 130, 60)) / 10, model).events, [(100, 130)])


def test_a_seizure_within_a_change_that_lasts_is_kept_with_its_own_ends():
    signal = noise(2400, (300, 2400, 3), (600, 660, 4))
    assert near(detected(signal, model_of(Loudness, what_follows=True)).events, [(600, 660)])


def test_another_model_turns_down_candidates_and_is_not_run_without_one():
    doubting = model_of(Doubting)
    model = replace(model_of(Loudness), panel=(doubting,))
    detected(noise(600), model)
    assert doubting.detector.shown == 0
    signal = noise(600, (100, 130, 4), (400, 430, 40))
    assert near(detected(signal, model_of(Loudness)).events, [(100, 130), (400, 430)])
    three = replace(model, panel=(doubting, model_of(Doubting), model_of(Doubting)))
    assert near(detected(signal, three).events, [(100, 130)])
    assert near(detected(signal, three, threshold=0.25).events, [(100, 130), (400, 430)])
