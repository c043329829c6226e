import json
import re
import shutil

import numpy as np
import pytest

import eegtool
from eegtool._types import Event
from eegtool.io.results.tsv import format_events
from support import ROOT, blank, cli, edf_bytes, labelled, rows, synthetic, write
from viewing import decide, decided

FLOOR = "line-length-floor"


def compared(*arguments, **how):
    found = json.loads(cli("compare", *arguments, "--json", **how).stdout)
    return found, {entry["name"]: entry for entry in found["entries"]}


def events(path, spans, seconds=7200):
    return write(path, format_events([Event(*span) for span in spans], seconds, None))


def test_its_figures_are_those_of_detect_and_evaluate(corpus, tmp_path):
    whole, entries = compared(corpus, "--model", "gcnn", "--model", "chanpool", "--plot", tmp_path / "plot.png")
    assert list(entries) == ["gcnn", "chanpool", FLOOR]
    assert (whole["seizures"], whole["people"]) == (4, ["p0", "p1", "p2", "p3"])
    for name, entry in entries.items():
        paths = cli("detect", corpus, "--model", name, "-o", tmp_path / name).stdout
        pooled = json.loads(cli("evaluate", "--ref", corpus, "--json", stdin=paths).stdout)["pooled"]
        assert entry["caught"]["value"] == pooled["onsets"]["caught"]
        assert entry["time_in_alarm"]["value"] == pytest.approx(pooled["onsets"]["time_in_alarm"])
        assert entry["false_alarms_per_day"]["value"] == pytest.approx(pooled["event"]["fp_per_day"])
        assert entry["seconds_per_hour"] > 0 and entry["trained_on"] == []
        assert entry["caught"]["value"] in [point["caught"] for point in entry["curve"]]
    assert entries["chanpool"]["caught"]["value"] == 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def study(tmp_path):
    """Twelve people with two hours and two seizures each, and two tools' events. Every file has the same name.

    Both miss the second seizure of every other person, and person n has n false alarms. `noisy` has one more for each.
    """
    for n in range(12):
        blank(tmp_path / f"data/p{n:02}/night.edf")
        events(tmp_path / f"data/p{n:02}/night_events.tsv", [(100, 30), (600, 30)])
        found = [(105, 20), (605, 20)][: 2 - n % 2] + [(1000 + 200 * at, 10) for at in range(n)]
        events(tmp_path / f"plain/p{n:02}/night_events.tsv", found)
        events(tmp_path / f"noisy/p{n:02}/night_events.tsv", [*found, (7000, 10)])
    return tmp_path


def test_saved_events_with_intervals_and_a_paired_difference(study):
    _, entries = compared("data", "--events", "plain", "--model", "noisy", cwd=study)
    plain, noisy = entries["plain"], entries["noisy"]
    assert (plain["caught"]["value"], plain["false_alarms_per_day"]["value"]) == (0.75, pytest.approx(66))
    assert plain["time_in_alarm"]["value"] == pytest.approx(660 / 12 / 7000)
    means = 12 * np.random.default_rng(1).choice(12, (20_000, 12)).mean(axis=1)
    np.testing.assert_allclose(plain["false_alarms_per_day"]["interval"], np.percentile(means, [2.5, 97.5]), atol=3)
    # The two intervals overlap widely, and yet the difference is certain, since it holds for every person.
    assert noisy["false_alarms_per_day"]["interval"][0] < 66
    np.testing.assert_allclose(noisy["difference"]["false_alarms_per_day"]["interval"], [12, 12])
    assert (plain["difference"], plain["seconds_per_hour"], plain["trained_on"]) == (None, None, None)
    said = " ".join(cli("compare", "data", "--events", "plain", "--events", "noisy", cwd=study).stdout.split())
    assert "plain 18/24 75 (" in said and "difference +0 +0 (+0 to +0) +12.0 (+12.0 to +12.0)" in said
    assert "Nothing says who was in the training data of plain, noisy" in said


def test_a_refusal_misses_its_seizures_and_earns_no_quiet_hours(study):
    for n in range(6, 12):
        shutil.rmtree(study / f"noisy/p{n:02}")
    _, entries = compared("data", "--model", "plain", "--model", "noisy", cwd=study)
    noisy = entries["noisy"]
    assert sorted(noisy["refused"]) == [f"p{n:02}/night" for n in range(6, 12)]
    assert (noisy["caught"]["value"], noisy["counts"]["hours"]) == (9 / 24, 12)
    assert noisy["difference"]["false_alarms_per_day"]["value"] == pytest.approx(12)
    assert entries[FLOOR]["false_alarms_per_day"]["value"] is None  # it cannot use a rate of 1 Hz
    said = " ".join(cli("compare", "data", "--model", "noisy", "--plot", "p.svg", cwd=study).stdout.split())
    assert "noisy did not judge 6 of the 12 recordings. That adds 12 missed seizures" in said


def test_an_unlabelled_recordings_result_is_not_taken_for_a_namesakes(study):
    for n in range(1, 12):
        (study / f"data/p{n:02}/night_events.tsv").unlink()
    whole, entries = compared("data", "--model", "plain", cwd=study)
    assert (whole["recordings"], entries["plain"]["counts"]["false_alarms"]) == (1, 0)
    assert entries["plain"]["caught"] == {"value": 1, "interval": None}


def test_it_says_whom_a_model_was_trained_on_and_can_leave_them_out(tmp_path):
    for name in ("chb21_01", "chb05_01", "sub-03_eeg"):
        labelled(tmp_path / f"data/{name.removesuffix('_eeg')}.edf", 60, [(20, 20)])
    cli("detect", "data", "-o", "saved", cwd=tmp_path)
    said = " ".join(cli("compare", "data", "--model", "chanpool", "--model", "saved", cwd=tmp_path).stdout.split())
    for name in ("chanpool", "saved"):
        assert f"* {name} was trained on 1 of these people, which flatters it: chb01" in said
    assert "PN03, chb03. If this is SzCORE's copy" in said
    whole, _ = compared("data", "--model", "chanpool", "--unseen", cwd=tmp_path)
    assert (whole["people"], whole["left_out"]) == (["03", "chb05"], ["chb01"])
    assert "leaves nobody" in cli("compare", "data/chb21_01.edf", "--unseen", cwd=tmp_path, status=1).stderr


def test_options_go_to_the_detector_that_has_them_and_the_floor_stays(corpus):
    _, entries = compared(corpus, "--model", FLOOR, "--set", "ratio=50")
    assert list(entries) == [f"{FLOOR} ratio=50", FLOOR]
    assert entries[f"{FLOOR} ratio=50"]["counts"]["caught"] == 0


def test_a_broken_recording_counts_for_nobody(corpus, tmp_path):
    data = shutil.copytree(corpus, tmp_path / "data")
    write(data / "p9/broken.edf", b"0       nothing")
    write(data / "p8/unlabelled.edf", edf_bytes(synthetic(20)))
    done = cli("compare", data, "--model", "gcnn", "--json", status=1)
    assert done.stderr.count("broken.edf") == 1 and "1 recording without labels" in done.stderr
    assert json.loads(done.stdout)["recordings"] == 4


@pytest.mark.parametrize(
    "arguments, status, cause",
    [
        (["data", "--model", "absent"], 2, "neither a file nor one of"),
        (["data", "--model", "gcnn", "--set", "ratio=3"], 2, "no --model here"),
        (["data", "--model", "plain", "--plot", "x.doc"], 2, "must end in"),
        (["data", "--model", "data"], 1, "the recording's own labels"),
        (["data", "--model", "other"], 1, "no events for these recordings"),
        (["other", "--model", "gcnn"], 1, "None of the recordings has labels"),
    ],
)
def test_a_wrong_call(study, arguments, status, cause):
    events(study / "other/day_events.tsv", [])
    blank(study / "other/evening.edf")
    assert cause in cli("compare", *arguments, cwd=study, status=status).stderr


def as_published(shared, origin, path, start):
    """A record under its publisher's name, with its seizure where the publisher's list says, and at most 8 channels.

    Around the seizure's excerpt, half a minute of the same patient's seizure-free EEG is repeated.
    """
    clips = [clip for clip in rows(ROOT / "benchmarks/clips.tsv") if re.search(r"/ses-(onset|\d+)/", clip["file"])]
    seizure = next(clip for clip in clips if clip["origin"] == origin and float(clip["seizure_seconds"]))
    own = [clip for clip in clips if clip["subject"] == seizure["subject"]]
    ends_quietly = next(clip for clip in own if float(clip["seconds"]) - float(clip["seizure_seconds"]) >= 50)
    during, other = (eegtool.read(shared / "eeg" / clip["file"]) for clip in (seizure, ends_quietly))
    rate, quiet = round(during.rate), other.signal(other.duration - 30)[:8]
    before = np.array([np.resize(row, round(float(seizure["offset"])) * rate) for row in quiet])
    signal = np.hstack([before, during.signal()[:8], quiet])
    write(path, edf_bytes(signal, during.channels[:8], rate, time=start))


@pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
def test_the_shipped_models_on_chb_mit_as_it_is_downloaded(shared, tmp_path):
    for origin, start in (("chb01_21", "07.33.46"), ("chb05_06", "22.21.25")):
        case = origin[:5]
        write(tmp_path / case / f"{case}-summary.txt", (shared / f"formats/chbmit/{case}-summary.txt").read_bytes())
        as_published(shared, origin, tmp_path / case / f"{origin}.edf", start)
    whole, entries = compared(tmp_path, "--unseen")
    assert (whole["people"], whole["left_out"], whole["seizures"]) == (["chb05"], ["chb01"], 1)
    assert len(entries) == 7 and entries["chanpool"]["caught"]["value"] == 1


@pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
def test_the_default_model_on_siena_as_it_is_downloaded(shared, tmp_path):
    for origin, start in (("PN00-4", "20.51.43"), ("PN16-1", "20.45.21")):
        listed = f"{origin[:4]}/Seizures-list-{origin[:4]}.txt"
        write(tmp_path / listed, (shared / "formats/siena" / listed).read_bytes())
        as_published(shared, origin, tmp_path / origin[:4] / f"{origin}.edf", start)
    whole, entries = compared(tmp_path, "--unseen", "--model", "chanpool")
    assert (whole["people"], whole["left_out"], whole["seizures"]) == (["PN16"], ["PN00"], 1)
    assert entries["chanpool"]["caught"]["value"] == 1


def test_labels_from_a_review_are_said_to_favour_the_model_that_was_reviewed(tmp_path):
    path = write(tmp_path / "night.edf", edf_bytes(synthetic()))
    decide(path, decided(40, 80, "accepted"))
    said = " ".join(cli("compare", path, "--model", "gcnn").stdout.split())
    assert "gcnn 1/1" in said and "The labels of 1 recording come from a review" in said
