import numpy as np
import pytest

from eegtool.kernels.statistics import repeats
from support import synthetic


def by_trying_every_lag(signal, size):
    """The share by which each second's best repeat differs, for periods up to each of 1 to 5 s."""
    best = np.full((len(signal) // size, 5), np.inf)
    for second, longest in np.ndindex(best.shape):
        end, span = (second + 1) * size, (longest + 1) * size
        if 2 * span <= end:
            now = signal[end - span : end]
            lags = range(max(longest * size + 1, -(-size // 4)), span + 1)
            differences = [np.abs(now - signal[end - span - lag : end - lag]).sum() for lag in lags]
            best[second, longest] = min(differences) / np.abs(now - now.mean()).sum()
    return best


@pytest.mark.parametrize("size, period", [(64, 7), (64, 100), (77, 77), (77, 380), (64, 330)])
def test_it_agrees_with_trying_every_lag(size, period):
    eeg = synthetic(60, [], rate=size)[0]
    looped = np.resize(eeg[-period:], 16 * size) + np.random.default_rng(0).normal(0, 0.05, 16 * size)
    signal = np.concatenate([eeg[: 5 * size + 11], looped, eeg[: 5 * size]]).astype(np.float32) + 300
    best, found = by_trying_every_lag(signal.astype(float), size), repeats(signal[None], size)[0]
    clear, absent = best.min(axis=1) < 0.01, best.min(axis=1) > 0.25
    clear &= np.roll(clear, -(-period // size))  # it looks only where two whole spans have the same extremes
    assert clear.any() == (period <= 5 * size) and absent.sum() > 8
    assert not found[absent].any() and (found[clear] > 0).all()
    assert all(best[second, covered // 2 - 1] < 0.25 for second, covered in enumerate(found) if covered)
    np.testing.assert_array_equal(repeats(signal[None], size, 12)[0], found[12:])


def test_it_takes_any_values_and_refuses_wrong_shapes():
    odd = np.array([[np.nan], [np.inf], [0], [-3e38]], np.float32).repeat(64 * 12, axis=1)
    assert not repeats(odd, 64).any()
    with pytest.raises(ValueError, match="adjacent"):
        repeats(odd[:, ::2], 64)
