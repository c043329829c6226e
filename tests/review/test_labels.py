"""From a reader's decisions to labels."""

import json
import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eegtool
from eegtool._errors import collect_warnings
from eegtool.io.inputs import collect
from eegtool.models.recipe import Recipe
from eegtool.reviews.files import read_review
from eegtool.reviews.review import decision_from
from eegtool.reviews.store import ReviewStore
from eegtool.signal.needs import Needs
from eegtool.stays.parts import Part
from eegtool.training.corpus import load_entry
from eegtool.training.examples import Examples
from support import blank, cli, edf_bytes, files_in, spans, synthetic, write
from viewing import decide, decided

OFFERED = ((10, 20), (40, 50), (70, 80))


def reviewed(path, *decisions, **more):
    return decide(
        path, decisions=tuple(map(decision_from, decisions)), **{"offered": OFFERED, "read_through": True} | more
    )


def labels(path):
    with collect_warnings():
        found = eegtool.read(path)._annotations
    return found and (list(spans(found.seizures)), list(found.undecided))


def test_only_what_was_judged_is_a_label(tmp_path):
    path = blank(tmp_path / "x.edf", 100)
    reviewed(path, decided(12, 25, None, about=[10, 20]), read_through=False)
    assert labels(path) is None
    reviewed(path, decided(12, 25, None, about=[10, 20]), decided(41, 45, "accepted", about=[40, 50]))
    assert labels(path) == ([(41, 45)], [(12, 25), (70, 80)])
    reviewed(path, decided(10, 20, "rejected"), decided(72, 74, "rejected"))
    assert labels(path) == ([], [(40, 50), (70, 72), (74, 80)])
    reviewed(path, offered=())
    assert labels(path) == ([], [])


def test_without_the_readers_word_only_rejected_events_are_seizure_free(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(100, [])))
    item = reviewed(path, decided(10, 20, "accepted"), decided(40, 50, "rejected"), read_through=False)
    assert labels(path) == ([(10, 20)], [(0, 10), (20, 40), (50, 100)])
    with collect_warnings() as said:
        entry = load_entry(Part((item,)), Needs(), np.empty((0, 6)), tmp_path / "cache")
    rows = Examples([entry], Needs(), Recipe(overlap=0)).rows
    assert (rows["start"][rows["label"] == 0] / Needs().rate).tolist() == list(range(40, 50))
    assert "1 min 20 s left out as not yet reviewed" in " ".join(said)


def test_time_without_a_label_is_not_called_time_without_signal(tmp_path):
    path = write(tmp_path / "in/x.edf", edf_bytes(synthetic(200, [(40, 30)])))
    reviewed(path, decided(40, 70, "accepted"), read_through=False)
    found = cli("detect", path, "-o", tmp_path / "found").stdout
    assert "no usable signal" not in cli("evaluate", "--ref", path.parent, stdin=found).stderr


def test_a_rejection_does_not_say_that_a_recording_has_no_seizure(tmp_path):
    reviewed(path := blank(tmp_path / "x.edf", 100), decided(40, 50, "rejected"), read_through=False)
    assert eegtool.read(path).seizures is None


def test_a_partly_reviewed_recording_counts_its_rejections_but_gives_no_rate(tmp_path):
    def pooled():
        done = cli("evaluate", tmp_path / "found", "--ref", tmp_path / "in", "--json")
        assert "left out as not yet reviewed" in done.stderr
        return json.loads(done.stdout)["pooled"]

    table = "onset\tduration\trecordingDuration\n100\t20\t3600\n1000\t20\t3600\n2000\t20\t3600\n"
    write(tmp_path / "found/x_events.tsv", table)
    decisions = decided(100, 120, "accepted"), decided(1000, 1020, "rejected")
    reviewed(blank(tmp_path / "in/x.edf", 3600), *decisions, read_through=False)
    alone = pooled()
    assert (alone["counts"]["found"], alone["counts"]["false_alarms"]) == (1, 1)
    assert (alone["event"]["fp_per_day"], alone["onsets"]["time_in_alarm"]) == (None, None)
    write(tmp_path / "found/y_events.tsv", table)
    reviewed(blank(tmp_path / "in/y.edf", 3600), offered=())
    beside_a_whole_one = pooled()
    assert beside_a_whole_one["counts"]["false_alarms"] == 4
    assert beside_a_whole_one["event"]["fp_per_day"] == 3 * 24


@pytest.mark.parametrize(
    "decision, seizures",
    [
        (decided(10, 20, "accepted"), [(8, 30)]),
        (decided(10, 20, "rejected"), [(8, 30)]),
        (decided(10, 25, "accepted", about=[10, 20]), [(10, 25)]),
        (decided(8, 30, "rejected", origin="reference"), []),
        (decided(40, 50, "accepted"), [(8, 30), (40, 50)]),
    ],
)
def test_a_reference_seizure_stays_until_the_reader_changes_it(tmp_path, decision, seizures):
    write(tmp_path / "x_events.tsv", "onset\tduration\n8\t22\n")
    reviewed(path := blank(tmp_path / "x.edf", 100), decision)
    assert labels(path) == (seizures, [])
    with pytest.warns(eegtool.EegtoolWarning, match="amends the labels in x_events.tsv"):
        assert eegtool.read(path).seizures is not None


def test_a_seizure_that_is_added_beside_another_leaves_that_one_as_it_was(tmp_path):
    added = decided(33, 43, "accepted", origin="reader")
    reviewed(path := blank(tmp_path / "x.edf", 100), added, offered=((40, 90),))
    assert labels(path) == ([(33, 43)], [(43, 90)])
    write(tmp_path / "x_events.tsv", "onset\tduration\n40\t50\n")
    assert labels(path) == ([(33, 90)], [])


def test_an_unsure_event_is_no_label(tmp_path):
    reviewed(path := blank(tmp_path / "x.edf", 100), decided(10, 20, "unsure"), offered=())
    assert labels(path) == ([], [(10, 20)])


def test_an_unjudged_event_is_neither_trained_on_nor_rewritten_as_background(tmp_path):
    path = write(tmp_path / "in/x.edf", edf_bytes(synthetic(100, [])))
    item = reviewed(path, decided(10, 20, "accepted"), decided(40, 50, "rejected"))
    with collect_warnings():
        entry = load_entry(Part((item,)), Needs(), np.empty((0, 6)), tmp_path / "cache")
    rows = Examples([entry], Needs(), Recipe(overlap=0)).rows
    expected = {second: int(10 <= second < 20) for second in range(100) if not 70 <= second < 80}
    assert dict(zip((rows["start"] / Needs().rate).tolist(), rows["label"].tolist())) == expected
    assert "not yet reviewed" in cli("clean", path, "-o", tmp_path / "out").stderr
    assert not [name for name in files_in(tmp_path / "out") if "events" in name]


def test_beside_read_only_recordings_it_goes_with_the_results(tmp_path, monkeypatch):
    path = write(tmp_path / "in/x.edf", edf_bytes(synthetic(100, [(40, 20)])))
    cli("detect", path, "-o", tmp_path / "found")
    monkeypatch.setattr(os, "access", lambda folder, _: folder != path.parent)  # root may write anywhere
    with pytest.raises(eegtool.EegtoolError, match="read-only"):
        ReviewStore(collect([path])[0][0]).place_for("anna")
    reviewed(tmp_path / "found/x_events.tsv", decided(40, 60, "accepted"), offered=())
    assert files_in(path.parent) == ["x.edf"]
    done = cli("evaluate", tmp_path / "found", "--ref", path.parent, "--json")
    assert json.loads(done.stdout)["pooled"]["event"]["f1"] == 1


ANY_JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3), lambda inner: st.lists(inner, max_size=3)
)


LATER_KEYS = ["side", "comment", "reader", "time", "recording", "withdrawn", "read_through_time"]
LATER_KEYS += ["read_until", "impression", "impression_time"]


@settings(max_examples=300)
@given(st.sampled_from([*decided(1, 2, None), "format", "decisions", "offered", *LATER_KEYS]), ANY_JSON)
def test_a_changed_review_is_read_as_sound_times_or_refused(tmp_path_factory, key, value):
    stored = {"format": 1, "decisions": [decided(1, 2, "accepted") | {key: value}], "offered": [], "read_through": True}
    path = write(tmp_path_factory.getbasetemp() / "changed.json", json.dumps({"eegtool_review": stored | {key: value}}))
    with suppress(eegtool.EegtoolError):
        found = read_review(path).review.labels(path, None, 100)
        assert all(0 <= onset < end < np.inf for onset, end in [*spans(found.seizures), *found.undecided])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_review_that_an_editor_has_saved_again_is_the_same(tmp_path, encoding):
    item = reviewed(blank(tmp_path / "x.edf", 100), decided(10, 20, "accepted"))
    review = read_review(path := ReviewStore(item).place_for("anna"))
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_review(path) == review
