import numpy as np
import pytest
import pywt

from eegtool.kernels.daubechies import halved, sizes
from eegtool.kernels.fuzzy_entropy import fuzzy_entropy


@pytest.mark.parametrize("shape", [(1, 22), (2, 81), (2, 82), (19, 133), (3, 700)])
def test_fuzzy_entropy_matches_entropyhub(shape):
    from EntropyHub import FuzzEn

    series = np.random.default_rng(0).normal(size=shape).cumsum(axis=1) * 40 + 900
    series[0] = np.random.default_rng(1).standard_t(2, shape[1])
    series[-1, 5] = 1e5  # a spike lies farthest from the other templates
    expected = [FuzzEn(row / row.std(), m=2, r=(0.2, 2))[0][-1] for row in series]
    np.testing.assert_allclose(fuzzy_entropy(series), expected, atol=5e-5)
    np.testing.assert_allclose(fuzzy_entropy(series, threads=2), expected, atol=5e-5)


def test_fuzzy_entropy_of_a_constant_or_tiny_series_is_zero():
    assert fuzzy_entropy(np.full((2, 50), 7.0)).tolist() == fuzzy_entropy(np.eye(3)[:2]).tolist() == [0, 0]
    assert fuzzy_entropy(np.full(200, 7.0)) == 0


@pytest.mark.parametrize("samples", [30, 200])
@pytest.mark.parametrize("at", [0, 9])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_fuzzy_entropy_of_a_series_that_is_not_finite_is_nan_and_spoils_no_other(samples, at, value):
    series = np.random.default_rng(0).normal(size=(2, samples))
    alone = fuzzy_entropy(series[1])
    series[0, at] = value
    np.testing.assert_allclose(fuzzy_entropy(series), [np.nan, alone], atol=1e-6)


@pytest.mark.parametrize("samples", [1, 2, 7, 64, 501])
def test_the_wavelet_transform_matches_pywavelets(samples):
    rows = np.random.default_rng(0).normal(50, 20, (3, samples)).astype(np.float32)
    np.testing.assert_allclose(halved(rows), pywt.dwt(rows.astype(float), "db4"), atol=1e-4)
    exact = rows.astype(float) - 50
    np.testing.assert_allclose(sizes(rows - 50), [np.abs(exact).mean(1), exact.std(1), (exact**2).mean(1)], 1e-5)
