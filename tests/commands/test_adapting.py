"""`train --from`: it adds to what a model knows, and leaves other patients to its base."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import eegtool
from eegtool._errors import collect_warnings
from eegtool.models.model import load_model
from eegtool.training.adapting import ENOUGH_PATIENTS
from support import cli, edf_bytes, labelled, printed, rows, scores_of, spans, synthetic, write

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
BRIEF = "--from", "gcnn", "--epochs", 1, "--set", "examples=96", "--set", "batch=8"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Tests must not change it."""
    folder = tmp_path_factory.mktemp("ward")
    for number in range(ENOUGH_PATIENTS):
        labelled(folder / f"P{number}/x.edf", 100, [(50, 30)], number)
    return folder


@pytest.fixture(scope="module")
def adapted(ward, tmp_path_factory):
    """To P0, with what `train` said."""
    model = tmp_path_factory.mktemp("adapted") / "p0.eegmodel"
    return model, cli("train", ward / "P0", *BRIEF, "-o", model).stderr


def scores(folder, model):
    return eegtool.detect(folder / "x.edf", model).scores.score


def test_it_prints_the_bases_figures_beside_its_own_and_says_whom_it_judges(adapted):
    _, said = adapted
    assert "base:    caught 1 of 1 seizure, 0 false alarms" in said
    assert "adapted: caught 1 of 1 seizure" in said
    assert "judge P0. The base judges everyone else." in said


def test_the_adapted_networks_judge_their_patient_and_the_base_everyone_else(ward, adapted, tmp_path):
    model, _ = adapted
    ours = cli("detect", ward / "P0", ward / "P1", "--model", model, "-o", tmp_path / "ours")
    base = cli("detect", ward / "P0", ward / "P1", "--model", "gcnn", "-o", tmp_path / "base")
    own, other = (np.abs(scores_of(a) - scores_of(b)).max() for a, b in zip(printed(ours), printed(base)))
    assert own > 0.01
    assert other == 0
    assert ours.stderr.count("so its base judges it") == 1
    assert "was not adapted to P1" in ours.stderr


def test_python_monitor_and_a_panel_go_by_the_patient_too(ward, adapted):
    model, _ = adapted
    assert np.array_equal(scores(ward / "P1", model), scores(ward / "P1", "gcnn"))
    assert not np.array_equal(scores(ward / "P0", model), scores(ward / "P0", "gcnn"))
    confirmed = (eegtool.detect(ward / "P1/x.edf", confirm=each).scores.score for each in (model, "gcnn"))
    assert np.array_equal(*confirmed)
    ours, base = (cli("monitor", ward / "P1/x.edf", "--model", each, "--stall", 0.5) for each in (model, "gcnn"))
    assert rows(ours.stdout) == rows(base.stdout)
    assert "so its base judges it" in ours.stderr
    assert "its base" not in cli("monitor", ward / "P0/x.edf", "--model", model, "--stall", 0.5).stderr


def test_adapting_again_keeps_each_patients_networks_and_no_more(ward, adapted, tmp_path):
    first, _ = adapted
    again = ("--from", first, *BRIEF[2:], "--validation", 0)
    cli("train", ward / "P1", *again, "-o", tmp_path / "next")
    assert np.array_equal(scores(ward / "P0", tmp_path / "next"), scores(ward / "P0", first))
    assert np.array_equal(scores(ward / "P2", tmp_path / "next"), scores(ward / "P2", "gcnn"))
    cli("train", ward / "P0", ward / "P1", *again, "-o", tmp_path / "both")
    assert load_model(tmp_path / "both").base.base is None


def test_for_everyone_keeps_no_base(ward, tmp_path):
    assert "judge everyone." in cli("train", ward / "P0", *BRIEF, "--for-everyone", "-o", tmp_path / "m").stderr
    assert not np.array_equal(scores(ward / "P1", tmp_path / "m"), scores(ward / "P1", "gcnn"))
    assert (
        "needs --from" in cli("train", ward, "--model", "gcnn", "--for-everyone", "-o", tmp_path / "n", status=2).stderr
    )


def test_many_patients_move_a_model_far_and_for_everyone(tmp_path):
    """This lab's seizures are spells of quiet EEG, which the base takes for the very opposite."""
    for number in range(ENOUGH_PATIENTS + 1):
        path = labelled(tmp_path / f"lab/P{number}/x.edf", 200, [(140, 30)])
        eeg = synthetic(200, [], number)
        eeg[:, 140 * 256 : 170 * 256] *= 0.2
        write(path, edf_bytes(eeg))
    new = Path(shutil.move(tmp_path / "lab/P0", tmp_path))
    said = cli("train", tmp_path / "lab", "--from", "gcnn", "--set", "examples=240", "-o", tmp_path / "m").stderr
    assert "judge everyone." in said
    assert eegtool.detect(new / "x.edf", "gcnn").events == ()
    np.testing.assert_allclose(spans(eegtool.detect(new / "x.edf", tmp_path / "m").events), [(140, 170)], atol=8)


def test_the_hold_is_firmer_the_fewer_patients_there_are(ward, tmp_path, monkeypatch):
    firmness = []

    def noted(loss, module, detector, given, probes):
        firmness.append(given)
        return loss

    monkeypatch.setattr("eegtool.training.corpus_trainer.held_to_base", noted)
    for patients in (1, 4):
        inputs = [ward / f"P{number}" for number in range(patients)]
        eegtool.train(inputs, tmp_path / "m", base="gcnn", options={"examples": 8, "batch": 2}, epochs=1, validation=0)
    assert firmness == [1, 0.25]


def test_the_hold_keeps_the_bases_answer_to_a_seizure_that_the_new_recordings_lack(tmp_path, monkeypatch):
    """Its only seizure is labelled where the EEG is ordinary, and that teaches a network little good."""
    odd = labelled(tmp_path / "P0/x.edf", 200, [])
    odd.with_name("x_events.tsv").write_text("onset\tduration\teventType\n100\t30\tsz\n")
    usual = labelled(tmp_path / "P1/x.edf", 120, [(60, 40)], 1).parent

    def drift(name):
        how = {"options": {"examples": 96, "batch": 8}, "epochs": 3, "for_everyone": True}
        adapted = eegtool.train(odd, tmp_path / name, base="gcnn", **how)
        return np.abs(scores(usual, adapted) - scores(usual, "gcnn")).mean()

    held = drift("held")
    monkeypatch.setattr("eegtool.training.corpus_trainer.held_to_base", lambda loss, *_: loss)
    assert held < 0.6 * drift("free")


def test_a_model_that_ends_up_worse_than_its_base_judges_nobody(ward, tmp_path):
    with collect_warnings() as said:
        options = {"examples": 96, "batch": 8, "learning_rate": 3}
        model = eegtool.train(ward / "P0", tmp_path / "m", base="gcnn", options=options, epochs=1)
    assert "made it worse" in said[-1]
    assert np.array_equal(scores(ward / "P0", model), scores(ward / "P0", "gcnn"))


def test_one_faint_seizure_teaches_chanpool_the_patients_others_and_costs_nobody_else(lead_ins, tmp_path):
    def caught(paths, model):
        return eegtool.evaluate([eegtool.detect(path, model) for path in paths], paths)["pooled"]["onsets"]["caught"]

    first, *rest = sorted(lead_ins.glob("sub-chb14/ses-spliced/eeg/*.edf"))
    cli("train", first, "--from", "chanpool", "-o", tmp_path / "m")
    assert caught(rest, tmp_path / "m") >= 6 / 7 > caught(rest, "chanpool")
    for path in lead_ins.glob("sub-chb19/ses-spliced/eeg/*.edf"):
        assert eegtool.detect(path, tmp_path / "m").events == eegtool.detect(path).events
