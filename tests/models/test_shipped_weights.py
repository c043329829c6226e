"""The shipped weights on real EEG that they never saw."""

import json

import pytest

import eegtool
from eegtool.models.model import load_model
from support import cli, printed, rows, scores_of

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
SHIPPED = ["chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"]


@pytest.mark.parametrize("name", SHIPPED)
def test_no_test_subject_and_nothing_from_bonn_was_trained_on(shared, name):
    training = load_model(name).training
    seen = {*training["subjects"], *(training["held_out"] or {"subjects": []})["subjects"]}
    allowed, test = (
        {folder.name[4:] for root in ("eeg", "eeg/background") for folder in (shared / root / split).iterdir()}
        for split in ("train", "test")
    )
    # Bonn's segments have no subject, so they would show only in the count. chanpool has lead-ins and background too.
    assert seen <= allowed - test and training["recordings"] <= (539 if name == "chanpool" else 386)


def test_gcnn_finds_the_seizure_of_chb05(shared, tmp_path):
    (events,) = printed(cli("detect", shared / "eeg/test/sub-chb05/ses-full", "--model", "gcnn", "-o", tmp_path))
    (event,) = rows(events)
    score = scores_of(events)[:, 2]
    assert float(event["onset"]) < 90 < float(event["onset"]) + float(event["duration"])
    assert score[37:152].mean() > max(score[:37].mean(), score[152:].mean()) + 0.1


def test_detect_piped_into_evaluate_scores_the_whole_test_set(shared, tmp_path):
    detected = cli("detect", shared / "eeg/test", "--model", "gcnn", "-o", tmp_path)
    done = cli("evaluate", "--ref", shared / "eeg/test", "--json", stdin=detected.stdout)
    pooled = json.loads(done.stdout)["pooled"]
    assert len(printed(detected)) == 84 and pooled["counts"]["seizures"] == 36 and done.stderr == ""
    assert pooled["event"]["f1"] >= 0.4 and pooled["sample"]["f1"] >= 0.4


@pytest.mark.parametrize("name", SHIPPED[2:])
def test_window_auc_on_the_full_montage_recordings_of_patients(shared, name):
    paths = [p for p in sorted((shared / "eeg/test").glob("sub-[cP]*/*/eeg/*.edf")) if "ses-two" not in p.name]
    assert eegtool.evaluate([eegtool.detect(path, name) for path in paths], paths)["pooled"]["window"]["auc"] >= 0.8
