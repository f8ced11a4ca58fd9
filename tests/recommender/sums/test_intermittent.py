import numpy as np
import pandas as pd
import pytest

import whichcast
from recommender.forecasting.request import JOINT_LEVELS
from recommender.sums.marginals import Marginals
from trainers.base.residuals import normal_quantiles

LEVELS = [0.1, 0.5, 0.9]
COLUMNS = list(map(str, LEVELS))


def lumps(chance, size, *shape):
    rng = np.random.default_rng(0)
    return (rng.random(shape) < chance) * rng.poisson(size, shape)


def fitted(values, horizon, freq="D", model="pretrained"):
    count, length = values.shape
    times = np.tile(pd.date_range(end="2024-03-04", periods=length, freq=freq), count)
    frame = pd.DataFrame({"item": np.arange(count).repeat(length), "t": times, "y": values.ravel()})
    return whichcast.Forecaster(horizon, model=model, id="item", quantiles=LEVELS).fit(frame)


@pytest.mark.parametrize(
    ("freq", "length", "horizon", "chance", "size"),
    [("D", 730, 60, 0.05, 20), ("W-MON", 260, 26, 0.15, 6), ("h", 1200, 72, 0.03, 100)],
)
def test_sums_of_rare_sales_have_their_true_deciles(freq, length, horizon, chance, size):
    trained = fitted(lumps(chance, size, 10, length), horizon, freq)
    futures = lumps(chance, size, 1000, 10, horizon).sum(axis=2)
    true, of_total = np.quantile(futures, LEVELS), np.quantile(futures.sum(axis=1), LEVELS)
    table = trained.predict(cumulative=True, total_by="all")
    items = table[table["level"] == "series"].groupby("item")[COLUMNS].last()
    paths = trained.sample(300).groupby(["item", "sample"])["forecast"].sum()
    np.testing.assert_allclose(items.median(), true, atol=0.15 * true[-1])
    np.testing.assert_allclose(paths.quantile(LEVELS), true, atol=0.15 * true[-1])
    np.testing.assert_allclose(table[COLUMNS].iloc[-1].astype(float), of_total, rtol=0.2)


def test_a_cut_at_zero_keeps_the_mean_and_the_spread():
    levels = np.array(JOINT_LEVELS)
    quantiles = 1 + 4 * normal_quantiles(levels)[None, None]  # cut off as it is, the mean is 2.1
    bounds = np.zeros(1), np.full(1, np.inf)
    censored = Marginals(levels, quantiles, np.ones((1, 1)), *bounds).censored()
    outcomes = censored.at((np.arange(2000) + 0.5) / 2000)
    assert (outcomes.min(), np.median(outcomes)) == (0, 0)
    assert (outcomes.mean(), outcomes.std()) == pytest.approx((1, 4), rel=0.15)


def test_a_total_is_wider_than_its_correlations_imply_where_the_backtest_is_thin():
    def widening(length):
        trained = fitted(100 + np.random.default_rng(0).normal(size=(12, length)), 3, "MS")
        total = trained.predict(total_by="all").query("level == 'all'")
        paths = (
            trained.sample(2000, total_by="all").query("level == 'all'").groupby("t")["forecast"]
        )
        of_paths = paths.quantile(0.9) - paths.quantile(0.1)
        return (total["0.9"] - total["0.1"]).mean() / of_paths.mean()

    assert widening(12) > 1.1 * widening(200)
