import json
import re
import shutil

import pytest

from support import cli, printed, rows, write

HEADER = "onset\tduration\teventType\trecordingDuration\n"


@pytest.fixture(scope="module")
def detected(corpus, tmp_path_factory):
    return cli("detect", corpus, "-o", tmp_path_factory.mktemp("detected"))


def test_detect_pipes_into_evaluate(corpus, detected, tmp_path):
    found = json.loads(
        cli("evaluate", "--ref", corpus, "--json", "--plot", tmp_path / "p.png", stdin=detected.stdout).stdout
    )
    assert list(found["subjects"]) == ["p0", "p1", "p2", "p3"]
    assert (
        found["pooled"]["event"]
        == found["subject_mean"]["event"]
        == {"sensitivity": 1, "precision": 1, "f1": 1, "fp_per_day": 0}
    )
    assert found["pooled"]["window"]["auc"] > 0.95 and 0 < found["pooled"]["timing"]["median_delay"] < 15
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    table = cli("evaluate", printed(detected)[0].parents[1], "--ref", corpus).stdout
    assert found["pooled"]["onsets"]["caught"] == 1 and re.search(r"pooled +4/4 +100 +0.0 +0.00 ", table)
    assert "4/4" in table and "\x1b" not in table


def test_a_reference_with_no_result_is_missed_and_named(corpus, detected):
    done = cli("evaluate", *printed(detected)[:3], "--ref", corpus, "--json")
    assert json.loads(done.stdout)["pooled"]["event"]["sensitivity"] == 0.75 and "p3/rec3" in done.stderr


def test_another_detectors_events_against_bare_references(tmp_path):
    write(tmp_path / "ref/sub-1/eeg/sub-1_events.tsv", HEADER + "100\t50\tsz\t3600\n")
    write(tmp_path / "hyp/sub-1/eeg/sub-1_events.tsv", HEADER + "125\t50\tsz\t3600\n2000\t10\tsz\t3600\n")
    write(tmp_path / "hyp/stray_events.tsv", HEADER)
    done = cli("evaluate", tmp_path / "hyp", "--ref", tmp_path / "ref", "--json", status=1)
    pooled = json.loads(done.stdout)["pooled"]
    assert (pooled["event"]["fp_per_day"], pooled["sample"]["sensitivity"], pooled["window"]["auc"]) == (24, 0.5, None)
    assert "stray_events.tsv" in done.stderr


def test_detections_are_no_reference_for_themselves(detected):
    folder = printed(detected)[0].parents[1]
    assert "no reference annotations" in cli("evaluate", folder, "--ref", folder, status=1).stderr


def test_postprocess_equals_detect_with_the_same_settings(corpus, detected, tmp_path):
    for settings in ([], ["--threshold", "0.3", "--smooth", "9", "--collar", "4"]):
        again = printed(cli("postprocess", "-o", tmp_path / "post", *settings, stdin=detected.stdout))
        direct = printed(cli("detect", corpus, "-o", tmp_path / "direct", *settings))
        for ours, theirs in zip(again, direct, strict=True):
            assert [row | {"channels": ""} for row in rows(ours)] == [row | {"channels": ""} for row in rows(theirs)]
    assert "4/4" in cli("evaluate", *again, "--ref", corpus).stdout


def test_postprocess_needs_only_the_scores(detected, tmp_path):
    scores = write(tmp_path / "x_scores.tsv", "onset\tduration\tscore\n0\t2\t0.1\n2\t2\t0.9\n4\t2\tn/a\n")
    (event,) = rows(printed(cli("postprocess", scores, "-o", tmp_path / "out"))[0])
    assert (event["onset"], event["duration"], event["recordingDuration"]) == ("2.00", "2.00", "6.00")
    write(scores, "onset\tduration\tscore\n0\t2\t7\n")
    assert "x_scores.tsv, line 2" in cli("postprocess", scores, "-o", tmp_path / "out", status=1).stderr
    assert (
        "no saved scores"
        in cli("postprocess", shutil.copy(printed(detected)[0], tmp_path), "-o", tmp_path / "o", status=1).stderr
    )
