import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import ShortTimeFFT, get_window, lfilter, periodogram

import eegtool
from eegtool._errors import collect_warnings
from eegtool.models.recipe import Recipe
from eegtool.plugin import Background, Detector, Needs
from eegtool.signal.background import BackgroundEstimator
from eegtool.signal.joining import MontagedRecording, join_recordings
from eegtool.signal.pipeline import continuous_batches, design_filter, select_montage, window_batches
from eegtool.signal.quality import Usable
from eegtool.signal.windows import cut_batches
from eegtool.training.corpus import load_entry
from eegtool.training.examples import Examples
from support import cut_up, edf_bytes, labelled, parts_in, stamps, write

RATE, LABELS = 64, ["C3-P3", "C4-P4"]
NEEDS = Needs(montage="bipolar", rate=RATE, with_background=True)


def noise(*parts, seed=0):
    """Two channels of white noise, from (seconds, microvolts) pairs."""
    size = np.concatenate([np.full(seconds * RATE, microvolts) for seconds, microvolts in parts])
    return (np.random.default_rng(seed).normal(size=(2, len(size))) * size).astype(np.float32)


def windows_of(source, needs=NEEDS, live=False):
    given = {"rate": RATE, "labels": LABELS} if isinstance(source, np.ndarray) else {}
    with collect_warnings():
        recording = eegtool.read(source, **given)._inner
    montage, sos = select_montage(recording, needs), design_filter(needs)
    if live:
        estimator, stay = (
            BackgroundEstimator(len(montage.names), needs),
            join_recordings([MontagedRecording(recording, montage)]),
        )
        every = [s for continuous in stay.continuous for s in continuous_batches(continuous, needs, sos, estimator, 1)]
    else:
        every = list(window_batches(join_recordings([MontagedRecording(recording, montage)]), needs, sos))
    return [batch.windows(needs) for batch in every]


def table(name, source, **how):
    return np.concatenate([getattr(windows.background, name) for windows in windows_of(source, **how)])


def test_the_spectrum_is_the_median_of_the_last_pieces_by_scipys_transform():
    signal = noise((500, 20))
    transform = ShortTimeFFT(get_window("hann", 2 * RATE), RATE, RATE, scale_to="magnitude")
    logs = np.log(2 * np.abs(transform.stft(signal, p0=1, p1=491)))[:, 1:]
    pieces = logs.reshape(2, RATE, 49, 10).mean(axis=3)
    np.testing.assert_allclose(
        table("spectrum", signal)[495, :, :-1], np.exp(np.median(pieces[:, :-1, -32:], axis=2)), 1e-3
    )
    assert table("amplitude", signal)[495] == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("window, step, before", [(1, None, 0), (2, 0.25, 0), (1, None, 7)])
def test_it_does_not_depend_on_how_the_blocks_arrive(window, step, before):
    signal = noise((100, 20), (40, 90), (60, 20))
    needs = Needs(montage="bipolar", rate=RATE, with_background=True, window=window, step=step, before=before)
    flags = np.random.default_rng(0).random((2, 200)) > 0.1

    def spectra(blocks):
        usable = Usable(flags.copy(), 1.0)
        blocks, history = BackgroundEstimator(2, needs).follow(blocks, usable)
        return np.concatenate([s.background.spectrum[before:] for s in cut_batches(blocks, usable, needs, history)])

    whole = spectra([signal])
    assert whole[-1].all()
    for longest in (20, 3000):
        np.testing.assert_allclose(spectra(cut_up(signal, np.random.default_rng(0), longest)), whole, 1e-4)


def test_a_long_seizure_does_not_become_the_background_but_a_lasting_change_does():
    amplitude = table("amplitude", noise((120, 20), (1500, 60)))
    assert amplitude[: 120 + 19 * 60] == pytest.approx(20, rel=0.15)
    assert amplitude[120 + 21 * 60 :] == pytest.approx(60, rel=0.1)


def test_a_change_with_brief_returns_does_not_freeze_it():
    assert table("amplitude", noise((120, 20), *[(160, 60), (20, 20)] * 12))[-1] == pytest.approx(60, rel=0.1)


def test_a_gradual_rise_and_an_abrupt_fall_are_followed():
    amplitude = table("amplitude", noise(*[(60, 20 * 1.08**minute) for minute in range(20)], (200, 20)))
    assert (amplitude[1199] > 0.75 * 20 * 1.08**19).all() and amplitude[-1] == pytest.approx(20, rel=0.3)


def test_a_stored_recording_that_begins_with_a_seizure_takes_its_background_from_later():
    assert table("amplitude", noise((70, 80), (180, 20))) == pytest.approx(20, rel=0.15)


def test_suppression_after_an_early_seizure_does_not_become_the_background_before_it():
    assert table("amplitude", noise((60, 20), (40, 80), (200, 8)))[:100] == pytest.approx(20, rel=0.15)


def test_a_live_one_has_none_at_first_and_then_that_of_a_stored_one():
    signal = noise((100, 20), (40, 90), (60, 20))
    live, stored = (table("spectrum", signal, live=live) for live in (True, False))
    assert not live[:31].any() and stored.all()
    np.testing.assert_allclose(live[31:], stored[31:], 1e-4)


def test_a_short_recording_has_none():
    assert not table("spectrum", noise((59, 20))).any()


def test_it_outlasts_a_gap_and_a_dead_channel(tmp_path):
    signal = noise((100, 20), (600, 20), (100, 60))
    signal[1, 100 * RATE : 700 * RATE] = 0
    times = stamps([t + 5000 * (t >= 700) for t in range(800)])
    path = write(tmp_path / "x.edf", edf_bytes(signal, LABELS, RATE, kind="EDF+D", notes=times))
    assert table("amplitude", path) == pytest.approx(20, rel=0.15)


def test_a_channel_that_comes_alive_late_gets_its_own():
    signal = noise((500, 20))
    signal[1, : 400 * RATE] = 0
    amplitude = table("amplitude", signal)
    assert amplitude[:, 0].all() and not amplitude[:430, 1].any() and amplitude[445:, 1] == pytest.approx(20, rel=0.15)


def test_a_steady_line_is_set_apart():
    signal = noise((200, 20))
    lined = signal + 50 * np.sin(2 * np.pi * 4 * np.arange(signal.shape[1]) / RATE)
    assert table("lines", lined)[-1, :, 7] == pytest.approx(50, rel=0.03) and table("lines", signal)[-1].max() < 1
    assert table("amplitude", lined)[-1] == pytest.approx(table("amplitude", signal)[-1], rel=0.03)


def test_a_window_is_never_over_ten_times_its_background():
    signal = noise((100, 20), (10, 100), (10, 800), (20, 20))
    signal[1] = noise((140, 20))[1]
    amplitude = table("amplitude", signal)
    assert amplitude[110:120, 0] == pytest.approx(signal[0].reshape(140, RATE).std(axis=1)[110:120] / 10, rel=0.01)
    assert amplitude[:110, 0] == pytest.approx(20, rel=0.15)
    assert amplitude[120:, 0] == pytest.approx(20, rel=0.15)
    assert amplitude[:, 1] == pytest.approx(20, rel=0.15)


def test_neither_a_large_line_nor_an_offset_lifts_the_background():
    lined = noise((200, 5)) + (500 + 200 * np.sin(2 * np.pi * 4 * np.arange(200 * RATE) / RATE)).astype(np.float32)
    usable = Usable(np.ones((2, 200), bool), 1.0)
    blocks, history = BackgroundEstimator(2, NEEDS).follow([lined], usable)
    (batch,) = cut_batches(blocks, usable, NEEDS, history)
    assert batch.background.lines[-1].any()
    assert batch.windows(NEEDS).lift.max() == 1


def test_a_signal_over_its_background_does_not_show_the_gain():
    signal, needs = noise((100, 20), (20, 80)), Needs(montage="bipolar", rate=RATE, over_background=True)
    one, three = (np.concatenate([w.signal for w in windows_of(gain * signal, needs)]) for gain in (1, 3))
    np.testing.assert_allclose(one, three, atol=1e-3)
    assert (one[:100].std(), one[100:].std()) == pytest.approx((1, 4), rel=0.1)


def standardised(signal, window=1):
    needs = Needs(montage="bipolar", rate=RATE, band=(1, 28), standard_background=True, window=window)
    return np.concatenate([windows.signal for windows in windows_of(signal.astype(np.float32), needs)])


@pytest.mark.parametrize("window", [1, 10])
@pytest.mark.parametrize("pole", [0, 0.9])
def test_any_background_becomes_pink_noise_of_the_typical_size_and_a_rise_stays(pole, window):
    windows = standardised(lfilter([3], [1, -pole], noise((300, 20), (30, 80))), window)
    usual, raised = np.split(windows, [300 // window])
    assert usual.std() == pytest.approx(20, rel=0.15) and raised.std() / usual.std() == pytest.approx(4, rel=0.1)
    hz, power = periodogram(usual, RATE, "hann")
    inside = (hz >= 3) & (hz <= 24)
    assert np.polyfit(np.log(hz[inside]), np.log(power.mean(axis=(0, 1))[inside]), 1)[0] == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("hz", [4, 7.3])
def test_a_steady_line_does_not_stand_out_from_the_standard_background(hz):
    signal = noise((200, 20))
    lined = signal + 100 * np.sin(2 * np.pi * hz * np.arange(signal.shape[1]) / RATE)
    assert lined.std() > 3 * signal.std() and standardised(lined).std() < 1.2 * standardised(signal).std()


@pytest.mark.parametrize("scaling", ["over_background", "standard_background"])
def test_training_is_given_what_detection_is(tmp_path, scaling):
    from eegtool.training.corpus_trainer import prepared

    class Everything(Detector):
        name = "everything"

        def prepare(self, windows):
            usual = windows.background
            return {"signal": windows.signal, "spectrum": usual.spectrum, "lines": usual.lines, "spread": usual.spread}

    needs, path = Needs(rate=RATE, band=(1, 28), causal=True, **{scaling: True}), labelled(tmp_path / "x.edf")
    entry = load_entry(parts_in(path)[0], needs, design_filter(needs), tmp_path / "cache")
    examples = Examples([entry], needs, Recipe())
    trained_on = prepared(Everything(), needs, examples.clips(np.sort(examples.rows, order="start")), (), {})
    detected = [Everything().prepare(windows) for windows in windows_of(path, needs)]
    for name in detected[0]:
        size = 20 if (name, scaling) == ("signal", "standard_background") else 1
        np.testing.assert_allclose(
            trained_on[name], np.concatenate([each[name] for each in detected]), 1e-4, 1e-5 * size
        )


def test_the_opening_is_read_once_unless_it_is_mostly_unusable(monkeypatch):
    def spectra_and_seconds_read(signal):
        recording = eegtool.read(signal, rate=RATE, labels=LABELS)._inner
        montage, counts, read = select_montage(recording, NEEDS), [], type(recording.source).read

        def counted(source, picks, scales, first, count):
            counts.append(count)
            return read(source, picks, scales, first, count)

        with monkeypatch.context() as patch:
            patch.setattr(type(recording.source), "read", counted)
            patch.setattr("eegtool.signal.reading._MODELS_BLOCK_VALUES", 2 * RATE * 100)
            stay = join_recordings([MontagedRecording(recording, montage)])
            every = [s.background.spectrum for s in window_batches(stay, NEEDS, np.empty((0, 6)))]
        return np.concatenate(every), sum(counts) / RATE

    signal = noise((40, 90), (360, 20))
    spectra, seconds = spectra_and_seconds_read(signal)
    assert seconds == 400
    after_flat, seconds = spectra_and_seconds_read(np.hstack([np.zeros((2, 1000 * RATE), np.float32), signal]))
    assert seconds > 1400
    assert np.median(after_flat[1000]) == pytest.approx(np.median(spectra[0]), rel=0.1)


def test_a_shared_table_behaves_as_one_with_a_row_for_each_window():
    (windows,) = windows_of(noise((100, 20)))
    shared, amplitude = windows.background, windows.background.amplitude
    plain = Background(shared.spectrum.copy(), shared.lines, shared.spread, shared.hz)
    np.testing.assert_array_equal(amplitude, plain.amplitude)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(shared)).spectrum, plain.spectrum)
    np.testing.assert_allclose(replace(shared, spectrum=2 * shared.spectrum).amplitude, 2 * amplitude)
    shared.spectrum[3] *= 2
    np.testing.assert_allclose(shared.amplitude[2:5], amplitude[2:5] * [[1], [2], [1]])
