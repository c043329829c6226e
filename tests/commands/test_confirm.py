"""`--confirm`, as a user gives it."""

import shutil

import numpy as np
import pytest

import eegtool
from eegtool.io.results.sidecar import read_sidecar
from eegtool.models.registry import detectors
from support import cli, edf_bytes, in_files, printed, rows, scores_of, stamps, synthetic, write

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
PANEL = ("--confirm", "node-fusion", "--confirm", "stgnn")


def times(table):
    return [(float(row["onset"]), float(row["duration"])) for row in table if row.get("status") != "start"]


def test_a_panel_changes_the_candidates_scores_alone_and_a_saved_result_knows_it(recording, tmp_path):
    (events,) = printed(cli("detect", recording, "-o", tmp_path))
    alone = scores_of(events)[:, 2]
    cli("detect", recording, "-o", tmp_path, *PANEL)
    together = scores_of(events)[:, 2]
    assert np.array_equal(together[:30], alone[:30]) and np.abs(together - alone)[45:75].max() > 0.005
    np.testing.assert_allclose(times(rows(events)), [(40, 40)], atol=6)
    assert read_sidecar(events).details["confirm"] == ["node-fusion", "stgnn"]
    found = eegtool.detect(recording, confirm=["node-fusion", "stgnn"])
    np.testing.assert_allclose(found.scores.score, together, atol=1e-6)


def test_a_model_file_confirms_as_its_name_does_for_any_model(recording, tmp_path):
    file = shutil.copy(detectors()["chanpool"].weights, tmp_path / "ours.eegmodel")
    by_name, by_file = (cli("detect", recording, "--model", "gcnn", "--confirm", each) for each in ("chanpool", file))
    assert by_name.stdout == by_file.stdout != cli("detect", recording, "--model", "gcnn").stdout


def test_files_that_follow_on_are_confirmed_as_the_whole_is(tmp_path):
    signal = synthetic(270, [(130, 55)])

    def scores(name, length):
        found = cli("detect", in_files(tmp_path / name / "P01", signal, length), "-o", tmp_path / f"{name}s", *PANEL)
        return np.concatenate([scores_of(path)[:, 2] for path in printed(found)])

    np.testing.assert_allclose(scores("cut", 45), scores("whole", 270), atol=1e-4)


def test_monitor_confirms_across_a_gap_and_counts_the_wait_in_its_alarm(tmp_path):
    notes = stamps([second + 500 * (second >= 100) for second in range(200)])
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(200, [(50, 30), (150, 30)]), kind="EDF+D", notes=notes))
    alone, together = (rows(cli("monitor", path, "--stall", 0.5, *panel).stdout) for panel in ((), PANEL))
    np.testing.assert_allclose(times(together), times(rows(cli("detect", path, *PANEL).stdout)), atol=2)
    assert len(together) == 4 and float(together[0]["alarm"]) > float(alone[0]["alarm"]) + 5


@pytest.mark.parametrize("command", [("detect",), ("monitor", "--stall", 0.5)])
def test_a_model_that_cannot_use_the_recording_says_so_and_has_no_say(tmp_path, command):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic()[:3]))
    done = cli(*command, path, "--confirm", "stgnn")
    assert "stgnn cannot use it" in done.stderr
    assert times(rows(done.stdout)) == times(rows(cli(*command, path).stdout))
    assert rows(done.stdout)[0]["eventType"] == "sz"


def test_a_report_is_made_anew_with_a_panel(recording, tmp_path):
    (page,) = printed(cli("report", recording, "-o", tmp_path))
    alone = page.read_bytes()
    cli("report", recording, "-o", tmp_path, "--confirm", "gcnn")
    assert page.read_bytes() != alone


@pytest.mark.parametrize(
    "name, status, said",
    [("nothing", 2, "--confirm nothing: neither a file"), ("chanpool", 2, "itself"), ("a.eegmodel", 1, "no such")],
)
def test_a_wrong_name_is_refused_at_once(recording, name, status, said):
    assert said in cli("detect", recording, "--confirm", name, status=status).stderr
