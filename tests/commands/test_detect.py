import json
import os
import shutil
import signal
import subprocess
import sys

import mne
import numpy as np
import pyedflib
import pytest

from eegtool.io.results.tsv import COLUMNS
from eegtool.models.runtime import logit_of
from support import BIN, ENV, ROOT, cli, edf_bytes, files_in, labelled, printed, rows, scores_of, synthetic, write

WITHOUT_MEMORY = ROOT / "tests/release/stored/format-1/tiny.eegmodel"


def test_the_demo_finds_its_seizure_and_says_that_it_is_synthetic(tmp_path):
    done = cli("demo", cwd=tmp_path)
    (event,) = rows(done.stdout)
    assert "synthetic" in done.stderr and "synthetic" in event["file"]
    assert abs(float(event["onset"]) - 120) <= 2 and abs(float(event["duration"]) - 45) <= 3
    assert cli("demo", cwd=tmp_path).stdout == done.stdout


def test_the_demos_patients_overwrite_nobodys_recording(tmp_path):
    own = labelled(tmp_path / "night/P01/part2_eeg.edf", 10, [])
    before = own.read_bytes()
    assert "holds another part2_eeg.edf" in cli("demo", "--patients", "-o", tmp_path, status=1).stderr
    assert own.read_bytes() == before


def test_events_on_standard_output(recording, tmp_path):
    quiet = labelled(tmp_path / "quiet.edf", 60, [])
    done = cli("detect", recording, quiet)
    seizure, background = rows(done.stdout)
    assert list(seizure) == [*COLUMNS, "file"] and done.stderr == ""
    assert (seizure["eventType"], seizure["dateTime"], seizure["recordingDuration"]) == (
        "sz",
        "2020-01-31 09:00:00",
        "120.00",
    )
    assert "T7" in seizure["channels"] and 0.5 < float(seizure["confidence"]) <= 1
    assert list(background.values()) == [
        "0.00",
        "60.00",
        "bckg",
        "n/a",
        "n/a",
        "2020-01-31 09:00:00",
        "60.00",
        str(quiet),
    ]


def test_detection_imports_no_heavy_library(recording):
    script = (
        "import sys, eegtool; eegtool.detect(sys.argv[1]); eegtool.detect(sys.argv[1], 'gcnn'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, recording], text=True).split()
    assert not {"torch", "scipy", "numba", "mne", "sklearn", "pyedflib"} & set(loaded)


def test_help_does_not_import_numpy():
    assert "numpy" not in cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr


def test_outputs_mirror_the_inputs_and_never_collide(recording, tmp_path):
    for name in ("a/x.edf", "a/x_eeg.edf", "b/x.edf", "b/sub-7_ses-2_task-t_eeg.edf"):
        write(tmp_path / "in" / name, recording.read_bytes())
    found = printed(cli("detect", "in", "-o", "out", "--jobs", 2, cwd=tmp_path, env={}))
    expected = ["a/x-edf", "a/x_eeg-edf", "sub-7/ses-2/eeg/sub-7_ses-2_task-t", "b/x"]
    assert list(map(str, found)) == [f"out/{name}_events.tsv" for name in expected]
    piped = printed(cli("detect", "-o", "piped", stdin="in/a/x.edf\r\n\nin/b/x.edf\nin/b/x.edf\n", cwd=tmp_path))
    assert list(map(str, piped)) == ["piped/a/x_events.tsv", "piped/b/x_events.tsv"]
    cli("detect", "in/a/x.edf", "-o", "one", cwd=tmp_path)
    assert "result of another input" in cli("detect", "in/b/x.edf", "-o", "one", cwd=tmp_path, status=1).stderr


def test_bad_files_fail_alone_and_leave_only_their_names(recording, tmp_path):
    shutil.copy(recording, tmp_path)
    write(tmp_path / "empty.edf", b"")
    write(tmp_path / "heart.edf", edf_bytes(synthetic(10)[:2], ["ECG", "X1"]))
    write(tmp_path / "flat.edf", edf_bytes(np.zeros((19, 2560))))
    write(tmp_path / "volts.edf", edf_bytes(synthetic(10), unit="mV"))
    done = cli("detect", tmp_path, tmp_path / "absent.edf", "-o", tmp_path / "out", status=1)
    for message in (
        "empty.edf: the file is empty",
        "heart.edf: no scalp EEG channel among ECG, X1. Name them with --rename",
        "flat.edf: every EEG channel is flat",
        "volts.edf: its typical amplitude",
        "absent.edf: No such file",
    ):
        assert message in done.stderr
    assert files_in(tmp_path / "out") == [
        "night_events.json",
        "night_events.tsv",
        "night_scores.tsv",
        "not_judged.json",
    ]
    listed = json.loads((tmp_path / "out/not_judged.json").read_text())["eegtool_not_judged"]
    assert [row["name"] for row in listed] == ["empty", "flat", "heart", "volts"]
    assert rows(cli("detect", tmp_path / "volts.edf", "--unit", "uV").stdout)[0]["eventType"] == "bckg"


@pytest.mark.parametrize(
    "arguments",
    [
        ["--threshold", "2"],
        ["--threshold", "nan"],
        ["--model", "nothing"],
        ["--unit", "kg"],
        ["--rename", "X1"],
        ["--jobs", "0"],
        ["--export", "edf"],
    ],
)
def test_a_wrong_call_exits_with_2(recording, arguments):
    assert arguments[0] in cli("detect", recording, *arguments, status=2).stderr


def test_a_second_run_skips_what_is_done(recording, tmp_path):
    own = shutil.copy(recording, tmp_path)

    def written(*arguments):
        return printed(cli("detect", own, "-o", tmp_path / "out", *arguments))[0].stat().st_mtime_ns

    first = written()
    assert written() == first
    assert (second := written("--threshold", "0.6")) != first
    os.utime(own, (1, 1))
    assert written("--threshold", "0.6") != second


def test_no_reference_or_edited_result_is_overwritten(tmp_path):
    path = labelled(tmp_path / "x.edf", 30, [(5, 5)])
    (result,) = printed(cli("detect", path, "-o", tmp_path / "out"))
    write(result, "onset\tduration\n1\t2\n")
    for events in (tmp_path / "x_events.tsv", result):
        before = events.read_bytes()
        assert "so it is kept" in cli("detect", path, "-o", events.parent, status=1).stderr
        assert events.read_bytes() == before


def test_a_detection_beside_its_recording_is_no_reference(recording, tmp_path):
    cli("detect", shutil.copy(recording, tmp_path), "-o", tmp_path, "--export", "mne", "--export", "edf")
    assert cli("info", tmp_path).stdout.count("unlabelled") == 1


def test_exports_open_in_other_programs(recording, tmp_path):
    (event,) = rows(printed(cli("detect", recording, "-o", tmp_path, "--export", "mne", "--export", "edf"))[0])
    expected = [float(event["onset"]), float(event["duration"]), "sz"]
    for name in ("night_annotations.txt", "night_annotations.edf"):
        (note,) = mne.read_annotations(tmp_path / name)
        assert [note["onset"], note["duration"], note["description"]] == expected
    with pyedflib.EdfReader(str(tmp_path / "night_annotations.edf")) as reader:
        assert [column[0] for column in reader.readAnnotations()] == expected


def test_unusable_spans_are_left_out_and_told(tmp_path):
    eeg = synthetic()
    eeg[:, 100 * 256 : 110 * 256], eeg[-1] = 3000, 0
    done = cli("detect", write(tmp_path / "x.edf", edf_bytes(eeg)), "-o", tmp_path)
    assert np.flatnonzero(np.isnan(scores_of(printed(done)[0])[:, 2])).tolist() == list(range(100, 110))
    assert "10 s of 120 s" in done.stderr and "P4-O2 for 110 s" in done.stderr
    assert [round(float(event["onset"]), -1) for event in rows(printed(done)[0])] == [40]


def test_a_short_recording_is_padded_with_a_warning(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(1)[:3, :128], record=0.5))
    done = cli("detect", path, "-o", tmp_path)
    assert "padded" in done.stderr and done.stderr.count("runs without") == 1
    assert scores_of(printed(done)[0])[:, :2].tolist() == [[0, 0.5]]


def test_a_closed_pipe_and_ctrl_c_end_quietly(recording):
    command = [BIN / "eegtool", "detect"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENV}
    with subprocess.Popen([*command, recording], **pipes) as closed:
        closed.stdout.close()
        assert closed.stderr.read() == b""
    with subprocess.Popen(command, **pipes) as waiting:
        waiting.stdin.write(b"\n" * 2**20)  # more than a pipe holds, so this ends only once it is being read
        waiting.send_signal(signal.SIGINT)
        assert waiting.wait() == 130 and waiting.stderr.read().strip() == b""


def end_of(row):
    return float(row["onset"]) + float(row["duration"])


def test_awkward_files_give_their_expected_results(shared, tmp_path):
    subprocess.run([sys.executable, shared / "tools/awkward_edf.py", tmp_path / "in"], check=True)
    done = cli("detect", tmp_path / "in", "-o", tmp_path / "out", status=1)
    for case in rows(tmp_path / "in/expected.tsv"):
        result, reference = (
            tmp_path / "out" / f"{case[key].rsplit('.', 1)[0]}_events.tsv" for key in ("file", "reference")
        )
        if case["result"] == "refused":
            assert not result.exists() and f"error: {tmp_path / 'in' / case['file']}: " in done.stderr
            continue
        found, expected = scores_of(result), scores_of(reference)
        if case["result"] == "same":
            np.testing.assert_allclose(found, expected, atol=2e-3, err_msg=case["file"])
        elif case["result"] == "cut":
            assert f"{case['file']}: the file is cut short" in done.stderr
            np.testing.assert_allclose(found[:140], expected[:140], atol=2e-3)
        else:
            assert found[:, 0].tolist() == [*range(20), *range(620, 780)]
            # The background remembers the gap, so the signal after it is compared by a model that has none.
            paths = (tmp_path / "in" / case[key] for key in ("file", "reference"))
            bare = [printed(cli("detect", p, "--model", WITHOUT_MEMORY, "-o", tmp_path / "bare"))[0] for p in paths]
            found, expected = map(scores_of, bare)
            np.testing.assert_allclose(found[60:, 2], expected[60:, 2], atol=2e-3)
            (ours,), (theirs,) = rows(result), rows(reference)
            # The onset is so soon after the gap that a network which looks 24 s back still sees that.
            assert abs(float(ours["onset"]) - 600 - float(theirs["onset"])) <= 1
            assert end_of(ours) - 600 == end_of(theirs)
            logits = (logit_of(scores_of(path)[60:, 2].clip(1e-4, 1 - 1e-4)) for path in (result, reference))
            np.testing.assert_allclose(*logits, atol=0.1)
            ours, theirs = (rows(path)[-1] for path in bare)
            assert end_of(ours) - 600 == end_of(theirs)
    assert "Zo" not in "".join(path.read_text() for path in (tmp_path / "out").iterdir())
