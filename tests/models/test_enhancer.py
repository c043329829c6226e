import numpy as np
import pytest

import eegtool
from eegtool.models.registry import enhancer
from eegtool.signal.montage import choose_montage
from eegtool_cpednet.cleaning import filled
from support import synthetic

pytestmark = pytest.mark.filterwarnings("ignore::eegtool.EegtoolWarning")


def test_it_lowers_noise():
    eeg = synthetic(20, [(0, 20)])
    noisy = eeg + np.random.default_rng(0).normal(0, 20, eeg.shape).astype(np.float32)
    assert (enhancer().enhance(noisy, np.zeros(eeg.shape, bool), 256) - eeg).std() < 0.9 * 20


def error_in_a_gap(signal, channels=0):
    """As a share of the signal's size."""
    missing = np.zeros(signal.shape, bool)
    missing[channels, 1000:1050] = True
    result = filled(np.where(missing, 0, signal), missing, 256)
    np.testing.assert_allclose(result[~missing], signal[~missing], 1e-6)
    return np.sqrt(np.mean((result - signal)[missing] ** 2)) / signal[0].std()


def test_a_gap_is_filled_from_the_other_channels():
    others = np.random.default_rng(0).normal(0, 20, (3, 2000))
    assert error_in_a_gap(np.vstack([others[0] - 2 * others[2], others])) < 0.1


def test_a_rhythm_is_carried_across_a_gap_in_every_channel():
    rng, time = np.random.default_rng(0), np.arange(2000) / 256
    signal = 50 * np.sin(2 * np.pi * (9 * time + rng.random((2, 1)))) + rng.normal(0, 1, (2, 2000))
    assert error_in_a_gap(signal, slice(None)) < 0.15


@pytest.mark.parametrize("subject", ["chb05", "PN12"])
def test_in_one_channel_of_real_eeg_it_is_far_better_than_a_straight_line(shared, subject):
    paths = sorted((shared / f"eeg/test/sub-{subject}").rglob("*.edf"))
    real = next(read for path in paths if len((read := eegtool.read(path)).channels) > 2)
    montage, rate = choose_montage(real._inner, "bipolar"), round(real.rate)
    signal = montage.apply(real.signal(0, 20)[[real._inner.eeg.index(pick) for pick in montage.picks]])
    missing, at = np.zeros(signal.shape, bool), np.arange(signal.shape[1])
    for channel in range(len(signal)):
        missing[channel, (channel + 1) * rate :][: round((0.06, 0.125, 0.25)[channel % 3] * rate)] = True
    linear = np.array([np.interp(at, at[~lost], row[~lost]) for row, lost in zip(signal, missing)])
    ours = enhancer().enhance(np.where(missing, np.float32(0), signal), missing, rate)
    assert np.linalg.norm((ours - signal)[missing]) < 0.6 * np.linalg.norm((linear - signal)[missing])
