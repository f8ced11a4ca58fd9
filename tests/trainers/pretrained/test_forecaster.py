import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from panels import MONTHLY, random_walks, seasonal
from seriesdata.calendars import HOUR, Calendar
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import DECILES, Setup
from trainers.fitting.fitted import FittedModel
from trainers.pretrained import forecaster, network, weights
from trainers.scoring import metrics

SETUP = Setup(12, (12,))


def forecast(panel, setup=SETUP, levels=DECILES, model="pretrained"):
    result = FittedModel(catalogue.find(model), setup, panel).predict(panel, levels)
    assert not any("failed" in note for note in result.notes)
    return result


def losses(panel, setup):
    """The quantile loss of the network, and of seasonal naive."""
    history, actual = panel.split(setup.horizon, setup.horizon)
    results = (forecast(history, setup, model=name) for name in ("pretrained", "seasonal-naive"))
    return [np.nanmean(metrics.quantile_loss(actual, result.quantiles)) for result in results]


@pytest.mark.parametrize("factor", [1e-30, 7.0, 1e30])
def test_scaling_a_series_scales_its_forecast(factor):
    panel = seasonal()
    scaled = forecast(replace(panel, values=panel.values * factor))
    np.testing.assert_allclose(scaled.quantiles / factor, forecast(panel).quantiles, rtol=1e-4)


def test_shifting_a_signed_series_shifts_its_forecast():
    panel = seasonal()
    low, lower = (forecast(replace(panel, values=panel.values - by)) for by in (200, 1e9))
    np.testing.assert_allclose(lower.quantiles + 1e9, low.quantiles + 200, atol=0.01)


def test_a_forecast_does_not_depend_on_the_other_series():
    rng = np.random.default_rng(0)
    series = [values[: rng.integers(3, 500)] for values in seasonal(series=6, length=500)]
    series += [values[:length] for values, length in zip(seasonal(), (3, 11, 13, 25), strict=False)]
    together = forecast(Panel.from_series(series, calendar=MONTHLY)).quantiles
    for values, expected in zip(series, together, strict=True):
        alone = forecast(Panel.from_series([values], calendar=MONTHLY)).quantiles[0]
        np.testing.assert_allclose(alone, expected, atol=0.02)


def test_the_size_of_a_chunk_changes_nothing(monkeypatch):
    panel = seasonal()
    whole = forecast(panel).quantiles
    monkeypatch.setattr(forecaster, "MAX_TARGETS", 5)
    np.testing.assert_allclose(forecast(panel).quantiles, whole, atol=0.01)


@pytest.mark.slow
def test_memory_beyond_the_answer_does_not_grow_with_the_panel():
    def overhead(series):
        panel = seasonal(series=series, length=40)
        trainer = catalogue.find("pretrained").build(SETUP)
        trainer.fit(panel)
        tracemalloc.start()
        result = trainer.predict(panel, DECILES)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.quantiles.nbytes - result.mean.nbytes

    assert overhead(4000) < 1.2 * overhead(600)


def test_a_closing_gap_counts_as_steps_ahead():
    panel = seasonal()
    gappy = replace(panel, values=np.where(panel.ages >= 93, np.nan, panel.values))
    from_earlier = forecast(panel.split(3, 1)[0], Setup(15, (12,))).quantiles[:, 3:]
    np.testing.assert_allclose(forecast(gappy).quantiles, from_earlier, atol=0.01)


@pytest.mark.parametrize("season", [5, 12, 17, 52])
def test_it_beats_seasonal_naive_on_a_very_regular_jagged_season(season):
    rng = np.random.default_rng(season)
    pattern = np.tile(rng.normal(0, 20, (20, season)), 9)
    panel = Panel.from_series(200 + pattern + rng.normal(0, 0.2, pattern.shape))
    own, naive = losses(panel, Setup(season, (season,)))
    assert own < 0.9 * naive


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_it_follows_two_seasons_through_gaps():
    rng = np.random.default_rng(0)
    hours = np.arange(24 * 7 * 6)
    pattern = 100 + 20 * np.sin(2 * np.pi * hours / 24) - 30 * (hours // 24 % 7 >= 5)
    values = pattern + rng.normal(size=(6, len(hours)))
    values[rng.random(values.shape) < 0.1] = np.nan
    panel = Panel.from_series(values, calendar=Calendar("time", HOUR))
    own, naive = losses(panel, Setup(72, (24, 168)))
    assert own < 0.3 * naive


def test_intermittent_demand_has_a_median_of_zero_and_the_right_mean():
    rng = np.random.default_rng(0)
    demand = (rng.random((100, 96)) < 0.2) * (1 + rng.poisson(4, (100, 96)))
    result = forecast(Panel.from_series(demand, calendar=MONTHLY))
    assert result.quantiles[..., metrics.MEDIAN].mean() < 0.05
    assert result.mean.mean() == pytest.approx(demand.mean(), rel=0.2)


def bare_deciles(values, setup):
    """The network's own forecast, without the stages around it."""
    arrays = weights.weights_for(None).arrays
    return forecaster.forecast(arrays, Panel.from_series(values), setup, DECILES).quantiles


def test_compound_growth_goes_on():
    noise = np.random.default_rng(0).normal(0, 0.01, (8, 60))
    values = 50 * np.exp(0.05 * np.arange(60) + noise)
    last_step = bare_deciles(values[:, :48], SETUP)[:, -1, metrics.MEDIAN]
    np.testing.assert_allclose(last_step, values[:, -1], rtol=0.12)


def test_a_cycle_of_several_weeks_is_followed_though_only_the_week_is_given():
    days = np.arange(301)
    pattern = 100 + 10 * (days % 7 == 2) + 150 * (days % 21 == 10)
    values = pattern + np.random.default_rng(0).normal(0, 3, (8, len(days)))
    medians = bare_deciles(values[:, :280], Setup(21, (7,)))[..., metrics.MEDIAN]
    np.testing.assert_allclose(medians.mean(axis=0), pattern[280:], rtol=0.15)


def test_an_item_long_without_sales_keeps_no_upper_quantile():
    sales = np.random.default_rng(0).poisson(60, (8, 140)) * (np.arange(140) < 100)
    assert bare_deciles(sales, Setup(8)).max() < 3


def test_the_quantiles_are_the_mean_of_the_members():
    arrays = weights.weights_for(None).arrays
    first, second = (
        forecaster.forecast(member, seasonal(), SETUP, DECILES).quantiles
        for member in network.members_of(arrays)
    )
    together = forecaster.forecast(arrays, seasonal(), SETUP, DECILES).quantiles
    assert np.abs(first - second).max() > 0.1
    np.testing.assert_allclose(together, (first + second) / 2, atol=1e-3)


def test_intervals_cover_a_random_walk():
    history, actual = random_walks(series=600).split(12, 12)
    bounds = forecast(history, levels=np.array([0.01, 0.1, 0.9, 0.99])).quantiles
    assert 0.74 < metrics.coverage(actual, bounds[..., 1], bounds[..., 2]) < 0.88
    assert metrics.coverage(actual, bounds[..., 0], bounds[..., 3]) > 0.96


def test_levels_between_and_beyond_the_networks_own_keep_their_order():
    levels = np.array([0.001, 0.01, 0.33, 0.5, 0.67, 0.99, 0.999])
    trainer, panel = catalogue.find("pretrained").build(SETUP), seasonal()
    trainer.fit(panel)
    assert (np.diff(trainer.predict(panel, levels).quantiles) > 0).all()


def test_a_horizon_far_longer_than_the_history_stays_sane():
    panel = seasonal(series=2, length=48)
    median = forecast(panel, Setup(4000, (12,))).quantiles[..., 4]
    level = panel.recent(48).mean(axis=1, keepdims=True)
    assert np.abs(median[:, :12] - panel.recent(12)).mean() < 3  # naive's is over 12
    assert np.abs(median - level).max() < 100  # the season is ±20


def test_the_shipped_weights_are_small():
    assert weights.shipped_path(weights.LATEST_REVISION).stat().st_size < 5_000_000


@pytest.mark.slow
def test_forecasting_imports_nothing_heavy():
    code = (
        "import sys, trainers.pretrained.forecaster as f; f.weights_for(None);"
        "print(*{'torch', 'scipy', 'sklearn', 'seriesdata.corpus'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_mirrored_forecast_is_that_of_the_negated_series_turned_back():
    panel, levels = seasonal(), np.array([0.05, 0.5, 0.7])
    panel = replace(panel, values=panel.values - np.array([v.mean() for v in panel])[panel.owners])
    mirrored = forecast(panel, levels=levels, model="pretrained-mirrored")
    negated = forecast(replace(panel, values=-panel.values), levels=1 - levels[::-1])
    np.testing.assert_allclose(mirrored.quantiles, -negated.quantiles[..., ::-1], atol=1e-3)
    assert not np.allclose(mirrored.quantiles, forecast(panel, levels=levels).quantiles, atol=0.01)


def test_the_mirrored_forecast_of_counts_is_never_negative():
    panel = Panel.from_series(np.random.default_rng(0).poisson(0.3, (5, 60)).astype(float))
    trainer = catalogue.find("pretrained-mirrored").build(SETUP)
    trainer.fit(panel)
    made = trainer.predict(panel, DECILES)
    assert made.quantiles.min() == 0 < made.quantiles.max()


@pytest.mark.parametrize("model", ["pretrained", "finetuned"])
@pytest.mark.parametrize("begun", [[5.0], [0.0] * 20, [0.0] * 19 + [1.0]])
def test_fitted_on_a_history_that_teaches_nothing_it_still_forecasts_a_later_one(model, begun):
    fitted = FittedModel(catalogue.find(model), SETUP, Panel.from_series([begun], calendar=MONTHLY))
    later = fitted.predict(seasonal())
    assert not later.fallbacks.any()
    np.testing.assert_allclose(later.mean, forecast(seasonal()).mean, rtol=0.05)
