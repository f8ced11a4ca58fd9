from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from featurizers import SAMPLED_SERIES, SETS, profile, rules, seasonality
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


def sales(series=1, length=60):
    wave = 100 + 20 * np.sin(2 * np.pi * np.arange(length) / 12)
    return wave + np.random.default_rng(0).normal(0, 3, (series, length))


@pytest.mark.parametrize(
    ("where", "factor"),
    [(slice(-4, -3), 100), (slice(-1, None), 0.2), (slice(-14, -7), 0), (slice(0, 25), 50)],
    ids=["typo", "unfinished period", "outage", "old level"],
)
def test_what_the_models_set_aside_changes_no_anchor(where, factor):
    clean = sales()
    faulty = clean.copy()
    faulty[0, where] *= factor
    before, after = (
        profile(Panel.from_series(values, calendar=MONTHLY), 6, (12,), with_drivers=False)
        for values in (clean, faulty)
    )
    assert after.anchors == pytest.approx(before.anchors, rel=0.5)
    assert after.features["spikiness"] == pytest.approx(before.features["spikiness"], abs=0.1)
    assert after.features["erratic_share"] == after.features["intermittent_share"] == 0
    assert after.features["gap_share"] == 0
    assert after.features["zero_share"] == pytest.approx(np.mean(faulty == 0))
    assert after.features["screened_variation"] > 0.4
    assert before.features["screened_variation"] == 0
    assert after.seasons == (12,)


def test_a_typo_outside_the_sample_changes_no_anchor_or_kind_of_demand():
    clean = Panel.from_series(sales(60), calendar=MONTHLY)
    typo = clean.values.copy()
    typo[clean.offsets[np.setdiff1d(range(60), clean.drawn(SAMPLED_SERIES)) + 1] - 5] *= 100
    before, after = (
        profile(panel, 6, (12,), with_drivers=False)
        for panel in (clean, replace(clean, values=typo))
    )
    assert after.anchors == pytest.approx(before.anchors, rel=0.05)
    assert after.features["erratic_share"] == 0


def test_zeros_that_come_every_year_stay_a_part_of_the_series():
    values = sales() * (np.arange(60) % 12 < 7)
    found = features(Panel.from_series(values, calendar=MONTHLY))
    assert found["screened_variation"] == 0
    assert found["season_strength"] > 0.95


@pytest.mark.parametrize(("seasons", "length"), [((12,), 36), ((52,), 104), ((7, 365), 730)])
def test_a_season_shows_where_there_is_one_and_seldom_elsewhere(seasons, length):
    rng, steps = np.random.default_rng(0), np.arange(length)
    noise = rng.normal(size=(200, length))
    gappy = np.where(rng.random(noise.shape) < 0.3, np.nan, noise)
    trend = 10 * steps / length

    def shares(values):
        return list(seasonality.describe(Panel.from_series(values), seasons).values())

    for values in (
        noise,
        gappy,
        noise + trend,
        noise + 0.3 * rng.normal(size=noise.shape).cumsum(1),
    ):
        assert max(shares(values)) <= 0.04
    for shape in (
        4 * np.sin(2 * np.pi * steps / seasons[-1]),
        6 * (steps % seasons[-1] < 0.05 * seasons[-1]),
    ):
        assert shares(noise + trend + shape)[len(seasons) - 1] > 0.9


def test_two_cycles_are_enough_to_measure_a_seasons_strength():
    noise = np.random.default_rng(0).normal(size=(20, 104))
    wave = np.sqrt(6) * np.sin(2 * np.pi * np.arange(104) / 52)

    def seen(values):
        return profile(Panel.from_series(values), 8, (52,), "fast", False, False)

    assert seen(noise).seasons == ()
    assert seen(noise).features["season_strength"] < 0.1
    assert seen(noise + wave).seasons == (52,)
    assert seen(noise + wave).features["season_strength"] == pytest.approx(3 / 4, abs=0.05)


def test_a_jump_in_the_level_stands_out_and_a_trend_does_not():
    steps = np.arange(120)
    jump, trend = (
        features(Panel.from_series(sales(length=120) + change, calendar=MONTHLY))["level_shift"]
        for change in (40 * (steps > 70), steps / 3)
    )
    assert jump > 5
    assert trend < 2


def test_the_decomposing_rules_continue_their_patterns():
    time, ahead = np.arange(120.0), np.arange(12)
    growing = (50 + time) * (1 + 0.3 * np.sin(2 * np.pi * time / 12))
    two = 5 * (time % 4 == 1) + 3 * np.sin(2 * np.pi * time / 18)
    padded = np.where(time < 30, np.nan, two)
    expected = growing[-12:] * (1 - (ahead + 1) / 2 / (50 + time[-12:]))  # with half the slope
    assert rules.theta(growing[None, :-12], ahead, 12)[0] == pytest.approx(expected, rel=0.02)
    for forecast in rules.all_seasons(np.array([two, padded])[:, :-12], ahead, (4, 18)):
        assert forecast == pytest.approx(two[-12:], abs=0.7)
