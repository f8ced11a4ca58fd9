import subprocess
import sys
import time

import numpy as np
import pytest
from statsforecast.models import AutoCES, AutoETS, Theta

from panels import random_walks, seasonal
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.scoring import metrics
from trainers.statistical import smoothing
from trainers.statistical.local import ScaledSeries
from trainers.statistical.stl import autoregression

MODELS = [m.name for m in catalogue.BUILT_IN if not m.upstream and m.kind == "statistical"]


def forecast(name, panel, setup):
    return FittedModel(catalogue.find(name), setup, panel).predict(panel)


def unit_series():
    values = seasonal(series=1, length=72, noise=3).values
    return values / values.mean()


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_forecasts_a_series_of_its_least_length(name):
    length = catalogue.find(name).min_history
    panel = random_walks(series=1, length=length)
    result = forecast(name, panel, Setup(3, (12,)))
    assert result.notes == ()
    level = panel.values[-1] * (0.95 if name == "croston-sba" else 1)  # its bias correction
    assert np.abs(result.mean - level).max() < 3  # steps of the walk


@pytest.mark.parametrize(("name", "peer"), [("theta", Theta), ("ets", AutoETS), ("ces", AutoCES)])
def test_points_are_those_of_statsforecast(name, peer):
    values = unit_series()
    ours = forecast(name, Panel.from_series([values]), Setup(6, (12,))).mean[0]
    np.testing.assert_allclose(ours, peer(season_length=12).forecast(values, 6)["mean"], rtol=2e-3)


@pytest.mark.parametrize("name", ["ets", "ces"])
def test_a_replay_gives_the_fitted_value_one_step_on(name):
    values = unit_series()
    peer = {"ets": AutoETS, "ces": AutoCES}[name](season_length=12)
    theirs = peer.forecast(values, 1, fitted=True)["fitted"]
    fitted = catalogue.find(name).build(Setup(1, (12,))).fit_series(ScaledSeries(values, (12,)))
    replayed = [fitted.forecast(back, 1)[0] for back in (1, 7, 20)]
    np.testing.assert_allclose(replayed, theirs[[-1, -7, -20]], rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["theta", "ets-simple", "mstl", "ces", "arima-airline"])
def test_the_80_percent_interval_holds_about_80_percent(name):
    history, actual = random_walks(series=80, length=100).split(6, 6)
    quantiles = forecast(name, history, Setup(6)).quantiles
    assert 0.72 < metrics.coverage(actual, quantiles[..., 0], quantiles[..., -1]) < 0.88


@pytest.mark.slow
@pytest.mark.parametrize("name", ["theta", "ets", "arima", "ces", "tbats", "mstl", "stl-ar"])
@pytest.mark.parametrize("cycles", [1.6, 4])
def test_a_long_season_is_learned_by_decomposition(name, cycles):
    panel = seasonal(series=1, length=int(365 * cycles) + 90, season=365)
    history, actual = panel.split(90, 90)
    assert np.abs(forecast(name, history, Setup(90, (365,))).mean - actual).mean() < 2.5


def test_mstl_learns_two_seasons():
    panel = seasonal(series=1, length=868, season=24)
    weekend = 30 * (np.arange(868) % 168 >= 120)
    history, actual = Panel.from_series([panel.values + weekend]).split(168, 168)
    assert np.abs(forecast("mstl", history, Setup(168, (24, 168))).mean - actual).mean() < 2


@pytest.mark.parametrize("name", ["theta", "ets", "ces", "mstl"])
def test_an_exact_pattern_is_repeated(name):
    result = forecast(name, Panel.from_series([np.tile([1.0, 5, 2, 0], 12)]), Setup(4, (4,)))
    np.testing.assert_allclose(result.mean[0], [1, 5, 2, 0], atol=0.02)


def test_a_gap_at_the_end_is_forecast_across():
    values = unit_series()
    whole = forecast("theta", Panel.from_series([values]), Setup(9, (12,)))
    gappy = forecast("theta", Panel.from_series([[*values, *[np.nan] * 3]]), Setup(6, (12,)))
    np.testing.assert_allclose(gappy.quantiles, whole.quantiles[:, 3:])


def test_a_series_that_fails_falls_back_alone(monkeypatch):
    real = smoothing.auto_theta

    def failing(values, *arguments, **options):
        if len(values) == 30:
            raise RuntimeError("no model able to be fitted")
        return real(values, *arguments, **options)

    first, second = random_walks(series=2)
    alone = forecast("theta", Panel.from_series([second]), Setup(3))
    monkeypatch.setattr(smoothing, "auto_theta", failing)
    result = forecast("theta", Panel.from_series([first[:30], second]), Setup(3))
    cause, fallback = result.notes
    assert cause == "Fitting 1 series raised RuntimeError: no model able to be fitted."
    assert (cause.code, cause.series) == ("fit-error", ("0",))
    assert fallback.startswith("1 of 2 series (0): not forecast by theta")
    np.testing.assert_array_equal(result.quantiles[1], alone.quantiles[0])


def test_series_left_at_the_deadline_fall_back():
    result = forecast("theta", random_walks(series=3), Setup(3, deadline=time.monotonic()))
    assert result.notes[0] == "Time ran out after 1 of 3 series."
    assert result.notes[1].startswith("2 of 3 series")


def test_croston_gives_a_zero_median_and_the_rate_as_its_mean():
    result = forecast("croston", Panel.from_series([np.tile([0, 0, 0, 8.0], 25)]), Setup(2))
    np.testing.assert_allclose(result.mean, 2)
    np.testing.assert_allclose(result.quantiles[0, 0, [0, 4, 8]], [0, 0, 8])


def test_the_autoregression_decays_at_the_true_rate():
    values = np.zeros(3000)
    for step, shock in enumerate(np.random.default_rng(0).normal(size=2999), 1):
        values[step] = 0.7 * values[step - 1] + shock
    values[-1] = 10
    np.testing.assert_allclose(autoregression(values).forecast(0, 3), [7, 4.9, 3.43], atol=0.5)


@pytest.mark.slow
def test_nothing_is_printed_and_no_global_state_changes():
    script = """
import logging, warnings
import numpy as np, scipy.stats, scipy.signal, sklearn.ensemble
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.fitting.fitted import FittedModel
from trainers.base.interface import Setup

def state():
    return list(warnings.filters), np.random.get_state()[1].tolist(), list(logging.root.handlers)

before = state()
panel = Panel.from_series([np.tile([1.0, 5, 2, 0], 12)])
for model in catalogue.select("theta,ets,arima,tbats,prophet,lightgbm,linear-elastic-net"):
    FittedModel(model, Setup(2, (4,)), panel).predict(panel)
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
