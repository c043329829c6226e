from collections import Counter

import numpy as np
import pytest
from scipy import signal as scipy_signal

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.kernels.statistics import survey
from eegtool.signal.ica import QUICK, THOROUGH, damp_artefacts
from eegtool.signal.outliers import outlying_channels, outlying_spans
from eegtool.signal.quality import FAULTS, faults
from eegtool.signal.quality_table import QualityTable
from support import cut_up, synthetic

TIME = np.arange(120 * 256) / 256


def test_faults():
    eeg, hum = synthetic(10)[0], np.sin(2 * np.pi * 50 * TIME[:2560])
    channels = [eeg + 4000, eeg + 300 * hum, eeg * 0 + 17, np.clip(eeg * 100, -300, 300), 2000 * hum + eeg, eeg * 1000]
    kinds = [FAULTS[int(np.median(row))] for row in faults(survey(np.array(channels, np.float32), 256, 256), True)]
    assert kinds == ["", "", "flat", "railed", "disconnected", "disconnected"]


def test_outlying_channels_and_spans():
    signal = synthetic(60, [])
    assert not np.any(list(outlying_channels(signal).values()))
    signal[3] = np.random.default_rng(0).normal(0, 300, signal.shape[1])
    assert {name: np.flatnonzero(flags).tolist() for name, flags in outlying_channels(signal).items()} == {
        "variance": [3],
        "correlation": [3],
        "hurst": [3],
    }
    signal = synthetic(60, [])
    signal[:, 17 * 256 : 18 * 256] *= 8
    assert np.flatnonzero(outlying_spans(survey(signal, 256, 256))).tolist() == [17]


@pytest.mark.parametrize("longest", [3000, 10**6])
def test_the_quality_table_judges_each_minute_by_itself_however_the_blocks_are_cut(longest):
    signal, table = synthetic(270, []), QualityTable(ELECTRODES)
    signal[3, 60 * 256 : 120 * 256] *= 40
    signal[:, 120 * 256 : 180 * 256] *= 8  # which would stand out from the other minutes
    signal[:, 197 * 256 : 198 * 256] *= 8
    signal[5, 235 * 256 : 245 * 256] = 0
    blocks = cut_up(signal, np.random.default_rng(0), longest)
    np.testing.assert_array_equal(np.hstack(list(table.watch(blocks, 1000, 256, True))), signal)
    assert [(row.type, row.channels, row.onset, row.end) for row in table.rows()] == [
        ("variance", (ELECTRODES[3],), 1060, 1120),
        ("outlier", (), 1197, 1198),
        ("flat", (ELECTRODES[5],), 1235, 1245),
    ]


def artefact(kind, names, samples):
    rng, pulses = np.random.default_rng(0), np.zeros(samples)
    if kind == "eye":
        pulses[np.cumsum(rng.integers(400, 1200, samples // 1200))] = 250
        wave, weights = (
            np.convolve(pulses, np.hanning(90), "same"),
            {"Fp1": 1, "Fp2": 1, "F3": 0.3, "F4": 0.3, "F7": 0.3, "F8": 0.3},
        )
    elif kind == "heart":
        pulses[100::213] = 120
        wave, weights = (
            np.convolve(pulses, np.hanning(13), "same"),
            {"T7": 1, "P7": 0.8, "O1": 0.7, "T8": -0.7, "F8": -0.6},
        )
    else:
        wave = scipy_signal.sosfilt(
            scipy_signal.butter(4, (25, 100), "band", fs=256, output="sos"), rng.laplace(0, 60, samples)
        )
        wave, weights = wave * (np.sin(np.arange(samples) / 500) > 0), {"T8": 1, "F8": 0.5}
    return np.outer([weights.get(name, 0) for name in names], wave).astype(np.float32)


def cleaned(signal, share=1.0, causal=False, longest=10**6, search=THOROUGH):
    found = Counter()
    blocks = cut_up(signal, np.random.default_rng(0), longest)
    return np.hstack(list(damp_artefacts(blocks, ELECTRODES, 256, share, causal, found, search))), found


def share_left(added, before, after):
    return np.vdot(after - before, added) / np.vdot(added, added)


@pytest.mark.parametrize("kind", ["eye", "muscle", "heart"])
@pytest.mark.parametrize("search", [THOROUGH, QUICK])
def test_ica_lowers_an_artefact_and_keeps_the_seizure(kind, search):
    eeg, added = synthetic(), artefact(kind, ELECTRODES, len(TIME))
    after, found = cleaned(eeg + added, search=search)
    assert set(found) == {kind} and share_left(added, eeg, after) < 0.15
    assert share_left(eeg - synthetic(seizures=[]), synthetic(seizures=[]), after) > 0.9


@pytest.mark.parametrize("kind", ["eye", "muscle", "heart"])
def test_the_quick_ica_does_not_hang_on_the_seed_or_on_rounding(kind):
    """A search in single precision loses the artefact in about one run of twenty."""
    added = artefact(kind, ELECTRODES, len(TIME))
    for seed in range(8):
        eeg = synthetic(seed=seed)
        for trial in range(2):
            nudge = 1 + 1e-6 * np.random.default_rng(trial).normal(size=eeg.shape)
            after, found = cleaned(((eeg + added) * nudge).astype(np.float32), search=QUICK)
            assert set(found) == {kind} and share_left(added, eeg, after) < 0.15, (seed, trial)


def test_ica_can_damp_instead_of_removing():
    eeg, added = synthetic(), artefact("eye", ELECTRODES, len(TIME))
    assert share_left(added, eeg, cleaned(eeg + added, share=0.5)[0]) == pytest.approx(0.5, abs=0.08)


def test_causal_ica_cleans_with_the_past_however_it_is_cut():
    eeg = synthetic(240)
    signal = eeg + (added := artefact("eye", ELECTRODES, eeg.shape[1]))
    after, half = cleaned(signal, causal=True)[0], len(TIME)
    np.testing.assert_array_equal(after[:, :half], signal[:, :half])
    assert share_left(added[:, half:], eeg[:, half:], after[:, half:]) < 0.15
    np.testing.assert_allclose(cleaned(signal, causal=True, longest=700)[0], after, atol=1e-2)


@pytest.mark.parametrize("search", [THOROUGH, QUICK])
def test_ica_on_real_seizures_with_added_blinks(shared, search):
    left, kept, rhythm = [], [], scipy_signal.butter(4, (3, 12), "band", fs=250, output="sos")
    for path in (shared / "eeg/train").glob("sub-PN*/*/eeg/*run-02_eeg.edf"):
        if not (real := eegtool.read(path)).seizures:
            continue
        names, eeg = [label.removeprefix("EEG ") for label in real.channels], real.signal()
        added = artefact("eye", names, eeg.shape[1])
        after = np.hstack(list(damp_artefacts([eeg + added], names, 250, 1.0, False, Counter(), search)))
        left.append(share_left(added, eeg, after))
        kept.append(share_left(scipy_signal.sosfiltfilt(rhythm, eeg), 0, scipy_signal.sosfiltfilt(rhythm, after)))
    print(f"{len(left)} seizures: blinks left {np.sort(left).round(2)}, 3-12 Hz kept {np.sort(kept).round(2)}")
    assert np.median(left) < 0.15 and np.median(kept) > 0.9
