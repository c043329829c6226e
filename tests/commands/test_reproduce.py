"""A paper's experiments, each as one study or several."""

import numpy as np
import pytest

import eegtool
from eegtool.studies.experiments import experiments_of, papers
from support import cli, labelled, rows

TRIAL = ["--folds", 2, "--epochs", 1, "--set", "examples=64"]


@pytest.fixture(scope="module")
def patients(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patients")
    for number, name in enumerate(("chb01", "chb03")):
        for day in range(3):
            labelled(folder / name / f"day{day}.edf", 60, [(20, 20)], 3 * number + day)
    return folder


@pytest.fixture
def segments(shared):
    return [path for folder in "ZONFS" for path in sorted((shared / "eeg/bonn" / folder).iterdir())[:16]]


@pytest.fixture
def own_file(tmp_path, monkeypatch):
    from eegtool_gcnn import Gcnn

    monkeypatch.setattr(Gcnn, "experiments", tmp_path / "experiments.toml")
    return Gcnn.experiments


def test_the_list_names_every_experiment_and_its_data(tmp_path):
    listed = " ".join(cli("reproduce", "--list").stdout.split())
    assert set(papers()) == {"gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"}
    for paper in papers():
        for each in experiments_of(paper, tmp_path):
            assert f"{paper} --experiment {each.name} {each.title}. It needs {each.data}." in listed


@pytest.mark.parametrize("paper", papers())
def test_every_arm_is_valid_and_no_two_in_a_study_are_the_same(paper, tmp_path):
    for run in (run for each in experiments_of(paper, tmp_path) if not each.after for run in each.runs):
        arms = run.design.checked().arms
        assert len({str((arm.made_of(), arm.noise, arm.snr)) for arm in arms}) == len(arms)


def test_gcnn_runs_its_protocol_and_a_split_by_subject(patients, tmp_path):
    out = tmp_path / "out"
    cli("reproduce", "gcnn", patients, "--experiment", "patients", *TRIAL, "-o", out)
    found = rows(out / "tables/patients.tsv")
    ours = [(row["split"], row["model"]) for row in found if row["claimed_on"] == "n/a"]
    assert ours == [(split, model) for split in ("seizure", "subject") for model in ("gcnn", "line-length-floor")]
    (claim,) = (row for row in found if row["claimed_on"] == "CHB-MIT")
    assert (claim["split"], claim["sensitivity"], claim["false_alarms_per_day"]) == ("seizure", "0.9949", "7.68")
    study = eegtool.load_study(out / "patients/by-subject")
    assert float(found[-2]["auc"]) == pytest.approx(study["tables"]["windows"][0]["auc"], abs=1e-5)
    page = (out / "index.html").read_text()
    assert "This is a trial with folds=2, epochs=1" in page
    assert "Not run: layers/by-seizure, layers/by-subject." in page
    assert "97.57" in (out / "patients/by-seizure/index.html").read_text()  # the paper's specificity for chb03
    assert 'href="figures/patients.svg"' in page
    assert "Embedding, by t-SNE" in (out / "figures/patients.svg").read_text()

    models = {path: path.stat().st_mtime_ns for path in out.rglob("*.eegmodel")}
    again = eegtool.reproduce("gcnn", patients, out, experiment="patients", folds=2, epochs=1, options={"examples": 64})
    assert [row["model"] for row in again["patients"]] == [row["model"] for row in found]
    assert models == {path: path.stat().st_mtime_ns for path in out.rglob("*.eegmodel")}
    refusal = cli("reproduce", "gcnn", patients, "--experiment", "patients", "-o", out, status=1).stderr
    assert "other settings" in refusal
    assert "This is a trial" in (out / "index.html").read_text()
    assert "holds other files" in cli("reproduce", "stgnn", patients, "-o", out, status=2).stderr


def test_csae_gru_runs_the_tasks_whose_folders_are_there(segments, tmp_path):
    given = [path for path in segments if path.parent.name in "ZF"]
    done = cli("reproduce", "csae-gru", *given, *TRIAL, "-o", tmp_path)
    assert [row["task"] for row in rows(tmp_path / "tables/bonn.tsv")] == ["A-D", "A-D"]
    assert "patients is not run" in done.stderr
    assert eegtool.load_study(tmp_path / "bonn/A-D/by-record")["positive"] == ["F"]


def test_stgnn_takes_its_scalp_model_to_bonn(patients, segments, tmp_path):
    assert "suit none" in cli("reproduce", "stgnn", *segments, "-o", tmp_path, status=1).stderr
    cli("reproduce", "stgnn", patients, *segments, "--experiment", "bonn", *TRIAL, "--set", "ica=0", "-o", tmp_path)
    assert eegtool.load_study(tmp_path / "any-channels/by-subject")["recordings"] == 6
    on_bonn = eegtool.load_study(tmp_path / "bonn/by-record")
    assert (on_bonn["recordings"], len(on_bonn["entries"][0]["refused"])) == (80, 0)
    assert not list((tmp_path / "bonn").rglob("*.eegmodel"))


def test_node_fusions_noises_share_one_model_a_fold(segments, tmp_path):
    cli("reproduce", "node-fusion", *segments, "--experiment", "noise", *TRIAL, "-o", tmp_path)
    assert len([row for row in rows(tmp_path / "tables/noise.tsv") if row["claimed_on"] == "n/a"]) == 7
    assert len(list(tmp_path.rglob("*.eegmodel"))) == 2


def test_cpednet_leaves_one_patient_out(patients, tmp_path):
    small = ["--epochs", 1, "--set", "examples=32", "--set", "enhancer=false"]
    cli("reproduce", "cpednet", patients, "--experiment", "patients", *small, "-o", tmp_path)
    folds = eegtool.load_study(tmp_path / "patients/by-subject")["folds"]
    assert sorted(fold["test_subjects"] for fold in folds) == [["chb01"], ["chb03"]]
    with np.load(tmp_path / "figures/patients.npz") as arrays:
        assert arrays["Anomaly score"].shape[:2] == (len(arrays["time"]), len(arrays["Anomaly score: rows"]))
        assert list(arrays["label"]) == list((arrays["time"] >= 20) & (arrays["time"] <= 40))


def test_a_trials_option_leaves_what_is_studied(own_file, patients, tmp_path):
    arms = "".join(f'[[a.arm]]\nmodel = "gcnn"\noptions = {{ layers = {layers} }}\n' for layers in (1, 2))
    own_file.write_text(f'[a]\ntitle = "A"\ndata = "any"\n{arms}')
    eegtool.reproduce("gcnn", patients, tmp_path / "out", folds=2, epochs=1, options={"layers": 3, "examples": 64})
    entries = eegtool.load_study(tmp_path / "out/a/by-subject")["entries"][:2]
    assert [[each["made_of"]["options"][key] for key in ("layers", "examples")] for each in entries] == [
        [1, 64],
        [2, 64],
    ]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["chanpool"], "chanpool has no experiments"),
        (["gcnn", "--experiment", "layer"], "those of gcnn are patients"),
        (["gcnn", "--set", "heads=1"], "none of these experiments' models has that option"),
        (["csae-gru", "--experiment", "bonn"], "It needs Bonn's folders"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(patients, tmp_path, arguments, message):
    paper, *more = arguments
    status = 1 if "bonn" in more else 2
    assert message in cli("reproduce", paper, patients, *more, "-o", tmp_path / "out", status=status).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "text, message",
    [
        ("fold = 2", "`fold` is no key"),
        ('after = "b"', "must name an earlier experiment"),
        ('positive = ["S"]', "each needs the other"),
        ("task = [{}, {}]", "its own `name`"),
        ('[[a.arm]]\nmodel = "gcnn"\nclaims.X = { accuracy = 99 }', "a share from 0 to 1"),
        ('[[a.arm]]\nmodel = "gcnn"\nclaims.X = { acuracy = 0.9 }', "A claim is a number for one of"),
    ],
)
def test_a_plugins_faulty_file_is_named(own_file, tmp_path, text, message):
    own_file.write_text(f'[a]\ntitle = "A"\ndata = "any"\n{text}\n')
    with pytest.raises(eegtool.EegtoolError, match=rf"experiments.toml: in \[a\]: .*{message}"):
        experiments_of("gcnn", tmp_path)
