"""The steps of the shared path: a first look, a model's own panel, its verdict, and other models' confirmation."""

from dataclasses import replace

import numpy as np
import pytest

import eegtool
from eegtool.models.model import load_model
from eegtool.plugin import Detector, EventSettings, Needs
from eegtool.signal import windows
from eegtool.signal.pipeline import design_filter
from support import detected_by, spans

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
    return detected_by(model, recording, model.events.changed(**changes))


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
    expected = detected(signal, model_of(kind)).scores.score
    monkeypatch.setattr(windows, "BATCH_VALUES", 2000)
    np.testing.assert_allclose(detected(signal, model_of(kind)).scores.score, expected, atol=1e-5)


def test_a_verdicts_evidence_outlasts_a_dropout():
    signal = noise(600, (400, 440, 4), (410, 413, 0))
    assert near(detected(signal, model_of(Patient)).events, [(422, 440)])


def test_a_change_that_lasts_ends_its_alarm_when_it_has_become_the_background():
    assert near(detected(noise(2400, (300, 2400, 3)), model_of(Loudness)).events, [(300, 1501)])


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
    assert near(detected(signal, model_of(Loudness)).events, seizures)


@pytest.mark.parametrize("gain", [0.2, 1.6, 4, 12])
def test_what_follows_a_seizure_changes_none_of_its_scores(gain):
    plain, followed = (noise(800, (400, 430, 2.6), (430, 800, each)) for each in (1, gain))
    expected, found = (detected(signal, model_of(Loudness)).scores for signal in (plain, followed))
    settled = expected.end + expected.lookahead + 1 <= 430
    np.testing.assert_allclose(found.score[settled], expected.score[settled], atol=1e-3)


def test_no_seizure_is_too_large():
    assert near(
        detected(noise(600, (100, 130, 60), (400, 430, 12)), model_of(Loudness)).events, [(100, 130), (400, 430)]
    )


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
