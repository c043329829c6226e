"""`view` in a real browser."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import butter, sosfiltfilt

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.models.model import load_model
from eegtool.signal.montage import BANANA, TRANSVERSE
from support import cli, edf_bytes, rows, spans, stamps, synthetic, write
from viewing import assert_drawn_as, drawn, pairs, point_at, press, settled, stored, viewing, visit

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")


def test_from_detect_through_a_review_and_a_kill_to_evaluate_and_train(tab, tmp_path):
    eeg = synthetic(420, [(60, 30), (200, 30), (330, 30)])
    recording = write(tmp_path / "ward/night.edf", edf_bytes(eeg))
    cli("detect", "ward", "-o", "found", cwd=tmp_path)
    first, _, _ = (float(row["onset"]) for row in rows(tmp_path / "found/night_events.tsv"))

    with viewing("found", cwd=tmp_path) as server:
        visit(tab, server.url)
        tab.select_option("#high_pass", "0")
        tab.select_option("#low_pass", "0")
        for names in (BANANA, TRANSVERSE):
            settled(tab)
            assert_drawn_as(drawn(tab, first - 3), pairs(eeg, names), 256, tolerance=0.01)
            press(tab, "m")
        press(tab, "a", "r", "Home", *["ArrowRight"] * 14)
        tab.mouse.click(*point_at(tab, 142, 140))
        press(tab, "n", "ArrowRight", "f", "y")
        assert tab.inner_text("#tally") == "2 accepted, 1 rejected, 1 to go"
    tab.keyboard.press("r")
    expect(tab.locator("#trouble")).to_contain_text("server has stopped")
    assert tab.inner_text("#tally") == "2 accepted, 1 rejected, 1 to go"

    with viewing("found", cwd=tmp_path) as server:
        visit(tab, server.url)
        assert tab.inner_text("#tally") == "2 accepted, 1 rejected, 1 to go"
        assert "09:02:2" in tab.inner_text("#events") and "added, accepted, sz_foc" in tab.inner_text("#events")

    accepted, added = eegtool.read(recording).seizures
    assert (
        accepted.onset == first and added.type == "sz_foc" and spans([added])[0] == pytest.approx((142, 155), abs=0.02)
    )
    for ref in ("ward", "found"):
        done = cli("evaluate", "found", "--ref", ref, "--json", cwd=tmp_path)
        pooled = json.loads(done.stdout)["pooled"]
        # SzCORE's scorer joins what lies within 90 s, so the seconds tell more than its events.
        assert pooled["onsets"]["caught"] == 0.5 and pooled["sample"]["precision"] == pytest.approx(0.5, abs=0.05)
        assert "not yet reviewed" in done.stderr
    brief = ["--epochs", 1, "--set", "batch=2", "--set", "examples=24"]
    cli("train", "found", "--from", "chanpool", *brief, "--validation", 0, "-o", "mine", cwd=tmp_path)
    assert load_model(tmp_path / "mine").training["seizures"] == 2


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """It starts at 23:58:00, and has an ECG, a note, a faint seizure and a gap from 200 s to 304 s."""
    folder, eeg = tmp_path_factory.mktemp("untidy"), synthetic(300, [(60, 30), (130, 5)])
    eeg[:, 130 * 256 : 150 * 256] *= 0.5
    eeg[:, 130 * 256 : 150 * 256] += 0.5 * synthetic(300, [])[:, 130 * 256 : 150 * 256]
    heart = 800 * np.sin(np.pi * np.arange(300 * 128) / 128) ** 40
    notes = stamps(second + 104 * (second >= 200) for second in range(300))
    notes[0] += b"+125\x14button pressed\x14\0"
    how = {"notes": notes, "kind": "EDF+D", "time": "23.58.00"}
    write(folder / "x.edf", edf_bytes([*eeg, heart], [*ELECTRODES, "ECG"], [256] * 19 + [128], **how))
    cli("detect", folder / "x.edf", "--threshold", 0.95, "-o", folder)
    with viewing(folder) as server:
        yield server, eeg, folder


@pytest.fixture
def reader(tab, untidy):
    server, _, folder = untidy
    (folder / "x.edf.by-anna.review.json").unlink(missing_ok=True)
    visit(tab, server.url)
    return tab


def test_filters_gain_page_length_and_the_other_montages(reader, untidy):
    eeg = untidy[1]
    press(reader, "Home", "ArrowRight", "ArrowRight", "m", "m", "h", "Shift+L", "Shift+L", "Shift+L", "p", "ArrowUp")
    shown = [reader.input_value(f"#{name}") for name in ("montage", "high_pass", "low_pass", "seconds", "sensitivity")]
    assert shown == ["average", "1", "30", "15", "10"]
    high, low = butter(2, 0.802, "high", fs=256, output="sos"), butter(2, 36.6, fs=256, output="sos")
    filtered, lines = sosfiltfilt(np.vstack([high, low]), eeg), drawn(reader, 20, 15)
    rows_of = {name: ELECTRODES.index(name.removesuffix("-Avg")) for name in lines if name != "ECG"}
    assert_drawn_as(lines, {name: filtered[row] - filtered.mean(0) for name, row in rows_of.items()}, 256, 10)
    press(reader, "m")
    assert_drawn_as(lines := drawn(reader, 20, 15), dict(zip(ELECTRODES, filtered)), 256, 10)
    times, heights = lines["ECG"]
    assert heights.min() > lines["O2"][1].mean() and times[heights.argmax()] % 1 == pytest.approx(0.5, abs=0.02)


def test_notes_the_time_of_day_and_a_gap(reader):
    reader.click("#notes-tab")
    reader.click("text=00:00:05 button pressed")
    settled(reader)
    assert reader.inner_text("#display") == "2020-02-01 00:00:02 \xb7 +0:02:02"
    press(reader, *["ArrowRight"] * 7, "Shift+ArrowRight")
    assert drawn(reader, 193)["C3-P3"][0].max() == pytest.approx(200, abs=0.01)
    press(reader, "ArrowRight")  # the pages on which nothing was recorded are passed over
    assert drawn(reader, 303)["C3-P3"][0].min() == pytest.approx(304, abs=0.01)


def test_a_click_on_the_trends_goes_there_at_any_zoom(reader):
    box = reader.locator("#overview").bounding_box()

    def click(share):
        reader.mouse.click(box["x"] + 76 + share * (box["width"] - 76), box["y"] + box["height"] / 2)
        settled(reader)
        return reader.inner_text("#display").rpartition("+")[2]

    assert click(350.5 / 404) == "0:05:45"
    press(reader, "Home", "z", "z")
    assert click(30.5 / 101) == "0:00:25"


def test_a_lower_threshold_brings_up_weaker_events_and_the_order_can_be_by_score(reader):
    def listed():
        return [text[:8] for text in reader.locator("#events li").all_inner_texts()]

    strong = listed()
    press(reader, *["-"] * 18)
    by_time = listed()
    assert reader.inner_text("#threshold-value") == "0.05" and len(by_time) > len(strong)
    press(reader, "s")
    scores = [float(text[-4:]) for text in reader.locator("#events li").all_inner_texts()]
    assert scores == sorted(scores, reverse=True) and sorted(listed()) == sorted(by_time)


def test_dragging_undoing_and_a_second_tab(reader, untidy):
    server, _, folder = untidy
    onset = float(rows(folder / "x_events.tsv")[0]["onset"])

    def drag(start, stop):
        reader.mouse.move(*point_at(reader, start, onset - 3))
        reader.mouse.down()
        reader.mouse.move(*point_at(reader, stop, onset - 3), steps=3)
        reader.mouse.up()
        settled(reader)

    def kept():
        return [(round(decision["onset"], 1), decision["verdict"]) for decision in stored(folder / "x.edf")]

    other = reader.context.new_page()
    visit(other, server.url)
    drag(onset, onset + 2.5)
    assert kept() == [(onset + 2.5, None)]
    press(other, "Home", "n")
    reader.keyboard.down("Shift")
    drag(onset - 1, onset - 2.5)
    reader.keyboard.up("Shift")
    assert kept() == [(5, "accepted"), (onset - 2.5, "accepted"), (onset + 2.5, None)]
    expect(other.locator("#tally")).to_contain_text("2 accepted")
    press(reader, "u", "Control+z")
    assert kept() == [(5, "accepted")]
    press(reader, "Control+Shift+z")
    assert kept() == [(5, "accepted"), (onset + 2.5, None)]
    press(reader, "Control+y", "Shift+U")
    assert len(kept()) == 3


def test_undo_on_a_fresh_page_leaves_earlier_work_and_delete_can_be_undone(reader, untidy):
    server, _, folder = untidy
    press(reader, "a")
    visit(reader, server.url)
    reader.click("#events li.accepted")
    press(reader, "Control+z", "u")
    assert [decision["verdict"] for decision in stored(folder / "x.edf")] == ["accepted"]
    press(reader, "Delete")
    assert stored(folder / "x.edf") == []
    press(reader, "u")
    assert [decision["verdict"] for decision in stored(folder / "x.edf")] == ["accepted"]


def test_a_seizure_that_is_added_just_before_a_detection_leaves_it_on_the_list(reader, untidy):
    onset = float(rows(untidy[2] / "x_events.tsv")[0]["onset"])
    before = reader.locator("#events li.detected").count()
    reader.mouse.click(*point_at(reader, onset - 2, onset - 3))
    press(reader, "n")
    assert reader.locator("#events li.detected").count() == before and reader.locator("li.accepted").count() == 1


def test_unsure_a_side_and_a_comment_whose_letters_are_no_keys(reader, untidy):
    press(reader, "v", "v", "w")
    reader.keyboard.type("a rare run")
    press(reader, "Enter", "i")
    (decision,) = stored(untidy[2] / "x.edf")
    assert (decision["verdict"], decision["side"], decision["comment"]) == ("unsure", "right", "a rare run")
    reader.click("#events li.unsure")
    settled(reader)
    assert reader.input_value("#comment") == "a rare run" and "1 unsure" in reader.inner_text("#tally")


def test_the_start_page_has_a_row_a_day_and_leads_to_each_seizure(tab, tmp_path):
    for day, seizures in ((30, []), (31, [(70, 30)])):
        dated = {"date": f"{day}.01.20", "recording": f"Startdate {day}-JAN-2020 X X X"}
        write(tmp_path / f"anna/{day}.edf", edf_bytes(synthetic(120, seizures, day), **dated))
    write(tmp_path / "anna/broken.edf", b"0       no recording")
    with viewing(tmp_path) as server:
        tab.goto(server.url)
        expect(tab.locator(".timeline > span")).to_have_text(["", "Thu 2020-01-30", "Fri 2020-01-31"])
        expect(tab.locator("#others")).to_contain_text("broken.edf: not an EDF")
        bar, mark = (tab.locator(f".timeline {part}").last.bounding_box() for part in (".bar", ".detected"))
        assert 24 * (mark["x"] - bar["x"]) / bar["width"] == pytest.approx(9.02, abs=0.03)
        tab.click(".timeline .detected")
        settled(tab)
        assert tab.inner_text("#name") == "anna" and "01-31 09:01:" in tab.inner_text("[aria-current=true]")


def test_a_server_that_stops_while_it_detects_is_reported_on_the_page(tab, tmp_path):
    """The events fail while the first traces are still on their way."""
    tab.route("**/page?*", lambda route: None)
    tab.route("**/events?*", lambda route: route.abort())
    with viewing(write(tmp_path / "x.edf", edf_bytes(synthetic(30, [])))) as server:
        tab.goto(server.url)
        expect(tab.locator("#trouble")).to_contain_text("server has stopped")
