import time
from dataclasses import replace

import numpy as np
import pytest

from panels import MONTHLY, random_walks, seasonal
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from trainers import catalogue
from trainers.base.covariates import CovariateScaler
from trainers.base.interface import DECILES, Setup
from trainers.fitting.fitted import FittedModel
from trainers.regressors import pipeline
from trainers.regressors.windows import LagWindows, StandardisedPanel, WindowSpec
from trainers.scoring import metrics

MODELS = [m.name for m in catalogue.BUILT_IN if not m.upstream and m.kind == "regressor"]


def backtest(name, panel, setup):
    history, actual = panel.split(setup.horizon, setup.horizon)
    forecast = FittedModel(catalogue.find(name), setup, history).predict(history)
    return forecast, actual, np.abs(forecast.quantiles[..., 4] - actual).mean()


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_learns_a_season(name):
    assert backtest(name, seasonal(series=3, length=72), Setup(6, (12,)))[2] < 2.5


@pytest.mark.parametrize("name", MODELS)
def test_every_model_forecasts_from_four_values(name):
    forecast, _, error = backtest(name, random_walks(series=1, length=7), Setup(3, (12,)))
    assert forecast.notes == ()
    assert error < 2  # steps of the walk, which nothing forecasts better than its last value


def test_a_row_holds_nothing_from_after_its_origin():
    panel = seasonal(series=1)
    panel = replace(panel, past=Covariates(("echo",), panel.values[:, None]))
    inputs = CovariateScaler.fit(panel).transform(panel, 18)
    spec = WindowSpec("normalised", 30, 12, 18, (12, 24), calendar=True)
    # Reversing the later values keeps the mean and size that standardise the series.
    other = replace(panel, values=np.append(panel.values[:61], panel.values[:60:-1]))
    steps = np.arange(1, 19)[None]
    ours, theirs = (
        LagWindows(StandardisedPanel(p), spec, np.array([60]), steps).rows(inputs)
        for p in (panel, other)
    )
    np.testing.assert_allclose(ours.features, theirs.features, atol=1e-6)
    assert not np.allclose(ours.targets, theirs.targets)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["linear", "lightgbm"])
def test_intervals_hold_about_80_percent_of_calm_and_of_restless_series(name):
    walks = random_walks(series=200, length=70)
    panel = Panel.from_series([values * (1, 50)[i % 2] for i, values in enumerate(walks)])
    forecast, actual, _ = backtest(name, panel, Setup(4))
    low, high = forecast.quantiles[..., 0], forecast.quantiles[..., -1]
    for half in (slice(0, None, 2), slice(1, None, 2)):
        assert 0.72 < metrics.coverage(actual[half], low[half], high[half]) < 0.9


def test_intermittent_demand_has_a_median_near_zero_and_a_mean_above_it():
    demand = 5.0 * (np.random.default_rng(0).random((20, 100)) < 0.2)
    forecast, _, _ = backtest("lightgbm", Panel.from_series(demand), Setup(4))
    assert forecast.quantiles[..., 4].mean() < 0.1
    assert 0.6 < forecast.mean.mean() < 1.4


def test_a_trend_is_followed_beyond_the_range_of_the_history():
    noise = np.random.default_rng(0).normal(size=(3, 80))
    assert backtest("lightgbm", Panel.from_series(3 * np.arange(80) + noise), Setup(10))[2] < 2.5


@pytest.mark.parametrize("name", ["linear", "lightgbm"])
class TestCovariates:
    def test_a_past_covariate_that_leads_the_target_is_used(self, name):
        driver = np.random.default_rng(0).normal(size=(20, 101))
        panel = Panel.from_series(10 * driver[:, :-1])
        panel = replace(panel, past=Covariates(("driver",), driver[:, 1:].reshape(-1, 1)))
        assert backtest(name, panel, Setup(1))[2] < 3  # 8 without it

    @pytest.mark.slow
    def test_a_static_covariate_tells_series_apart(self, name):
        rng = np.random.default_rng(0)
        kinds = rng.choice([-1.0, 1.0], (400, 1))
        walks = (0.5 * kinds + rng.normal(size=(400, 8))).cumsum(axis=1)
        panel = Panel.from_series(walks, calendar=MONTHLY)
        told = replace(panel, static=Covariates(("kind",), kinds))
        assert backtest(name, told, Setup(3))[2] < 0.97 * backtest(name, panel, Setup(3))[2]

    @pytest.mark.slow
    def test_the_calendar_stands_in_for_a_season_that_is_not_given(self, name):
        dated = seasonal(series=1, length=300, season=7, noise=8, calendar=Calendar("day"))
        panels = (dated, replace(dated, calendar=Calendar()))
        errors = [backtest(name, panel, Setup(28, lookback=1))[2] for panel in panels]
        assert errors[0] < 0.8 * errors[1]


def test_a_panel_forecast_in_chunks_gives_the_same_answer(monkeypatch):
    panel = seasonal(series=5)
    fitted = FittedModel(catalogue.find("linear"), Setup(6, (12,)), panel)
    whole = fitted.predict(panel)
    monkeypatch.setattr(pipeline, "CHUNK_ROWS", 64)
    np.testing.assert_allclose(fitted.predict(panel).quantiles, whole.quantiles, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lightgbm", "auto-ensembler"])
def test_past_its_deadline_a_regressor_learns_little_and_still_forecasts(name):
    panel, model = seasonal(series=3), catalogue.find(name)
    late = FittedModel(model, Setup(6, (12,), deadline=time.monotonic()), panel)
    assert late.predict(panel).notes == ()
    assert late.parameters() < FittedModel(model, Setup(6, (12,)), panel).parameters() / 2


def test_the_ensembler_keeps_the_candidate_that_validates_best():
    panel = seasonal(series=3)
    settings = {"candidates": "naive,linear,mean", "ensemble_size": 1}
    ensembler = replace(catalogue.find("auto-ensembler"), settings=settings).build(Setup(6, (12,)))
    ensembler.fit(panel)
    alone = FittedModel(catalogue.find("linear"), Setup(6, (12,)), panel)
    np.testing.assert_allclose(ensembler.predict(panel, DECILES).mean, alone.predict(panel).mean)


def test_withheld_values_are_not_learned():
    panel = random_walks(series=4, length=120)
    late = panel.ages >= 60
    panel = replace(panel, values=panel.values + 3 * late * (panel.ages - 60))
    model = catalogue.find("linear")

    def climb(learned_from):
        mean = FittedModel(model, Setup(6), learned_from).predict(panel).mean
        return (mean[:, -1] - panel.recent(1)[:, 0]).mean()

    assert climb(panel) > 9  # the late climb is 18 in six steps, and half of the history has none
    assert climb(replace(panel, withheld=late)) < 3
