import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from eegtool.kernels.filters import Cascade
from eegtool.signal import filters
from eegtool.signal.filters import design
from support import cut_up

DESIGNS = [((0.1, 48), 4, ()), ((0.5, 60), 5, ()), ((1, 200), 3, (50,)), ((0, 30), 2, ()), (None, 4, (50, 60))]


def noise(channels, samples, offset=0):
    return (np.random.default_rng(0).normal(0, 30, (channels, samples)) + offset).astype(np.float32)


@pytest.mark.parametrize("wanted", DESIGNS)
@pytest.mark.parametrize("channels", [1, 8, 23])
def test_zero_phase_matches_scipy_however_it_is_cut(wanted, channels):
    sos, x = design(256, *wanted), noise(channels, 40_001, offset=4000)
    found = np.hstack(list(filters.zero_phase(cut_up(x, np.random.default_rng(1)), sos)))
    np.testing.assert_allclose(found, signal.sosfiltfilt(sos, x.astype(float)), atol=5e-3)


@pytest.mark.parametrize("wanted", DESIGNS)
def test_causal_matches_scipy_however_it_is_cut(wanted):
    sos, x = design(256, *wanted), noise(11, 5003, offset=-900)
    expected, _ = signal.sosfilt(sos, x.astype(float), zi=signal.sosfilt_zi(sos)[:, None] * x[None, :, :1])
    found = np.hstack(list(filters.causal(cut_up(x, np.random.default_rng(1), 70), sos)))
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("run", [filters.causal, filters.zero_phase])
def test_an_offset_does_not_show(run):
    sos, x = design(2048, (0.1, 48)), noise(3, 50_000).round()
    np.testing.assert_allclose(*(np.hstack(list(run([x + offset], sos))) for offset in (0, 200_000)), atol=0.01)


@pytest.mark.parametrize("samples", [1, 2, 5, 27, 28])
def test_a_signal_shorter_than_the_padding_keeps_its_length(samples):
    found = np.hstack(list(filters.zero_phase([noise(2, samples)], design(256, (1, 30)))))
    assert found.shape == (2, samples) and np.isfinite(found).all()


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 12])
@pytest.mark.parametrize("rate, low, high", [(256, 0.1, 48), (64, 1, 28), (2048, 9, 11), (173.61, 0, 30), (100, 2, 50)])
def test_the_design_is_scipys(order, rate, low, high):
    edges, kind = (high, "low") if not low else (low, "high") if 2 * high >= rate else ((low, high), "band")
    expected = np.vstack(
        [signal.butter(order, edges, kind, fs=rate, output="sos"), np.r_[signal.iirnotch(20, 30, rate)]]
    )
    found = design(rate, (low, high), order, (20, rate / 2))
    assert found.shape == expected.shape and filters.settling(found) == filters.settling(expected)
    np.testing.assert_allclose(*(signal.sosfreqz(sos, 4096)[1] for sos in (found, expected)), atol=1e-8)
    x = noise(2, 3000, offset=50)
    np.testing.assert_allclose(
        np.hstack(list(filters.zero_phase([x], found))), signal.sosfiltfilt(expected, x.astype(float)), atol=5e-3
    )


def test_the_kernel_refuses_arrays_that_do_not_fit():
    cascade = Cascade(design(256, (1, 30)))
    with pytest.raises(ValueError, match="adjacent"):
        cascade(noise(2, 100)[:, ::2])
    with pytest.raises(ValueError, match="state"):
        cascade(noise(20, 100))


def test_the_baseline_instruction_set_gives_the_same_results():
    env = {**os.environ, "EEGTOOL_BASELINE": "1"}
    ask = "from eegtool.kernels._compiled import instruction_set; print(instruction_set())"
    assert subprocess.check_output([sys.executable, "-c", ask], env=env, text=True).strip() == "baseline"
    tests = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-k",
        "matches",
        __file__,
        __file__.replace("test_sos", "test_cython"),
    ]
    assert subprocess.run(tests, env=env, capture_output=True).returncode == 0
