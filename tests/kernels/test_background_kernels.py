import numpy as np
import pytest

from eegtool.kernels.statistics import GuardedMedian, Rule, piece_moments


@pytest.mark.parametrize("bins", [1, 56, 131])
def test_the_moments_of_the_logs_match_numpy(bins):
    rng = np.random.default_rng(0)
    magnitudes, usable = np.exp(rng.normal(0, 3, (40, 3, bins))).astype(np.float32), rng.random((40, 3)) < 0.7
    magnitudes[:5, 0], usable[10:20, 1] = 0, False
    hidden = np.broadcast_to(~usable[..., None], magnitudes.shape)
    logs = np.ma.array(np.log(np.maximum(magnitudes, 1e-12, dtype=float)), mask=hidden).reshape(4, 10, 3, bins)
    expected = np.stack([logs.mean(axis=1).filled(0), logs.var(axis=1).filled(0)], axis=2)
    np.testing.assert_allclose(piece_moments(magnitudes, usable, 10), expected, rtol=1e-5, atol=1e-5)
    with pytest.raises(ValueError, match="shape"):
        piece_moments(magnitudes[:39], usable[:39], 10)


def levels_by_hand(pieces, usable, rule, length):
    """One row's, with lists and `np.median`. It also counts how often a hold ran out."""
    admitted, seen, levels = [], [], []
    level, raised, held, given_up = np.zeros(pieces.shape[1]), False, 0, 0
    for piece, is_usable in zip(pieces, usable):
        if is_usable:
            rise = (rule.bands @ (piece - level)[: rule.bands.shape[1]]).max()
            raised = len(admitted) >= rule.fewest and rise > (rule.to_stay_raised if raised else rule.to_raise)
            seen.append(piece)
            held = max(0, held + (1 if raised else -1))
            if not raised:
                admitted.append(piece)
            if held >= rule.longest_hold:
                admitted += seen[-length:]
                raised, held, given_up = False, 0, given_up + 1
        if len(admitted) >= rule.fewest:
            level = np.median(admitted[-length:], axis=0)
        levels.append(level)
    return np.array(levels), given_up


@pytest.mark.parametrize("at_a_time", [1, 7, 300])
def test_the_guarded_median_matches_a_plain_one(at_a_time):
    rng = np.random.default_rng(0)
    rule = Rule(np.array([[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5]], np.float32), 0.53, 0.26, 3, 12)
    steps = np.repeat(rng.choice([0, 0.4, 1, 2], (20, 3, 1)), 15, axis=0)
    pieces, usable = (steps + rng.normal(0, 0.15, (300, 3, 10))).astype(np.float32), rng.random((300, 3)) < 0.9
    guarded = GuardedMedian(3, (10,), 8, rule)
    parts = [
        guarded.follow(pieces[at : at + at_a_time], usable[at : at + at_a_time]) for at in range(0, 300, at_a_time)
    ]
    levels, learned = map(np.concatenate, zip(*parts))
    np.testing.assert_array_equal(learned, usable.cumsum(axis=0) >= 3)
    for row in range(3):
        expected, given_up = levels_by_hand(pieces[:, row], usable[:, row], rule, 8)
        assert given_up > 0
        np.testing.assert_allclose(levels[:, row], expected, atol=1e-6)
