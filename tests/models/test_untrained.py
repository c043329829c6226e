"""Detectors that need no training, and the line-length floor, which is one."""

import json

import numpy as np
import pytest

import eegtool
from eegtool.models.model import load_model
from eegtool.plugin import Windows, check_detector
from support import cli, installed_as_is, printed, rows

FLOOR = "line-length-floor"
RULE = """
import numpy as np
from eegtool.plugin import Detector, hookimpl

class Rule(Detector):
    name = "rule"
    def score(self, inputs, runtime):
        size = np.log(inputs["signal"].std(axis=2).max(axis=1))
        return {}

@hookimpl
def eegtool_detectors():
    return [Rule]
"""


def test_the_floor_is_line_length_over_its_running_median():
    rng = np.random.default_rng(0)
    usable = rng.random((40, 5)) > 0.2
    usable[:, 0] = True
    signal = (rng.normal(size=(40, 5, 64)) * rng.uniform(1, 9, (40, 5, 1)) * usable[..., None]).astype(np.float32)
    model = load_model(FLOOR, options={"memory": 20, "ratio": 3})
    length = np.where(usable, np.abs(np.diff(signal)).sum(axis=2), np.nan)
    rises = [np.log(length[at] / np.nanmedian(length[at - 20 : at + 1], axis=0)) for at in range(20, 40)]
    found = model.detector.outputs(Windows(signal, usable, 64), model.runtime)["logit"]
    np.testing.assert_allclose(found, np.nanpercentile(rises, 60, axis=1) - np.log(3), atol=1e-5)


def test_its_options_reach_the_workers_the_record_and_the_report(corpus, tmp_path):
    def events(*options):
        paths = printed(cli("detect", corpus, "--model", FLOOR, "-o", tmp_path / "found", "--jobs", 2, *options))
        return [row["eventType"] for path in paths for row in rows(path)], paths

    assert events("--set", "ratio=50")[0] == ["bckg"] * 4
    kinds, paths = events("--set", "ratio=1.3", "--set", "percentile=90")
    assert kinds == ["sz"] * 4
    assert '"percentile": 90.0' in json.dumps(json.loads(paths[0].with_suffix(".json").read_text()))
    (page,) = printed(cli("report", paths[0], "-o", tmp_path / "pages"))
    assert "Saliency by occlusion" in page.read_text()


def test_monitor_and_python_take_its_options(recording):
    (found,) = eegtool.detect(recording, FLOOR, options={"ratio": 1.3}).events
    told = rows(cli("monitor", recording, "--model", FLOOR, "--set", "ratio=1.3").stdout)[-1]
    assert (float(told["onset"]), float(told["duration"])) == (found.onset, found.duration)
    assert found.duration > eegtool.detect(recording, FLOOR).events[0].duration


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["detect", "--model", FLOOR, "--set", "colour=1"], "no such option"),
        (["detect", "--model", FLOOR, "--set", "ratio=high"], "must be a number"),
        (["detect", "--set", "window=2"], "chanpool is a trained model"),
        (["train", "--model", FLOOR, "-o", "m"], "needs no training"),
        (["train", "--from", FLOOR, "-o", "m"], "needs no training"),
        (["crossval", "--from", FLOOR], "needs no training"),
    ],
)
def test_a_wrong_call(recording, tmp_path, arguments, cause):
    assert cause in cli(*arguments, recording, status=2, cwd=tmp_path).stderr


def test_in_a_study_it_is_used_as_it_is(corpus):
    (entry,) = eegtool.crossval(corpus, FLOOR, folds=2)["entries"]
    (compared,) = eegtool.compare(corpus, [FLOOR])["entries"]
    assert entry["made_of"]["as_is"] == FLOOR
    assert entry["counts"] == compared["counts"]


@pytest.mark.parametrize(
    "returned, cause",
    [
        ("size", "must return a dict"),
        ('{"logit": inputs["signal"].std(axis=2)}', "logits of shape"),
        ('{"logit": size > 4}', "must be floats"),
    ],
)
def test_an_authors_mistake_is_named(recording, tmp_path, returned, cause):
    env = installed_as_is(tmp_path, {"rule": RULE.format(returned)})
    assert cause in cli("detect", recording, "--model", "rule", env=env, status=1).stderr


def test_the_check_refuses_a_rule_that_goes_by_its_batch(tmp_path, monkeypatch):
    def by_the_batch(self, inputs, runtime):
        length = np.nanmean(inputs["length"][:, self.needs().before :], axis=2)
        return {"logit": np.log(length / length.min())}

    monkeypatch.setattr(type(load_model(FLOOR).detector), "score", by_the_batch)
    with pytest.raises(AssertionError, match="other windows in its batch"):
        check_detector(FLOOR, tmp_path)
