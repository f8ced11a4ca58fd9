"""The library does what it is told, or says that it cannot."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import whichcast
from files import frame_of
from panels import driven, seasonal
from whichcast import Forecaster, InputError

SALES = frame_of(seasonal(series=2, length=48))
LAST = SALES.groupby("item")["sold"].last().to_numpy()


@pytest.fixture(autouse=True)
def no_warning_unless_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def naive(**options):
    return Forecaster(1, model="naive", **options)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (SALES[["item", "date"]], SALES["sold"]),
        (SALES.assign(sold=0.5, stock=SALES["sold"] + 7).drop(columns="sold"), SALES["sold"]),
        (SALES[["item", "date"]].iloc[::-1], SALES["sold"].to_numpy()[::-1]),
        (SALES.assign(stock=SALES["sold"] + 7), SALES["sold"]),
        (SALES.assign(stock=SALES["sold"] + 7), "sold"),
        (pl.from_pandas(SALES[["item", "date"]]), pl.Series("sold", SALES["sold"])),
    ],
)
def test_y_is_what_gets_forecast(X, y, tmp_path):
    forecaster = naive().fit(X, y)
    np.testing.assert_allclose(forecaster.predict()["forecast"], LAST)
    forecaster.save(tmp_path / "f")
    newer = SALES.assign(stock=3.5, y=SALES["sold"] + 1, sold=SALES["sold"] + 1)
    np.testing.assert_allclose(Forecaster.load(tmp_path / "f").predict(newer)["forecast"], LAST + 1)


def test_times_and_values_may_come_apart():
    first = SALES[SALES["item"] == "s0"]
    forecast = naive().fit(first["date"], first["sold"]).predict()
    assert (forecast["date"][0], forecast["forecast"][0]) == (pd.Timestamp("1974-01-01"), LAST[0])


@pytest.mark.parametrize("y", [[1.0, 2.0], SALES["sold"].iloc[::-1] + 1, SALES["sold"] * 2])
def test_a_y_of_unclear_meaning_gets_a_warning(y):
    with pytest.warns(UserWarning, match="y is left out"):
        forecaster = naive().fit(SALES, y)
    np.testing.assert_allclose(forecaster.predict()["forecast"], LAST)


def test_a_new_horizon_and_new_columns_are_followed():
    forecaster = Forecaster(6, model="drift").fit(SALES)
    whole = forecaster.predict()
    shorter = forecaster.set_params(horizon=2).predict()
    pd.testing.assert_frame_equal(shorter, whole.groupby("item").head(2).reset_index(drop=True))
    longer = forecaster.set_params(horizon=9, quantiles=[0.05]).predict(SALES)
    assert (len(longer), list(longer.columns[2:])) == (18, ["forecast", "0.05"])


def test_a_shorter_horizon_needs_only_a_shorter_plan():
    panel = driven(series=2)
    frame = frame_of(panel).assign(offer=panel.known.values[:, 0])
    dates = frame["date"].unique()
    history, plan = frame[frame["date"] < dates[-2]], frame[frame["date"] >= dates[-2]]
    forecaster = Forecaster(6, model="linear", known="offer").fit(history).set_params(horizon=2)
    forecast = forecaster.predict(future=plan.drop(columns="sold"))
    np.testing.assert_allclose(forecast["forecast"], plan["sold"], atol=5)


@pytest.mark.parametrize("change", [{"horizon": 9}, {"model": "naive"}, {"value": "item"}])
def test_a_change_that_cannot_act_gets_a_warning(change):
    forecaster = Forecaster(6, model="linear").fit(SALES)
    before = forecaster.predict()
    with pytest.warns(UserWarning, match=f"{next(iter(change))} changed after fit"):
        pd.testing.assert_frame_equal(forecaster.set_params(**change).predict(), before)


@pytest.mark.slow
def test_advice_names_a_model(tmp_path):
    advice = whichcast.recommend(SALES, k=2, models="naive,drift,theta")
    forecaster = Forecaster(3, model=advice[1]).fit(SALES)
    assert forecaster.members_ == {advice[1].model: 1}
    forecaster.save(tmp_path / "f")
    assert Forecaster.load(tmp_path / "f").model == advice[1].model
    measured = whichcast.backtest(SALES, models=advice, horizon=3).results
    assert {row["model"] for row in measured} == {item.model for item in advice}
    with pytest.raises(InputError, match="A float does not name a model"):
        Forecaster(model=1.5).fit(SALES)


def test_the_notes_are_those_of_the_latest_forecast(tmp_path):
    forecaster = Forecaster(3, model="pretrained").fit(SALES)
    newcomer = pd.DataFrame({"item": "new", "date": SALES["date"].iloc[-2:], "sold": [1, 2]})
    both = pd.concat([SALES, newcomer])

    def fallen(forecaster):
        return [note.series for note in forecaster.notes_ if note.code == "short-series"]

    forecaster.predict(both)
    assert fallen(pickle.loads(pickle.dumps(forecaster))) == [("new",)]
    forecaster.predict()
    assert fallen(forecaster) == []
    forecaster.fit(both).save(tmp_path / "f")
    assert fallen(Forecaster.load(tmp_path / "f")) == [("new",)]


def test_errors_and_notes_name_keywords():
    with pytest.raises(InputError, match="value=") as refusal:
        whichcast.recommend(SALES.assign(stock=SALES["sold"] * 2.5))
    assert "--" not in str(refusal.value)
    sparse = SALES.assign(sold=SALES["sold"] * (SALES.index % 5 == 0))
    assert "point='mean'" in " ".join(naive().fit(sparse).notes_)


def test_the_users_own_text_is_never_taken_for_a_flag():
    with pytest.raises(InputError, match=r"There is no file sales --id all\.csv"):
        whichcast.recommend("sales --id all.csv")


@pytest.mark.slow
def test_a_note_from_a_worker_names_keywords_too():
    typed = SALES.assign(sold=SALES["sold"] * np.where(SALES.index == 30, 100, 1))
    notes = Forecaster(1, model="linear", budget=60).fit(typed).notes_
    assert "outliers='keep'" in next(note for note in notes if note.code == "outlier")
