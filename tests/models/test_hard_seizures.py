"""Real seizures in the settings that could hide them: long, large, amid suppression, or with no EEG before them."""

import json

import numpy as np
import pytest
import soxr

import eegtool
from eegtool.signal import windows
from eegtool.signal.montage import BANANA
from eegtool.stays import parts
from support import cli, dated, edf_bytes, parts_in, rows, rows_of_part, stamps, write

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")
RATE = 64
SHIPPED = ["chanpool", "gcnn", "csae-gru", "stgnn", "node-fusion", "cpednet"]


def banana(shared, pattern):
    recording = eegtool.read(next(shared.glob(pattern)))
    old = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    names = ["-".join(old.get(part, part) for part in name.upper().split("-")) for name in recording.channels]
    signal = recording.signal()[[names.index(name.upper()) for name in BANANA]]
    return soxr.resample(signal.T, recording.rate, RATE).T


@pytest.fixture(scope="module")
def rest(shared):
    """Waking EEG, brought to a child's 25 uV."""
    return 4 * banana(shared, "eeg/background/test/sub-ahepa15/*/eeg/*.edf")[:, : 400 * RATE]


@pytest.fixture(scope="module")
def steady(shared):
    """80 s of a seizure that changes little."""
    return banana(shared, "eeg/test/sub-chb23/ses-onset/eeg/*run-01_eeg.edf")[:, 20 * RATE : 100 * RATE]


@pytest.fixture(scope="module")
def large(shared):
    """80 s of a seizure of over 200 uV."""
    return banana(shared, "eeg/test/sub-chb05/ses-onset/eeg/*run-02_eeg.edf")[:, : 80 * RATE]


def lasting(signal, seconds):
    return np.tile(signal, 1 + seconds * RATE // signal.shape[1])[:, : seconds * RATE]


def noise(seconds, microvolts, seed=0):
    return np.random.default_rng(seed).normal(0, microvolts, (len(BANANA), seconds * RATE))


def slow_waves(seconds, microvolts):
    hz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    waves = np.fft.irfft(np.fft.rfft(noise(seconds, 1)) * ((hz >= 1) & (hz <= 4)))
    return microvolts * waves / waves.std()


def discharges(seconds, microvolts):
    since = np.cumsum(0.7 + 0.05 * np.sin(np.arange(seconds * RATE) / 97)) / RATE % 1
    return microvolts * (np.exp(-(((since - 0.04) / 0.013) ** 2)) - 0.8 * np.exp(-(((since - 0.13) / 0.05) ** 2)))


def detected(*parts, model="chanpool"):
    found = eegtool.detect(np.hstack(parts), model, rate=RATE, labels=BANANA)
    return [(event.onset, event.end) for event in found.events]


def monitored(path):
    ended = [row for row in rows(cli("monitor", path, "--stall", 0.5).stdout) if row["status"] == "end"]
    return [(float(row["onset"]), float(row["onset"]) + float(row["duration"])) for row in ended]


def marked(events, onset, end):
    return sum(max(0, min(end, last) - max(onset, first)) for first, last in events) / (end - onset)


@pytest.mark.parametrize("kind", ["steady", "large"])
def test_a_seizure_of_45_minutes_is_one_event(rest, kind, request):
    events = detected(rest[:, : 150 * RATE], lasting(request.getfixturevalue(kind), 2700), rest)
    np.testing.assert_allclose(events, [(150, 2850)], atol=10)


def test_monitor_follows_it_past_the_backgrounds_hold_and_through_dropouts(rest, steady, tmp_path):
    signal = np.hstack([rest[:, : 150 * RATE], lasting(steady, 1560), rest[:, : 60 * RATE]])[::3]
    seconds = np.arange(1770)
    kept = seconds % 100 < 98
    stored = signal.reshape(len(signal), -1, RATE)[:, kept].reshape(len(signal), -1)
    path = write(tmp_path / "x.edf", edf_bytes(stored, BANANA[::3], RATE, kind="EDF+D", notes=stamps(seconds[kept])))
    np.testing.assert_allclose(monitored(path), [(150, 1710)], atol=10)


def test_two_hours_are_one_seizure_in_many_files_however_the_work_is_shared(rest, steady, tmp_path, monkeypatch):
    signal = np.hstack([lasting(rest, 1500), lasting(steady, 7200), lasting(rest, 300)])[::3]
    for at in range(0, 9000, 600):
        write(tmp_path / f"P01/{at:05}.edf", dated(signal[:, at * RATE : (at + 600) * RATE], at, BANANA[::3], RATE))
    found = cli("detect", tmp_path / "P01", "-o", tmp_path / "found").stdout
    (summary,) = json.loads(cli("summary", "--json", stdin=found).stdout)
    assert summary["not_reviewed"] == 1
    assert summary["longest_seconds"] == pytest.approx(7200, abs=15)
    assert summary["status_epilepticus"]

    monkeypatch.setattr(parts, "LONGEST_PART", 7200)
    late = parts_in(tmp_path / "P01")[-1]
    in_one_go = [
        [row["onset"], row["duration"]] for path in found.split()[-len(late.own) :] for row in rows(tmp_path / path)
    ]
    assert [row[:2] for row in rows_of_part(late)] == in_one_go


def test_a_long_seizures_scores_do_not_depend_on_where_the_batches_are_cut(rest, steady, monkeypatch):
    signal = np.hstack([noise(45, 3), steady, rest, lasting(steady, 1400)])[::6]
    expected = eegtool.detect(signal, rate=RATE, labels=BANANA[::6]).scores.score
    monkeypatch.setattr(windows, "BATCH_VALUES", 2000)
    np.testing.assert_allclose(eegtool.detect(signal, rate=RATE, labels=BANANA[::6]).scores.score, expected, atol=1e-4)


def test_eeg_that_is_merely_larger_ends_its_alarm(shared):
    """This person's usual rhythm, once it is three times as large, passes for a seizure by every other test."""
    usual = banana(shared, "eeg/background/train/sub-ahepa26/*/eeg/*.edf")
    usual *= 25 / usual.std()
    events = detected(lasting(usual, 300), 3 * lasting(usual, 2100))
    assert marked(events, 300, 1200) > 0.9
    assert events[-1][1] < 1700


@pytest.mark.parametrize("model", SHIPPED)
@pytest.mark.parametrize("after", [slow_waves, discharges])
def test_what_follows_a_seizure_does_not_erase_it(rest, large, after, model):
    before = rest[:, : 320 * RATE], large
    alone = marked(detected(*before, rest[:, : 200 * RATE], model=model), 320, 400)
    assert alone > 0.7
    assert marked(detected(*before, rest[:, : 200 * RATE] + after(200, 200), model=model), 320, 400) >= alone - 0.05


def test_no_score_needs_more_signal_than_its_lookahead(rest, steady):
    whole = np.hstack([rest, steady, rest[:, : 200 * RATE] + slow_waves(200, 200)])
    full, cut_short = (
        eegtool.detect(each, rate=RATE, labels=BANANA).scores for each in (whole, whole[:, : 470 * RATE])
    )
    settled = 470 - int(full.lookahead)
    np.testing.assert_allclose(cut_short.score[:settled], full.score[:settled], atol=1e-4)


@pytest.mark.parametrize("model", SHIPPED)
@pytest.mark.parametrize("gain", [1.5, 5])
def test_a_seizures_size_does_not_erase_it(rest, large, gain, model):
    events = detected(rest[:, : 150 * RATE] / 2, gain * large, rest[:, 200 * RATE :] / 2, model=model)
    assert marked(events, 150, 230) > 0.8


def test_each_seizure_amid_suppression_is_marked(steady, large):
    events = detected(noise(100, 3), large, noise(100, 3, 1), steady, noise(400, 3, 2), steady, noise(60, 3, 3))
    np.testing.assert_allclose(events, [(100, 180), (280, 360), (760, 840)], atol=8)


def test_ordinary_eeg_after_the_leads_are_put_on_is_not(rest):
    assert detected(noise(100, 3), rest) == []


@pytest.mark.parametrize("between_bursts", [0.5, 0.1, 0.03])
def test_a_seizure_amid_burst_suppression_is_marked_and_the_bursts_are_not(rest, steady, between_bursts):
    around = rest * lasting(np.repeat([[2] * 2 + [between_bursts] * 13], RATE, axis=1), 400)
    events = detected(around[:, : 150 * RATE], steady, around[:, 150 * RATE :])
    np.testing.assert_allclose(events, [(150, 230)], atol=10)


@pytest.mark.parametrize("lead", [0, 5, 15])
def test_a_seizure_in_monitors_first_seconds_is_reported_and_does_not_hide_the_next(
    rest, steady, large, lead, tmp_path
):
    parts = rest[:, : lead * RATE], large, rest[:, 200 * RATE : 220 * RATE], steady, rest[:, 250 * RATE : 350 * RATE]
    events = monitored(write(tmp_path / "x.edf", edf_bytes(np.hstack(parts), BANANA, RATE)))
    assert marked(events, 35, lead + 80) > 0.9
    assert marked(events, lead + 100, lead + 180) > 0.8
    assert events[-1][1] < lead + 195


@pytest.mark.parametrize("every, lost", [(20, 0.25), (5, 0.25), (10, 1), (20, 3), (30, 8)])
def test_a_seizure_is_one_event_through_brief_dropouts_in_detect_and_monitor(rest, steady, every, lost, tmp_path):
    signal = np.hstack([rest[:, : 150 * RATE], steady, rest[:, 200 * RATE : 270 * RATE]])
    times = np.arange(0, 300, 0.25)
    kept = (times % every >= lost) | (times < 1)
    stored = signal.reshape(len(signal), len(times), -1)[:, kept].reshape(len(signal), -1)
    path = write(
        tmp_path / "x.edf", edf_bytes(stored, BANANA, RATE, record=0.25, kind="EDF+D", notes=stamps(times[kept]))
    )
    (event,) = eegtool.detect(path).events
    assert (event.onset, event.end) == pytest.approx((150, 230), abs=12)
    assert monitored(path) == [(event.onset, event.end)]
