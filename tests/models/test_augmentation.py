from dataclasses import replace

import numpy as np
import pytest

from eegtool import EegtoolError
from eegtool.plugin import Clips, Needs, vary

COUNT, WINDOWS = 200, 8


def clips(live, rate=64, label=0):
    """Noise in the `live` ones of 18 channels."""
    usable = np.zeros((COUNT, WINDOWS, 18), bool)
    usable[..., live] = True
    signal = np.random.default_rng(0).normal(0, 20, (COUNT, 18, WINDOWS * rate)) * usable[:, 0, :, None]
    return Clips(signal.astype(np.float32), usable, np.full((COUNT, WINDOWS), label, np.float32), np.zeros(COUNT), rate)


def varied(given, **how):
    return vary(given, Needs(rate=given.rate, band=(1, 28)), np.random.default_rng(0), **how)


@pytest.mark.parametrize("rate", [64, 256])
def test_channels_of_a_fixed_montage_keep_their_places_and_missing_ones_stay_empty(rate):
    changed = varied(clips([0, 1, 2, 3, 9], rate))
    assert np.flatnonzero(changed.signal.any(axis=(0, 2))).tolist() == [0, 1, 2, 3, 9]
    assert np.flatnonzero(changed.usable.any(axis=(0, 1))).tolist() == [0, 1, 2, 3, 9]
    assert np.isfinite(changed.signal).all() and changed.signal.shape == (COUNT, 18, WINDOWS * rate)


def test_a_lone_channel_turns_up_anywhere():
    usable = varied(clips([6])).usable.any(axis=1)
    assert (usable.sum(axis=1) == 1).all() and usable.any(axis=0).all()


def test_a_seizure_never_becomes_background_and_some_background_gains_one():
    assert set(np.unique(varied(clips([0, 1, 2], label=1)).label)) == {-1, 1}
    assert 0.1 < (varied(clips([0, 1, 2])).label == 1).any(axis=1).mean() < 0.5


def test_large_seizures_come_on_request_and_are_labelled():
    def large(**how):
        changed = varied(clips([0, 1, 2]), artefacts=0, **how)
        return (changed.signal.std(axis=2).max(axis=1) > 150) & (changed.label == 1).any(axis=1)

    assert large().mean() < 0.03 and 0.1 < large(large_seizures=0.5).mean() < 0.4


def peaks(changed):
    """Each clip's strongest frequency in its first channel, and that one's size over the typical one's."""
    spectra = np.abs(np.fft.rfft(changed.signal[:, 0]))
    return spectra.argmax(axis=1) / WINDOWS, spectra.max(axis=1) / np.median(spectra, axis=1)


def test_absences_come_on_request_at_about_three_a_second_and_are_labelled():
    changed = varied(clips([0]), artefacts=0, stretch=0, brief_seizures=1)
    hz, _ = peaks(replace(changed, signal=changed.signal.sum(axis=1, keepdims=True)))
    assert (changed.label == 1).any(axis=1).all() and np.mean((hz >= 2) & (hz <= 4.25)) > 0.4


def test_lines_that_start_or_wander_come_on_request_and_are_no_seizure():
    def lined(**how):
        changed = varied(clips([0, 1, 2]), artefacts=0, fewer=0, **how)
        return (peaks(changed)[1] > 8)[~(changed.label == 1).any(axis=1)].mean()

    assert lined(changes=1) > 3 * lined() > 0


def test_a_signal_that_is_not_in_microvolts_is_refused():
    with pytest.raises(EegtoolError, match="zscore=0"):
        vary(clips([0]), Needs(rate=64, band=(1, 28), zscore=300), np.random.default_rng(0))
