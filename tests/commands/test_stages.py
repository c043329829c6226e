import json
import resource

import mne
import numpy as np
import pyedflib
import pytest
from scipy import signal as scipy_signal

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.signal.montage import AVERAGE
from support import cli, edf_bytes, files_in, printed, rows, scores_of, stamps, synthetic, write


def record_of(path):
    return json.loads(path.with_suffix(".json").read_text())["eegtool"]


def test_info(recording):
    (about,) = json.loads(cli("info", recording, "--json").stdout)
    assert (about["duration"], about["rate"], len(about["channels"])) == (120, 256, 19)
    assert about["seizures"] == [{"onset": 40, "duration": 40, "type": "sz"}]
    assert "1 seizure: 40-80 s" in cli("info", recording).stdout


def test_every_sample_format_opens_in_info(shared):
    folder = shared / "formats/signals"
    opened = {about["file"] for about in json.loads(cli("info", folder, "--json").stdout)}
    assert opened == {str(path) for path in folder.rglob("*") if path.suffix in (".edf", ".bdf", ".vhdr")}


def test_ingest_writes_bids_that_others_read_and_keeps_the_patient_out(tmp_path):
    eeg = synthetic(20, [], rate=500)
    write(tmp_path / "PN07-1.csv", "onset,end\n3,9\n")
    content = edf_bytes(
        [*eeg, eeg[0]], [*ELECTRODES, "ECG"], 500, patient="4711 F 02-MAY-1951 Zoe", recording="Startdate X Dr_Who"
    )
    (path,) = printed(
        cli("ingest", write(tmp_path / "PN07-1.edf", content), "-o", tmp_path / "bids", "--montage", "average")
    )
    assert str(path).endswith("bids/sub-PN07/ses-01/eeg/sub-PN07_ses-01_task-szMonitoring_acq-PN071_eeg.edf")
    raw = mne.io.read_raw(path, verbose="error")
    assert (tuple(raw.ch_names), raw.info["sfreq"], list(raw.annotations.description)) == (AVERAGE, 256, ["sz"])
    with pyedflib.EdfReader(str(path)) as reader:
        expected = scipy_signal.resample_poly(eeg[0] - eeg.mean(axis=0), 256, 500)
        assert np.corrcoef(reader.readSignal(0), expected)[0, 1] > 0.999
    assert [(event.onset, event.end) for event in eegtool.read(path).seizures] == [(3, 9)]
    everything = b"".join(file.read_bytes() for file in (tmp_path / "bids").rglob("*.*"))
    assert b"BIDSVersion" in everything and not any(
        word in everything for word in (b"Zoe", b"MAY-1951", b"4711 ", b"Dr_Who")
    )


def test_gaps_and_odd_lengths_survive_ingest_and_clean(tmp_path):
    content = edf_bytes(
        synthetic(31, [])[:, :-128],
        record=0.5,
        kind="EDF+D",
        notes=stamps([t / 2 + 100 * (t >= 20) for t in range(61)]),
    )
    ingested = cli("ingest", write(tmp_path / "x.edf", content), "-o", tmp_path / "bids")
    cleaned = cli("clean", "-o", tmp_path / "clean", "--band", 0.5, 40, stdin=ingested.stdout)
    (about,) = json.loads(cli("info", "--json", stdin=cleaned.stdout).stdout)
    assert (about["duration"], about["gaps"], about["seizures"]) == (130.5, [{"onset": 10, "duration": 100}], None)
    assert scores_of(printed(cli("detect", "-o", tmp_path / "out", stdin=cleaned.stdout))[0])[:, 0].tolist() == [
        *range(10),
        *range(110, 131),
    ]


def test_clean_band_is_a_zero_phase_butterworth(recording, tmp_path):
    (path,) = printed(cli("clean", recording, "-o", tmp_path, "--band", 1, 30))
    before, after = eegtool.read(recording), eegtool.read(path)
    expected = scipy_signal.sosfiltfilt(scipy_signal.butter(4, (1, 30), "band", fs=256, output="sos"), before.signal())
    np.testing.assert_allclose(after.signal(), expected, atol=0.02)
    assert (after.channels, after.seizures) == (before.channels, before.seizures)
    assert record_of(path)["details"]["steps"][-1] == {"step": "band", "low": 1, "high": 30}


@pytest.mark.parametrize("hz", [50, 60])
def test_clean_detects_the_mains(tmp_path, hz):
    eeg = synthetic(30, [])
    path = write(tmp_path / "x.edf", edf_bytes(eeg + 40 * np.sin(2 * np.pi * hz * np.arange(eeg.shape[1]) / 256)))
    (cleaned,) = printed(cli("clean", path, "-o", tmp_path / "out", "--notch", "auto"))
    assert (eegtool.read(cleaned).signal() - eeg).std() < 3 and record_of(cleaned)["details"]["steps"][-1]["hz"] == hz


def test_clean_lists_what_is_bad_and_keeps_it_unjudged(tmp_path):
    eeg = synthetic(60, [])
    eeg[:, 2560:5120], eeg[5] = 3000, np.random.default_rng(0).normal(0, 600, eeg.shape[1])
    eeg[5, 2560:5120] = 3000
    done = cli(
        "clean",
        write(tmp_path / "x.edf", edf_bytes(eeg)),
        "-o",
        tmp_path / "out",
        "--band",
        0.5,
        40,
        "--rate",
        128,
        "--ica",
    )
    found = {tuple(row.values()) for row in rows(tmp_path / "out/x_quality.tsv")}
    assert {("10.000", "10.000", "Cz", "flat"), ("0.000", "60.000", "F3", "variance")} <= found and "F3" in done.stderr
    scores = scores_of(printed(cli("detect", "-o", tmp_path / "found", stdin=done.stdout))[0])
    assert np.flatnonzero(np.isnan(scores[:, 2])).tolist() == list(range(10, 20))


@pytest.mark.parametrize(
    "steps, cause",
    [(["--zscore"], "z-scored"), (["--band", 8, 13], "filtered to 8-13 Hz"), (["--rate", 32], "above 16 Hz")],
)
def test_a_model_refuses_what_cleaning_has_spoilt(recording, tmp_path, steps, cause):
    assert cause in cli("detect", stdin=cli("clean", recording, "-o", tmp_path, *steps).stdout, status=1).stderr


def test_clean_never_overwrites_its_input(tmp_path):
    path = write(tmp_path / "x_eeg.edf", content := edf_bytes(synthetic(5)))
    assert "this is an input" in cli("clean", path, "-o", tmp_path, status=1).stderr and path.read_bytes() == content


def test_enhance_fills_short_dropouts_only(tmp_path):
    eeg = synthetic(70, [(0, 70)])
    damaged = eeg.copy()
    damaged[2, 15340:15372], damaged[3, 2560:5120] = 0, 0
    (path,) = printed(cli("clean", write(tmp_path / "x.edf", edf_bytes(damaged)), "-o", tmp_path / "out", "--enhance"))
    after = eegtool.read(path).signal()
    assert np.abs(after - eeg)[2, 15340:15372].mean() < 0.7 * np.abs(eeg[2, 15340:15372]).mean()
    assert np.ptp(after[3, 2560:5120]) == 0
    filled = [note for note in mne.read_annotations(path) if note["description"].startswith("filled")]
    assert [(note["description"], round(note["onset"] * 256), round(note["duration"] * 256)) for note in filled] == [
        ("filled T7", 15340, 32)
    ]


def test_features_then_graph(recording, tmp_path):
    features = cli("features", recording, "-o", tmp_path, "--window", 7, "--add", "hjorth")
    with np.load(printed(features)[0]) as table:
        assert table["features"].shape == (17, 19, 27) and table["onset"].tolist() == list(range(0, 119, 7))
        assert tuple(table["channels"]) == ELECTRODES and table["names"][[0, 24]].tolist() == [
            "A5_mav",
            "hjorth_activity",
        ]
        np.testing.assert_allclose(
            table["features"][1, :, 24], eegtool.read(recording).signal(7, 14).var(axis=1), rtol=1e-4
        )
        text = rows(printed(cli("features", recording, "-o", tmp_path, "--window", 7, "--format", "tsv"))[0])
        assert float(text[20]["D3_std"]) == pytest.approx(table["features"][1, 1, 13]) and text[20]["channel"] == "F7"
    graph = cli("graph", "-o", tmp_path, "--measure", "ensemble", "--keep", 0.2, stdin=features.stdout)
    with np.load(printed(graph)[0]) as table:
        assert table["adjacency"].shape == (60, 19, 19) and set(table["degree"].sum(axis=1)) == {2 * 34}
    assert rows(cli("detect", stdin=graph.stdout).stdout)[0]["file"] == str(recording)


@pytest.mark.parametrize("stage", ["ingest", "clean", "features", "graph", "detect", "report"])
def test_a_full_disk_leaves_nothing_and_the_rerun_finishes(recording, tmp_path, stage):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

    env = {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep what it had cut short
    done = cli(stage, recording, "-o", tmp_path, status=1, env=env, preexec_fn=small_disk)
    assert "cannot be written" in done.stderr
    assert files_in(tmp_path) == []
    assert printed(cli(stage, recording, "-o", tmp_path))[0].exists()


def test_an_output_folder_that_cannot_be_made(recording):
    assert "cannot be written" in cli("clean", recording, "-o", recording / "inside", status=1).stderr


def test_features_and_graphs_have_each_windows_label(tmp_path):
    path = write(tmp_path / "rec.edf", edf_bytes(synthetic(20)))
    unlabelled = eegtool.compute_features(path, window=2)["label"]
    cli("features", path, "--window", 2, "-o", tmp_path / "out")
    (tmp_path / "rec_events.tsv").write_text("onset\tduration\teventType\n4.5\t4\tsz\n")
    cli("features", path, "--window", 2, "-o", tmp_path / "out")
    cli("graph", path, "--window", 2, "-o", tmp_path / "out")
    assert unlabelled.tolist() == [-1] * 10
    for name in ("features", "graph"):
        assert np.load(tmp_path / f"out/rec_{name}.npz")["label"].tolist() == [0, 0, 1, 1, 0, 0, 0, 0, 0, 0]
