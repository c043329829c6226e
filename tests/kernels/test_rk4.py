import numpy as np
import pytest
import torch

from eegtool.plugin import TanhOde, integrate


@pytest.mark.parametrize("rows, size, hidden", [(1, 1, 1), (23, 24, 64), (50, 7, 13)])
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("times", [np.linspace(0, 2, 17), np.array([0.1, 0.15, 0.9, 1.0, 2.7]), np.array([1.0, 0.2])])
def test_rk4_matches_torchdiffeq(rows, size, hidden, timed, times):
    torch.manual_seed(0)
    ode, start = TanhOde(size, hidden, timed), 4 * torch.randn(rows, size)
    with torch.no_grad():
        expected = ode(start, torch.tensor(times, dtype=torch.float32)).numpy()
    np.testing.assert_allclose(integrate(start.numpy(), times, **ode.arrays()), expected, atol=1e-4)


def test_rk4_keeps_a_nan_in_its_own_row():
    start = np.ones((3, 4), np.float32)
    start[1, 0] = np.nan
    last = integrate(start, np.arange(3.0), **TanhOde(4, 8).arrays())[-1]
    assert np.isnan(last).all(axis=1).tolist() == [False, True, False]


def test_rk4_refuses_weights_of_another_size():
    with pytest.raises(ValueError, match="do not fit"):
        integrate(np.ones((2, 9)), np.arange(2.0), **TanhOde(4, 8).arrays())
