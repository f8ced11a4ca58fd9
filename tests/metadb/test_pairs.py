import numpy as np
import pytest

from metadb.pairs import PairGains
from trainers.scoring.metrics import quantile_loss


def test_a_gain_is_what_the_mean_of_two_forecasts_saves_and_survives_storing():
    rng = np.random.default_rng(0)
    actual, scale = rng.normal(size=(30, 4)), rng.uniform(0.5, 1, 30)
    actual[0, :2] = np.nan
    one, other = rng.normal(size=(2, 30, 4, 1)) + np.linspace(-1, 1, 9)
    forecasts = {"a": one, "b": other, "copy": one, "slow": other[-10:]}

    def saved(cases):
        def log_loss(made):
            losses = np.nanmean(quantile_loss(actual, made), axis=1) / scale
            return np.log(losses[-cases:].mean())

        return (log_loss(one) + log_loss(other)) / 2 - log_loss((one + other) / 2)

    pairs = PairGains.of_row(*PairGains.of_forecasts(forecasts, actual, scale).row().values())
    assert pairs.models == tuple(forecasts)
    assert saved(30) > 0.05
    assert pairs.gains[0] == pytest.approx([0, saved(30), 0, saved(10)], abs=1e-3)


def test_a_later_build_adds_its_pairs_and_leaves_the_unmeasured_unknown():
    earlier, later = (
        PairGains(names, gain * (1 - np.eye(2)))
        for names, gain in ((("a", "b"), 0.25), (("c", "b"), 0.5))
    )
    both = PairGains.of_row(*earlier.updated(later).row().values())
    assert both.models == ("a", "b", "c")
    np.testing.assert_equal(both.gains, [[0, 0.25, np.nan], [0.25, 0, 0.5], [np.nan, 0.5, 0]])
