"""`summary`, on results written by hand."""

import json
import os
import pty
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest

from eegtool._types import Event, Scores
from eegtool.io.results.tsv import format_events, write_scores
from support import BIN, ENV, cli, write
from viewing import decide, decided

EVENING = datetime(2020, 1, 30, 23)


def result(path, minutes, events=(), unjudged=0, gap=0):
    """Of an hour that starts so many minutes after EVENING. Events are (onset, duration, first channel)."""
    start = None if minutes is None else EVENING + timedelta(minutes=minutes)
    found = [Event(onset, duration, channels=(channel,)) for onset, duration, channel in events]
    write(path.with_name(f"{path.name}_events.tsv"), format_events(found, 3600, start))
    onsets = np.delete(np.arange(3600.0), slice(1000, 1000 + gap))
    score = np.random.default_rng(len(events)).random(len(onsets))
    score[:unjudged] = np.nan
    write_scores(path.with_name(f"{path.name}_scores.tsv"), Scores(onsets, np.ones(len(onsets)), score))
    return path.with_name(f"{path.name}_events.tsv")


def summary(folder):
    return {row["patient"]: row for row in json.loads(cli("summary", folder, "--json").stdout)}


def test_a_patients_files_join_on_one_clock(tmp_path):
    result(tmp_path / "anna/b", 0, [(100, 10, "F8-T8"), (2000, 40, "Fz-Cz"), (3570, 30, "F7-T7")], unjudged=360)
    second = result(tmp_path / "anna/a", 60, [(2, 48, "F8-T8"), (70, 20, "T7-P7"), (3000, 100, "C3-P3")], gap=720)
    result(tmp_path / "anna/c", 600, [(0, 15, "C4-P4")])
    result(tmp_path / "ben/a", 0)
    decide(second, decided(2, 50, "accepted"), decided(3000, 3100, "rejected"), decided(500, 505, "accepted"))
    rows = summary(tmp_path)
    assert rows["anna"] == {
        "patient": "anna",
        "recordings": 3,
        "hours_recorded": 2.8,
        "hours_judged": 2.7,
        "confirmed": 2,
        "not_reviewed": 4,
        "unsure": 0,
        "disputed": 0,
        "rejected": 1,
        "prolonged": 0,
        "status_epilepticus": False,
        "status_epilepticus_confirmed": False,
        "readers": ["anna"],
        "progress": [
            {
                "reader": "anna",
                "events": 6,
                "events_judged": 2,
                "weaker_judged": 0,
                "weaker_accepted": 0,
                "read_through": 0,
            }
        ],
        "agreement": [],
        "total_seconds": 10 + 40 + 80 + 20 + 5 + 15,
        "longest_seconds": 80,
        "worst_hour_seconds": 10 + 40 + 80 + 20,
        "onset_side": {"left": 2, "right": 2, "unclear": 2},
        "overlapping": [],
        "undated": [],
        "same_start": [],
        "not_judged": [],
    }
    header, anna, ben = (line.split() for line in cli("summary", tmp_path).stdout.splitlines())
    assert header[:3] == ["patient", "files", "hours"] and anna[:6] == ["anna", "3", "2.80", "2.70", "2", "4"]
    assert "4.2%" in anna and ben == ["ben", "1", "1.00", "1.00", "0", "0", "-", "-", "-", "-"]


def test_files_that_do_not_fit_on_the_clock_are_named(tmp_path):
    seizure = [(2000, 60, "C3-P3")]
    result(tmp_path / "overlap/a", 0, seizure)
    result(tmp_path / "overlap/b", 30, [(210, 60, "C3-P3")])
    result(tmp_path / "overlap/c", 90)
    for name in "ab":
        result(tmp_path / "undated" / name, None, seizure)
        result(tmp_path / "copies" / name, 0, seizure)
        result(tmp_path / "anonymised" / name, 0, seizure + [(10, 5, "C3-P3")] * (name == "b"))
    rows = summary(tmp_path)
    figures = {name: (row["hours_recorded"], row["not_reviewed"], row["total_seconds"]) for name, row in rows.items()}
    assert figures == {"overlap": (2.5, 1, 70), "undated": (2, 2, 120), "copies": (1, 1, 60), "anonymised": (2, 3, 125)}
    said = cli("summary", tmp_path).stderr
    for name, key in (
        ("overlap", "overlapping"),
        ("undated",) * 2,
        ("copies", "overlapping"),
        ("anonymised", "same_start"),
    ):
        assert rows[name][key] == [f"{name}/a", f"{name}/b"] and f"{name}/a, {name}/b." in said


def test_saved_results_and_their_recordings_give_the_same(corpus, tmp_path):
    cli("detect", corpus / "p0", "-o", tmp_path)
    rows = summary(tmp_path)
    assert rows == summary(corpus / "p0") and rows["p0"]["not_reviewed"] == 1 and rows["p0"]["onset_side"]["left"] == 1


@pytest.mark.parametrize(
    "lengths, prolonged, is_status",
    [([299], 0, False), ([300, 419], 2, False), ([600], 1, True), ([240, 240, 240], 0, True)],
)
def test_prolonged_seizures_and_status_epilepticus(tmp_path, lengths, prolonged, is_status):
    events = [(1000 * at, seconds, "C3-P3") for at, seconds in enumerate(lengths)]
    path = result(tmp_path / "p/a", 0, events)
    row = summary(tmp_path)["p"]
    assert (row["prolonged"], row["status_epilepticus"]) == (prolonged, is_status)
    assert not row["status_epilepticus_confirmed"]
    assert ("status epilepticus" in cli("summary", tmp_path).stderr) == is_status
    decide(path, *(decided(onset, onset + seconds, "accepted") for onset, seconds, _ in events))
    assert summary(tmp_path)["p"]["status_epilepticus_confirmed"] == is_status


def test_a_seizure_across_a_seam_is_prolonged_by_its_whole_length(tmp_path):
    result(tmp_path / "p/a", 0, [(3400, 200, "C3-P3")])
    result(tmp_path / "p/b", 60, [(0, 200, "C3-P3")])
    assert summary(tmp_path)["p"]["prolonged"] == 1


def test_a_readers_side_replaces_the_models(tmp_path):
    path = result(tmp_path / "p/a", 0, [(100, 30, "C3-P3"), (900, 30, "C3-P3")])
    decide(path, decided(100, 130, "accepted", channels=["C3-P3"], side="right"))
    assert summary(tmp_path)["p"]["onset_side"] == {"left": 1, "right": 1, "unclear": 0}


def test_in_a_terminal_the_table_fits_80_columns_and_loses_no_cell(tmp_path):
    sides = ("C3-P3", "C4-P4", "Fz-Cz")
    result(tmp_path / "patient-0042-b/a", 0, [(100 * at, 70, sides[at % 3]) for at in range(33)])
    reading, terminal = pty.openpty()
    subprocess.run([BIN / "eegtool", "summary", tmp_path], stdout=terminal, env=ENV | {"NO_COLOR": "1"}, check=True)
    os.close(terminal)
    shown = os.read(reading, 10_000).decode()
    assert max(map(len, shown.splitlines())) <= 80
    assert set(shown.split()) == set(cli("summary", tmp_path).stdout.split())


def test_the_list_of_seizures_has_one_that_crosses_a_seam_whole(tmp_path):
    result(tmp_path / "anna/b", 0, [(3570, 30, "F7-T7")])
    second = result(tmp_path / "anna/a", 60, [(0, 50, "F7-T7"), (700, 20, "T8-P8"), (3000, 100, "C3-P3")])
    result(tmp_path / "ben/a", None, [(5, 10, "Fz-Cz")])
    decide(second, decided(0, 50, "accepted"), decided(3000, 3100, "rejected"))
    header, *lines = (line.split("\t") for line in cli("summary", tmp_path, "--seizures").stdout.splitlines())
    assert lines == [
        ["anna", "anna/b", "3570.0", "80.0", "2020-01-30 23:59:30", "confirmed", "sz", "left", "n/a"],
        ["anna", "anna/a", "700.0", "20.0", "2020-01-31 00:11:40", "not_reviewed", "sz", "right", "n/a"],
        ["ben", "ben/a", "5.0", "10.0", "n/a", "not_reviewed", "sz", "n/a", "n/a"],
    ]
    listed = json.loads(cli("summary", tmp_path, "--seizures", "--json").stdout)
    assert [list(row) for row in listed] == [header] * 3 and listed[0]["duration"] == 80
