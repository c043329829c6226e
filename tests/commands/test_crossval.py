import json
from pathlib import Path, PurePosixPath

import pytest

from eegtool import EegtoolError, EegtoolWarning
from eegtool._types import Event
from eegtool.io.inputs import Input
from eegtool.stays.parts import Part
from eegtool.training import held_out
from eegtool.training.corpus import CorpusRecording
from support import cli

QUICK = ["--model", "cnn", "--set", "ica=0", "--set", "zscore=0", "--set", "rate=64", "--set", "high=30", "--epochs", 4]


def entry(subject, name, *onsets):
    item = Input(Path(name), PurePosixPath(name), subject, Path(name))
    return CorpusRecording(Part((item,)), tuple(Event(onset, 10) for onset in onsets), 0, 1000, ("", name), (), ())


ENTRIES = [
    entry(s, f"{s}_{n}", *[100] * (s < "w"))
    for s in ("chb01", "chb02", "chb03", "chb21", "well1", "well2")
    for n in "12"
]


@pytest.mark.parametrize("folds", [2, None, 0])
def test_no_person_is_on_both_sides_and_everyone_is_tested_once(folds):
    made = held_out.folds_by_subject(ENTRIES, folds, 0)
    assert len(made) == (folds or 3)
    assert sorted(str(e.item) for _, test in made for e in test) == sorted(str(e.item) for e in ENTRIES)
    for train, test in [*made, held_out.hold_out(ENTRIES, 0.3, 0)[:2]]:
        assert held_out.seizures_in(train) and held_out.seizures_in(test)
        assert not {e.item.subject.replace("21", "01") for e in train} & {
            e.item.subject.replace("21", "01") for e in test
        }


def test_a_split_that_may_leak_must_be_asked_for():
    with pytest.raises(EegtoolError, match="--split record"):
        held_out.folds_by_subject([entry(None, "S001", 0), entry(None, "S002", 0)], 2, 0)
    with pytest.warns(EegtoolWarning, match="both sides"):
        held_out.folds_by_record(ENTRIES, 4, 0)


def test_too_few_to_split_says_how_many_are_needed():
    with pytest.raises(EegtoolError, match="5 folds need at least 5 subjects with seizures, and the input has 3"):
        held_out.folds_by_subject(ENTRIES, 5, 0)
    with pytest.raises(EegtoolError, match="at least 2 seizures of one patient"):
        held_out.folds_by_seizure(ENTRIES[:1], None)


def test_by_seizure_only_ever_tests_on_the_future():
    made = held_out.folds_by_seizure([entry("p", "c", 500), entry("p", "a", 100, 290), entry("p", "b")], None)
    assert [[[(str(e.item), e.start, e.stop) for e in side] for side in fold] for fold in made] == [
        [[("a", 0, 200)], [("a", 200, 1000), ("b", 0, 1000)]],
        [[("a", 0, 200), ("a", 200, 1000), ("b", 0, 1000)], [("c", 0, 1000)]],
    ]


def test_crossval_by_subject(corpus, tmp_path):
    found = json.loads(cli("crossval", corpus, *QUICK, "--folds", 2, "--json", "--plot", tmp_path / "p.svg").stdout)
    assert [len(fold["test_subjects"]) for fold in found["folds"]] == [2, 2]
    assert list(found["subjects"]) == ["p0", "p1", "p2", "p3"]
    low, high = found["intervals"]["sample"]["f1"]
    assert low <= found["pooled"]["sample"]["f1"] <= high and found["pooled"]["window"]["auc"] > 0.9
    assert "ROC" in (tmp_path / "p.svg").read_text()


def test_bonn_with_a_positive_class_that_has_no_seizure(shared):
    folders = [shared / "eeg/bonn" / name for name in "ZF"]
    model = ["--model", "csae-gru", "--set", "window=23.6", "--set", "rate=173.61", "--epochs", 15]
    found = json.loads(
        cli("crossval", *folders, *model, "--split", "record", "--folds", 2, "--positive", "F", "--json").stdout
    )
    assert found["pooled"]["counts"]["seizures"] == 100 and found["pooled"]["window"]["auc"] > 0.9


def test_a_base_model_that_knows_the_subjects_is_refused(shared):
    folders = [shared / f"eeg/train/sub-{name}" for name in ("PN00", "PN01")]
    assert "already been trained on PN00, PN01" in cli("crossval", *folders, "--from", "chanpool", status=1).stderr
