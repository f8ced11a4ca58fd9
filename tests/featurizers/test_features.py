from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from featurizers import SETS, profile
from panels import MONTHLY, driven, random_walks, seasonal
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from trainers.base.interface import Setup
from trainers.preprocessing.effects import Effects


def features(panel, which="fast"):
    return profile(panel, 6, (12,), which).features


def test_a_season_and_a_walk_are_told_apart():
    cyclic, wandering = features(seasonal()), features(random_walks())
    assert cyclic["season_strength"] > 0.9
    assert wandering["season_strength"] < 0.2
    assert cyclic["landmark_seasonal_naive"] < cyclic["landmark_naive"] / 2
    assert wandering["landmark_naive"] < wandering["landmark_seasonal_naive"]


def test_shares_and_shapes_have_their_true_values():
    panel = Panel.from_series([[0, 0, 0, 4] * 10, [1, 2, np.nan, -3] * 10], calendar=MONTHLY)
    found = features(panel)
    assert (found["series"], found["length"], found["rows"]) == (2, 40, 80)
    assert found["zero_share"] == pytest.approx(0.75 / 2)
    assert found["gap_share"] == pytest.approx(0.25 / 2)
    assert found["negative_share"] == 0.5


def test_statistics_match_slow_references():
    values = random_walks(series=1).series(0)
    found = features(Panel.from_series([values], calendar=MONTHLY))
    assert found["trend_strength"] == pytest.approx(np.corrcoef(values, range(96))[0, 1] ** 2)
    assert found["variation"] == pytest.approx(values.std() / values.mean())
    changes = np.diff(values)
    lagged = np.corrcoef(changes[1:], changes[:-1])[0, 1]
    assert found["momentum"] == pytest.approx(lagged, abs=0.02)


def test_a_covariate_counts_only_if_it_drives_the_series():
    telling = driven()
    useless = replace(telling, known=driven(seed=1).known)
    assert features(telling)["covariate_gain"] > 0.9
    assert features(useless)["covariate_gain"] < 0.05


@pytest.mark.slow
def test_units_change_no_feature_and_scale_only_rmse():
    panel = seasonal(noise=5)
    small = profile(panel, 6, (12,), "full")
    large = profile(replace(panel, values=panel.values * 1024), 6, (12,), "full")
    for name in SETS["full"]:
        assert large.features[name] == pytest.approx(small.features[name], rel=1e-3), name
    expected = {**small.anchors, "rmse": 1024 * small.anchors["rmse"]}
    assert large.anchors == pytest.approx(expected, rel=1e-3)


def test_tsfresh_tells_order_from_noise():
    noise = Panel.from_series(np.random.default_rng(0).normal(size=(4, 96)), calendar=MONTHLY)
    regular, random = features(seasonal(), "full"), features(noise, "full")
    assert regular["tsfresh_sample_entropy"] < random["tsfresh_sample_entropy"] / 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "series",
    [
        [[5.0] * 40],
        [[0.0] * 40],
        [[1.0, 2.0]],
        [[1.0] + [np.nan] * 30 + [2.0]],
        [[3.0], [1e9 + 10 * (i % 7) for i in range(50)], [0.0] * 20 + [1e12] + [0.0] * 20],
        [[1e-200 * (i % 5) for i in range(50)]],
    ],
)
def test_awkward_series_give_finite_features(series):
    found = profile(Panel.from_series(series), 6, (12,), "full")
    assert np.isfinite([*found.features.values(), *found.anchors.values()]).all()


def test_the_landmarks_see_what_covariates_add_and_in_which_form():
    rng = np.random.default_rng(0)
    offer = rng.random((6, 120)) < 0.3
    level = 50 * np.exp(rng.normal(0, 0.15, offer.shape).cumsum(axis=1))
    known = Covariates(("offer",), offer.reshape(-1, 1).astype(float))

    def seen(values):
        return profile(Panel.from_series(values, calendar=MONTHLY, known=known), 1, ())

    lifted, plain = seen(level * (1 + offer)), seen(level)
    assert lifted.drivers["offer"] == lifted.features["covariate_variation"] > 0.8
    assert plain.features["covariate_variation"] < 0.02


@pytest.mark.slow
def test_the_main_driver_is_the_one_that_moves_the_history_most():
    days = pd.date_range("2020-01-01", "2024-10-31")
    since_easter = np.array([(day.date() - easter(day.year)).days for day in days])
    factors = np.where(abs(since_easter) <= 3, 0.4, 1) * np.where(days.day <= 3, 0.94, 1)
    values = 100 * factors * np.random.default_rng(0).lognormal(0, 0.04, (20, len(days)))
    panel = Panel.from_series(values, calendar=Calendar("day"))
    panel = replace(panel, starts=panel.starts + days.values[0].astype("datetime64[D]").astype(int))
    shares = profile(panel, 14, (7,)).drivers
    largest = min(Effects.fit(panel, Setup(14, (7,))).summary(), key=lambda line: line.size)
    assert largest.size == pytest.approx(-0.6, abs=0.03)
    assert shares[largest.driver] > max(0.5, 0.8 * sum(shares.values()))


def test_a_flag_that_shuts_the_series_counts_as_a_driver():
    rng = np.random.default_rng(0)
    in_stock = rng.random((6, 120)) > 0.2
    known = Covariates(("in_stock",), in_stock.reshape(-1, 1).astype(float))
    panel = Panel.from_series(rng.normal(50, 3, (6, 120)) * in_stock, calendar=MONTHLY, known=known)
    assert 0.9 < profile(panel, 1, ()).drivers["in_stock"] <= 1


def test_drivers_are_described_also_for_learners_that_do_not_read_them():
    assert profile(driven(), 6, (12,)).drivers["promotion"] > 0.1
    assert "covariate_variation" not in profile(driven(), 6, (12,), with_drivers=False).features


def test_the_kinds_of_demand_are_counted():
    steady, slow, lumpy = [20.5, 22] * 20, [0, 2] * 20, [0, 1, 0, 90] * 10
    found = features(Panel.from_series([steady, slow, lumpy, [1, 90] * 20], calendar=MONTHLY))
    kinds = ("intermittent", "lumpy", "erratic", "count")
    assert [found[f"{kind}_share"] for kind in kinds] == [0.5, 0.25, 0.25, 0.25]


def test_sharing_is_measured_on_the_same_dates():
    rng = np.random.default_rng(0)
    common, starts = rng.normal(size=120), np.arange(6) * 5
    series = [common[start:][: 90 + start // 2] + rng.normal(0, 0.1) for start in starts]
    together = features(Panel.from_series(series, starts=starts, calendar=MONTHLY))
    assert together["shared_surprises"] > 0.8
    assert abs(features(random_walks())["shared_surprises"]) < 0.15
