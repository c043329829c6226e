import json

import numpy as np
import pytest

from eegtool._types import Event
from eegtool.io.recordings.opening import open_recording
from eegtool.report import traces
from support import cli, edf_bytes, labelled, printed, rows, stamps, synthetic, write


def visit(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")


def downloaded(page, folder):
    with page.expect_download() as download:
        page.keyboard.press("d")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def picture(page):
    page.evaluate("render()")
    return page.evaluate("byId('eeg').toDataURL()")


def test_decisions_survive_a_reload_and_become_a_reference(page, tmp_path):
    recording = write(tmp_path / "in/night.edf", edf_bytes(synthetic(300, [(40, 30), (200, 30)])))
    detected = cli("detect", recording, "-o", tmp_path / "found")
    first, _ = rows(printed(detected)[0])
    visit(page, printed(cli("report", "-o", tmp_path / "out", stdin=detected.stdout))[0])
    for key in ["]", "]", "}", ".", "a", "a", "u", "r"]:
        page.keyboard.press(key)
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert page.inner_text("#tally") == "1 accepted, 1 rejected"
    (kept,) = rows(downloaded(page, tmp_path / "in"))
    assert (float(kept["onset"]), float(kept["duration"])) == (float(first["onset"]) + 3, float(first["duration"]) - 1)
    counts = json.loads(cli("evaluate", "--ref", tmp_path / "in", "--json", stdin=detected.stdout).stdout)["pooled"][
        "counts"
    ]
    assert (counts["found"], counts["false_alarms"]) == (1, 1)
    page.keyboard.press("r")
    assert [row["eventType"] for row in rows(downloaded(page, tmp_path))] == ["bckg"]


def test_paging_gain_and_polarity(page, tmp_path):
    eeg = np.random.default_rng(0).normal(0, 3, (1, 256 * 60))
    eeg[0, 256 * 22 : 256 * 22 + 40] -= 150 * np.hanning(40)
    write(labelled(tmp_path / "x.edf", 60, [(20, 20)]), edf_bytes(eeg, ["C3-P3"]))
    visit(page, printed(cli("report", tmp_path / "x.edf", "-o", tmp_path / "out"))[0])
    assert "reference, not detected" in page.inner_text("#events")
    first = picture(page)
    top, bottom, height = page.evaluate("""() => {
        const canvas = byId("eeg"), width = canvas.width - 400;
        const { data } = canvas.getContext("2d").getImageData(100, 0, width, canvas.height - 40);
        const dark = [];
        for (let i = 0; i < data.length; i += 4)
            if (data[i] < 60 && data[i + 2] < 70 && data[i + 3] > 100) dark.push(i / 4 / width);
        return [dark[0], dark.at(-1), canvas.height];
    }""")
    assert height / 2 - top > 2 * (bottom - height / 2)  # the negative wave points up
    for there, back in (("ArrowRight", "ArrowLeft"), ("ArrowUp", "ArrowDown"), ("e", "o")):
        page.keyboard.press(there)
        assert picture(page) != first
        page.keyboard.press(back)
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
    assert page.inner_text("a") == name
    page.click("a")
    page.wait_for_selector("body[data-ready]")
    assert page.inner_text("#name") == page.title() == name and page.locator("#made, img").count() == 0
    assert page.evaluate("data.notes[0][1]") == "</script><b id=made>"


def test_over_the_budget_every_event_still_keeps_its_onset(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "BUDGET", 200_000)
    recording = open_recording(write(tmp_path / "x.edf", edf_bytes(synthetic(600, []))))
    pages = traces.traces(recording, [Event(onset, 100) for onset in (5, 205, 405)])["pages"]
    assert {0, 20, 40} <= set(pages) and 150_000 < sum(map(len, pages.values())) <= 200_000
