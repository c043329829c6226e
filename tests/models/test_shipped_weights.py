"""The shipped weights on real EEG that they never saw."""

import json

import pytest

import eegtool
from eegtool.io.names import code_of
from eegtool.models.model import load_model
from support import cli, printed, rows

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
    # Bonn's segments have no subject, so they would show only in the count of lead-ins, background and stays.
    assert set(map(code_of, seen)) <= set(map(code_of, allowed - test))
    assert training["recordings"] <= (600 if name == "chanpool" else 539)


def test_gcnn_gives_the_seizure_of_chb05_as_one_event_with_its_ends(shared):
    (event,) = rows(cli("detect", shared / "eeg/test/sub-chb05/ses-full", "--model", "gcnn").stdout)
    assert abs(float(event["onset"]) - 37) <= 10 and abs(float(event["onset"]) + float(event["duration"]) - 152) <= 20


def test_detect_piped_into_evaluate_scores_the_whole_test_set(shared, tmp_path):
    detected = cli("detect", shared / "eeg/test", "--model", "gcnn", "-o", tmp_path)
    done = cli("evaluate", "--ref", shared / "eeg/test", "--json", stdin=detected.stdout)
    pooled = json.loads(done.stdout)["pooled"]
    assert len(printed(detected)) == 84 and pooled["counts"]["seizures"] == 36 and done.stderr == ""
    assert pooled["event"]["f1"] >= 0.4 and pooled["sample"]["f1"] >= 0.4


@pytest.mark.parametrize("name", SHIPPED[1:])
def test_seizures_are_told_from_their_lead_ins_and_a_steady_line_is_no_seizure(shared, lead_ins, name):
    def found(paths):
        return {path: eegtool.detect(path, name) for path in paths}

    least = load_model(name).needs.min_channels
    some = found(path for path in sorted(lead_ins.rglob("*.edf")) if len(eegtool.read(path).channels) >= least)
    onsets = eegtool.evaluate([*some.values()], [*some])["pooled"]["onsets"]
    assert onsets["caught"] > 0.5 and onsets["time_in_alarm"] < 0.1
    assert {event.type for each in some.values() for event in each.events} == {"sz"}
    lined = found(sorted(shared.glob("eeg/background/test/sub-husm*/*/*/*.edf"))[::4])
    assert eegtool.evaluate([*lined.values()], [*lined])["pooled"]["onsets"]["time_in_alarm"] < 0.02


@pytest.mark.parametrize("name", SHIPPED)
def test_a_large_focal_seizure_is_found_at_its_onset(recording, name):
    (event,) = eegtool.detect(recording, name).events
    assert abs(event.onset - 40) <= 10


ONLY_ITS_START = pytest.mark.xfail(reason="its network scores the slower part of this rhythm too low", strict=True)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[ONLY_ITS_START] * (name == "csae-gru")) for name in SHIPPED]
)
def test_a_large_focal_seizure_is_marked_to_its_end(recording, name):
    assert 70 <= eegtool.detect(recording, name).events[-1].end <= 90
