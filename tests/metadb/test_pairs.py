import numpy as np
import pytest

from metadb.forecasts import StoredForecast
from metadb.pairs import PairGains
from metadb.replay import replayed
from trainers.scoring.metrics import quantile_loss


def test_a_gain_is_what_the_mean_of_two_forecasts_saves_and_survives_storing():
    rng = np.random.default_rng(0)
    actual, scale = rng.normal(size=(30, 4)), rng.uniform(0.5, 1, 30)
    actual[0, :2] = np.nan
    one, other = rng.normal(size=(2, 30, 4, 1)) + np.linspace(-1, 1, 9)
    stored = StoredForecast(actual, scale, {("a", 1): one, ("b", 1): other, ("copy", 1): one})

    def log_loss(made):
        return np.log(np.mean(np.nanmean(quantile_loss(actual, made), axis=1) / scale))

    pairs = PairGains.of_row(*replayed(stored).row().values())
    saved = (log_loss(one) + log_loss(other)) / 2 - log_loss((one + other) / 2)
    assert pairs.models == ("a", "b", "copy")
    assert saved > 0.05
    assert pairs.gains[0] == pytest.approx([0, saved, 0], abs=1e-3)
