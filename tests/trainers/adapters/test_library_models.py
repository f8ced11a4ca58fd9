import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open
from safetensors.numpy import save_file
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import whichcast as wc
from files import query
from recommender.cards.card import card_of
from recommender.forecasting.serialization import KEY, checksum
from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue import plugins
from trainers.catalogue.library_models import entry_for
from trainers.execution.measuring import measure
from trainers.scoring.task import Task

pytestmark = [pytest.mark.slow, pytest.mark.needs("stats")]
COLUMNS = {"id": "unique_id", "time": "ds", "value": "y"}


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    monkeypatch.setattr(plugins, "_given", {})


@pytest.fixture
def sf():
    import statsforecast.models

    return statsforecast.models


def from_sktime(module):
    return pytest.importorskip(f"sktime.forecasting.{module}", reason="needs sktime")


def sales(series=2, length=60, freq="MS", lift=0.0):
    rng, steps, frames = np.random.default_rng(0), np.arange(length), []
    for i in range(series):
        offer = (rng.random(length) < 0.3).astype(float)
        y = (100 + 50 * i + steps) * (1 + 0.1 * np.sin(steps * np.pi / 6)) + lift * offer
        times = pd.date_range("2015-01-01", periods=length, freq=freq)
        values = {"y": y + rng.normal(size=length)} | ({"offer": offer} if lift else {})
        frames.append(pd.DataFrame({"unique_id": f"s{i}", "ds": times, **values}))
    return pd.concat(frames, ignore_index=True)


def fitted(model, data, horizon=4, **options):
    return wc.Forecaster(horizon, model=model, **COLUMNS, **options).fit(data)


def test_a_backtest_of_auto_ets_gives_the_point_forecasts_of_cross_validation(sf):
    from statsforecast import StatsForecast

    data, model = sales(), sf.AutoETS(season_length=12)
    theirs = StatsForecast([model], freq="MS").cross_validation(6, data, n_windows=2, step_size=6)
    panel = read(data, ReadOptions(**COLUMNS)).panel
    [run] = measure([entry_for(model)], Task(panel, 6, 2), Setup(6, (12,)))
    expected = theirs.sort_values(["cutoff", "unique_id", "ds"])["AutoETS"].to_numpy()
    np.testing.assert_allclose(run.forecast.quantiles[..., 4].ravel(), expected, rtol=1e-9)
    np.testing.assert_allclose(run.forecast.mean.ravel(), expected, rtol=1e-9)


def test_models_of_each_library_run_in_workers_unchanged_and_are_recorded(sf, tmp_path):
    from statsforecast import StatsForecast

    naive = from_sktime("naive").NaiveForecaster(sp=12)
    doubled = make_pipeline(FunctionTransformer(lambda rows: 2 * rows), Ridge())
    models = [sf.SeasonalNaive(12), naive, Ridge(alpha=2.0)]
    before, data, db = pickle.dumps(models), sales(), tmp_path / "mine.sqlite"
    result = wc.backtest(
        data, models=[*models, doubled], horizon=6, windows=2, record=db, jobs=1, **COLUMNS
    )
    assert pickle.dumps(models) == before
    rows = {row["model"]: row for row in result.results}
    assert [row["status"] for row in rows.values()] == ["ok"] * 4
    names = ["statsforecast-seasonalnaive-season_length-12", "sktime-naiveforecaster-sp-12"]
    theirs = StatsForecast(models[:1], "MS").cross_validation(6, data, n_windows=2, step_size=6)
    deviation = (theirs["y"] - theirs["SeasonalNaive"]).abs().sum() / theirs["y"].sum()
    assert [rows[name]["nd"] for name in names] == pytest.approx([deviation] * 2)
    assert rows["sklearn-ridge-alpha-2.0"]["nd"] < deviation
    recorded = query(db, "SELECT model FROM runs JOIN models ON name = model WHERE kind='plug-in'")
    assert {name for (name,) in recorded} == set(rows)
    assert not set(rows) & {model.name for model in catalogue.select("all")}
    plugins._given.clear()
    card = card_of("sklearn-ridge-alpha-2.0", db)
    assert card.record.tasks == 1 and "Ridge(alpha=2.0)" in card.install


def test_models_that_differ_have_different_names_and_equal_ones_the_same(sf):
    def scaled(factor):
        return make_pipeline(FunctionTransformer(lambda rows: factor * rows), Ridge())

    def models():
        lagged = [sf.AutoRegressive(2), sf.AutoRegressive(3), sf.AutoRegressive([1, 3])]
        nested = [sf.MSTL(12), sf.MSTL(12, sf.AutoARIMA()), sf.GARCH(), sf.GARCH(alias="mine")]
        return [*lagged, *nested, sf.ConstantModel(1), sf.ConstantModel(-1), scaled(1), scaled(2)]

    names = [entry_for(model).name for model in models()]
    assert len(set(names)) == len(names)
    assert names == [entry_for(model).name for model in models()]
    assert entry_for(sf.AutoETS(12)).name == "statsforecast-autoets-season_length-12"


def test_a_registered_model_is_a_copy_whose_revision_follows_its_arguments():
    ridge = Ridge(alpha=1.0)
    wc.register("mine", ridge)
    first = catalogue.find("mine")
    wc.register("mine", ridge.set_params(alpha=5.0))
    assert first.estimator.alpha == 1.0
    assert catalogue.find("mine").revision != first.revision


def test_a_change_to_the_object_after_fit_is_warned_of_and_not_saved(sf, tmp_path):
    model = sf.SeasonalNaive(12)
    forecaster = fitted(model, sales())
    model.season_length = 4
    with pytest.warns(UserWarning, match="model changed after fit"):
        forecaster.predict()
    forecaster.save(tmp_path / "own.wcast")
    assert wc.Forecaster.load(tmp_path / "own.wcast").model.endswith("season_length-12")


def test_a_model_without_quantiles_gets_them_from_its_backtest_errors(sf):
    noise = 100 + 5 * np.random.default_rng(0).normal(size=(20, 120))
    forecaster = wc.Forecaster(4, model=sf.WindowAverage(30)).fit(pd.DataFrame(noise.T))
    forecast = forecaster.predict()
    np.testing.assert_allclose(forecast["forecast"][::4], noise[:, -30:].mean(axis=1))
    width = (forecast.iloc[:, -1] - forecast.iloc[:, -9]).mean()
    assert width == pytest.approx(2 * 1.28 * 5, rel=0.2)
    assert "backtest-quantiles" in [note.code for note in forecaster.notes_]


def test_a_model_with_intervals_keeps_its_own_across_a_gap_at_the_end(sf):
    data = sales(1)
    theirs = sf.RandomWalkWithDrift().forecast(data["y"].to_numpy()[:-2], 4, level=[95])
    reading = read(data, ReadOptions(**COLUMNS))
    panel = replace(reading.panel, values=np.append(reading.panel.values[:-2], [np.nan] * 2))
    trainer = entry_for(sf.RandomWalkWithDrift()).build(Setup(2))
    ours = trainer.predict(panel, np.array([0.025, 0.5, 0.975])).quantiles[0]
    np.testing.assert_allclose(ours.T, [theirs[key][2:] for key in ("lo-95", "mean", "hi-95")])


@pytest.mark.parametrize("freq", ["ME", "QS", "W-MON", "B", "15min"])
def test_an_sktime_forecaster_gives_its_own_forecast_at_any_frequency(freq):
    model, data = from_sktime("trend").PolynomialTrendForecaster(), sales(1, 30, freq)
    dated = data.set_index("ds")["y"].asfreq(freq)
    dated = dated.to_period(freq[0]) if freq in ("ME", "QS") else dated
    theirs = model.clone().fit(dated).predict([1, 2, 3, 4])
    forecaster = fitted(model, data)
    assert "model-failed" not in [note.code for note in forecaster.notes_]
    np.testing.assert_allclose(forecaster.predict()["forecast"], theirs, rtol=1e-6)


@pytest.mark.parametrize("freq", ["W-SUN", "2W-WED", "B"])
def test_an_sktime_forecaster_that_needs_periods_gets_them(freq):
    model, data = from_sktime("theta").ThetaForecaster(sp=12), sales(1, 48, freq)
    theirs = model.clone().fit(data["y"]).predict([1, 2, 3, 4])
    forecaster = fitted(model, data)
    assert "model-failed" not in [note.code for note in forecaster.notes_]
    np.testing.assert_allclose(forecaster.predict()["forecast"], theirs, rtol=1e-6)


@pytest.mark.parametrize("library", ["statsforecast", "sktime", "sklearn"])
def test_a_model_that_takes_covariates_follows_the_plan(library, sf):
    model = sf.ARIMA(order=(1, 1, 0)) if library == "statsforecast" else Ridge()
    if library == "sktime":
        model = from_sktime("compose").YfromX(Ridge(alpha=0.01))
    data = sales(1, 120, lift=200.0)
    data = data.assign(shop="one", week=data["offer"].map({0.0: "usual", 1.0: "sale"}))
    forecaster = fitted(model, data, 2, known=["offer", "shop", "week"])
    plan = pd.DataFrame({"unique_id": "s0", "ds": ["2025-01-01", "2025-02-01"], "shop": "one"})
    plan = plan.assign(offer=[1.0, 0.0], week=["sale", "usual"])
    on_offer, usual = forecaster.predict(future=plan)["forecast"]
    assert on_offer - usual == pytest.approx(200, rel=0.2)


def test_a_model_that_takes_no_covariates_says_so(sf):
    data = sales(1, lift=50.0)
    data.loc[56:, "y"] = np.nan
    notes = fitted(sf.Naive(), data, known="offer").notes_
    assert "covariates-ignored" in [note.code for note in notes]


@pytest.mark.parametrize("library", ["statsforecast", "sktime", "sklearn"])
def test_a_model_of_plain_arguments_is_saved_and_opens_without_its_object(library, sf, tmp_path):
    model = sf.MSTL(12, sf.AutoRegressive([1, 3])) if library == "statsforecast" else Ridge(3.0)
    if library == "sktime":
        model = from_sktime("naive").NaiveForecaster("drift")
    forecaster = fitted(model, sales(1))
    forecaster.save(tmp_path / "own.wcast")
    expected = forecaster.predict(sales(1, 70))
    plugins._given.clear()
    loaded = wc.Forecaster.load(tmp_path / "own.wcast")
    pd.testing.assert_frame_equal(loaded.predict(sales(1, 70)), expected)


def test_save_refuses_by_name_a_model_that_needs_a_pickle(tmp_path):
    forecaster = fitted(RandomForestRegressor(3), sales())
    with pytest.raises(InputError, match=r"RandomForestRegressor\(n_estimators=3\).*pickle"):
        forecaster.save(tmp_path / "forest.wcast")
    assert not list(tmp_path.iterdir())
    again = fitted(RandomForestRegressor(3), sales()).predict()
    pd.testing.assert_frame_equal(forecaster.predict(sales()), again)


def test_a_class_of_the_users_is_saved_only_under_a_registered_name(sf, tmp_path):
    class Mine(sf.Naive):
        pass

    path = tmp_path / "mine.wcast"
    with pytest.raises(InputError, match=r"Mine\(.*whichcast.register"):
        fitted(Mine(), sales()).save(path)
    wc.register("mine", Mine())
    fitted("mine", sales()).save(path)
    assert wc.Forecaster.load(path).members_ == {"mine": 1.0}


def rewritten(path, change):
    with safe_open(path, "numpy") as file:
        about = json.loads(file.metadata()[KEY])
        arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (no dict)
    change(about["members"][0], arrays)
    about["sha256"] = checksum(about, arrays)
    save_file(arrays, path, {KEY: json.dumps(about)})
    return path


def test_a_file_can_neither_name_another_class_nor_bring_a_pickle(tmp_path):
    def other_class(member, arrays):
        member["library_model"]["description"]["class"] = "pathlib:Path"

    def pickled(member, arrays):
        for name in [name for name in arrays if name.endswith("slopes")]:
            del arrays[name]
            arrays[name.replace("slopes", "pickle")] = np.frombuffer(pickle.dumps(1), np.uint8)

    forecaster, path = fitted(Ridge(), sales()), tmp_path / "ridge.wcast"
    forecaster.save(path)
    with pytest.raises(InputError, match="never run"):
        wc.Forecaster.load(rewritten(path, pickled)).predict(sales())
    with pytest.raises(InputError, match="may not name the class Path"):
        wc.Forecaster.load(rewritten(path, other_class))


@pytest.mark.parametrize("model", [Ridge, LogisticRegression(), FunctionTransformer()])
def test_a_class_or_an_estimator_that_is_no_regressor_is_refused(model):
    with pytest.raises(InputError, match="an instance of a StatsForecast model"):
        wc.backtest(sales(), models=model, **COLUMNS)
