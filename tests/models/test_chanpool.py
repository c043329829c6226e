"""What a user asks of the default detector, on real EEG that it never saw."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import soxr

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.events.tuning import FALSE_ALARMS_A_DAY
from eegtool.models.model import load_model
from eegtool.signal.montage import BANANA
from support import cli, detected_by, printed, rows, spans, synthetic

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
HALF_A_PAGE = 5
"""Seconds. With a smaller error, a reader sees the true onset on the page that the event opens."""


@pytest.fixture(scope="module")
def chb05(shared):
    """Its seizure runs from 37 s to 152 s."""
    return next((shared / "eeg/test/sub-chb05/ses-full").rglob("*.edf"))


def evaluated(inputs, model="chanpool"):
    paths = [path for each in inputs for path in sorted(each.rglob("*_eeg.edf"))]
    return eegtool.evaluate([eegtool.detect(path, model) for path in paths], paths)["pooled"]


def test_seizures_are_told_from_their_patients_own_background(lead_ins, tmp_path):
    found = cli("detect", lead_ins, "-o", tmp_path).stdout
    onsets = json.loads(cli("evaluate", "--ref", lead_ins, "--json", stdin=found).stdout)["pooled"]["onsets"]
    floor = evaluated([lead_ins], "line-length-floor")["onsets"]
    assert onsets["caught"] > floor["caught"] > 0.5 and onsets["time_in_alarm"] <= min(0.01, floor["time_in_alarm"])
    assert max(onsets["onset_error"], onsets["end_error"]) <= HALF_A_PAGE
    assert evaluated(lead_ins.glob("*/ses-real"))["onsets"]["caught"] >= 0.75


def test_a_day_without_seizures_raises_few_alarms(shared):
    pooled = evaluated([shared / "eeg/background/test", *(shared / "eeg/test").glob("sub-[gm]*")])
    assert pooled["counts"]["hours"] > 0.97 * 23.8  # of the hours recorded, those that were judged
    assert pooled["event"]["fp_per_day"] <= FALSE_ALARMS_A_DAY and pooled["onsets"]["time_in_alarm"] < 0.001


def events_with(shared, wave_at):
    """In a person at rest, with a wave added that is given in multiples of their EEG."""
    real = eegtool.read(sorted(shared.glob("eeg/background/test/sub-ahepa*/*/*/*.edf"))[0])
    signal = real.signal()
    added = signal.std() * wave_at(np.arange(signal.shape[1]) / 64)
    return spans(eegtool.detect(signal + added, rate=64, labels=real.channels).events)


def absence(time):
    phase = 3 * time % 1
    return 10 * (np.sin(2 * np.pi * phase) + 1.5 * np.exp(-(((phase - 0.7) / 0.04) ** 2))) * (abs(time - 103) < 3)


def wandering_line(time):
    return 3 * np.sin(2 * np.pi * np.cumsum(5 + 0.4 * np.sin(time / 20)) / 64) * (time > 100)


def test_an_absence_gets_its_own_ends(shared):
    np.testing.assert_allclose(events_with(shared, absence), [(100, 106)], atol=2)


@pytest.mark.xfail(reason="until it has gone on for some seconds, nothing tells it from a seizure's onset", strict=True)
def test_a_line_that_starts_and_wanders_is_no_seizure(shared):
    assert not events_with(shared, wandering_line)


def test_that_lines_alarm_is_over_within_seconds(shared):
    assert all(onset > 95 and end < 120 for onset, end in events_with(shared, wandering_line))


def test_most_recordings_of_people_at_rest_never_load_the_panel(shared):
    loaded = []
    for path in sorted(shared.glob("eeg/background/test/sub-ahepa*/*/*/*.edf")):
        model = replace(load_model("chanpool"))
        assert not detected_by(model, eegtool.read(path)).events
        loaded.append(set(model.runtime._sessions))
    assert len(loaded) == 15 and 2 * sum(names <= {"first", "main"} for names in loaded) > len(loaded)


def test_bare_clips_are_still_found_and_short_ones_say_that_they_have_no_background(shared, tmp_path):
    detected = cli("detect", shared / "eeg/test", "-o", tmp_path)
    done = cli("evaluate", "--ref", shared / "eeg/test", "--json", stdin=detected.stdout)
    counts = json.loads(done.stdout)["pooled"]["counts"]
    assert len(printed(detected)) == 84 and done.stderr == "" and counts["found"] >= 2 / 3 * counts["seizures"]
    short = sum(float(rows(path)[0]["recordingDuration"]) < 60 for path in printed(detected))
    (said,) = (line for line in detected.stderr.splitlines() if "judged on the signal alone" in line)
    assert said.startswith(f"warning: {short} files") and said.count(".edf") == short


def test_chb05_in_detect_and_monitor(chb05):
    (event,) = rows(cli("detect", chb05).stdout)
    assert abs(float(event["onset"]) - 37) <= 10 and abs(float(event["onset"]) + float(event["duration"]) - 152) <= 10
    watched = cli("monitor", chb05, "--stall", 0.5)
    start, _ = rows(watched.stdout)
    assert 27 <= float(start["onset"]) <= float(start["alarm"]) < 60 and "still learning" in watched.stderr


def test_gain_a_steady_line_a_long_seizure_and_one_at_the_start(chb05):
    real = eegtool.read(chb05)
    signal, second = real.signal(), 256

    def events(changed):
        return spans(eegtool.detect(changed, rate=second, labels=real.channels).events)

    phases = np.random.default_rng(0).random((len(signal), 1))
    line = 60 * np.sin(2 * np.pi * (4 * np.arange(signal.shape[1]) / second + phases))
    assert events(signal / 3) == events(signal * 3) == events(signal)
    np.testing.assert_allclose(events(signal + line), events(signal), atol=4)

    background, seizure = np.tile(signal[:, : 35 * second], 6), signal[:, 37 * second : 152 * second]
    long = events(np.hstack([background, np.tile(seizure, 8)]))
    assert long[0][0] > 200 and sum(end - onset for onset, end in long) >= 0.8 * 8 * 115
    np.testing.assert_allclose(events(np.hstack([seizure, background])), [(0, 115)], atol=10)


def test_it_does_not_mind_the_rate_the_reference_or_the_place(lead_ins):
    real = eegtool.read(next((lead_ins / "sub-PN12").rglob("*run-02_eeg.edf")))
    signal, labels = real.signal(), list(real.channels)

    def scores(values, rate=500, names=labels):
        return eegtool.detect(values, rate=rate, labels=names).scores.score

    expected = scores(signal)
    for rate in (200, 256, 512):
        np.testing.assert_allclose(scores(soxr.resample(signal.T, 500, rate).T, rate), expected, atol=0.03)
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    at = {label[4:].upper(): row for label, row in zip(labels, signal)}
    pairs = {name: [old.get(e, e).upper() for e in name.split("-")] for name in BANANA if "O" not in name}
    bipolar = np.array([at[a] - at[b] for a, b in pairs.values()])
    np.testing.assert_allclose(scores(bipolar, names=list(pairs)), expected, atol=1e-3)
    # Neither the seizure's place in its file, nor the age of the background, may be what it goes by.
    later = scores(np.hstack([np.tile(signal[:, :30_000], 10), signal]))[600:]
    assert np.abs(later - expected).mean() < 0.05
    assert np.abs(scores(signal[:, 15_000:]) - expected[30:]).mean() < 0.05
    assert np.abs(scores(signal[:, 170:])[:-1] - expected[:-1]).mean() < 0.05


def test_the_first_channel_is_on_the_side_that_sienas_list_gives(lead_ins):
    """Both test patients have left temporal seizures."""
    first = [eegtool.detect(path).events[-1].channels[0] for path in sorted(lead_ins.glob("sub-PN*/*/eeg/*.edf"))]
    assert len(first) == 5 and sum(bool(re.search("[1357]", name)) for name in first) >= 4


@pytest.mark.parametrize("mirrored", [False, True])
def test_evidence_lies_on_the_side_of_a_synthetic_seizure(mirrored):
    def other_side(name):
        return re.sub(r"\d", lambda digit: str(int(digit[0]) + (1 if int(digit[0]) % 2 else -1)), name)

    found = eegtool.detect(synthetic(), rate=256, labels=[other_side(e) if mirrored else e for e in ELECTRODES])
    its_side = np.array([bool(re.search("[2468]" if mirrored else "[1357]", name)) for name in found.scores.channels])
    far = np.array([bool(re.search("[1357]" if mirrored else "[2468]", name)) for name in found.scores.channels])
    evidence = found.scores.by_channel[45:75].mean(axis=0)
    strongest = np.array(found.scores.channels)[np.argsort(evidence)[-2:]]
    assert all(("T8" if mirrored else "T7") in name for name in strongest)
    assert evidence[its_side].max() > 0.5 and evidence[far].max() < 0.001
    assert not set(found.events[0].channels) & set(np.array(found.scores.channels)[far])
