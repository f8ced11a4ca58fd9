"""Users' own MLForecast, NeuralForecast and Darts objects, and the upstream networks.

Those of NeuralForecast, GluonTS and Darts take minutes, and Darts is in no extra. They run with
`WHICHCAST_TEST_LIBRARIES=1 pytest tests/trainers/adapters/test_global_models.py`.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import whichcast as wc
from panels import driven
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue import plugins
from trainers.catalogue.library_models import entry_for
from trainers.fitting.fitted import FittedModel

on_request = pytest.mark.skipif(
    not os.environ.get("WHICHCAST_TEST_LIBRARIES"), reason="set WHICHCAST_TEST_LIBRARIES=1"
)
HISTORY, ACTUAL = driven(series=3, length=90).split(6, 6)
TIMES = pd.date_range("1970-01-01", periods=90, freq="MS")
TABLE = pd.DataFrame(
    {
        "unique_id": np.repeat(["0", "1", "2"], 90),
        "ds": np.tile(TIMES, 3),
        "y": driven(series=3, length=90).values,
        "promotion": driven(series=3, length=90).known.values[:, 0],
    }
)
PAST, PLAN = TABLE[TABLE.ds < TIMES[84]], TABLE[TABLE.ds >= TIMES[84]].drop(columns="y")


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch, tmp_path):
    monkeypatch.setattr(plugins, "_registered", {})
    monkeypatch.setattr(plugins, "_given", {})
    monkeypatch.chdir(tmp_path)


def forecast(model, history=HISTORY):
    return FittedModel(entry_for(model), Setup(6), history).predict(history)


def mlforecast(lags=(1, 2), freq="MS"):
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import LocalStandardScaler

    means, scaled = {1: [RollingMean(3)]}, [LocalStandardScaler()]
    return MLForecast(Ridge(), freq, list(lags), means, target_transforms=scaled)


@pytest.mark.parametrize("freq", ["MS", 1])
def test_an_mlforecast_gives_its_own_point_forecast_and_quantiles_from_its_errors(freq):
    model = mlforecast(freq=freq)
    found = forecast(model)
    assert not hasattr(model, "models_")
    own = mlforecast().fit(PAST, static_features=[]).predict(6, X_df=PLAN)["Ridge"]
    np.testing.assert_allclose(found.quantiles[..., 4].ravel(), own)
    assert 1.5 < np.ptp(found.quantiles, axis=2).mean() < 6  # the noise alone gives 2.6


def test_an_mlforecast_is_named_by_its_arguments_whether_or_not_it_was_fitted():
    fitted = mlforecast().fit(PAST, static_features=[])
    assert entry_for(fitted).name == entry_for(mlforecast()).name != entry_for(mlforecast([1])).name


def test_an_mlforecast_of_several_models_is_refused():
    from mlforecast import MLForecast

    with pytest.raises(wc.InputError, match="holds 2 models"):
        entry_for(MLForecast([Ridge(), Ridge(2)], "MS", [1]))


@on_request
def test_an_mlforecast_is_saved_and_loaded(tmp_path):
    data, later = PAST.drop(columns="promotion"), TABLE.drop(columns="promotion")
    forecaster = wc.Forecaster(6, model=mlforecast()).fit(data)
    forecaster.save(tmp_path / "own.wcast")
    plugins._given.clear()
    found = wc.Forecaster.load(tmp_path / "own.wcast").predict(later)["forecast"]
    np.testing.assert_allclose(found, mlforecast().fit(later).predict(6)["Ridge"])


def neuralforecast(loss, **more):
    from neuralforecast import NeuralForecast
    from neuralforecast.losses import pytorch as losses
    from neuralforecast.models import MLP

    made = {
        "point": losses.MAE(),
        "quantiles": losses.MQLoss(),
        "samples": losses.DistributionLoss("Normal"),
    }
    settings = {
        "h": 6,
        "input_size": 6,
        "max_steps": 5,
        "hidden_size": 8,
        "scaler_type": "standard",
    }
    network = MLP(loss=made[loss], futr_exog_list=["promotion"], **settings | more)
    return NeuralForecast([network], "MS")


@on_request
@pytest.mark.parametrize("loss", ["point", "quantiles", "samples"])
def test_a_neuralforecast_gives_its_own_forecast_and_leaves_no_logs(loss, tmp_path):
    found, theirs = forecast(neuralforecast(loss)), neuralforecast(loss)
    assert not list(tmp_path.iterdir())
    theirs.fit(PAST)
    np.testing.assert_allclose(found.mean.ravel(), theirs.predict(futr_df=PLAN).iloc[:, 2], 1e-5)
    assert (found.quantiles[..., -1] > found.quantiles[..., 0]).all()
    names = [entry_for(m).name for m in (neuralforecast(loss), neuralforecast(loss, max_steps=6))]
    assert entry_for(neuralforecast(loss)).name == names[0] != names[1]


@on_request
def test_a_network_alone_will_do_and_one_of_another_horizon_is_refused():
    whole = neuralforecast("quantiles")
    np.testing.assert_allclose(forecast(whole.models[0]).mean, forecast(whole).mean)
    with pytest.raises(wc.InputError, match="h=3, and the horizon is 6"):
        forecast(neuralforecast("point", h=3))


@on_request
def test_darts_models_give_their_own_forecasts():
    darts = pytest.importorskip("darts", reason="needs darts")
    from darts.models import ExponentialSmoothing, LinearRegressionModel, NaiveDrift, NLinearModel

    series = darts.TimeSeries.from_group_dataframe(PAST, "unique_id", "ds", "y")
    for model in (ExponentialSmoothing(), NaiveDrift()):
        own = model.untrained_model().fit(series[1]).predict(6).values()[:, 0]
        np.testing.assert_allclose(forecast(model).quantiles[1, :, 4], own)
    linear = LinearRegressionModel(lags=2, lags_future_covariates=[0])
    assert np.abs(forecast(linear).mean - ACTUAL).mean() < 2
    assert entry_for(linear).name != entry_for(LinearRegressionModel(lags=2)).name
    network = NLinearModel(6, 6, n_epochs=1)
    np.testing.assert_array_equal(forecast(network).mean, forecast(network).mean)


@on_request
@pytest.mark.parametrize("name", ["gluonts.DeepAR", "neuralforecast.NHITS"])
def test_an_upstream_network_learns_a_plan_and_leaves_no_files(name, tmp_path):
    model = catalogue.find(name)
    model = replace(model, settings={**model.settings, "steps": 400})
    history, actual = driven(series=8, length=150).split(6, 6)
    found = FittedModel(model, Setup(6), history).predict(history)
    best_without = np.abs(actual - np.median(actual)).mean()
    assert np.abs(found.quantiles[..., 4] - actual).mean() < 0.5 * best_without
    assert not list(tmp_path.iterdir())
