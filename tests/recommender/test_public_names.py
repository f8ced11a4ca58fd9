"""What programs may rely on. Add to these lists; never take from them."""

import inspect

import pytest

import recommender
from files import csv_of, run_json
from panels import seasonal

SIGNATURES = {
    "recommend": "data k prefer weights limits strategy features db options",
    "backtest": "data models validation windows rank_by timeout jobs scheduler seed lookback "
    "device db record options",
    "Forecaster": "horizon budget model select prefer limits quantiles point lookback device seed "
    "jobs scheduler db time id value known past static freq season aggregate absent dayfirst "
    "missing sheet decimal encoding",
    "Splitter": "scheme folds gap seed",
    "register": "name trainer",
    "Forecast": "quantiles mean notes",
    "Estimate": "value low high index",
    "Recommendation": "rank model score estimates reasons explanation about install",
}


def test_the_public_names():
    others = {"Advice", "Backtest", "InputError", "Trainer"}
    assert set(recommender.__all__) == set(SIGNATURES) | others
    assert all(getattr(recommender, name) for name in others)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_signatures(name):
    assert (
        list(inspect.signature(getattr(recommender, name)).parameters) == SIGNATURES[name].split()
    )


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["inspect"], "columns saved_as"),
        (["recommend"], "weights energy_estimated training similar recommendations"),
        (["backtest", "--models", "naive"], "validation windows energy_estimated results"),
        (["forecast", "--model", "naive"], "members forecasts"),
    ],
)
def test_the_json_keys(tmp_path, arguments, keys):
    found = run_json(*arguments, csv_of(seasonal(series=2), tmp_path / "sales.csv"))
    assert list(found) == ["dataset", "notes", *keys.split()]
    described = "series observations mean freq horizon start end ids missing seasons"
    assert list(found["dataset"]) == described.split()
    assert found["dataset"]["ids"] == ["s0", "s1"]
