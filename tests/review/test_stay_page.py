"""A stay of several files as one page, in a real browser."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from eegtool._demo import ELECTRODES
from eegtool.io.recordings.labels import POSITIONS
from eegtool.signal.montage import BANANA
from support import cli, dated, edf_bytes, stamps, synthetic, write
from viewing import assert_drawn_as, decide, decided, drawn, pairs, point_at, press, settled, stored, viewing, visit

EEG = synthetic(600, [(185, 40), (480, 30)])
FILES = {"a": (0, 200, 0), "b": (200, 400, 200), "c": (400, 600, 1000)}
"""The seconds of EEG in each, and when it starts. A seizure crosses the first seam, and a gap follows the second."""


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stay")
    for name, (first, last, start) in FILES.items():
        write(folder / f"ward/p1/{name}.edf", dated(EEG[:, first * 256 : last * 256], start))
    write(folder / "ward/p2/a.edf", dated(synthetic(60, []), 0))
    cli("detect", "ward", "-o", "found", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def server(ward):
    with viewing(ward / "found") as server:
        yield server


@pytest.fixture
def reader(tab, ward, server):
    for path in ward.rglob("*.review.json"):
        path.unlink()
    visit(tab, first_page(server))
    return tab


def first_page(server):
    return server.url.replace("/?", "/0/?")


def summary(ward):
    return json.loads(cli("summary", ward / "found", "--json").stdout)[0]


def test_paging_runs_across_a_seam_and_over_a_gap(reader):
    reader.select_option("#high_pass", "0")
    reader.select_option("#low_pass", "0")
    press(reader, "Home", *["ArrowRight"] * 19, *["Shift+ArrowRight"] * 5)
    assert_drawn_as(drawn(reader, 195), pairs(EEG, BANANA), 256, tolerance=0.01)
    press(reader, *["ArrowRight"] * 21)
    assert reader.inner_text("#display") == "c \xb7 2021-03-04 22:16:39 \xb7 +0:16:39"
    assert drawn(reader, 999)["C3-P3"][0].min() == pytest.approx(1000, abs=0.01)
    press(reader, "ArrowLeft")
    assert reader.inner_text("#display").startswith("b ")


def test_the_trends_run_through_the_stay_and_leave_the_gap_empty(reader, server):
    asymmetry = server.json("/0/trends?from=0&to=1200&columns=12")["asymmetry"]
    assert [value is None for value in asymmetry] == [False] * 4 + [True] * 6 + [False] * 2


def test_a_seizure_across_a_seam_is_one_event_and_one_decision(reader, ward):
    assert reader.locator("#events li").count() == 2
    press(reader, "a", "r")
    (first,), (second,), (third,) = (stored(ward / f"ward/p1/{name}.edf") for name in FILES)
    assert (first["end"], second["onset"], first["id"]) == (200, 0, second["id"])
    assert third["verdict"] == "rejected" and third["onset"] == pytest.approx(80, abs=5)
    assert [summary(ward)[key] for key in ("confirmed", "rejected", "not_reviewed")] == [1, 1, 0]
    press(reader, "u", "u")
    assert summary(ward)["not_reviewed"] == 2


def test_an_onset_that_is_moved_into_the_next_file_leaves_nothing_behind(reader, ward, server):
    press(reader, "a", "Home", *["ArrowRight"] * 20)
    reader.mouse.click(*point_at(reader, 204, 200))
    press(reader, "b")
    visit(reader, first_page(server))
    assert reader.inner_text("#tally") == "1 accepted, 0 rejected, 1 to go" and "22:03:24" in reader.inner_text(
        "#events"
    )
    assert [summary(ward)[key] for key in ("confirmed", "rejected", "not_reviewed")] == [1, 0, 1]


def test_decisions_from_single_files_keep_their_places_although_they_share_an_id(reader, ward, server):
    for name in "bc":
        decide(ward / f"ward/p1/{name}.edf", decided(150, 160, "accepted", origin="reader"))
    visit(reader, first_page(server))
    assert [text[:8] for text in reader.locator("li.accepted").all_inner_texts()] == ["22:05:50", "22:19:10"]
    reader.locator("li.accepted").last.click()
    press(reader, "r")
    assert [stored(ward / f"ward/p1/{name}.edf")[0]["verdict"] for name in "bc"] == ["accepted", "rejected"]


def test_reading_through_one_file_or_the_stay(reader, server):
    press(reader, "End", "g")
    assert server.json("/0/status")["review"]["read_through"] == [False, False, True]
    press(reader, "Shift+G")
    assert server.json("/0/status")["review"]["read_through"] == [True] * 3
    press(reader, "u")
    assert server.json("/0/status")["review"]["read_through"] == [False, False, True]


def test_next_names_another_patient_and_asks_first(reader):
    asked = []
    assert reader.inner_text("#next").startswith("patient p2") and not reader.is_visible("#previous")
    reader.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    press(reader, ">")
    assert asked == ["Leave p1 for another patient, p2?"] and reader.inner_text("#name") == "p1"
    reader.once("dialog", lambda dialog: dialog.accept())
    reader.keyboard.press(">")
    expect(reader.locator("#name")).to_have_text("p2/a")


def test_without_saved_results_the_whole_stay_is_scored_to_the_same_events(reader, ward):
    saved = reader.inner_text("#events")
    with viewing(ward / "ward/p1") as other:
        visit(reader, other.url)
        assert reader.inner_text("#events") == saved
        press(reader, "-", "+")
        assert reader.inner_text("#events") == saved


def test_two_readers_from_a_blind_review_to_the_printed_page(reader, ward, tmp_path):
    press(reader, "v", "v", "w")
    reader.keyboard.type("<b>evolves</b>\n")
    press(reader, "a", "a", "Home", "n")
    with viewing(ward / "found", "--reader", "Ben", "--blind") as blind:
        visit(reader, first_page(blind))
        assert reader.inner_text("#tally") == "0 accepted, 0 rejected, 2 to go"
        assert not [path for path in ("/0/status", "/overview", "/0/summary") if b"anna" in blind.ask(path).body]
        press(reader, "a", "r")
    with viewing(ward / "found", "--reader", "ben") as open_eyed:
        visit(reader, first_page(open_eyed))
        assert reader.inner_text("#tally") == "1 accepted, 1 rejected, 1 to go"
        assert reader.inner_text("#events").count("anna: accepted") == 3
        reader.click("#summary")
        live = reader.inner_text("body")
    assert "Wrote" in cli("summary", ward / "found", "-o", tmp_path).stderr
    cli("report", ward / "found", "-o", tmp_path / "pages")
    for page in (tmp_path / "p1_summary.html", tmp_path / "pages/p1_summary.html"):
        reader.goto(page.as_uri())
        assert reader.inner_text("body") == live
    added, agreed, disputed = (row.split("\t")[1:] for row in reader.locator("#seizures tr").all_inner_texts()[1:])
    assert added == ["2021-03-04 22:00:05", "10 s", "unclear", "confirmed (anna)", ""]
    assert agreed[2:] == ["right", "confirmed (anna, Ben)", "anna: <b>evolves</b>"]
    assert disputed[3] == "readers differ (anna, Ben)" and "anna and Ben agree on 1 of 2 events" in live
    assert reader.locator("article:has(svg)").count() == 3 and reader.locator(".timeline .accepted").count() == 2
    assert len(re.findall(rb"/Type /Page\b", reader.pdf(format="A4"))) == 1 + 3


def test_the_printed_eeg_is_the_signal_with_negative_up(page, tmp_path):
    eeg = np.random.default_rng(0).normal(0, 1, (1, 256 * 60))
    eeg[0, 256 * 23 : 256 * 23 + 40] -= 100 * np.hanning(40)
    decide(path := write(tmp_path / "p/x.edf", edf_bytes(eeg, ["Cz-Pz"])), decided(20, 30, "accepted"))
    cli("summary", path, "-o", tmp_path)
    page.goto((tmp_path / "p_summary.html").as_uri())
    steps = page.get_attribute(".eeg g.middle path", "d").partition("l")[2]
    x, y = np.cumsum(np.array(re.findall(r"-?\d+", steps), int).reshape(-1, 2), axis=0).T
    assert 18 + x[y.argmin()] / 256 == pytest.approx(23.08, abs=0.03)
    assert -y.min() / 16 * 5 == pytest.approx(90, abs=12)
    assert "5 \xb5V/mm" in page.inner_text("figcaption")


def test_a_cursor_pair_measures_and_notes_are_whole_and_searchable(tab, tmp_path):
    wave, notes = 40 * np.sin(2 * np.pi * 6.5 * np.arange(256 * 40) / 256), stamps(range(40))
    long = "Patient pr\xe9sente " + "x" * 70 + " end"
    notes[0] += f"+25\x14{long}\x14\0".encode()
    for number in range(1, 30):
        notes[number] += f"+2.{number:02}\x14crowded note {number}\x14\0".encode()
    with viewing(write(tmp_path / "x.edf", edf_bytes([wave], ["Cz-Pz"], notes=notes))) as server:
        visit(tab, server.url)
        press(tab, "Home")
        tab.mouse.move(*point_at(tab, 3, 0))
        tab.mouse.down()
        tab.mouse.move(*point_at(tab, 5, 0), steps=2)
        tab.mouse.up()
        settled(tab)
        assert re.fullmatch(r"Cz-Pz: 2\.0\d s, 6\.5 Hz, (79|80) \xb5V peak to peak", tab.inner_text("#measured"))
        press(tab, "/")
        assert tab.locator("#notes li").count() == 30
        tab.keyboard.type("PRESENTE\n")
        expect(tab.locator("#notes li")).to_have_text([f"09:00:25 {long}"])
        tab.click("#notes li")
        expect(tab.locator("#display")).to_contain_text("09:00:22")


def test_a_labs_montage_and_64_channels(tab, tmp_path):
    labels = [*ELECTRODES, *[name for name in POSITIONS if name not in ELECTRODES][:45]]
    eeg = np.random.default_rng(0).normal(0, 10, (64, 256 * 20))
    path = write(tmp_path / "x.edf", edf_bytes(eeg, labels))
    with viewing(path, "--montages", write(tmp_path / "ours.txt", "[Across]\nT3-T4 C3-C4")) as server:
        visit(tab, server.url)
        for name, value in {"high_pass": "0", "low_pass": "0", "montage": "Across"}.items():
            tab.select_option(f"#{name}", value)
        press(tab, "Home")
        assert_drawn_as(drawn(tab, 0), pairs(eeg, ["T7-T8", "C3-C4"]), 256)
        tab.select_option("#montage", "as recorded")
        settled(tab)
        baselines = [heights.mean() for _, heights in drawn(tab, 0).values()]
        assert len(baselines) == 64 and np.diff(baselines).min() > 22
        assert tab.evaluate("paper.scrollHeight > paper.clientHeight")
    assert "line 1" in cli("view", path, "--montages", write(tmp_path / "ours.txt", "T3-X9"), status=2).stderr
