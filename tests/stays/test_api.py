"""A stay from Python gives what the commands give."""

import json
import pickle
import re
import shutil
import subprocess
import sys

import mne
import numpy as np
import pytest

import eegtool
from eegtool._demo import ELECTRODES
from eegtool._errors import as_arguments
from support import ENV, EVENING, cli, dated, edf_bytes, files_in, in_files, printed, spans, synthetic, write
from viewing import decide, decided

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
SEIZURES = [(130, 55), (330, 30)]
SIGNAL = synthetic(420, SEIZURES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """In files of 45 s. Tests must not change it."""
    return in_files(tmp_path_factory.mktemp("ward") / "P01", SIGNAL, 45, SEIZURES)


@pytest.fixture
def own(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "ward/P01")


@pytest.fixture(scope="module")
def result(folder):
    (stay,) = eegtool.read_stays(folder)
    return eegtool.detect(stay)


def raw_of(signal):
    return mne.io.RawArray(signal * 1e-6, mne.create_info(list(ELECTRODES), 256, "eeg"), verbose="error")


def test_a_stay_knows_its_recordings_and_prints_briefly(result):
    stay = result.stay
    assert (stay.subject, stay.start, stay.duration) == ("P01", EVENING, 420)
    assert [recording.onset for recording in stay.recordings] == list(range(0, 420, 45))
    assert eegtool.read(stay.recordings[1]).duration == 45
    assert repr(stay) == "<Stay of P01: 10 recordings, 7 min 00 s>"
    assert repr(result) == "<Detection by chanpool: 2 events in 7 min 00 s judged>"


def test_a_stay_in_short_files_gives_the_uncut_recordings_events(result, folder, tmp_path):
    uncut = eegtool.detect(write(tmp_path / "uncut.edf", dated(SIGNAL, 0)))
    assert len(uncut.events) == 2
    for found in (result, eegtool.detect(folder), eegtool.detect(sorted(folder.glob("*.edf"), reverse=True))):
        assert spans(found.events) == spans(uncut.events)
        assert [event.alarm for event in found.events] == [event.alarm for event in uncut.events]
        np.testing.assert_allclose(found.scores.score, uncut.scores.score, atol=1e-4)
    assert spans(result.with_settings(collar=20).events) == spans(uncut.with_settings(collar=20).events)


def test_new_settings_give_what_detecting_with_them_gives(result):
    changes = {"threshold": 0.2, "collar": 20}
    assert result.with_settings(**changes).events == eegtool.detect(result.stay, **changes).events


def test_what_is_saved_is_what_the_command_saves_and_loads_again(result, folder, tmp_path):
    saved = result.with_settings(threshold=0.2).save(tmp_path / "python", export=["mne"])
    by_command = printed(cli("detect", folder, "-o", tmp_path / "command", "--threshold", 0.2, "--export", "mne"))
    assert files_in(tmp_path / "python") == files_in(tmp_path / "command")
    assert [path.read_text() for path in saved] == [path.read_text() for path in by_command]
    for name in ("python", "command"):
        loaded = eegtool.load_result(result.stay, tmp_path / name)
        assert loaded.events == result.with_settings(threshold=0.2).events
        np.testing.assert_allclose(loaded.scores.score, result.scores.score, atol=1e-6)


def test_a_stays_results_are_found_among_other_patients(own, tmp_path):
    in_files(own.with_name("P02"), synthetic(90, []), 45)
    cli("detect", own.parent, "-o", tmp_path / "found")
    assert len(eegtool.load_result(own, tmp_path / "found").events) == 2
    assert eegtool.load_result(own.with_name("P02"), tmp_path / "found").events == ()
    with pytest.raises(eegtool.EegtoolError, match="2 stays, of P01, P02"):
        eegtool.detect(own.parent)


def test_a_loaded_result_knows_which_recording_has_changed(own, tmp_path):
    eegtool.detect(own).save(tmp_path / "found")
    changed = write(own / "00045.edf", dated(synthetic(45, [], seed=7), 45))
    (own / "00090.edf").touch()
    with pytest.warns(eegtool.EegtoolWarning, match="out of date"):
        loaded = eegtool.load_result(own, tmp_path / "found")
    assert list(loaded.out_of_date) == list(loaded.not_judged) == [changed]
    assert loaded.scores.judged == 420 - 45


def test_a_file_that_fails_is_part_of_the_stay(own, tmp_path):
    empty = write(own / "later.edf", b"")
    heart = write(own / "00000.edf", dated(SIGNAL[:1, : 45 * 256], 0, ["ECG"]))
    (stay,) = eegtool.read_stays(own)
    found = eegtool.detect(stay)
    assert [each.path for each in stay.failed] == [empty]
    assert set(found.not_judged) == {empty, heart}
    assert found.events[0].onset == pytest.approx(130, abs=3)
    assert eegtool.summary(found)[0]["not_judged"] == ["00000", "later"]
    found.save(tmp_path / "found")
    assert json.loads(cli("summary", tmp_path / "found", "--json").stdout) == eegtool.summary(found)


def test_the_summary_and_the_seizures_follow_the_review_as_the_commands_do(own):
    found = eegtool.detect(own)
    last = found.events[1]
    decide(own / "00315.edf", decided(last.onset - 315, min(last.end - 315, 45), "accepted"))
    assert [row["verdict"] for row in eegtool.seizures(found)] == ["not_reviewed", "confirmed"]
    assert eegtool.summary(found) == json.loads(cli("summary", own, "--json").stdout)
    assert eegtool.seizures(found) == json.loads(cli("summary", own, "--seizures", "--json").stdout)


def test_evaluate_takes_a_stay(result, folder, tmp_path):
    result.save(tmp_path)
    expected = json.loads(cli("evaluate", tmp_path, "--ref", folder, "--json").stdout)["pooled"]
    for reference in (result.stay, folder):
        assert eegtool.evaluate(result, reference)["pooled"]["counts"] == expected["counts"]


def test_compare_gives_what_the_command_gives(result, folder):
    expected = json.loads(cli("compare", folder, "--model", "chanpool", "--json").stdout)
    found = eegtool.compare(result.stay, ["chanpool"])
    for entry in (*expected["entries"], *found["entries"]):
        del entry["seconds_per_hour"]
    assert json.loads(json.dumps(found)) == expected


def test_cleaning_features_and_graphs_give_what_the_commands_give(recording, tmp_path):
    (cleaned,) = eegtool.clean(recording, tmp_path / "python", band=(1, 40), notch=50, rate=128)
    (expected,) = printed(cli("clean", recording, "-o", tmp_path / "c", "--band", 1, 40, "--notch", 50, "--rate", 128))
    assert cleaned.read_bytes() == expected.read_bytes()
    for arrays, command in (
        (eegtool.compute_features(recording, add=["hjorth"]), ["features", "--add", "hjorth"]),
        (eegtool.compute_graph(recording, measure="pearson"), ["graph", "--measure", "pearson"]),
    ):
        with np.load(printed(cli(*command, recording, "-o", tmp_path))[0]) as stored:
            np.testing.assert_equal(arrays, dict(stored))


def test_a_raw_can_be_cleaned_and_its_result_saved_beside_anothers(tmp_path):
    raws = [raw_of(synthetic(seed=seed)) for seed in range(2)]
    (cleaned,) = eegtool.clean(raws[0], tmp_path / "clean", band=(0.5, 45))
    assert len(eegtool.detect(cleaned).events) == 1
    assert len({path for raw in raws for path in eegtool.detect(raw).save(tmp_path / "found")}) == 2
    assert eegtool.load_result(raws[1], tmp_path / "found").events == eegtool.detect(raws[1]).events


def test_a_result_does_not_hold_on_to_its_signal():
    found = eegtool.detect(SIGNAL, rate=256, labels=ELECTRODES)
    assert len(pickle.dumps(found)) < SIGNAL.nbytes / 20
    assert pickle.loads(pickle.dumps(found)).events == found.events


def test_the_events_as_a_table_as_annotations_and_as_a_plot(result, folder):
    table = result.to_dataframe()
    assert table["onset"].tolist() == [event.onset for event in result.events]
    assert (table["time"] - EVENING).dt.total_seconds().tolist() == table["onset"].tolist()
    assert table["file"][0] == str(folder / "00090.edf")
    assert list(result.with_settings(min_duration=999).to_dataframe().columns) == list(table.columns)
    raw = raw_of(SIGNAL).set_annotations(result.to_annotations())
    assert spans(eegtool.read(raw).seizures) == spans(result.events)
    (axes,) = result.plot().axes
    assert np.nanmax(axes.lines[0].get_ydata()) == np.nanmax(result.scores.score)
    assert len(axes.collections[0].get_paths()) == 2


def test_pandas_and_matplotlib_wait_until_they_are_used(folder, tmp_path):
    script = "import eegtool, sys; eegtool.summary(r := eegtool.detect(sys.argv[1])); r.save('x'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, folder], env=ENV, cwd=tmp_path, capture_output=True, text=True)
    assert "numpy" in done.stdout.split()
    assert not {"pandas", "matplotlib", "mne", "torch", "scipy"} & set(done.stdout.split())


@pytest.mark.parametrize("band", [(8, 13), (None, 12), (5, None)])
def test_a_raw_that_was_filtered_out_of_the_models_band_is_refused(band):
    with pytest.raises(eegtool.EegtoolError, match="filter"):
        eegtool.detect(raw_of(synthetic()).filter(*band, verbose="error"))


def test_a_fif_file_that_was_filtered_out_of_the_models_band_is_refused(tmp_path):
    raw_of(synthetic()).filter(8, 13, verbose="error").save(tmp_path / "x_raw.fif", verbose="error")
    assert "filtered to 8-13 Hz" in cli("detect", tmp_path / "x_raw.fif", status=1).stderr


def test_an_amplifiers_own_filter_counts_for_a_raw_no_more_than_for_its_file(tmp_path):
    content = bytearray(edf_bytes(synthetic()))
    content[256 + 19 * 136 : 256 + 19 * 216] = b"HP:1.6Hz LP:15Hz".ljust(80) * 19
    raw = mne.io.read_raw_edf(write(tmp_path / "x.edf", bytes(content)), preload=True, verbose="error")
    assert raw.info["lowpass"] == 15
    assert spans(eegtool.detect(raw).events) == spans(eegtool.detect(tmp_path / "x.edf").events)
    with pytest.raises(eegtool.EegtoolError, match="filtered"):
        eegtool.detect(raw.filter(None, 12, verbose="error"))


def test_a_raw_with_a_usual_filter_is_judged():
    assert len(eegtool.detect(raw_of(synthetic()).filter(0.5, 70, verbose="error")).events) == 1


@pytest.mark.parametrize(
    "call, named",
    [
        (lambda path: eegtool.detect(path, threshold=2), "threshold=2"),
        (lambda path: eegtool.detect(path, "chanpoool"), "model=chanpoool"),
        (lambda path: eegtool.detect(path, unit="mV").with_settings(min_duration=-1), "min_duration=-1"),
        (lambda path: eegtool.detect(synthetic(5) * 1e-6, rate=256, labels=ELECTRODES), "`unit`"),
        (lambda path: eegtool.detect(synthetic(5)[:2], rate=256, labels=["ECG", "X1"]), 'rename={"X1": "C3"}'),
        (lambda path: eegtool.compute_graph(path, keep=2), "keep=2"),
    ],
)
def test_messages_name_arguments_and_not_flags(call, named, recording):
    with pytest.raises(eegtool.EegtoolError, match=re.escape(named)) as raised:
        call(recording)
    assert "--" not in str(raised.value)


def test_a_files_name_and_a_quoted_command_are_not_taken_for_flags():
    message = "my --old.edf, a--b and x -o.edf: run `eegtool detect -o DIR --jobs 2`."
    assert as_arguments(message) == message


def test_a_misspelt_argument_is_an_error(tmp_path):
    with pytest.raises(TypeError, match="treshold"):
        eegtool.detect(write(tmp_path / "x.edf", edf_bytes(synthetic(5))), treshold=0.2)
