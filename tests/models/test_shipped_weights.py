"""The shipped weights on real EEG that they never saw."""

import json

import numpy as np
import pytest
import soxr

import eegtool
from eegtool.models.model import load_model
from eegtool.signal.montage import BANANA
from support import cli, printed, rows, scores_of

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
SHIPPED = ["chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"]


@pytest.mark.parametrize("name", SHIPPED)
def test_no_test_subject_and_nothing_from_bonn_was_trained_on(shared, name):
    training = load_model(name).training
    seen = {*training["subjects"], *(training["held_out"] or {"subjects": []})["subjects"]}
    assert seen <= {folder.name[4:] for folder in (shared / "eeg/train").iterdir()} and training["recordings"] <= 386


def test_gcnn_finds_the_seizure_of_chb05(shared, tmp_path):
    (events,) = printed(cli("detect", shared / "eeg/test/sub-chb05/ses-full", "--model", "gcnn", "-o", tmp_path))
    (event,) = rows(events)
    score = scores_of(events)[:, 2]
    assert float(event["onset"]) < 90 < float(event["onset"]) + float(event["duration"])
    assert score[37:152].mean() > max(score[:37].mean(), score[152:].mean()) + 0.1


@pytest.mark.parametrize("name, event_f1, sample_f1", [("chanpool", 0.85, 0.8), ("gcnn", 0.4, 0.4)])
def test_detect_piped_into_evaluate_scores_the_whole_test_set(shared, tmp_path, name, event_f1, sample_f1):
    detected = cli("detect", shared / "eeg/test", "--model", name, "-o", tmp_path)
    done = cli("evaluate", "--ref", shared / "eeg/test", "--json", stdin=detected.stdout)
    pooled = json.loads(done.stdout)["pooled"]
    assert len(printed(detected)) == 84 and pooled["counts"]["seizures"] == 36 and done.stderr == ""
    assert pooled["event"]["f1"] >= event_f1 and pooled["sample"]["f1"] >= sample_f1


@pytest.mark.parametrize("name", SHIPPED[2:])
def test_window_auc_on_the_full_montage_recordings_of_patients(shared, name):
    paths = [p for p in sorted((shared / "eeg/test").glob("sub-[cP]*/*/eeg/*.edf")) if "ses-two" not in p.name]
    assert eegtool.evaluate([eegtool.detect(path, name) for path in paths], paths)["pooled"]["window"]["auc"] >= 0.8


def test_chanpool_does_not_mind_the_rate_the_reference_or_the_place(shared):
    real = eegtool.read(next((shared / "eeg/test/sub-PN12").rglob("*run-04_eeg.edf")))
    signal, labels = real.signal(), list(real.channels)

    def scores(values, rate=500, names=labels):
        return eegtool.detect(values, rate=rate, labels=names).scores.score

    expected = scores(signal)
    for rate in (200, 256, 512):
        np.testing.assert_allclose(scores(soxr.resample(signal.T, 500, rate).T, rate), expected, atol=0.03)
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    at = {label[4:].upper(): row for label, row in zip(labels, signal)}
    pairs = {name: [old.get(e, e).upper() for e in name.split("-")] for name in BANANA if "O" not in name}
    np.testing.assert_allclose(
        scores(np.array([at[a] - at[b] for a, b in pairs.values()]), names=list(pairs)), expected, atol=1e-3
    )
    context = int(load_model("chanpool").context)
    np.testing.assert_allclose(
        scores(np.hstack([signal[:, ::-1][:, :30_500], signal]))[61 + context :], expected[context:], atol=1e-3
    )
    assert np.abs(scores(signal[:, 15_000:]) - expected[30:]).mean() < 0.05
    assert np.abs(scores(signal[:, 170:])[:90] - expected[:90]).mean() < 0.05
