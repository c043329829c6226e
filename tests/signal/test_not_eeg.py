"""Calibration, amplifier noise, spans off scale and the heartbeat."""

import numpy as np
import pytest
from scipy import signal as scipy_signal

import eegtool
from eegtool._demo import ELECTRODES
from eegtool._errors import collect_warnings
from eegtool.signal.heartbeat import without_heartbeat
from eegtool.signal.quality import NOT_EEG, Bridge, screened
from support import cli, cut_up, edf_bytes, printed, rows, synthetic, write

NOISE, TEST_SIGNAL, OFF_SCALE = NOT_EEG[1:]
EEG = synthetic(200, [(100, 50)])
EEG.flags.writeable = False


def noise(seconds, microvolts=1.0, rate=256):
    return np.random.default_rng(1).normal(0, microvolts, (19, seconds * rate)).astype(np.float32)


def wave(shape, hz, microvolts, seconds=60, rate=256):
    """Each channel has its own gain, so that pairs do not cancel it."""
    values = np.sin(2 * np.pi * hz * (np.arange(seconds * rate) + 0.5) / rate)
    values = values if shape == "sine" else np.sign(values)
    if shape == "pulse":  # a square wave behind a time constant of 0.3 s
        values = scipy_signal.lfilter(*scipy_signal.butter(1, 0.53, "high", fs=rate), values)
    return (noise(seconds, 1, rate) + np.linspace(1, 2, 19)[:, None] * microvolts * values).astype(np.float32)


def kinds_of(signal, rate=256, blocks=None, live=False):
    return np.hstack([kinds for _, kinds, _ in screened(blocks or [signal], rate, Bridge(), live)])


def share(kinds, kind):
    return (kinds == NOT_EEG.index(kind)).mean()


def detected(signal, labels=ELECTRODES, rate=256, **how):
    with collect_warnings() as said:
        found = eegtool.detect(signal, rate=rate, labels=labels, **how)
    return [(event.onset, event.end) for event in found.events], " ".join(said), found.scores


@pytest.mark.parametrize("rate", [64, 250, 512])
@pytest.mark.parametrize(
    "shape, hz",
    [("square", 1), ("square", 0.3), ("pulse", 0.25), ("pulse", 2), ("sine", 10), ("sine", 7.8), ("sine", 0.5)],
)
def test_a_generators_wave_is_told(shape, hz, rate):
    assert share(kinds_of(wave(shape, hz, 50, 30, rate), rate), TEST_SIGNAL) > 0.95


@pytest.mark.parametrize("rate, microvolts", [(64, 1), (128, 0.3), (256, 3), (500, 5)])
def test_amplifier_noise_is_told_with_or_without_hum(rate, microvolts):
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(60 * rate) / rate, dtype=np.float32) * (rate > 100)
    assert share(kinds_of(noise(60, microvolts, rate) + hum, rate), NOISE) > 0.97


@pytest.mark.parametrize("onset", range(20, 30))
def test_the_briefest_noise_is_told_at_any_second_amid_small_eeg(onset):
    signal = EEG[:, : 60 * 256] * np.float32(0.5)
    signal[:, onset * 256 : (onset + 10) * 256] = noise(10)
    told = (kinds_of(signal) == NOT_EEG.index(NOISE)).mean(axis=0) > 0.5
    assert np.flatnonzero(told).tolist() == list(range(onset, onset + 10))


def test_eeg_is_eeg_though_suppressed_humming_or_rhythmic():
    time = np.arange(EEG.shape[1]) / 256
    bursts = np.where(time % 20 < 2, 2, 0.05)
    hum, line = 600 * np.sin(2 * np.pi * 50 * time), 100 * np.sin(2 * np.pi * 3 * time)
    for signal in (EEG, EEG * 0.1 + noise(200, 0.5), EEG * bursts, EEG + hum, EEG + line, noise(200, 30)):
        assert not kinds_of(signal.astype(np.float32)).any()


def test_real_eeg_is_eeg_at_a_tenth_of_its_size(shared):
    for path in sorted((shared / "eeg/train").glob("sub-chb0[1-3]/ses-onset/eeg/*.edf")):
        recording = eegtool.read(path)
        assert not kinds_of(recording.signal() / 10, recording.rate).any(), path


@pytest.mark.parametrize("live", [False, True])
def test_where_the_blocks_are_cut_does_not_show(live):
    signal = np.hstack([wave("pulse", 0.4, 50, 20), EEG[:, :2560], noise(40), EEG[:, :3000]])
    signal[2, 19000:19300] += 1e6
    blocks = cut_up(signal, np.random.default_rng(0), 4000)
    whole, cut = (
        list(map(np.hstack, zip(*(s[:2] for s in screened(b, 256, Bridge(), live))))) for b in ([signal], blocks)
    )
    assert set(whole[1].ravel()) == {0, 1, 2, 3} and all(map(np.array_equal, whole, cut))


@pytest.mark.parametrize("model", ["chanpool", "node-fusion"])
@pytest.mark.parametrize(
    "opening, kind", [(wave("square", 1, 50), TEST_SIGNAL), (wave("sine", 30, 400), TEST_SIGNAL), (noise(180), NOISE)]
)
def test_what_is_not_eeg_is_named_unscored_and_no_background(opening, kind, model):
    seconds = opening.shape[1] // 256
    events, said, scores = detected(np.hstack([opening, EEG]), model=model)
    np.testing.assert_allclose(np.array(events) - seconds, detected(EEG, model=model)[0], atol=4)
    assert f"{kind} at 0-{seconds} s" in said and np.isnan(scores.score[scores.end <= seconds]).all()


def test_a_seizure_in_coma_is_found():
    events, said, scores = detected(EEG * 0.1 + noise(200, 0.3))
    np.testing.assert_allclose(events, [(100, 150)], atol=4)
    assert not said and scores.judged == 200


def test_a_file_with_no_eeg_is_an_error_that_says_what_it_holds():
    with pytest.raises(eegtool.EegtoolError, match="no EEG to judge, but amplifier noise"):
        detected(noise(70))


def test_a_file_with_its_leads_mostly_off_has_no_wrong_unit():
    np.testing.assert_allclose(detected(np.hstack([noise(400, 0.3), EEG]))[0], [(500, 550)], atol=4)


def diathermy(shape):
    time = np.arange(EEG.shape[1]) / 256 - 40.3
    added = {
        "plateau": 5e6 * (time < 6),
        "burst": 2e6 * np.sin(time * 700) * (time < 6),
        "recovery": 3e6 * np.exp(-np.abs(time)),
        "new level": 1e5 * np.ones_like(time),
    }[shape]
    return (EEG + np.linspace(0.5, 1, 19)[:, None] * added * (time >= 0)).astype(np.float32)


@pytest.mark.parametrize("shape", ["plateau", "burst", "recovery", "new level"])
def test_a_span_off_scale_leaves_no_event(shape):
    events, said, _ = detected(diathermy(shape))
    np.testing.assert_allclose(events, detected(EEG)[0], atol=2)
    assert f"{OFF_SCALE} at 40-" in said


@pytest.mark.parametrize("command", [["ingest"], ["clean"], ["clean", "--band", 0.5, 40]])
def test_a_span_off_scale_costs_the_rest_no_resolution(tmp_path, command):
    def rewritten(name, signal):
        table = np.vstack([np.arange(80 * 256) / 256, signal[:3, : 80 * 256]]).T
        np.savetxt(tmp_path / name, table, "%.8f", ",", header="time,Fp1,F7,T7", comments="")
        done = cli(*command, tmp_path / name, "-o", tmp_path / "out")
        return eegtool.read(printed(done)[0]).signal(60, 80), done.stderr

    (found, said), (expected, _) = rewritten("a.csv", diathermy("plateau")), rewritten("b.csv", EEG)
    np.testing.assert_allclose(found, expected, atol=0.1)
    assert f"{OFF_SCALE} at 40-47 s" in said


def test_a_wrong_unit_is_not_off_scale(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(EEG[:3], unit="mV"))
    assert OFF_SCALE not in cli("ingest", path, "-o", tmp_path / "out").stderr


def test_the_quality_table_names_what_is_not_eeg(tmp_path):
    signal = np.hstack([wave("square", 1, 50, 20), EEG[:, : 60 * 256]])
    signal[2, 40 * 256 :] = noise(40)[0]
    done = cli("clean", write(tmp_path / "x.edf", edf_bytes(signal)), "-o", tmp_path / "out")
    (table,) = (tmp_path / "out").glob("*_quality.tsv")
    named = [tuple(row.values()) for row in rows(table) if row["finding"] in NOT_EEG]
    assert named == [("0.000", "20.000", "all", TEST_SIGNAL), ("40.000", "40.000", "T7", NOISE)]
    assert TEST_SIGNAL in done.stderr and NOISE in done.stderr


def beats(per_minute, delay=0.0):
    """One high, and at a slightly uneven pace."""
    time = np.arange(EEG.shape[1]) / 256 - delay
    since = (time + 0.05 * np.sin(time)) % (60 / per_minute) - 0.1
    return sum(
        size * np.exp(-(((since - at) / width) ** 2)) for size, at, width in ((1, 0, 0.014), (-0.35, 0.03, 0.014))
    )


@pytest.mark.parametrize("per_minute", [180, 200])
def test_a_heartbeat_that_begins_to_show_is_no_seizure(per_minute):
    signal, picked_up = synthetic(200, []), beats(per_minute, 0.01) * (np.arange(EEG.shape[1]) > 100 * 256)
    signal[[2, 6]] += np.outer([250, -200], picked_up)
    assert detected(signal)[0]
    assert detected(np.vstack([signal, 1000 * beats(per_minute)]), [*ELECTRODES, "EKG"])[0] == []


@pytest.mark.parametrize("lead", [1000 * beats(150), EEG[2], EEG[2] * 0], ids=["beating", "loose", "flat"])
def test_an_ecg_lead_costs_no_seizure(lead):
    assert detected(np.vstack([EEG, lead]), [*ELECTRODES, "ECG"])[0] == detected(EEG)[0]


def test_a_lead_may_have_its_own_rate_and_the_blocks_any_length(tmp_path):
    signal = np.vstack([EEG[:2] + 150 * beats(90), 1000 * beats(90)]).astype(np.float32)
    whole, cut = (
        np.hstack(list(without_heartbeat(b, 256))) for b in ([signal], cut_up(signal, np.random.default_rng(0)))
    )
    np.testing.assert_allclose(whole, cut, atol=0.01)
    assert (whole - EEG[:2])[:, : 100 * 256].std() < 0.4 * (150 * beats(90)).std()
    content = edf_bytes([*EEG, 1000 * beats(90).repeat(2)], [*ELECTRODES, "ECG"], [256] * 19 + [512])
    assert "less the heartbeat in ECG" in cli("info", path := write(tmp_path / "x.edf", content)).stdout
    assert [(event.onset, event.end) for event in eegtool.detect(path).events] == detected(EEG)[0]
