import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import whichcast
from files import refusal, run
from recommender.sums.marginals import Marginals
from recommender.sums.reconciliation import reconciled_means

Z80 = 2.563  # the width of a normal 80% interval
WEEK = np.array([1, 1, 1, 1, 1.5, 3, 0.5])


def shops(values, **columns):
    count, length = values.shape
    frame = pd.DataFrame({"shop": np.repeat(np.arange(count), length)})
    frame["day"] = np.tile(pd.date_range("2024-01-01", periods=length), count)
    frame["region"] = np.where(frame["shop"] % 2, "north", "south")
    return frame.assign(sold=values.ravel(), **{k: v.ravel() for k, v in columns.items()})


def fitted(frame, horizon=7, model="pretrained", **options):
    options = {"id": "shop", "value": "sold", "static": "region"} | options
    return whichcast.Forecaster(horizon, model=model, **options).fit(frame)


def spread(rows):
    return (rows["0.9"] - rows["0.1"]).to_numpy() / Z80


@pytest.fixture(scope="module")
def counts():
    return shops(np.random.default_rng(0).poisson(np.outer([0.4, 3, 20, 50], np.tile(WEEK, 16))))


@pytest.fixture(scope="module")
def forecaster(counts):
    return fitted(counts)


def test_noise_and_random_walks_in_one_panel_each_get_the_spread_of_their_own_sum():
    values = np.random.default_rng(0).normal(size=(12, 300))
    values[6:] = values[6:].cumsum(axis=1)
    last = fitted(shops(200 + values), 10).predict(cumulative=True).groupby("shop").last()
    assert spread(last)[:6].mean() == pytest.approx(np.sqrt(10), rel=0.4)  # added quantiles give 10
    assert spread(last)[6:].mean() == pytest.approx(np.sqrt(385), rel=0.25)


@pytest.mark.parametrize(("shared", "expected"), [(0, np.sqrt(8)), (1, np.sqrt(72))])
def test_a_total_and_its_paths_are_as_wide_as_the_series_move_together(shared, expected):
    rng = np.random.default_rng(1)
    trained = fitted(shops(50 + rng.normal(size=(8, 200)) + shared * rng.normal(size=200)))
    total = trained.predict(total_by="all").query("level == 'all'")
    paths = trained.sample(400, total_by="all")
    spreads = paths.groupby(["level", "shop", "day"], dropna=False)["forecast"].std()
    assert spread(total).mean() == pytest.approx(expected, rel=0.2)
    widening = spreads["all"].mean() / spreads["series"].mean()
    assert widening == pytest.approx(expected / np.hypot(1, shared), rel=0.15)


def test_paths_are_seeded_whole_numbers_with_the_forecasts_quantiles(forecaster):
    paths, plain = forecaster.sample(2000), forecaster.predict()
    assert list(paths) == ["shop", "day", "sample", "forecast"]
    assert paths.equals(forecaster.sample(2000))
    assert not paths.equals(forecaster.sample(2000, seed=1))
    assert (paths["forecast"] % 1 == 0).all()
    assert paths["forecast"].min() == 0
    high = paths.groupby(["shop", "day"])["forecast"].quantile(0.9)
    np.testing.assert_allclose(high, plain["0.9"], rtol=0.03, atol=1)


def test_sums_and_paths_keep_to_an_upper_bound(counts):
    trained = fitted(counts, upper=60.5)
    assert trained.sample(200)["forecast"].max() == 60
    totals = trained.predict(total_by="region").groupby("level")["0.9"].max()
    assert totals["series"] == 60.5
    assert 60.5 < totals["region"] <= 121


@pytest.mark.parametrize("cumulative", [False, True])
def test_means_add_up_at_every_level(forecaster, cumulative):
    table = forecaster.predict(total_by=["region", "all"], cumulative=cumulative)
    assert list(table)[:5] == ["level", "shop", "region", "day", "forecast"]
    series, regions, total = (table[table["level"] == x] for x in ("series", "region", "all"))
    assert regions["shop"].isna().all()
    assert total["region"].isna().all()
    by_region = regions.set_index(["region", "day"])["forecast"].sort_index()
    np.testing.assert_allclose(series.groupby(["region", "day"])["forecast"].sum(), by_region)
    np.testing.assert_allclose(series.groupby("day")["forecast"].sum(), total["forecast"])
    assert (np.diff(table.loc[:, "0.1":], prepend=0) >= 0).all()


def test_reconciliation_is_weighted_least_squares_and_keeps_to_the_floor():
    summing = np.array([[1.0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [1, 1, 1, 1]])
    base, totals = np.array([[0.5], [10], [20], [30]]), np.array([[4.0], [55], [12], [50]])
    weights = np.array([[1.0], [2], [3], [4]])
    whole = np.vstack([np.eye(4), summing])
    root = np.sqrt(whole @ weights)
    expected = np.linalg.lstsq(whole / root, np.vstack([base, totals]) / root)[0]

    def means(floor):
        bounds = np.full(4, floor), np.full(4, np.inf)
        series = Marginals(np.array([0.1, 0.9]), np.dstack([base, base]), base, *bounds)
        return reconciled_means(
            series, totals, sparse.csr_array(summing), (weights, summing @ weights)
        )

    np.testing.assert_allclose(means(-np.inf), expected)
    assert expected.min() < 0
    assert means(0.0).min() == 0


def test_totals_follow_the_plan_and_are_explained():
    rng = np.random.default_rng(2)
    offer = rng.random((6, 200)) < 0.15
    frame = shops(100 + 50 * offer + rng.normal(0, 3, offer.shape), offer=offer)
    plan = shops(np.zeros((6, 203)))[["shop", "day"]].groupby("shop").tail(3)
    plan["offer"] = np.tile([False, True, False], 6)
    table = fitted(frame, 3, known="offer").explain(future=plan, total_by="all")
    total = table[table["level"] == "all"]
    np.testing.assert_allclose(total["forecast"], [600, 900, 600], rtol=0.02)
    np.testing.assert_allclose(total["effect:offer"], [0, 300, 0], atol=15)


def test_a_new_item_borrows_the_season_of_its_own_group():
    shapes = np.array([np.tile(WEEK, 12), np.ones(84)] * 4)
    frame = shops(100 * shapes * np.random.default_rng(3).normal(1, 0.05, shapes.shape))
    trained = fitted(frame[(frame["shop"] > 1) | (frame["day"] >= "2024-03-22")])
    table = trained.predict()
    np.testing.assert_allclose(table["forecast"][:14], [*100 * WEEK, *[100] * 7], rtol=0.12)
    assert spread(table[:7]).mean() == pytest.approx(5 * WEEK.mean(), rel=0.5)
    assert [note.series for note in trained.notes_ if note.code == "new-item"] == [("0", "1")]


def test_a_saved_forecaster_gives_the_same_sums_and_its_plain_forecast(counts, tmp_path):
    sales, saved = tmp_path / "sales.csv", tmp_path / "saved.wcast"
    counts.to_csv(sales, index=False)
    sums = ["--total-by", "region", "--cumulative"]
    reading = ["--id", "shop", "--static", "region", "--horizon", 7]
    first = run("forecast", sales, *reading, "--model", "seasonal-naive", *sums, "--save", saved)
    assert run("forecast", sales, "--load", saved, *sums).stdout == first.stdout
    assert len(pd.read_csv(io.StringIO(first.stdout))) == 6 * 7
    assert (
        whichcast.Forecaster.load(saved)
        .predict()["forecast"]
        .equals(counts.groupby("shop").tail(7)["sold"].astype(float).reset_index(drop=True))
    )


@pytest.mark.slow
def test_a_forecaster_of_the_first_format_gives_sums():
    frozen = Path(__file__).parents[2] / "frozen"
    old = whichcast.Forecaster.load(frozen / "forecaster-1.wcast")
    table = old.predict(frozen / "sales.csv", total_by="all", cumulative=True)
    total, steps = table[table["level"] == "all"].iloc[-1], old.predict()
    assert total["forecast"] == pytest.approx(steps["forecast"].sum(), rel=0.03)
    assert steps["0.1"].sum() < total["0.1"] < total["0.9"] < steps["0.9"].sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--total-by", "shpo"], "Did you mean 'shop'"),
        (["--total-by", "region"], "add --static 'region'"),
        (["--total-by", "all"], "'0' at 2024-04-21 and '3' at 2024-04-20"),
        (["--samples", "10001"], "The limit is 10,000"),
        (["--samples", "0"], "1 or more"),
        (["--samples", "5", "--explain"], "Leave out either"),
        (["--samples", "5", "--quantiles", "0.9"], "Leave out either"),
        (["--total-by", "shop", "--point", "median"], "Medians do not add up"),
    ],
)
def test_bad_input_is_refused_before_training(counts, tmp_path, options, message):
    counts[:-1].to_csv(tmp_path / "sales.csv", index=False)
    said = refusal("forecast", tmp_path / "sales.csv", "--id", "shop", *options)
    assert message in said
    assert "Plan:" not in said
