"""A study: several arms on the same folds, in a folder that resumes."""

import json
import shutil
import subprocess
import time

import numpy as np
import pytest

import eegtool
from eegtool.signal.noise import with_noise
from support import BIN, ENV, cli, labelled, rows, write

SMALL = ["--set", "rate=64", "--set", "high=28", "--set", "examples=256", "--epochs", 3, "--folds", 2]
ARMS = ["--model", "gcnn", "--model", "cnn", "--set", "ica=0", "--set", "zscore=0", *SMALL]


@pytest.fixture(scope="module")
def study(corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies") / "whole"
    cli("crossval", corpus, *ARMS, "-o", folder)
    return folder


@pytest.fixture
def copy(study, tmp_path):
    return shutil.copytree(study, tmp_path / "copy")


def tables(folder):
    return {path.name: path.read_text() for path in (folder / "tables").iterdir()}


def times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/seed-*/**/*") if path.is_file()}


def test_every_arm_has_the_same_folds_and_the_floor_comes_last(study):
    entries = eegtool.load_study(study)["entries"]
    assert [entry["name"] for entry in entries] == ["gcnn", "cnn", "line-length-floor"]
    (folds,) = {str([(fold["train_subjects"], fold["test_subjects"]) for fold in each["folds"]]) for each in entries}
    assert all(folds.count(person) == 2 for person in ("p0", "p1", "p2", "p3"))
    assert [row["patient"] for row in rows(study / "tables/patients.tsv")] == sorted(["p0", "p1", "p2", "p3"] * 3)


def test_a_fold_keeps_its_model_its_history_and_ordinary_results(study, corpus, tmp_path):
    fold = study / "cnn/seed-0/fold-1"
    assert [row["epoch"] for row in rows(fold / "history.tsv")] == ["1", "2", "3"]
    saved = min(fold.rglob("*_events.tsv"))
    recording = next((corpus / saved.parent.name).glob(f"{saved.name.removesuffix('_events.tsv')}*.edf"))
    cli("detect", recording, "--model", fold / "model.eegmodel", "-o", tmp_path / "again.tsv")
    assert rows(tmp_path / "again.tsv") == rows(saved)


def test_the_other_commands_take_an_arms_results(study, corpus, tmp_path):
    entry = eegtool.load_study(study)["entries"][1]
    evaluated = cli("evaluate", study / "cnn", "--ref", corpus, "--json")
    assert evaluated.stderr == ""
    assert json.loads(evaluated.stdout)["pooled"] == entry["metrics"]["pooled"]
    compared = json.loads(cli("compare", corpus, "--events", study / "cnn", "--json").stdout)["entries"][0]
    assert (compared["counts"], compared["trained_on"]) == (entry["counts"], [])
    assert cli("postprocess", study / "cnn", "--threshold", 0.9, "-o", tmp_path).stdout
    assert len(json.loads(cli("summary", study / "cnn", "--json").stdout)) == 4


def test_nothing_is_pooled_over_folds_that_cannot_be(study):
    for entry in eegtool.load_study(study)["entries"]:
        pooled = entry["metrics"]["pooled"]
        assert pooled["window"]["auc"] == pytest.approx(np.mean([fold["window"]["auc"] for fold in entry["folds"]]))
        assert sum(sum(row.values()) for row in entry["metrics"]["types"].values()) == pooled["counts"]["found"]


def test_a_study_that_is_killed_resumes_and_gives_the_same_tables(study, corpus, tmp_path):
    command = list(map(str, [BIN / "eegtool", "crossval", corpus, *ARMS, "-o", tmp_path / "study"]))
    with subprocess.Popen(command, env=ENV, stderr=subprocess.DEVNULL) as process:
        while not any(tmp_path.glob("study/gcnn/*/*/fold.json")):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    assert not (tmp_path / "study/index.html").exists()
    assert "cnn" in [arm["name"] for arm in eegtool.load_study(tmp_path / "study")["unfinished"]]
    cli("crossval", corpus, *ARMS, "-o", tmp_path / "study", "--jobs", 1)
    assert tables(tmp_path / "study") == tables(study)
    assert not (tmp_path / "study/work").exists()


def test_a_cluster_gives_the_same_tables(study, corpus, cluster, tmp_path):
    cli("crossval", corpus, *ARMS, "-o", "study", "--scheduler", cluster[0], cwd=tmp_path)
    assert tables(tmp_path / "study") == tables(study)


def test_a_new_arm_runs_alone_and_joins_the_tables(copy, corpus):
    before = times(copy)
    cli("crossval", corpus, "--as-is", "chanpool", "-o", copy)
    assert before.items() <= times(copy).items()
    assert [row["model"] for row in rows(copy / "tables/events.tsv")] == [
        "gcnn",
        "cnn",
        "chanpool as is",
        "line-length-floor",
    ]


def test_an_arm_in_noise_uses_the_models_that_are_there(copy, corpus, tmp_path):
    plan = """
    [every_arm]
    model = "gcnn"
    epochs = 3
    options = { rate = 64, high = 28, examples = 256 }
    [[arm]]
    noise = "gaussian"
    snr = -20
    """
    cli("crossval", corpus, "--plan", write(tmp_path / "plan.toml", plan), "-o", copy)
    assert len(list(copy.rglob("*.eegmodel"))) == 4
    areas = {row["model"]: float(row["auc"]) for row in rows(copy / "tables/windows.tsv")}
    assert areas["gcnn gaussian -20 dB"] < areas["gcnn"] - 0.02


@pytest.mark.parametrize("kind", ["gaussian", "salt-and-pepper"])
def test_noise_has_its_ratio_however_the_signal_is_read(kind):
    signal = np.random.default_rng(0).normal(0, [[10], [80]], (2, 200_000))
    noisy = with_noise(eegtool.read(signal, rate=256, labels=["C3", "C4"])._inner, kind, 10, "x").source
    whole = noisy.read([0, 1], [1, 1], 0, 200_000)
    assert 10 * np.log10(signal.var(axis=1) / (whole - signal).var(axis=1)) == pytest.approx([10, 10], abs=0.5)
    np.testing.assert_array_equal(noisy.read([1], [1], 5000, 9000)[0], whole[1, 5000:14000])


@pytest.mark.parametrize(
    "arguments, said",
    [
        (["--model", "gcnn", *SMALL, "--set", "batch=7"], "has an arm gcnn with other settings: batch"),
        (["--as-is", "chanpool", "--split", "record"], "is a study with --split subject"),
        (["--as-is", "chanpool", "--folds", 3], "is a study with --folds 2"),
        (["--as-is", "chanpool", "--channels", "C3,C4"], "is a study of other recordings or labels"),
    ],
)
def test_a_study_is_never_mixed_with_another(copy, corpus, arguments, said):
    before = times(copy)
    assert said in cli("crossval", corpus, *arguments, "-o", copy, status=2).stderr
    assert times(copy) == before


def test_a_folder_with_other_files_is_left_alone(corpus, tmp_path):
    write(tmp_path / "index.html", "mine")
    assert "holds other files" in cli("crossval", corpus, "--as-is", "chanpool", "-o", tmp_path, status=2).stderr
    assert (tmp_path / "index.html").read_text() == "mine"


def test_an_arm_that_fails_is_left_out_and_stops_no_other(copy, corpus, tmp_path):
    plan = '[[arm]]\nname = "wild"\nmodel = "gcnn"\noptions = { learning_rate = 1e30, rate = 64, high = 28 }\n'
    plan += '[[arm]]\nas_is = "chanpool"\n'
    done = cli("crossval", corpus, "--plan", write(tmp_path / "plan.toml", plan), "-o", copy, status=1)
    assert "Fold 2 of wild: Training diverged" in done.stderr
    assert "wild is left out, since fold 1, 2 failed" in (copy / "index.html").read_text()
    assert "chanpool as is" in tables(copy)["events.tsv"]


def test_the_page_needs_nothing_but_itself_and_leads_with_the_seizures_caught(page, study, tmp_path):
    page.goto(shutil.copy(study / "index.html", tmp_path / "alone.html").as_uri())
    assert page.locator("h2").first.get_attribute("id") == "events"
    assert page.locator("img").evaluate_all("all => all.map((each) => each.naturalWidth > 0)") == [True] * 5
    links = page.locator("a").evaluate_all("all => all.map((each) => each.getAttribute('href'))")
    assert [link for link in links if not (study / link).is_file()] == []
    assert "false alarms a day</text>" in (study / "figures/events.svg").read_text()


def test_it_is_summed_up_without_its_recordings(corpus, tmp_path):
    data = shutil.copytree(corpus, tmp_path / "data")
    made = eegtool.crossval(data, as_is="chanpool", output=tmp_path / "study", folds=2)
    shutil.rmtree(data)
    assert eegtool.load_study((tmp_path / "study").rename(tmp_path / "moved")) == made
    assert made["tables"]["events"][0]["caught"] == 1


def test_several_seeds_give_a_mean_and_its_spread(corpus):
    options = {"rate": 64, "high": 28, "examples": 128}
    found = eegtool.crossval(corpus, "gcnn", options=options, epochs=1, folds=2, seed=[1, 2])
    areas = [row["auc"] for row in found["tables"]["windows"][:2]]
    (seeds,) = found["tables"]["seeds"]
    assert areas[0] != areas[1]
    assert (seeds["auc"], seeds["auc_sd"]) == pytest.approx((np.mean(areas), np.std(areas, ddof=1)))


def test_by_seizure_what_was_trained_on_is_not_judged(tmp_path):
    path = labelled(tmp_path / "p/x.edf", 600, [(100, 30), (300, 30), (500, 30)])
    found = eegtool.crossval(path, as_is="chanpool", output=tmp_path / "study", split="seizure")
    assert (found["seizures"], found["entries"][0]["counts"]["caught"]) == (2, 2)
    scores = rows(tmp_path / "study/chanpool-as-is/seed-0/fold-1/x_scores.tsv")
    assert [float(row["onset"]) for row in scores if row["score"] != "n/a"] == list(range(215, 415))


def test_by_window_every_window_is_tested_once_and_never_trained_on_in_that_fold(tmp_path):
    from eegtool.studies.folder import read_study
    from eegtool.studies.folds import within

    path = labelled(tmp_path / "p/x.edf", 200, [(100, 40)])
    with pytest.warns(eegtool.EegtoolWarning, match="every seizure is on both sides"):
        found = eegtool.crossval(path, as_is="chanpool", output=tmp_path / "study", split="window")
    assert np.sum(found["entries"][0]["confusion"], axis=1).tolist() == [160, 40]
    assert "events" not in found["tables"]
    study = read_study(tmp_path / "study")
    for fold in study.folds:
        (train,) = within(study.entries(), fold.train)
        held_out = {second for onset, end in fold.test["x"] for second in range(int(onset), int(end))}
        unlabelled = {second for onset, end in train.undecided for second in range(int(onset), int(end))}
        assert {second for second in held_out if train.start <= second < train.stop} == unlabelled
        assert not [each for each in train.own_seizures if held_out & {*range(int(each.onset), int(each.end))}]


@pytest.mark.parametrize(
    "plan, said",
    [
        ("fold = 3", "`fold` is no key of a plan. Did you mean folds?"),
        ("seeds = 3", "`seeds` must be a list of whole numbers"),
        ('[[arm]]\nmodle = "gcnn"', "Did you mean model?"),
        ('[[arm]]\nmodel = "gcnn"\nas_is = "gcnn"', "exactly one of"),
        ('[[arm]]\nmodel = "gcnn"\n[[arm]]\nmodel = "gcnn"', "The name gcnn is taken"),
        ('[[arm]]\nmodel = "gcnn"\nname = "../.."', "is taken"),
        ('[[arm]]\nmodel = "gcnn"\noptions = { layer = 3 }', "gcnn has no such option"),
        ('[arm]\nmodel = "gcnn"', "under [[arm]]"),
        ("split = ", "it is not TOML"),
    ],
)
def test_a_wrong_plan_is_refused_before_any_work(corpus, tmp_path, plan, said):
    with pytest.raises(eegtool.EegtoolError) as refused:
        eegtool.crossval(corpus, plan=write(tmp_path / "plan.toml", plan), output=tmp_path / "study")
    assert said in str(refused.value)
    assert not (tmp_path / "study").exists()
