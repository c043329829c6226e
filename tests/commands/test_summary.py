"""`summary`, on results written by hand."""

import json
from datetime import datetime, timedelta

import numpy as np

from eegtool._types import Event, Scores
from eegtool.io.inputs import collect
from eegtool.io.results.events_file import format_events
from eegtool.io.results.scores_file import write_scores
from eegtool.review.decisions.files import change_review
from eegtool.review.decisions.review import decision_from
from support import cli, write
from viewing import decided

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
    for decision in (decided(2, 50, "accepted"), decided(3000, 3100, "rejected"), decided(500, 505, "accepted")):
        change_review(collect([second])[0][0], lambda r, d=decision: r.deciding(d["id"], decision_from(d)))
    rows = summary(tmp_path)
    assert rows["anna"] == {
        "patient": "anna",
        "recordings": 3,
        "hours_recorded": 2.8,
        "hours_judged": 2.7,
        "confirmed": 2,
        "not_reviewed": 4,
        "rejected": 1,
        "total_seconds": 10 + 40 + 80 + 20 + 5 + 15,
        "longest_seconds": 80,
        "worst_hour_seconds": 10 + 40 + 80 + 20,
        "onset_side": {"left": 2, "right": 2, "unclear": 2},
        "overlapping": [],
        "undated": [],
        "same_start": [],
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
