"""`Forecaster.update` gives what `predict` on the whole history would."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from files import frame_of
from panels import seasonal
from whichcast import Forecaster, InputError

SALES = frame_of(seasonal(series=3, length=72, noise=2))
TIMES = SALES["date"].unique()
LAST = SALES["date"] == TIMES[-1]


def reloaded(forecaster, **options):
    file = io.BytesIO()
    forecaster.save(file, **options)
    return Forecaster.load(io.BytesIO(file.getvalue()))


def codes(forecaster):
    return [note.code for note in forecaster.notes_]


def on(times):
    return SALES.assign(date=np.tile(times, 3) if isinstance(times, np.ndarray) else [*times] * 3)


def as_csv(rows, **options):
    return io.StringIO(rows.to_csv(index=False, **options))


HOURS = pd.date_range("2024-03-29", periods=72, freq="h", tz="Europe/Berlin")
SHAPES = {
    "a frame": (SALES, {}),
    "categories": (SALES.astype({"item": "category"}), {}),
    "whole ids": (SALES.assign(item=SALES["item"].str[1:].astype(int)), {}),
    "periods": (SALES.assign(date=SALES["date"].dt.to_period("M")), {}),
    "month ends": (on(pd.date_range("2018-01-31", periods=72, freq="ME")), {}),
    "business days": (on(pd.bdate_range("2024-01-01", periods=72)), {}),
    "years": (on(np.arange(1950, 2022)).rename(columns={"date": "year"}), {}),
    "steps": (on(np.arange(1, 73)).rename(columns={"date": "step"}), {}),
    "a clock change": (on(HOURS), {}),
    "offsets as text": (on([time.isoformat() for time in HOURS]), {}),
    "UTC and a zone": (on(HOURS.tz_convert("UTC")), {"timezone": "Europe/Berlin"}),
    "two values": (SALES.assign(returned=SALES["sold"] / 9), {"value": "sold,returned"}),
    "time in parts": (
        SALES.assign(year=SALES["date"].dt.year, month=SALES["date"].dt.month).drop(columns="date"),
        {},
    ),
    "covariates": (
        SALES.assign(
            rain=SALES.index % 7 * 1.5,
            size=SALES["item"].map({"s0": "big"}).fillna("small"),
            land="DE",
        ),
        {"past": "rain", "static": "size", "country": "land"},
    ),
}


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_one_new_row_for_each_series(shape, saved):
    rows, options = SHAPES[shape]
    forecaster = Forecaster(6, model="pretrained", **options).fit(rows[~LAST])
    whole = forecaster.predict(rows)
    forecaster = reloaded(forecaster) if saved else forecaster
    for found in (forecaster.update(rows[LAST]), forecaster.predict()):
        assert_frame_equal(found, whole, check_dtype=False)  # a zone may be pytz's or zoneinfo's
        assert list(map(str, found.dtypes)) == list(map(str, whole.dtypes))


def test_rows_are_read_as_the_historys_file_was():
    """Alone, 01/12/1975 could be in January."""
    saved = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"}
    forecaster = Forecaster(6, model="drift").fit(as_csv(SALES[~LAST], **saved))
    whole = forecaster.predict(as_csv(SALES, **saved))
    assert_frame_equal(reloaded(forecaster).update(as_csv(SALES[LAST], **saved)), whole)
    assert_frame_equal(forecaster.update(SALES[LAST]), whole)


def test_a_wide_table_a_series_an_array_and_polars():
    wide = SALES.pivot(index="date", columns="item", values="sold")
    values = wide["s0"].to_numpy()
    polars = pl.from_pandas(SALES.sort_values("date"))
    for whole, cut in ((wide, -1), (wide["s0"], -1), (values, -2), (polars, -3)):
        forecaster = Forecaster(6, model="drift").fit(whole[:cut])
        assert forecaster.update(whole[cut:]).equals(forecaster.predict(whole))


def test_corrections_replace_rows_and_a_new_series_is_noted():
    fixed = SALES.assign(sold=SALES["sold"].mask(SALES.index == 70, 500.0).mask(SALES.index == 3))
    whole = pd.concat([fixed, SALES[:9].assign(item="a new one")])
    forecaster = Forecaster(6, model="mean").fit(SALES)
    updated = forecaster.update(pd.concat([fixed.loc[[70, 3]], whole[-9:]]))
    assert "new-series" in codes(forecaster)
    assert_frame_equal(updated, forecaster.predict(whole))


def test_a_log_is_added_to_even_within_a_period():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(400) * 3 + 1, "h")
    log = pd.DataFrame({"placed": times, "amount": np.random.default_rng(0).random(400)})
    forecaster = Forecaster(3, model="mean", aggregate="sum", freq="D").fit(log[:379])
    assert_frame_equal(forecaster.update(log[379:]), forecaster.predict(log))


def test_the_plan_of_the_last_rows_serves_the_values_that_come():
    rows = SALES.assign(offer=np.where(np.random.default_rng(0).random(216) < 0.3, "sale", None))
    rows["sold"] += 30 * rows["offer"].notna()

    def up_to(step):
        return rows.assign(sold=rows["sold"].mask(rows["date"] > TIMES[step]))

    forecaster = Forecaster(2, model="pretrained", known="offer").fit(up_to(-5))
    sold = rows.loc[rows["date"] == TIMES[-4], ["item", "date", "sold"]]
    assert_frame_equal(forecaster.update(sold), forecaster.predict(up_to(-4)))
    with pytest.raises(InputError, match="needs values for the 2 steps"):
        Forecaster(2, model="linear", known="offer").fit(up_to(-3)).update(
            rows[rows["date"] == TIMES[-2]]
        )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (SALES[LAST].drop(columns="item"), "lack 'item'"),
        (SALES[LAST].assign(sold="many"), "'many' in row 0 of 'sold' is not a number"),
        (SALES[LAST].assign(date=7), "Write them alike|time"),
        (SALES[:0], "no new rows"),
        (pd.concat([SALES[LAST], SALES[LAST].assign(sold=1.0)]), "Several rows fall in one period"),
    ],
)
def test_bad_rows_are_refused_and_change_nothing(rows, cause):
    forecaster = Forecaster(6, model="drift").fit(SALES[~LAST])
    before = forecaster.predict()
    with pytest.raises(InputError, match=cause):
        forecaster.update(rows)
    assert_frame_equal(forecaster.predict(), before)


def test_an_index_from_zero_is_not_taken_for_corrections():
    forecaster = Forecaster(2, model="naive").fit(pd.Series(np.arange(30.0)))
    with pytest.raises(InputError, match="begins at 0"):
        forecaster.update(pd.Series([50.0]))
    assert forecaster.update(pd.Series([50.0], [30]))["forecast"].tolist() == [50, 50]


def test_a_file_saved_without_history_has_none_of_the_data():
    forecaster = reloaded(Forecaster(6, model="naive").fit(SALES[~LAST]), history=False)
    with pytest.raises(InputError, match="holds no history"):
        forecaster.update(SALES[LAST])


def test_a_change_in_the_frame_after_the_fit_does_not_reach_the_history():
    rows = SALES[~LAST].copy()
    forecaster = Forecaster(6, model="mean").fit(rows)
    rows.loc[:, "sold"] = 0.0
    assert_frame_equal(forecaster.update(SALES[LAST]), forecaster.predict(SALES))


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "drifts"), [(2, False), (9, True)])
def test_errors_that_leave_the_backtests_range_are_noted(noise, drifts):
    rows = frame_of(seasonal(series=3, length=132, noise=2))
    times = rows["date"].unique()
    forecaster = Forecaster(3, model="pretrained").fit(rows[rows["date"] < times[-12]])
    rng, noted = np.random.default_rng(1), []
    for time in times[-12:]:
        night = rows[rows["date"] == time]
        more = rng.normal(0, np.sqrt(noise**2 - 4), 3)
        forecaster = reloaded(forecaster)
        forecaster.update(night.assign(sold=night["sold"] + more))
        noted.append("errors-drifted" in codes(forecaster))
    assert (any(noted), noted[-1]) == (drifts, drifts)
