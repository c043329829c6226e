"""Commands on a stay that is cut into files."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import eegtool
from eegtool._demo import ELECTRODES
from eegtool._errors import collect_warnings
from eegtool.io.inputs import collect
from eegtool.io.recordings.edf.live import Patience
from eegtool.io.recordings.opening import ReadOptions
from eegtool.stays import parts
from eegtool.stays.watching import WatchedFolder
from eegtool.training.corpus import Watcher, load_corpus
from eegtool.training.held_out import by_seizure, seizures_in
from eegtool.training.plan import Plan
from eegtool.workers import Workers
from support import (
    BIN,
    ENV,
    cli,
    dated,
    edf_bytes,
    in_files,
    parts_in,
    printed,
    rows,
    rows_of_part,
    scores_of,
    stamps,
    synthetic,
    write,
)

SEIZURES = [(130, 55), (330, 30)]
SIGNAL = synthetic(420, SEIZURES)


@pytest.fixture(scope="module")
def stay(tmp_path_factory):
    """In files of 45 s. The first seizure fills one, and reaches into two more. Tests must not change it."""
    return in_files(tmp_path_factory.mktemp("ward") / "P01", SIGNAL, 45, SEIZURES)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return in_files(tmp_path_factory.mktemp("ward") / "P01", SIGNAL, 420, SEIZURES)


def joined(output):
    """The events that `detect` printed, on the stay's clock."""
    events = []
    for row in rows(output):
        onset = float(row["onset"]) + int(row["file"][-9:-4])
        if row["eventType"] != "bckg":
            begun = events.pop()[0] if events and onset - events[-1][1] < 0.1 else onset
            events.append((begun, onset + float(row["duration"])))
    return events


@pytest.mark.parametrize("model", ["chanpool", "gcnn", "stgnn", "node-fusion"])
def test_any_model_scores_the_files_as_it_scores_the_whole(stay, whole, model):
    done = cli("detect", stay, "--model", model)
    assert joined(done.stdout) == joined(cli("detect", whole, "--model", model).stdout) != []
    assert "too short" not in done.stderr


def test_a_seizure_across_seams_counts_once_and_szcores_figure_is_file_by_file(stay, whole, tmp_path):
    def counted(folder, out):
        cli("detect", folder, "-o", out)
        (summary,) = json.loads(cli("summary", out, "--json").stdout)
        return json.loads(cli("evaluate", out, "--ref", folder, "--json").stdout), summary

    (cut, in_summary), (one, in_whole) = counted(stay, tmp_path / "a"), counted(whole, tmp_path / "b")
    assert cut["pooled"]["counts"] == one["pooled"]["counts"] and cut["pooled"]["counts"]["seizures"] == 2
    assert cut["pooled"]["onsets"] == one["pooled"]["onsets"] and cut["pooled"]["timing"] == one["pooled"]["timing"]
    assert in_summary == in_whole | {"recordings": 10} and in_summary["not_reviewed"] == 2
    for path in (tmp_path / "a").glob("00180_*"):
        path.unlink()
    missed = json.loads(cli("evaluate", tmp_path / "a", "--ref", stay, "--json").stdout)
    assert missed["pooled"]["event"]["sensitivity"] == 1 and missed["subject_mean"]["event"]["sensitivity"] == 3 / 4


def test_a_gap_adds_no_hours_except_in_szcores_figure(tmp_path):
    times = [second + 7200 * (second >= 60) for second in range(200)]
    write(tmp_path / "P01/x.edf", edf_bytes(SIGNAL[:, : 200 * 256], kind="EDF+D", notes=stamps(times)))
    labels = write(tmp_path / "P01/x_events.tsv", "onset\tduration\teventType\n0\t7400\tbckg\n")
    cli("detect", tmp_path / "P01", "-o", tmp_path / "found")
    for reference in (tmp_path / "P01", labels):
        found = json.loads(cli("evaluate", tmp_path / "found", "--ref", reference, "--json").stdout)
        assert found["pooled"]["event"]["fp_per_day"] == pytest.approx(86400 / 200)
        assert found["subject_mean"]["event"]["fp_per_day"] == pytest.approx(86400 / 7400)


def test_work_that_is_shared_out_gives_the_same_events(stay, whole, monkeypatch):

    monkeypatch.setattr(parts, "LONGEST_PART", 130)
    assert len(parts_in(stay)) == 4
    found = [row for part in parts_in(stay) for row in rows_of_part(part)]
    assert [row[:2] for row in found] == [[row["onset"], row["duration"]] for row in rows(cli("detect", stay).stdout)]


def test_two_workers_give_what_one_gives(stay, tmp_path):
    for patient in ("P01", "P02"):
        shutil.copytree(stay, tmp_path / patient)
    assert cli("detect", tmp_path, "--jobs", 1).stdout == cli("detect", tmp_path, "--jobs", 2).stdout


def changing(folder):
    """The seizure fills a file with fewer channels at another rate, and the file after it has a new one."""
    fewer = [ELECTRODES.index(name) for name in ("Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3")]
    write(folder / "00000.edf", dated(SIGNAL[:-1, : 130 * 256], 0, ELECTRODES[:-1]))
    write(
        folder / "00130.edf",
        dated(SIGNAL[fewer, 130 * 256 : 185 * 256 : 2] + 900, 130, np.array(ELECTRODES)[fewer], 128),
    )
    write(folder / "00185.edf", dated(SIGNAL[:, 185 * 256 : 300 * 256], 185))
    return folder


def test_the_background_outlasts_a_change_of_channels_and_rate(tmp_path):
    done = cli("detect", changing(tmp_path / "in"))
    np.testing.assert_allclose(joined(done.stdout), [(130, 185)], atol=3)
    assert "too short" not in done.stderr

    # Beyond the network's reach of either seam, the scores are those of the same channels in one file.
    unbroken = write(tmp_path / "one/x.edf", dated(SIGNAL[:8, : 300 * 256], 0, ELECTRODES[:8]))
    expected = scores_of(printed(cli("detect", unbroken, "-o", tmp_path / "one"))[0])[:, 2]
    found = scores_of(printed(cli("detect", tmp_path / "in", "-o", tmp_path / "out"))[1])[:, 2]
    np.testing.assert_allclose(found[30:50], expected[160:180], atol=0.1)


def test_only_the_files_that_were_given_are_joined(stay):
    assert "too short" in cli("detect", stay / "00135.edf").stderr


def test_a_damaged_file_fails_alone(stay, tmp_path):
    folder = shutil.copytree(stay, tmp_path / "P01")
    write(folder / "00225.edf", b"0" * 300)
    done = cli("detect", folder, status=1)
    assert len(joined(done.stdout)) == 2 and "1 input failed" in done.stderr


def test_a_new_file_renews_only_the_results_that_depend_on_it(tmp_path):
    folder, out = in_files(tmp_path / "P01", synthetic(3000, [(2350, 40)], rate=64), 300, rate=64), tmp_path / "found"
    last = shutil.move(folder / "02700.edf", tmp_path)
    before = {path: path.stat().st_mtime_ns for path in printed(cli("detect", folder, "-o", out))}
    shutil.move(last, folder)
    after = printed(cli("detect", folder, "-o", out))
    assert [path.name[:5] for path in before if path.stat().st_mtime_ns == before[path]] == ["00000", "00300", "00600"]
    for path, fresh in zip(after, printed(cli("detect", folder, "-o", tmp_path / "fresh")), strict=True):
        np.testing.assert_allclose(scores_of(path), scores_of(fresh), atol=1e-4)


def test_postprocess_finds_what_detect_finds(stay, tmp_path):
    settings = "--sustain", 0.02, "--min-duration", 40, "--collar", 4
    cli("detect", stay, "-o", tmp_path / "first")
    again = printed(cli("postprocess", tmp_path / "first", *settings, "-o", tmp_path / "again"))
    direct = printed(cli("detect", stay, *settings, "-o", tmp_path / "direct"))
    found = [
        [(row["onset"], row["duration"], row["eventType"]) for p in side for row in rows(p)] for side in (again, direct)
    ]
    assert found[0] == found[1] and [kind for *_, kind in found[0]].count("sz") == 3


def test_training_counts_a_seizure_once_and_knows_the_background_before_it(stay, tmp_path):
    with collect_warnings():
        entries = load_corpus(collect([stay])[0], Plan("chanpool"), tmp_path, Workers(1), Watcher())
    assert seizures_in(entries) == 2 and [seizures_in(piece) for piece in by_seizure(entries)] == [1, 1]
    calm, ill = (entries[at].tracks[0].backgrounds(np.array([1280]), 56)[0, 0].sum() for at in (1, 3))
    assert ill == pytest.approx(calm, rel=0.1)


def test_monitor_follows_a_recorder_from_file_to_file(stay, whole, tmp_path):
    first, *later = sorted(stay.glob("*.edf"))
    shutil.copy(first, tmp_path)
    write(tmp_path / "heart.edf", dated(SIGNAL[:1], 0, ["ECG"]))
    command = [BIN / "eegtool", "monitor", tmp_path, "--stall", "0.5"]
    with subprocess.Popen(command, env=ENV, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while "stalled" not in (line := process.stderr.readline()):
                assert line
            for path in later:
                shutil.copy(path, tmp_path)
            told = rows("".join(process.stdout.readline() for _ in range(5)))
        finally:
            process.kill()
    expected = rows(cli("monitor", whole / "00000.edf", "--stall", 0.5).stdout)
    assert [(float(row["onset"]) + int(row["file"][-9:-4]), row["duration"]) for row in told] == [
        (float(row["onset"]), row["duration"]) for row in expected
    ]


@pytest.mark.parametrize("start", [0, 20])
def test_monitor_keeps_to_the_growing_file_when_a_clip_is_exported_beside_it(tmp_path, start):
    live = write(tmp_path / "live.edf", dated(SIGNAL[:, : 90 * 256], 0))
    followers = WatchedFolder(tmp_path, Patience(600, None, print), ReadOptions(), lambda _: None).followers()
    follower = next(followers)
    write(tmp_path / "clip.edf", dated(SIGNAL[:, start * 256 : 50 * 256], start))
    assert follower.name == live
    assert not follower._has_ended(True, 0.0)
    following = write(tmp_path / "next.edf", dated(SIGNAL[:, 90 * 256 : 95 * 256], 90))
    assert follower._has_ended(True, 0.0)
    assert next(followers).name == following


def test_monitor_keeps_the_background_when_channels_change_and_starts_afresh_after_a_break(tmp_path):
    write(changing(tmp_path) / "09000.edf", dated(SIGNAL[:, : 40 * 256], 9000))
    done = cli("monitor", tmp_path, "--stall", 0.5, "--give-up", 0.5, status=1)
    (ended,) = [row for row in rows(done.stdout) if row["status"] == "end"]
    assert float(ended["onset"]) + int(ended["file"][-9:-4]) == pytest.approx(130, abs=3)
    assert done.stderr.count("still learning") == 2 and "09000.edf: it does not follow on" in done.stderr


def test_monitor_gives_up_on_an_empty_folder(tmp_path):
    assert "no EDF or BDF recording arrived" in cli("monitor", tmp_path, "--give-up", 0.2, status=1).stderr


@pytest.mark.parametrize("note", ["HV start", "Photic 12 Hz", "BAD_movement"])
def test_an_event_during_activation_is_kept_and_reported_with_its_note(tmp_path, note):
    notes = stamps(range(200))
    notes[120] += f"+120\x1530\x14{note}\x14\0".encode()
    path = write(tmp_path / "x.edf", edf_bytes(SIGNAL[:, : 200 * 256], notes=notes))
    for command in (["detect"], ["monitor", "--stall", 0.5]):
        done = cli(*command, path)
        assert rows(done.stdout)[0]["eventType"] == "sz" and note in done.stderr
    with collect_warnings():
        assert note in eegtool.detect(path).events[0].note
