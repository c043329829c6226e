"""The page to print, as a PDF from a real browser."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from eegtool import __version__
from support import cli, dated, synthetic, write
from viewing import decide, decided, press, viewing, visit

NAME = 'Zoë "7" <b>'


@pytest.fixture
def ward(tmp_path):
    eeg = synthetic(400, [(60, 30), (190, 30)])
    eeg[:, 190 * 256 : 220 * 256] *= 3
    for name, first in (("a", 0), ("b", 200)):
        write(tmp_path / f"ward/{NAME}/{name}.edf", dated(eeg[:, first * 256 : (first + 200) * 256], first))
    write(tmp_path / f"ward/{NAME}/c.edf", b"no EEG")
    cli("detect", "ward", "--threshold", 0.5, "-o", "found", cwd=tmp_path, status=1)
    return tmp_path


def opened(page, folder, command="summary"):
    cli(command, folder / "found", "-o", folder / command)
    (path,) = (folder / command).glob("*_summary.html")
    page.goto(path.as_uri())


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_every_sheet_has_the_label_and_its_number_and_a_seizure_has_one_sheet(page, ward, paper):
    opened(page, ward)
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format=paper))).pages]
    assert len(sheets) == 3
    for number, text in enumerate(sheets, 1):
        assert NAME in text
        assert f"page {number} of 3" in text
    assert [re.findall(r"\b(onset|end)\b", text) for text in sheets[1:]] == [["onset", "end"]] * 2


@pytest.mark.parametrize("command", ["summary", "report"])
def test_it_names_the_detector_the_readers_and_what_was_not_judged(page, ward, command):
    decide(ward / f"ward/{NAME}/a.edf", decided(60, 90, "accepted"), read_through=True)
    opened(page, ward, command)
    text = page.inner_text("body")
    assert re.search(rf"chanpool \(weights \w{{8}}\) in eegtool {__version__}, with .*threshold 0.5,", text)
    assert "anna has judged 1 of 2 events and 0 weaker candidates, and ruled out other seizures in 1 of 2 files" in text
    assert page.inner_text("#not-judged") == "Not judged: 1 file."


def test_the_scale_bar_is_true_and_all_figures_have_one_gain(page, tmp_path):
    time = np.arange(256 * 300) / 256
    eeg = synthetic(300, []) / 100
    eeg[0] += np.where(time < 150, 40, 400) * np.sin(2 * np.pi * 4 * time)
    path = write(tmp_path / "ward/p/a.edf", dated(eeg, 0))
    cli("detect", "ward", "--min-duration", 999, "--unit", "uV", "-o", "found", cwd=tmp_path)
    decide(path, decided(50, 80, "accepted", origin="reader"), decided(200, 230, "accepted", origin="reader"))
    opened(page, tmp_path)
    page.emulate_media(media="print")
    (gain,) = {int(re.search(r"(\d+) µV/mm", text)[1]) for text in page.locator(".eeg figcaption").all_inner_texts()}

    def millimetres(selector):
        heights = page.locator(selector).evaluate_all("all => all.map((each) => each.getBoundingClientRect().height)")
        return np.array(heights) * 25.4 / 96

    assert millimetres(".eeg g:has(text:text-is('Fp1-F7')) path") * gain == pytest.approx([80, 80, 800, 800], rel=0.06)
    assert millimetres(".eeg .scale path") == pytest.approx([10] * 4, rel=0.02)
    assert page.locator(".eeg .scale text").first.text_content() == str(10 * gain)


def test_the_trends_have_a_strip_for_each_day_that_was_recorded(page, tmp_path):
    for day in (0, 2):
        write(tmp_path / f"ward/p/{day}.edf", dated(synthetic(600, [(300, 60)], day), day * 86400))
    cli("detect", "ward", "-o", "found", cwd=tmp_path)
    opened(page, tmp_path)
    assert page.locator(".trends text:first-child").all_text_contents() == ["2021-03-04", "2021-03-06"]
    marks = page.locator(".trends rect").evaluate_all("all => all.map((each) => each.x.baseVal.value)")
    assert marks == [pytest.approx(190 + 2560 * (22 + 5 / 60) / 24, abs=6)] * 2
    decoded = "async (image) => { await image.decode(); return (await createImageBitmap(image)).height }"
    assert page.locator(".trends image").first.evaluate(decoded) == 56


def test_an_impression_is_kept_like_a_decision_and_printed(tab, ward):
    text = "Two seizures.\nBoth on the <left>."
    with viewing(ward / "found") as server:
        visit(tab, server.url)
        press(tab, "Shift+W")
        tab.keyboard.type(text)
        expect(tab.locator("#impression:not([data-edited])")).to_be_attached()
        assert tab.inner_text("#tally") == "0 accepted, 0 rejected, 2 to go"
    with viewing(ward / "found", "--reader", "ben") as server:
        assert server.json("/0/status")["review"]["impression"] == ""
    with viewing(ward / "found") as server:
        visit(tab, server.url)
        press(tab, "a", "Shift+W")
        assert tab.input_value("#impression") == text
        assert server.ask("/0/decide", {"impression": 7}).status == 400
    opened(tab, ward)
    assert tab.inner_text("#impressions .comment") == text
    assert tab.inner_text("#impressions .signed").startswith("anna, 20")
    cli("report", ward / "found", "-o", ward / "blind", "--reader", "ben", "--blind")
    assert not [path for path in (ward / "blind").rglob("*.html") if "Two seizures" in path.read_text()]
