"""Other libraries' own models: what they are given, and that their answers stand as they are."""

import ast
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from panels import MONTHLY, driven, seasonal
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.upstream.calls import call_for, requirements_of, source_of

SETUP = Setup(6, (12,), seed=1)
MODELS = catalogue.select("upstream")
QUICK = [model.name for model in MODELS if model.kind != "network"]


def forecast(name, panel, setup=SETUP):
    return FittedModel(catalogue.find(name), setup, panel).predict(panel)


@pytest.mark.parametrize("model", {m.library: m for m in MODELS}.values(), ids=lambda m: m.name)
def test_a_module_is_one_function_that_imports_only_what_it_requires(model):
    body = ast.parse(source_of(model)).body
    imported = {node.module for node in body if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in body if isinstance(node, ast.Import)}
    packages = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names
    required = {name.partition("[")[0] for name in requirements_of(model)}
    assert packages == {name.replace("scikit-learn", "sklearn") for name in required}
    assert [node.name for node in body if isinstance(node, ast.FunctionDef)] == ["forecast"]


def test_the_tables_hold_dates_gaps_labels_and_holidays():
    start = np.datetime64("2024-12-21").astype(int)
    known = Covariates(
        ("y", "offer"),
        np.array([[1, 0], [2, 0], [np.nan, 1], [4, 0]], float),
        {"offer": {"none": 0, "half": 1}},
    )
    panel = Panel.from_series(
        [[np.nan, 5, np.nan, 7]],
        ids=["007"],
        starts=[start],
        calendar=Calendar("day"),
        known=known,
        future=np.array([[[5, 1], [6, 0], [7, 0]]], float),
        countries=np.array(["DE"]),
    )
    call = call_for(catalogue.find("prophet.Prophet"), panel, Setup(3))
    expected = pd.DataFrame(
        {
            "unique_id": "007",
            "ds": pd.date_range("2024-12-22", periods=6, unit="s"),
            "y": [5, np.nan, 7, np.nan, np.nan, np.nan],
            "y_": [2.0, 2, 4, 5, 6, 7],
            "offer=half": [0.0, 1, 0, 1, 0, 0],
            "holiday": [0.0, 0, 0, 1, 1, 0],
        }
    )
    pd.testing.assert_frame_equal(pd.concat([call.history, call.plan], ignore_index=True), expected)
    assert ast.literal_eval(repr(call.arguments)) == call.arguments


@pytest.mark.parametrize("first", ["2024-12-16", "2024-12-22"], ids=["Monday", "Sunday"])
def test_a_week_has_its_own_holidays_whether_its_first_or_its_last_day_dates_it(first):
    weeks = Calendar("day", 7, int(np.datetime64(first).astype(int)))
    panel = Panel.from_series([[1.0, 2, 3]], calendar=weeks, countries=np.array(["DE"]))
    call = call_for(catalogue.find("prophet.Prophet"), panel, Setup(1))
    assert str(call.history["ds"].iloc[0].date()) == first
    assert call.history["holiday"].tolist() == [0, 2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_it_follows_the_data_through_gaps(name):
    history, actual = seasonal(series=2, length=72).split(6, 6)
    history.values[[0, 30]] = np.nan
    found = forecast(name, history)
    assert found.notes == ()
    assert (found.quantiles[..., -1] > found.quantiles[..., 0]).all()
    error = np.abs(found.quantiles[..., 4] - actual).mean()
    assert error < (5 if catalogue.find(name).seasonal else 20)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in QUICK if catalogue.find(name).covariates])
def test_it_follows_a_plan_despite_useless_covariates(name):
    panel = driven(series=2, length=80)
    promotion = panel.known.values
    columns = np.hstack([promotion, 2 * promotion, np.ones_like(promotion)])
    panel = replace(panel, known=Covariates(('"on": {1}', "trend", "lag1"), columns))
    history, actual = panel.split(6, 6)
    assert np.ptp(actual) > 25
    assert np.abs(forecast(name, history, Setup(6)).mean - actual).mean() < 3


def test_the_forecast_is_the_librarys_own_even_below_zero():
    from statsforecast.models import AutoETS

    values = np.linspace(60, 1, 60) + np.random.default_rng(0).random(60)
    own = AutoETS(season_length=12).forecast(values, 6, level=[80])
    found = forecast("statsforecast.AutoETS", Panel.from_series([values], calendar=MONTHLY))
    assert own["mean"][-1] < 0
    np.testing.assert_allclose(found.mean[0], own["mean"])
    np.testing.assert_allclose(found.quantiles[0, :, 0], own["lo-80"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["statsforecast.AutoETS", "mlforecast.Ridge", "prophet.Prophet"])
def test_a_series_that_the_library_refuses_is_named_and_harms_no_other(name):
    first, second = seasonal(series=2, length=72)
    panel = Panel.from_series([first, [7.0], second], ids=["b", "new", "a"], calendar=MONTHLY)
    found = forecast(name, panel)
    assert {note.code: tuple(note.series) for note in found.notes} == {
        "fit-error": ("new",),
        "model-failed": ("new",),
    }
    alone = forecast(name, panel.take(np.array([0, 2])))
    np.testing.assert_allclose(found.quantiles[[0, 2]], alone.quantiles)


def test_series_with_one_id_stay_apart():
    panel = Panel.from_series([[5.0] * 30, [9.0] * 30], ids=["a/b", "a/b"])
    np.testing.assert_allclose(forecast("statsforecast.TSB", panel).mean[:, 0], [5, 9])


@pytest.mark.slow
def test_the_seed_alone_decides_and_the_global_generator_is_put_back():
    panel = seasonal(series=1, length=48)
    first = forecast("prophet.Prophet", panel)
    np.random.seed(5)  # noqa: NPY002
    np.testing.assert_array_equal(forecast("prophet.Prophet", panel).quantiles, first.quantiles)
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002
