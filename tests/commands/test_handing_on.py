"""What `ingest` and `clean` keep, and what no dataset, page or model file lets out. The patients are made up."""

import json
import os
import re
import shutil
import zipfile
from datetime import date, datetime, timedelta

import edfio
import mne
import mne_bids
import numpy as np
import pyedflib
import pytest

import eegtool
from eegtool._demo import ELECTRODES
from support import cli, files_in, printed, rows, spans, synthetic, write
from viewing import decide, decided

ZELDA = edfio.Patient(code="MRN0000417", name="Example_Zelda", birthdate=date(1961, 3, 4))
YORICK = edfio.Patient(code="MRN0000982", name="Sample_Yorick", birthdate=date(1975, 11, 23))
PRIVATE = rb"zelda|yorick|example_|sample_y|0000417|0000982|04\.03\.1961|04-mar-1961|1961-03-04"
START = datetime(2021, 6, 9, 9, 0, 0)
LONG = "lorazepam 2 mg given, then levetiracetam 3000 mg over 15 min; 38.5 \xb0C, \u767a\u4f5c" + " and so on" * 40


def edf(signal, notes=(), patient=None, start=START, others=()):
    tracks = [edfio.EdfSignal(row, 256, label=name, physical_dimension="uV") for name, row in zip(ELECTRODES, signal)]
    about = {"patient": patient, "recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    return edfio.Edf([*tracks, *others], annotations=[edfio.EdfAnnotation(*note) for note in notes], **about).to_bytes()


def everything_in(*folders):
    paths = [(folder, folder / name) for folder in folders for name in files_in(folder)]
    return b"\n".join(
        os.fsencode(path.relative_to(folder)) + b" " + path.read_bytes() for folder, path in paths
    ).lower()


def notes_in(path):
    return [(note.onset, note.text) for note in edfio.read_edf(path).annotations]


@pytest.mark.parametrize("command", [["ingest"], ["ingest", "--montage", "bipolar"], ["clean", "--band", 1, 30]])
def test_other_signals_keep_their_values_rates_and_types(tmp_path, command):
    time = np.arange(20 * 512) / 512
    codes = edfio.EdfSignal(np.arange(20 * 256.0) % 200, 256, label="Status", physical_range=(-32768, 32767))
    others = [
        edfio.EdfSignal(np.sin(9 * time), 512, label="EKG1", physical_dimension="mV"),
        edfio.EdfSignal(np.linspace(90.5, 99, 10), 0.5, label="SpO2", physical_dimension="%"),
        codes,
    ]
    (path,) = printed(
        cli(*command, write(tmp_path / "x.edf", edf(synthetic(20, []), others=others)), "-o", tmp_path / "out")
    )
    with pyedflib.EdfReader(str(path)) as reader:
        written = {label: reader.readSignal(at) for at, label in enumerate(reader.getSignalLabels())}
    np.testing.assert_allclose(written["EKG1"], 1000 * others[0].data, atol=0.05)
    np.testing.assert_allclose(written["SpO2"], others[1].data, atol=0.001)
    np.testing.assert_array_equal(written["Status"], codes.data)
    listed = {row["name"]: (row["type"], row["units"]) for row in rows(next(tmp_path.rglob("*_channels.tsv")))}
    assert [listed[name] for name in ("EKG1", "SpO2", "Status")] == [("ECG", "uV"), ("MISC", "%"), ("TRIG", "n/a")]
    assert not {"EKG1", "SpO2", "Status"} & set(eegtool.read(path).channels)


def test_a_fast_heartbeat_is_no_more_a_seizure_after_ingest_or_clean(tmp_path):
    time = np.arange(360 * 256) / 256
    period = np.where((time > 200) & (time < 260), 0.33, 0.8)
    heart = np.exp(-(((np.cumsum(1 / period) / 256 % 1 - 0.5) * period / 0.03) ** 2))
    signal = synthetic(360, [(100, 40)]) + np.linspace(-1, 1, 19)[:, None] * 700 * heart
    lead = edfio.EdfSignal(1500 * heart, 256, label="ECG", physical_dimension="uV")
    path = write(tmp_path / "x.edf", edf(signal, others=[lead]))
    direct = eegtool.detect(path)
    assert (
        np.abs(eegtool.detect(write(tmp_path / "bare.edf", edf(signal))).scores.score - direct.scores.score).max() > 0.2
    )
    for command in ("ingest", "clean"):
        again = eegtool.detect(printed(cli(command, path, "-o", tmp_path / command))[0])
        assert spans(again.events) == spans(direct.events)
        np.testing.assert_allclose(again.scores.score, direct.scores.score, atol=0.02)


def test_each_note_stays_whole_through_ingest_and_clean(tmp_path):
    notes = [(1, None, LONG), (2, 5, "seizure"), (3, None, "left arm jerking during seizure"), *[(4, None, "a")] * 300]
    path = write(tmp_path / "x.edf", edf(synthetic(10, []), notes, start=START + timedelta(seconds=0.25)))
    (ingested,) = printed(cli("ingest", path, "-o", tmp_path / "bids"))
    (cleaned,) = printed(cli("clean", ingested, "-o", tmp_path / "clean"))
    for written in (ingested, cleaned):
        assert sorted(notes_in(written)) == sorted([(at, text) for at, _, text in notes] + [(2, "sz")])
        assert edfio.read_edf(written).starttime == (START + timedelta(seconds=0.25)).time()
        assert spans(eegtool.read(written).seizures) == [(2, 7)]
    assert mne.io.read_raw_edf(ingested, verbose="error").annotations.description[0] == LONG
    assert notes_in(printed(cli("ingest", path, "--drop-notes", "-o", tmp_path / "bare"))[0]) == [(2, "sz")]


@pytest.fixture
def source(tmp_path):
    """A BIDS dataset with facts of its own, and a date that EDF cannot hold."""
    stem = "sub-01/eeg/sub-01_task-rest_"
    pulse = edfio.EdfSignal(np.arange(20 * 256.0), 256, label="X1", physical_dimension="uV")
    table = "onset\tduration\ttrial_type\tvigilance\n2\t0\tstimulus A\tawake\n5\t6\tfocal seizure, aware\tasleep\n"
    files = {
        "dataset_description.json": '{"Name": "Synthetic", "License": "CC0", "DatasetDOI": "doi:10.0/x"}',
        "participants.tsv": "participant_id\tage\nsub-01\t60\nsub-02\t7\n",
        "task-rest_eeg.json": '{"PowerLineFrequency": 50, "EEGReference": "Cz", "Instructions": "Lie still, Zelda"}',
        "sub-01/sub-01_scans.tsv": "filename\tacq_time\neeg/sub-01_task-rest_eeg.edf\t1920-05-10T01:59:00\n",
        stem + "eeg.edf": edf(synthetic(20, []), patient=ZELDA, start=datetime(1985, 1, 1), others=[pulse]),
        stem + "events.tsv": table,
        stem + "channels.tsv": "name\ttype\tunits\tstatus\tlow_cutoff\nX1\tECG\tuV\tgood\t1\nF7\tEEG\tuV\tbad\t0.1\n",
    }
    for name, content in files.items():
        write(tmp_path / "source" / name, content)
    return tmp_path / "source"


def test_a_bids_sources_facts_and_other_events_stay(source, tmp_path):
    (path,) = printed(cli("ingest", source, "-o", out := tmp_path / "bids"))
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    assert list(raw.annotations.description) == ["stimulus A", "focal seizure, aware"]
    assert (raw.info["line_freq"], raw.info["bads"], raw.get_channel_types("X1")) == (50, ["F7"], ["ecg"])
    assert raw.info["meas_date"].year == 1920
    assert [row["vigilance"] for row in rows(next(out.rglob("*_events.tsv")))] == ["awake", "asleep"]
    assert {row["name"]: row["low_cutoff"] for row in rows(next(out.rglob("*_channels.tsv")))}["X1"] == "1"
    assert rows(out / "participants.tsv") == [{"participant_id": "sub-01", "age": "60"}]
    assert json.loads((out / "dataset_description.json").read_text())["License"] == "CC0"
    assert json.loads(path.with_suffix(".json").read_text())["Instructions"] == "Lie still, X"
    again = eegtool.read(printed(cli("clean", path, "-o", tmp_path / "clean"))[0])
    assert (again.start, spans(again.seizures)) == (datetime(1920, 5, 10, 1, 59), [(5, 11)])
    assert b"stimulus a" in everything_in(tmp_path / "clean")


@pytest.fixture
def ward(tmp_path):
    """Only the first of Zelda's files has her in its header."""
    notes = [(5, None, "ZeldaExample awake"), (9, None, "pt DOB 04.03.1961"), (12, None, "eyes closed")]
    notes += [(40, 40, "seizure"), (50, None, "Zelda has a seizure?"), (60, None, "nurse Tamsin comes in")]
    folder = tmp_path / "ward of Zelda"
    write(folder / "Example_Zelda/MRN0000417.edf", edf(synthetic(seed=1), notes, ZELDA))
    later = START + timedelta(hours=30)
    write(folder / "Example_Zelda/Zelda_2.edf", edf(synthetic(seed=2), notes[:1] + notes[3:4], start=later))
    write(folder / "Sample_Yorick/night.edf", edf(synthetic(seed=3), notes[3:4], YORICK))
    write(folder / "Sample_Yorick/night_events.tsv", "onset\tend\tcomment\n40\t80\tYorick stares\n")
    return folder


def test_no_byte_of_a_dataset_page_or_model_file_names_the_patient(ward, tmp_path):
    decide(ward / "Example_Zelda/MRN0000417.edf", decided(40, 80, "accepted", comment="Zelda chews"))
    found = cli("detect", ward, "-o", tmp_path / "found").stdout
    out = tmp_path / "out"
    for command in ("ingest", "clean", "report", "summary"):
        cli(command, ward, "-o", out / command)
    cli("report", "-o", out / "of results", stdin=found)
    cli("clean", out / "ingest", "-o", out / "both")
    model = tmp_path / "own.eegmodel"
    cli("train", ward, "--from", "chanpool", "--epochs", 1, "--set", "examples=16", "--validation", 0, "-o", model)
    zipfile.ZipFile(model).extractall(out / "model")
    assert not re.findall(PRIVATE + b"|" + re.escape(os.fsencode(tmp_path).lower()), everything_in(out))
    for folder, kept in (
        ("ingest", b"pt dob x"),
        ("ingest", b"x stares"),
        ("report", b"x awake"),
        ("summary", b"x chews"),
    ):
        assert kept in everything_in(out / folder)
    assert len(list(out.glob("ingest/sub-*"))) == len(list(out.glob("report/*_summary.html"))) == 2
    for folder in (ward, out / "ingest"):
        compared = json.loads(cli("compare", folder, "--model", model, "--json").stdout)
        assert len(compared["entries"][0]["trained_on"]) == 2


def test_a_dataset_with_codes_still_leads_to_its_source_here_and_is_not_written_twice(ward, tmp_path):
    ingested = cli("ingest", ward, "-o", tmp_path / "bids")
    times = [path.stat().st_mtime_ns for path in printed(ingested)]
    assert cli("ingest", ward, "-o", tmp_path / "bids").stdout == ingested.stdout
    assert [path.stat().st_mtime_ns for path in printed(ingested)] == times
    found = cli("detect", "-o", tmp_path / "found", stdin=ingested.stdout).stdout
    assert json.loads(cli("evaluate", "--ref", ward, "--json", stdin=found).stdout)["pooled"]["counts"]["caught"] == 3
    decide(ward / "Example_Zelda/MRN0000417.edf", decided(40, 80, "accepted"))
    assert sum(row["confirmed"] for row in json.loads(cli("summary", tmp_path / "found", "--json").stdout)) == 1


@pytest.mark.parametrize("file, folder, mode", [(0o644, 0o755, 0o644), (0o600, 0o755, 0o600), (0o644, 0o750, 0o640)])
def test_an_output_is_no_more_readable_than_its_input(recording, tmp_path, file, folder, mode):
    write(tmp_path / "in/x.edf", recording.read_bytes()).chmod(file)
    (tmp_path / "in").chmod(folder)
    for command in ("ingest", "detect", "report", "summary"):
        cli(command, tmp_path / "in", "-o", tmp_path / "out" / command, umask=0o022)
    written = [name for name in files_in(tmp_path / "out") if "dataset_description" not in name]
    assert {(tmp_path / "out" / name).stat().st_mode & 0o777 for name in written} == {mode}


def shared(ward, tmp_path, status=0, key="key.tsv"):
    return cli("ingest", ward, "-o", tmp_path / "shared", "--pseudonyms", tmp_path / key, status=status)


def test_pseudonyms_leave_no_name_date_or_free_text(ward, tmp_path):
    paths = printed(shared(ward, tmp_path))
    written = everything_in(tmp_path / "shared")
    assert not re.findall(PRIVATE + rb"|tamsin|night|ward|stares|2021-06|jun-2021|\.06\.21", written)
    assert sorted({path.name[:7] for path in paths}) == ["sub-001", "sub-002"]
    key = {row["file"].rpartition("/")[2]: row for row in rows(tmp_path / "key.tsv")}
    own = [path for path in paths if path.name.startswith(key["MRN0000417.edf"]["pseudonym"])]
    shift = timedelta(int(key["MRN0000417.edf"]["days"]))
    assert shift < -timedelta(365)
    assert [eegtool.read(path).start for path in own] == [START + shift, START + timedelta(hours=30) + shift]
    assert [text for _, text in notes_in(own[0])] == ["awake", "eyes closed", "seizure", "sz", "possible seizure"]
    assert spans(eegtool.read(own[0]).seizures) == [(40, 80)]
    assert (tmp_path / "key.tsv").stat().st_mode & 0o777 == 0o600


def test_the_key_serves_later_files_and_a_folder_that_has_moved(ward, tmp_path):
    first = printed(shared(ward, tmp_path))
    moved = shutil.move(ward, tmp_path / "moved")
    write(moved / "Sample_Yorick/earlier.edf", edf(synthetic(seed=4), (), YORICK, START - timedelta(2)))
    write(moved / "Third/night.edf", edf(synthetic(seed=5)))
    added = sorted(set(printed(shared(moved, tmp_path))) - set(first))
    assert len(list(tmp_path.glob("shared/**/*.edf"))) == 5
    assert added[1].name.startswith("sub-003")
    sibling = added[0].with_name(added[0].name.replace("run-02", "run-01"))
    assert eegtool.read(sibling).start - eegtool.read(added[0]).start == timedelta(2)


def test_what_would_spoil_a_shared_dataset_is_refused(ward, tmp_path):
    assert "must lie outside" in shared(ward, tmp_path, 2, "shared/key.tsv").stderr
    labels = write(tmp_path / "labels.tsv", "onset\tend\n")
    assert "no key of pseudonyms" in shared(ward, tmp_path, 1, labels).stderr
    assert labels.read_text() == "onset\tend\n"
    shared(ward, tmp_path)
    cli("ingest", ward / "Sample_Yorick", "-o", tmp_path / "other", "--pseudonyms", tmp_path / "other.tsv")
    assert "knows nothing" in shared(ward, tmp_path, 1, "other.tsv").stderr
    assert "under pseudonyms" in cli("ingest", ward, "-o", tmp_path / "shared", status=2).stderr
    shutil.move(ward / "Sample_Yorick/night.edf", ward / "Example_Zelda")
    assert "name several patients" in shared(ward, tmp_path, 1).stderr
