from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample_poly

from eegtool.kernels import _compiled
from eegtool.kernels.filters import Halfband, Polyphase
from eegtool.signal.resample import can_decimate, decimate, design_taps
from support import cut_up

RATES = [100, 128, 160, 200, 250, 256, 500, 512, 1024, 2000]


def lowered(blocks, rate):
    return np.hstack(list(decimate(blocks, rate, 64, 28)))


@pytest.mark.parametrize(
    "kind, ratio, edge",
    [
        (Halfband, "1/2", 0.44),
        (Halfband, "1/2", 0.1),
        (Polyphase, "1/2", 0.44),
        (Polyphase, "64/125", 0.44),
        (Polyphase, "4/5", 0.4),
    ],
)
def test_each_kernel_matches_scipy(kind, ratio, edge):
    signal, ratio = np.random.default_rng(0).normal(0, 30, (3, 2517)).astype(np.float32), Fraction(ratio)
    taps = design_taps(ratio, edge)
    interleaved = np.append(0, taps[::-1].T.ravel())[::-1] / ratio.numerator
    expected = resample_poly(signal.astype(float), *ratio.as_integer_ratio(), 1, interleaved)
    found = kind(taps, ratio.denominator, np.zeros((3, taps.shape[1] // 2 - 1), np.float32))(signal)
    assert 0 < expected.shape[1] - found.shape[1] <= taps.shape[1] // 2
    np.testing.assert_allclose(found, expected[:, : found.shape[1]], atol=1e-4)


@pytest.mark.parametrize("rate", RATES)
def test_it_does_not_show_where_the_blocks_were_cut(rate):
    rng = np.random.default_rng(0)
    signal = (rng.normal(0, 30, (3, 9 * rate + 17)) + 4000).astype(np.float32)
    whole = lowered([signal], rate)
    assert whole.shape == (3, round(Fraction(64 * signal.shape[1], rate)))
    assert np.abs(whole - 4000).max() < 150
    for longest in (5, 200, 3000):
        np.testing.assert_array_equal(lowered(cut_up(signal, rng, longest), rate), whole)


@pytest.mark.parametrize("rate", RATES)
def test_the_band_passes_and_nothing_folds_into_it(rate):
    passed, stopped = np.arange(1, 28.1, 0.5), np.arange(36.1, rate / 2, 0.7)

    def sines(hz, at):
        return np.sin(2 * np.pi * hz[:, None] * np.arange(4 * at) / at).astype(np.float32)

    np.testing.assert_allclose(lowered([sines(passed, rate)], rate)[:, 64:-64], sines(passed, 64)[:, 64:-64], atol=1e-3)
    assert np.abs(lowered([sines(stopped, rate)], rate)[:, 64:-64]).max() < 3e-4


@pytest.mark.parametrize("samples, given", [(1, 1), (7, 2), (256, 64)])
def test_a_signal_shorter_than_the_filter(samples, given):
    np.testing.assert_allclose(lowered([np.full((2, samples), 5, np.float32)], 256), np.full((2, given), 5), 1e-6)


def test_odd_ratios_higher_rates_and_wide_bands_are_left_to_soxr():
    assert all(can_decimate(rate, 64, 28) for rate in RATES)
    assert not any(can_decimate(*case) for case in [(173.61, 64, 28), (64, 64, 28), (50, 64, 20), (256, 64, 30)])


def test_the_kernel_reads_nothing_outside_its_signal():
    signal, taps, out = np.ones((1, 20), np.float32), np.ones((1, 8), np.float32), np.empty((1, 4), np.float32)
    _compiled.polyphase(signal, taps, 4, 0, out)
    for position in (-1, 1):
        with pytest.raises(ValueError, match="outside"):
            _compiled.polyphase(signal, taps, 4, position, out)
    _compiled.halfband(signal, taps[0, :6], 1, 2, out)
    with pytest.raises(ValueError, match="outside"):
        _compiled.halfband(signal, taps[0, :6], 1, 3, out)
