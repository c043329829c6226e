import numpy as np
import pytest

from eegtool.kernels.fuzzy_entropy import fuzzy_entropy


@pytest.mark.parametrize("shape", [(1, 22), (9, 133), (3, 700)])
def test_fuzzy_entropy_matches_entropyhub(shape):
    from EntropyHub import FuzzEn

    series = np.random.default_rng(0).normal(size=shape).cumsum(axis=1) * 40 + 900
    series[0] = np.random.default_rng(1).standard_t(2, shape[1])
    expected = [FuzzEn(row / row.std(), m=2, r=(0.2, 2))[0][-1] for row in series]
    np.testing.assert_allclose(fuzzy_entropy(series), expected, atol=5e-5)
    np.testing.assert_allclose(fuzzy_entropy(series, threads=2), expected, atol=5e-5)


def test_fuzzy_entropy_of_a_constant_or_tiny_series_is_zero():
    assert fuzzy_entropy(np.full((2, 50), 7.0)).tolist() == fuzzy_entropy(np.eye(3)[:2]).tolist() == [0, 0]
