"""BIDS datasets and folders, and what is written for other programs."""

import json
import re
import shutil
from datetime import datetime

import mne
import pyedflib
import pytest

import eegtool
from eegtool._types import Event
from eegtool.io.recordings.edf.writing import write_notes
from support import blank, cli, edf_bytes, labelled, need, printed, rows, spans, synthetic, write

RUN = "sub-01/eeg/sub-01_task-a_"


def counts(done):
    return json.loads(done.stdout)["pooled"]["counts"]


@pytest.fixture
def dataset(recording, tmp_path):
    write(tmp_path / f"ds/{RUN}eeg.edf", recording.read_bytes())
    write(tmp_path / f"ds/{RUN}events.tsv", "onset\tduration\ttrial_type\n40\t40\tseizure\n")
    return tmp_path / "ds"


def test_a_datasets_copies_of_itself_are_skipped_unless_named(dataset, tmp_path):
    shutil.copytree(dataset / "sub-01", dataset / "sourcedata/sub-01")
    found = cli("detect", "-o", tmp_path / "out", stdin=cli("clean", dataset, "-o", dataset / "derivatives/x").stdout)
    done = cli("evaluate", "--ref", dataset, "--json", stdin=found.stdout)
    assert (counts(done)["seizures"], counts(done)["found"], done.stderr) == (1, 1, "")
    assert len(json.loads(cli("info", dataset / "derivatives", "--json").stdout)) == 1


def test_events_and_channels_are_inherited_and_a_change_to_them_is_noticed(dataset, tmp_path):
    (dataset / f"{RUN}events.tsv").rename(dataset / "task-a_events.tsv")
    write(dataset / "task-b_events.tsv", "onset\tduration\n1\t2\n")
    assert "left out" not in cli("detect", dataset, "-o", tmp_path / "out").stderr
    write(dataset / "sub-01/sub-01_channels.tsv", "name\ttype\tstatus\nT3\tEEG\tbad\nFp1\tEOG\tgood\nO2\tEEG\tgood\n")
    recording = eegtool.read(dataset / f"{RUN}eeg.edf")
    assert spans(recording.seizures) == [(40, 80)] and len(recording.channels) == 17
    assert "left out T7" in cli("detect", dataset, "-o", tmp_path / "out").stderr


def test_a_datalad_link_keeps_its_name_and_neighbours(dataset, tmp_path):
    link = dataset / f"{RUN}eeg.edf"
    (dataset / ".git/annex").mkdir(parents=True)
    link.symlink_to(link.rename(dataset / ".git/annex/MD5E-s1--0f.edf"))
    features = cli("features", dataset, "-o", tmp_path / "features", "--window", 1).stdout
    found = cli("detect", "-o", tmp_path / "out", stdin=features).stdout
    (about,) = json.loads(cli("info", "--json", stdin=found).stdout)
    assert about["file"] == str(link) and len(about["seizures"]) == 1
    link.resolve().unlink()
    assert "datalad get" in cli("info", dataset, status=1).stderr


def test_mne_bids_reads_ingests_events(recording, tmp_path):
    import mne_bids

    (path,) = printed(cli("ingest", recording, "-o", tmp_path))
    with pytest.warns(RuntimeWarning):  # of the optional files that are not there
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path))
    assert [(note["onset"], note["description"]) for note in raw.annotations] == [(40, "sz")]


def test_szcores_scorer_runs_on_the_average_montage_and_agrees(corpus, tmp_path):
    try:
        from szcore_evaluation.evaluate import evaluate_dataset
    except ImportError:
        need(False, "szcore-evaluation, which scripts/test.sh installs")
    ingested = cli("ingest", corpus, "-o", tmp_path / "ref", "--montage", "average").stdout
    found = cli("detect", "-o", tmp_path / "hyp", stdin=ingested).stdout
    ours = json.loads(cli("evaluate", "--ref", tmp_path / "ref", "--json", stdin=found).stdout)["subject_mean"]
    theirs = evaluate_dataset(tmp_path / "ref", tmp_path / "hyp", tmp_path / "result.json")
    for group in ("event", "sample"):
        assert theirs[f"{group}_results"]["f1"] == pytest.approx(ours[group]["f1"]) and ours[group]["f1"] > 0.5


def test_a_result_that_szcore_would_discard_gets_a_warning(tmp_path):
    table = "onset\tduration\teventType\trecordingDuration\n10\t5\tsz\t{}\n"
    ref, hyp = (write(tmp_path / f"{name}/x_events.tsv", table.format(n)) for name, n in (("ref", 60), ("hyp", 59.9)))
    assert "would discard" in cli("evaluate", hyp, "--ref", ref).stderr


def test_a_pattern_says_whose_each_file_in_a_flat_folder_is(tmp_path):
    for number, name in enumerate(("ab_1", "ab_2", "cd_1", "cd_2")):
        labelled(tmp_path / f"{name}.edf", 40, [(10, 15)], number)
    how = ["--model", "gcnn", "--folds", 2, "--epochs", 1, "--validation", 0, "--json", "--subject-pattern"]
    folds = json.loads(cli("crossval", tmp_path, *how, "^([a-z]+)_").stdout)["folds"]
    assert sorted(fold["test_subjects"] for fold in folds) == [["ab"], ["cd"]]
    assert "finds no subject" in cli("info", tmp_path, "--subject-pattern", "^P", status=1).stderr
    assert "not a regular expression" in cli("info", tmp_path, "--subject-pattern", "(", status=2).stderr


def test_numbered_subjects_may_be_those_that_a_model_was_trained_on(tmp_path):
    for number in (1, 2):
        labelled(tmp_path / f"sub-0{number}_task-a.edf", 40, [(10, 15)], number)
    how = ["--from", "gcnn", "--folds", 2, "--epochs", 1, "--validation", 0, "--set", "batch=1", "--set", "examples=12"]
    said = cli("crossval", tmp_path, *how).stderr
    assert re.search("PN01, chb01, chb02, and it cannot tell", said)


def test_trouble_with_labels_stops_only_what_needs_them(tmp_path):
    path = labelled(tmp_path / "in/x.edf", 20, [])
    write(tmp_path / "in/x_events.tsv", "onset\tduration\nsoon\t5\n")
    for command in ("ingest", "clean", "report"):
        assert "'soon' is not a time" in cli(command, path, "-o", tmp_path / command).stderr
    assert "'soon' is not a time" in cli("train", path, "--model", "gcnn", "-o", tmp_path / "m", status=1).stderr


def test_a_sheet_alone_is_a_reference_for_many_results(corpus, tmp_path):
    found = cli("detect", corpus, "-o", tmp_path / "out").stdout
    lines = [f"p{number}/rec{number}.edf,09:00:20,09:00:40,spell" for number in range(5)]
    sheet = write(tmp_path / "list.csv", "\n".join(["file,start,end,type", *lines]))
    done = cli("evaluate", "--ref", sheet, "--json", "--seizure-words", "spell", stdin=found)
    assert (counts(done)["seizures"], counts(done)["found"]) == (4, 4) and "also lists p4/rec4" in done.stderr


def test_an_export_warns_of_a_start_that_edf_cannot_hold(tmp_path):
    with pytest.warns(eegtool.EegtoolWarning, match="1970-05-06 09:30:00, is written as 1985-01-01 09:30:00"):
        write_notes(tmp_path / "x.edf", [Event(0, 1)], datetime(1970, 5, 6, 9, 30))
    with pyedflib.EdfReader(str(tmp_path / "x.edf")) as reader:
        assert reader.getStartdatetime() == datetime(1985, 1, 1, 9, 30)


def test_pyedflib_is_given_only_ascii_paths(tmp_path, monkeypatch):
    given, writer = [], pyedflib.EdfWriter
    monkeypatch.setattr(pyedflib, "EdfWriter", lambda path, *more: (given.append(path), writer(path, *more))[1])
    write_notes(tmp_path / "\xe9t\xe9.edf", [Event(3, 1)], None)
    assert given[0].isascii() and list(mne.read_annotations(tmp_path / "\xe9t\xe9.edf").onset) == [3]


def test_names_that_look_like_formulas_stay_text(tmp_path):
    write(tmp_path / "=cmd(1).edf", edf_bytes(synthetic()[2:3], ["@sum(1)"]))
    how = ["=cmd(1).edf", "--channels", "@sum(1)"]
    (event,) = rows(cli("detect", *how, "--threshold", 0, cwd=tmp_path).stdout)
    assert (event["file"], event["channels"]) == ("'=cmd(1).edf", "'@sum(1)")
    (table,) = printed(cli("features", *how, "--format", "tsv", "-o", tmp_path / "out", cwd=tmp_path))
    assert {row["channel"] for row in rows(table)} == {"'@sum(1)"}


def test_other_modalities_are_passed_over_and_scans_give_the_starts(tmp_path):
    home, undated = tmp_path / "sub-01/ses-01", {"date": "01.01.85", "recording": "Startdate X"}
    for run in (1, 2, 3):
        blank(home / f"eeg/sub-01_ses-01_task-x_run-{run}_eeg.edf", 10, **undated)
    for kind in ("ecg", "emg", "mov"):
        blank(home / f"{kind}/sub-01_ses-01_task-x_run-1_{kind}.edf", 10)
    blank(home / "eeg/sub-01_ses-01_task-x_run-1_physio.edf", 10)
    times = {2: "2021-03-05T06:30:00.500000Z", 1: "2021-03-04T22:00:00+01:00", 3: "in the morning"}
    lines = [f"eeg/sub-01_ses-01_task-x_run-{run}_eeg.edf\t{time}\n" for run, time in times.items()]
    write(home / "sub-01_ses-01_scans.tsv", "".join(["filename\tacq_time\n", *lines]))
    done = cli("info", tmp_path, "--json")
    starts = [row["start"] for row in json.loads(done.stdout)]
    assert starts == ["2021-03-04 22:00:00", "2021-03-05 06:30:00.500000", "1985-01-01 09:00:00"]
    assert "the acq_time of sub-01_ses-01_task-x_run-3_eeg.edf cannot be read" in done.stderr
