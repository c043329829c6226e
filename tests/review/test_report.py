import json
import zlib

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import eegtool
from eegtool._types import Event
from eegtool.io.recordings.opening import open_recording
from eegtool.signal.montage import BANANA, TRANSVERSE
from eegtool.viewer import excerpts
from support import cli, edf_bytes, labelled, printed, rows, spans, stamps, synthetic, write
from viewing import assert_drawn_as, decide, decided, drawn, pairs, press, settled
from viewing import visit as visit_url


def visit(page, path):
    visit_url(page, path.as_uri())


def downloaded(page, folder, key="d"):
    with page.expect_download() as download:
        page.keyboard.press(key)
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def test_decisions_survive_a_reload_and_become_a_reference(page, tmp_path):
    recording = write(tmp_path / "in/night.edf", edf_bytes(synthetic(300, [(40, 30), (200, 30)])))
    detected = cli("detect", recording, "-o", tmp_path / "found")
    first, _ = rows(printed(detected)[0])
    visit(page, printed(cli("report", "-o", tmp_path / "out", stdin=detected.stdout))[0])
    press(page, "]", "]", "}", ".", "a", "a", "u", "r")
    page.reload()
    settled(page)
    assert page.inner_text("#tally") == "1 accepted, 1 rejected"
    _, rest = rows(downloaded(page, tmp_path / "in"))
    assert (rest["eventType"], rest["verdict"]) == ("bckg", "unreviewed")
    assert not eegtool.read(recording)._annotations.is_complete
    press(page, "g")
    page.reload()
    settled(page)
    (kept,) = rows(downloaded(page, tmp_path / "in"))
    assert (float(kept["onset"]), float(kept["duration"])) == (float(first["onset"]) + 3, float(first["duration"]) - 1)
    counts = json.loads(cli("evaluate", "--ref", tmp_path / "in", "--json", stdin=detected.stdout).stdout)["pooled"][
        "counts"
    ]
    assert (counts["found"], counts["false_alarms"]) == (1, 1)
    page.click("#events li.accepted")
    press(page, "r")
    assert [row["eventType"] for row in rows(downloaded(page, tmp_path))] == ["bckg"]


def test_a_saved_review_counts_in_the_summary_and_so_does_a_download_of_events(page, tmp_path):
    def counted():
        done = cli("summary", tmp_path / "found", "--json")
        (row,) = json.loads(done.stdout)
        return row["confirmed"], row["rejected"], row["readers"], "download" in done.stderr

    recording = write(tmp_path / "in/night.edf", edf_bytes(synthetic(300, [(40, 30), (200, 30)])))
    detected = cli("detect", recording, "-o", tmp_path / "found")
    visit(page, printed(cli("report", "-o", tmp_path / "out", stdin=detected.stdout))[0])
    press(page, "a", "r", "Shift+D")
    assert "Type your name" in page.inner_text("#trouble")
    page.keyboard.type("Dr Ng\n")
    downloaded(page, recording.parent)
    assert counted() == (1, 0, ["unnamed"], True)
    first = downloaded(page, tmp_path / "found", "Shift+D")
    assert counted() == (1, 1, ["Dr Ng"], False)
    page.click("#events li.rejected")
    press(page, "Delete")
    downloaded(page, tmp_path, "Shift+D").rename(first.with_name(first.name.replace(".json", " (1).json")))
    assert counted() == (1, 0, ["Dr Ng"], False)


def test_a_page_for_a_blind_reader_holds_nothing_of_the_others(page, tmp_path):
    recording = write(tmp_path / "in/night.edf", edf_bytes(synthetic(120, [(40, 30)])))
    decide(recording, decided(40, 70, "accepted", comment="unmistakable"), reader="anna")
    visit(page, printed(cli("report", recording, "-o", tmp_path / "open", "--reader", "ben"))[0])
    assert "anna: accepted" in page.inner_text("#events") and "unmistakable" in page.inner_text("#why")
    cli("report", recording, "-o", tmp_path / "blind", "--reader", "ben", "--blind")
    assert not [path for path in (tmp_path / "blind").iterdir() if "unmistakable" in path.read_text()]
    assert "--reader" in cli("report", recording, "-o", tmp_path, "--blind", status=2).stderr


def test_montages_the_time_of_day_and_an_added_event_while_an_unjudged_one_is_no_label(page, tmp_path):
    eeg = synthetic(200, [(40, 30)])
    recording = write(tmp_path / "in/night.edf", edf_bytes(eeg))
    visit(page, printed(cli("report", recording, "-o", tmp_path / "out"))[0])
    press(page, "End", *["ArrowLeft"] * 3, "Shift+ArrowLeft")
    assert page.inner_text("#display") == "2020-01-31 09:02:39 \xb7 +0:02:39"
    high, low = butter(2, 0.401, "high", fs=256, output="sos"), butter(2, 47, fs=256, output="sos")
    for names in (BANANA, TRANSVERSE):
        assert_drawn_as(drawn(page, 159), pairs(sosfiltfilt(np.vstack([high, low]), eeg), names), 256, tolerance=0.06)
        press(page, "m")
    press(page, "n")
    press(page, "g")
    assert [row["verdict"] for row in rows(downloaded(page, recording.parent))] == ["unreviewed", "accepted"]
    read = eegtool.read(recording)
    assert spans(read.seizures) == [(164, 174)] and read._annotations.undecided == (pytest.approx((40, 70), abs=4),)
    page.goto((tmp_path / "out/index.html").as_uri())
    assert "Fri 2020-01-31" in page.inner_text(".timeline") and page.locator(".timeline .detected").count() == 1


def test_decisions_that_a_page_of_version_1_left_in_the_browser_are_taken_up(page, tmp_path):
    recording = labelled(tmp_path / "x.edf", 300, [(40, 30), (150, 30)])
    write(tmp_path / "x_events.tsv", "onset\tduration\n280\t10\n")
    times = [*((event.onset, event.end) for event in eegtool.detect(recording).events), (280.0, 290.0)]
    key = zlib.crc32(repr([str(recording.resolve()), times]).encode())
    left = [{"verdict": v, "onset": on, "end": end} for v, (on, end) in zip(("accepted", None, "rejected"), times)]
    left[0]["end"] = 66
    page.add_init_script(f"localStorage.setItem('eegtool-review-{key}', '{json.dumps(left)}')")
    visit(page, printed(cli("report", recording, "-o", tmp_path / "out"))[0])
    assert page.inner_text("#tally") == "1 accepted, 1 rejected, 1 to go"
    assert float(rows(downloaded(page, tmp_path / "out"))[0]["duration"]) == 66 - times[0][0]


def test_paging_gain_and_polarity(page, tmp_path):
    def picture(page):
        return page.evaluate("document.getElementById('eeg').toDataURL()")

    eeg = np.random.default_rng(0).normal(0, 3, (1, 256 * 60))
    eeg[0, 256 * 22 : 256 * 22 + 40] -= 100 * np.hanning(40)
    write(labelled(tmp_path / "x.edf", 60, [(20, 20)]), edf_bytes(eeg, ["Cz-Pz"]))
    visit(page, printed(cli("report", tmp_path / "x.edf", "-o", tmp_path / "out"))[0])
    assert "reference, not detected" in page.inner_text("#events")
    first = picture(page)
    top, bottom, baseline = page.evaluate("""() => {
        const canvas = document.getElementById("eeg"), width = canvas.width - 400;
        const { data } = canvas.getContext("2d").getImageData(100, 0, width, canvas.height - 40);
        const dark = [];
        for (let i = 0; i < data.length; i += 4)
            if (data[i] < 60 && data[i + 2] < 70 && data[i + 3] > 100) dark.push(i / 4 / width);
        return [dark[0], dark.at(-1), dark[dark.length >> 1]];
    }""")
    assert baseline - top > 2 * (bottom - baseline)  # the negative wave points up
    for there, back in (("ArrowRight", "ArrowLeft"), ("ArrowUp", "ArrowDown"), ("e", "o")):
        press(page, there)
        assert picture(page) != first
        press(page, back)
        assert picture(page) == first


@pytest.mark.parametrize(
    "model, title",
    [
        ("chanpool", "Evidence"),
        ("gcnn", "Saliency"),
        ("stgnn", "Connectivity"),
        ("node-fusion", "Fusion weights"),
        ("cpednet", "Anomaly"),
    ],
)
def test_each_model_explains_itself(page, recording, tmp_path, model, title):
    visit(page, printed(cli("report", recording, "-o", tmp_path, "--model", model))[0])
    assert title in page.inner_text("#why") and page.locator("#why canvas").count()


def test_names_labels_and_notes_stay_text(page, tmp_path):
    name, notes = "<img src=x onerror=alert(1)> #{{script}}&", stamps(range(30))
    notes[0] += b"+1\x14</script><b id=made>\x14\0"
    write(tmp_path / f"in/{name}.edf", edf_bytes(synthetic(30)[:1], ["<b id=made>"], notes=notes))
    cli("report", tmp_path / "in", "-o", tmp_path / "out", "--channels", "<b id=made>")
    page.goto((tmp_path / "out/index.html").as_uri())
    assert page.inner_text("td a") == name
    page.click("td a")
    page.wait_for_selector("body[data-ready]")
    assert page.inner_text("#name") == page.title() == name and page.locator("#made, img").count() == 0
    assert page.locator("#notes li").last.text_content() == "09:00:01 </script><b id=made>"


def test_over_the_budget_every_event_still_keeps_its_onset(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "BUDGET", 200_000)
    recording = open_recording(write(tmp_path / "x.edf", edf_bytes(synthetic(600, []))))
    pages = excerpts.traces(recording, [Event(onset, 100) for onset in (5, 205, 405)])["pages"]
    assert {0, 20, 40} <= set(pages) and 150_000 < sum(map(len, pages.values())) <= 200_000
