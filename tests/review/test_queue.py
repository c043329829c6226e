"""The queue after the events: weaker candidates, the like of a decision, and the page that leads through them."""

import json
import shutil

import numpy as np
import pytest

import eegtool
from eegtool._spans import shared
from eegtool._types import Event, Scores
from eegtool.events.weaker import Evidence
from eegtool.io.results.tsv import read_scores, write_scores
from support import cli, dated, edf_bytes, printed, rows, synthetic, write
from viewing import decide, decided, press, settled, stored, viewing, visit

CLEAR, FAINT, UNSCORED = (200, 230), (585, 615), (1000, 1030)
"""Three synthetic seizures. The faint one crosses the first seam."""
ALARM, ECHOES = (400, 420), ((800, 820), (1300, 1320))
"""One rhythm that is no seizure, three times."""
NOTHING = (1500, 1505)
SCORES = {CLEAR: 0.99, ALARM: 0.95, FAINT: 0.02, (595, 600): 0.2, ECHOES[0]: 0.08, NOTHING: 0.06, ECHOES[1]: 0.04}
"""These stand in for a model's, so that no test depends on what today's weights make of faint synthetic EEG."""
FILES = {"a": 0, "b": 600, "c": 1200}


def scores_with(raised, seconds=1800):
    score = 0.003 * np.random.default_rng(0).uniform(0.7, 1.3, seconds)
    for (onset, end), level in raised.items():
        score[onset:end] = level
    return Scores(np.arange(seconds, dtype=float), np.ones(seconds), score)


def score_anew(folder, raised):
    whole = scores_with(raised)
    for name, first in FILES.items():
        path = folder / f"detected/p1/{name}_scores.tsv"
        own = read_scores(path)
        write_scores(path, Scores(own.onset, own.duration, whole.score[first : first + 600]))
    cli("postprocess", "detected", "-o", "found", cwd=folder)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("queue")
    eeg = synthetic(1800, [(onset, end - onset) for onset, end in (CLEAR, FAINT, UNSCORED)])
    for onset, end in (ALARM, *ECHOES):
        time = np.arange((end - onset) * 256) / 256
        eeg[11:16, onset * 256 : end * 256] += np.outer([60, -60, 60, -60, 60], np.sin(2 * np.pi * 17 * time))
    for name, first in FILES.items():
        write(folder / f"ward/p1/{name}.edf", dated(eeg[:, first * 256 : (first + 600) * 256], first))
    cli("detect", "ward", "-o", "detected", cwd=folder)
    score_anew(folder, SCORES)
    return folder


@pytest.fixture
def ward(made):
    for path in made.rglob("*.review.json"):
        path.unlink()
    return made


@pytest.fixture
def reader(tab, ward):
    with viewing(ward / "found") as server:
        visit(tab, server.url)
        yield tab


def queue(folder):
    """Each row's reason and its span in the stay."""
    listed = []
    for row in rows(cli("candidates", folder / "found").stdout):
        onset = FILES[row["file"][-5]] + float(row["onset"])
        listed.append((row["reason"], (onset, onset + float(row["duration"]))))
    return listed


def near(span, seconds=3):
    return pytest.approx(span, abs=seconds)


def selected(page):
    _, onset, end = page.get_attribute("#lists [aria-current=true]", "data-id").partition("@")[0].split("-")
    return float(onset), float(end)


def verdict(page, key):
    """Give a verdict, and look at whatever the page then wants seen."""
    press(page, key)
    while "again to go on" in page.inner_text("#hint"):
        press(page, key)


def progress(folder):
    return json.loads(cli("summary", folder / "found", "--json").stdout)[0]["progress"]


def test_the_events_come_first_and_then_the_weaker_ones_best_first_and_whole(ward):
    weaker = [("weaker", near(span)) for span in (FAINT, ECHOES[0], NOTHING, ECHOES[1])]
    assert queue(ward) == [("event", CLEAR), ("event", ALARM), *weaker]


def test_python_gives_the_commands_queue(ward):
    decide(ward / "ward/p1/a.edf", decided(*CLEAR, "accepted"))
    (stay,) = eegtool.read_stays(ward / "ward/p1")
    listed = eegtool.candidates(eegtool.load_result(stay, ward / "found"))
    assert listed == json.loads(cli("candidates", ward / "found", "--json").stdout)


def test_an_accepted_seizure_brings_up_its_like_in_turns_with_the_detectors_order(ward):
    decide(ward / "ward/p1/a.edf", decided(*CLEAR, "accepted"))
    first, *rest = queue(ward)
    assert first == ("event", ALARM)
    alike = sorted(span for reason, span in rest[:3] if reason == "like_seizure")
    assert alike == [near(FAINT), near(UNSCORED)]
    assert [span for reason, span in rest if reason == "weaker"] == [near(ECHOES[0]), near(NOTHING), near(ECHOES[1])]


def test_what_resembles_a_rejected_alarm_is_brought_together_and_nothing_goes(ward):
    decide(ward / "ward/p1/a.edf", decided(*ALARM, "rejected"))
    grouped = [("like_rejected", near(span)) for span in ECHOES]
    assert queue(ward) == [("event", CLEAR), ("weaker", near(FAINT)), ("weaker", near(NOTHING)), *grouped]


def test_a_seizure_is_found_inside_a_long_alarm_that_was_rejected(ward, tmp_path):
    shutil.copytree(ward, tmp_path, dirs_exist_ok=True)
    score_anew(tmp_path, {CLEAR: 0.99, (850, 1150): 0.95})
    decide(tmp_path / "ward/p1/a.edf", decided(*CLEAR, "accepted"))
    decide(tmp_path / "ward/p1/b.edf", decided(250, 550, "rejected"))
    assert ("like_seizure", near(UNSCORED)) in queue(tmp_path)


def test_a_patients_undated_files_share_one_queue(tmp_path):
    for seed, name in enumerate("ab"):
        path = write(tmp_path / f"p1/{name}.edf", edf_bytes(synthetic(400, [(200, 30)], seed)))  # with one start
    cli("detect", tmp_path / "p1", "--min-duration", 300, "-o", tmp_path / "found")
    decide(path, decided(200, 230, "accepted", origin="reader"))
    best = rows(cli("candidates", tmp_path / "found").stdout)[0]
    assert (best["reason"], best["file"][-5:]) == ("like_seizure", "a.edf")
    assert float(best["onset"]) == pytest.approx(200, abs=5)


def test_a_saved_queue_is_not_taken_for_labels(ward, tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(60, [])))
    write(tmp_path / "x_events.tsv", cli("candidates", ward / "found").stdout)
    with pytest.warns(eegtool.EegtoolWarning, match="`candidates` prints"):
        assert eegtool.read(path).seizures is None


def test_a_faint_event_is_offered_whole_and_a_clear_one_as_it_is():
    evidence = Evidence(scores_with({(100, 130): 0.03, (110, 115): 0.5, (300, 330): 0.03, (310, 315): 0.99}))
    faint, clear = Event(110, 5, confidence=0.5), Event(310, 5, confidence=0.99)
    whole = evidence.whole([faint, clear])
    assert (whole[faint].onset, whole[faint].end) == near((100, 130), 1)
    assert whole[clear] == clear


@pytest.mark.parametrize("seed", range(20))
def test_candidates_lie_apart_in_judged_time_and_outside_the_events(seed):
    rng = np.random.default_rng(seed)
    step = rng.choice([0.25, 1, 4])
    count = int(rng.integers(1, 900))
    onset = step * np.arange(count) + 500 * (np.arange(count) > count / 2)
    score = np.where(np.repeat(rng.random(count) < 0.2, 20)[:count], np.nan, rng.random(count) ** 6)
    unjudged = [(at, at + step) for at in onset[np.isnan(score)]] + [(onset[count // 2] + step, 500 + step * count / 2)]
    found = list(Evidence(Scores(onset, np.full(count, step), score)).weaker([(40, 60)]))
    spans = [(event.onset, event.end) for event in found]
    assert [event.confidence for event in found] == sorted((event.confidence for event in found), reverse=True)
    for at, span in enumerate(spans):
        assert not any(shared(span, other) for other in [(40, 60), *unjudged, *spans[:at]])


def test_real_seizures_that_are_no_events_lead_the_queue(shared, tmp_path):
    """chb14's seizures are brief and faint. Each is put after the patient's own seizure-free clips."""
    clips = [eegtool.read(path) for path in sorted((shared / "eeg/test/sub-chb14").rglob("*_eeg.edf"))]
    quiet = [clip.signal() for clip in clips if not clip.seizures]
    parts = []
    seizures = []
    for number, clip in enumerate(clip for clip in clips if clip.seizures):
        parts += [quiet[(number + step) % len(quiet)] for step in range(3)]
        onset = sum(part.shape[1] for part in parts) / clip.rate
        seizures.append((onset, onset + clip.seizures[0].duration))
        parts.append(clip.signal())
    result = eegtool.detect(np.hstack(parts), rate=clips[0].rate, labels=clips[0].channels)
    first = [(row["onset"], row["onset"] + row["duration"]) for row in eegtool.candidates(result)[: len(seizures) + 3]]
    held = [seizure for seizure in seizures if any(min(seizure[1], b) > max(seizure[0], a) for a, b in first)]
    assert len(seizures) == 8
    assert len(held) >= 6


def test_the_page_goes_on_to_the_weaker_ones_and_shows_both_ends(reader, ward):
    assert reader.inner_text("#yield") == "4 weaker candidates to go."
    press(reader, "i", "i")
    assert selected(reader) == near(FAINT)
    assert reader.inner_text("#display").endswith("+0:09:42")
    press(reader, "a")
    assert [each["origin"] for each in stored(ward / "ward/p1/b.edf")] == ["weaker"]
    assert selected(reader) == near(FAINT)
    assert "where it ends" in reader.inner_text("#hint")
    assert reader.inner_text("#display").endswith("+0:10:07")
    press(reader, "a")
    assert selected(reader) != near(FAINT)
    assert "1 seizure in the last 1 reviewed." in reader.inner_text("#yield")


def test_the_page_shows_the_strongest_part_before_it_leaves_a_rejected_one(reader):
    press(reader, "i", "i")
    press(reader, "r")
    assert "scores highest" in reader.inner_text("#hint")
    assert reader.inner_text("#display").endswith("+0:09:50")


def test_a_faint_candidate_shows_in_the_scores_trend(reader):
    def height(second):
        return reader.evaluate(
            """(second) => {
                const canvas = document.getElementById("overview"), x = 76 + (second / 1800) * (canvas.width - 76);
                const { data } = canvas.getContext("2d").getImageData(x, 14, 1, 0.2 * (canvas.height - 27));
                return data.filter((value, at) => at % 4 === 2 && value === 0xb5).length;
            }""",
            second,
        )

    assert height(1310) > height(215) / 3
    assert height(100) < height(215) / 10


def test_from_the_first_event_to_the_readers_word(reader, ward):
    verdict(reader, "a")
    verdict(reader, "r")
    for _ in range(2):
        assert reader.is_hidden("#ask")
        assert "Like the seizure at" in reader.inner_text("#hint")
        verdict(reader, "a")
    while reader.is_hidden("#ask"):
        verdict(reader, "r")
    assert [
        (row["duration"], row["verdict"])
        for row in eegtool.seizures(eegtool.load_result(ward / "ward", ward / "found"))
    ] == [(pytest.approx(30, abs=3), "confirmed")] * 3
    assert progress(ward)[0]["read_through"] == 0
    reader.click("#ask button")
    settled(reader)
    assert reader.is_hidden("#ask")
    (own,) = progress(ward)
    assert (own["events_judged"], own["weaker_accepted"], own["read_through"]) == (2, 2, 3)
    assert "ruled out other seizures in 3 of 3 files" in cli("summary", ward / "found").stderr


def test_one_key_rejects_what_resembles_a_rejected_alarm_after_a_look(reader):
    press(reader, "i", "r", "Shift+R")
    assert reader.locator("#sheet canvas").count() == 3
    assert reader.inner_text("#tally").startswith("0 accepted, 1 rejected")
    press(reader, "Shift+R")
    assert reader.is_hidden("#sheet")
    assert reader.locator("#weaker li.rejected").count() == 2
    press(reader, "u", "Shift+R")
    reader.locator("#sheet input").last.uncheck()
    press(reader, "Shift+R")
    assert reader.locator("#weaker li.rejected").count() == 1


def test_an_offline_page_has_weaker_candidates_and_the_readers_word(page, ward, tmp_path):
    visit(page, printed(cli("report", ward / "found/p1/c_events.tsv", "-o", tmp_path, "--reader", "ben"))[0].as_uri())
    assert selected(page) == near((300, 305))
    verdict(page, "r")
    verdict(page, "r")
    page.click("#ask button")
    settled(page)
    with page.expect_download() as download:
        page.keyboard.press("Shift+D")
    download.value.save_as(ward / "ward/p1" / download.value.suggested_filename)
    (own,) = progress(ward)
    assert (own["reader"], own["weaker_judged"], own["read_through"]) == ("ben", 2, 1)
    assert eegtool.read(ward / "ward/p1/c.edf").seizures == ()
