"""What every method promises. Run one with `pytest -k "contract and ets"`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from panels import MONTHLY, driven, seasonal
from seriesdata.panel import Covariates, Panel
from trainers import catalogue
from trainers.base.interface import DECILES, Setup
from trainers.fitting.fitted import FittedModel

HORIZON = 6
STEPS = 40  # of training, by which every network has learned a plain season
SETUP = Setup(HORIZON, (12,), seed=1)
# Upstream models promise only what their libraries do: see tests/trainers/upstream.
METHODS = list(dict.fromkeys(m.method for m in catalogue.BUILT_IN if not (m.weights or m.upstream)))
TAKE_KNOWN = [name for name in METHODS if "known" in catalogue.find(name).drivers]
# `finetuned` reads them too, but leaves their first effect to the stage around it.
READ_KNOWN = [m for m in METHODS if "known" in catalogue.find(m).covariates and m != "finetuned"]


def quick(method, steps):
    """The method's default model, with any training cut short."""
    model = catalogue.find(method)
    if "steps" not in model.settings:
        return model
    return replace(model, settings={**model.settings, "steps": min(model.settings["steps"], steps)})


def mean_error(forecast, actual):
    return np.abs(forecast.quantiles[:, :, 4] - actual).mean()


def assert_follows(method, medians, history, actual):
    """A seasonal method has under a quarter of naive's error. The others keep to the range."""
    if catalogue.find(method).seasonal:
        naive = [values[~np.isnan(values)][-1:] for values in history]
        assert np.abs(medians - actual).mean() < 0.25 * np.abs(naive - actual).mean()
    for values, own in zip(history, medians, strict=True):
        low, high = np.nanmin(values), np.nanmax(values)
        assert (np.abs(own - (low + high) / 2) < 0.7 * (high - low)).all()


@cache
def trained(method):
    history, actual = seasonal(series=3, length=72).split(HORIZON, HORIZON)
    return FittedModel(quick(method, STEPS), SETUP, history), history, actual


def awkward():
    rng = np.random.default_rng(3)
    first, second, third = seasonal(series=3, length=60)
    gappy = np.where(rng.random(60) < 0.2, np.nan, second)
    gappy[-3:] = np.nan
    series = {
        "ordinary": first,
        "gaps": gappy,
        "huge": 1e9 + third,
        "negative": first - 500,
        "near zero": np.maximum(np.linspace(30, 0, 60) + rng.normal(size=60), 0),
        "intermittent": rng.poisson(3, 60) * (rng.random(60) < 0.2),
        "brief": first[:9],
        "one value": [7.0],
        "constant": np.full(60, 5.0),
        "zeros": np.zeros(60),
        "spike": np.where(np.arange(60) == 40, 90.0, 0.0),
    }
    return Panel.from_series(list(series.values()), ids=list(series), calendar=MONTHLY)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @pytest.mark.slow
    def test_gives_ordered_quantiles_itself_that_follow_the_data(self, method):
        fitted, history, actual = trained(method)
        forecast = fitted.predict(history, np.array([0.01, 0.25, 0.5, 0.975]))
        assert forecast.quantiles.shape == (3, HORIZON, 4)
        assert forecast.mean.shape == (3, HORIZON)
        assert forecast.notes == ()  # nothing fell back
        assert (np.diff(forecast.quantiles) >= 0).all()
        assert (forecast.quantiles[..., -1] > forecast.quantiles[..., 0]).all()
        assert_follows(method, forecast.quantiles[..., 2], history, actual)

    @pytest.mark.slow
    def test_seed_and_history_alone_decide_the_answer(self, method):
        panel = seasonal(series=1, length=60)
        other_future = panel.values.copy()
        other_future[panel.ages >= 60 - HORIZON] += 1000
        answers = []
        for values in (panel.values, other_future):
            history, _ = replace(panel, values=values).split(HORIZON, HORIZON)
            answers.append(FittedModel(quick(method, 3), SETUP, history).predict(history))
        np.testing.assert_array_equal(answers[0].quantiles, answers[1].quantiles)

    @pytest.mark.slow
    def test_forecasts_from_a_later_history_of_other_series(self, method):
        fitted, _, _ = trained(method)
        later = seasonal(series=2, length=87, seed=5)
        later = replace(later, values=later.values * 10, ids=np.array(["a", "b"], object))
        history, actual = later.split(HORIZON, HORIZON)
        forecast = fitted.predict(history)
        assert forecast.notes == ()
        assert_follows(method, forecast.quantiles[..., 4], history, actual)

    @pytest.mark.slow
    def test_state_restores_the_same_forecast(self, method):
        fitted, history, _ = trained(method)
        history, state = history.take(np.arange(1)), fitted.trainer.state()
        assert all(array.dtype != object for array in state.values())
        twin = fitted.model.build(SETUP)
        twin.restore(state)
        np.testing.assert_allclose(
            twin.predict(history, DECILES).quantiles,
            fitted.trainer.predict(history, DECILES).quantiles,
            rtol=1e-5,
        )

    @pytest.mark.slow
    def test_awkward_series_harm_nothing(self, method):
        panel = awkward()
        forecast = FittedModel(quick(method, STEPS), SETUP, panel).predict(panel)
        by_id = dict(zip(panel.ids, forecast.quantiles, strict=True))
        assert np.isfinite(forecast.quantiles).all()
        assert np.isfinite(forecast.mean).all()
        assert not any("failed" in note for note in forecast.notes)
        assert any("constant, zeros" in note for note in forecast.notes)
        assert (by_id["constant"] == 5).all()
        assert (by_id["zeros"] == 0).all()
        assert (by_id["one value"] == 7).all()
        assert (by_id["spike"][:, 4] == 0).all()
        assert (by_id["near zero"] >= 0).all()
        assert (by_id["intermittent"] >= 0).all()
        # float32 would round a series near 1e9 to multiples of 64.
        assert (by_id["huge"][:, 4] % 64 != 0).any()
        first, second, third = seasonal(series=3, length=60).recent(12)[:, :HORIZON]
        for name, actual in {"negative": first - 500, "gaps": second, "huge": 1e9 + third}.items():
            history = panel.take(np.flatnonzero(panel.ids == name))
            assert_follows(method, by_id[name][None, :, 4], history, actual[None])


@pytest.mark.slow
@pytest.mark.parametrize("method", TAKE_KNOWN)
def test_no_model_ignores_a_plan(method):
    history, actual = driven(series=2, length=60).split(HORIZON, HORIZON)
    forecast = FittedModel(quick(method, 2), SETUP, history).predict(history)
    assert np.ptp(actual) > 25
    assert mean_error(forecast, actual) < 3


@pytest.mark.slow
@pytest.mark.parametrize("method", READ_KNOWN)
def test_a_driving_covariate_cuts_the_error_despite_useless_ones(method):
    panel = driven(series=6, length=80)
    promotion = panel.known.values
    columns = np.hstack([promotion, 2 * promotion, np.ones_like(promotion)])
    panel = replace(panel, known=Covariates(("promotion", "collinear", "constant"), columns))
    history, actual = panel.split(HORIZON, HORIZON)
    alone = replace(quick(method, 50), preprocessed=False)  # so that its trainer is tested
    forecast = FittedModel(alone, SETUP, history).predict(history)
    best_without = np.abs(actual - np.median(actual)).mean()
    assert mean_error(forecast, actual) < 0.35 * best_without


@pytest.mark.parametrize("method", [m for m in METHODS if m not in TAKE_KNOWN])
def test_baselines_say_that_they_ignore_covariates(method):
    fitted, history, _ = trained(method)
    known = Covariates(("price",), np.ones((len(history.values), 1)))
    notes = fitted.predict(replace(history.take(np.arange(3)), known=known)).notes
    assert notes == (f"{fitted.model.name} ignores known covariates.",)
