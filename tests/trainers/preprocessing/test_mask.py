"""Steps at which a series was not itself are no evidence of its demand."""

import io

import numpy as np
import pandas as pd
import pytest

import whichcast
from chains import inverted, notes_of, prepared
from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import Forecast, Setup

pytestmark = pytest.mark.filterwarnings("error")

DAILY, BY_DAY = Calendar("day", origin=18_000), Setup(14, (7,))


def sales(length=400, rate=100.0, seed=0):
    return np.random.default_rng(seed).poisson(rate, length).astype(float)


def fitted(values, freq="D", horizon=14, **columns):
    """`columns` are known covariates, which go on through the horizon."""
    times = pd.date_range("2021-01-04", periods=len(values) + horizon * bool(columns), freq=freq)
    sold = np.append(values, np.full(len(times) - len(values), np.nan))
    frame = pd.DataFrame({"time": times, "sold": sold, **columns})
    options = {"model": "pretrained", "value": "sold", "known": list(columns), "point": "mean"}
    return whichcast.Forecaster(horizon, **options).fit(frame)


def codes(forecaster):
    return [note.code for note in forecaster.notes_]


@pytest.mark.parametrize(
    ("name", "sold_share", "out", "stocked"),
    [
        ("in_stock", 0.5, False, True),
        ("Stock-out", 0.4, True, False),
        ("status", 0.0, "no", "yes"),
        ("stock", 0.3, 0, 1 + np.arange(414) % 50),
    ],
)
def test_sales_while_out_of_stock_are_not_demand(name, sold_share, out, stocked):
    off = np.zeros(414, bool)
    off[[*range(50, 90), *range(370, 398), 410, 411]] = True
    values = np.round(sales() * np.where(off[:400], sold_share * (np.arange(400) % 3), 1))
    flag = np.where(off, out, stocked)
    forecaster = fitted(values, **{name: flag})
    parts = forecaster.explain()
    planned = parts.drop([10, 11])
    assert planned["forecast"].between(94, 106).all()
    assert (planned["0.9"] - planned["0.1"]).between(18, 36).all()
    share = values[off[:400]].mean() / 100
    assert parts["forecast"][10] == pytest.approx(100 * share, abs=5)
    assert parts["baseline"].between(94, 106).all()
    assert forecaster.effects_[0].size == pytest.approx(share - 1, abs=0.05)
    file = io.BytesIO()
    forecaster.save(file)
    pd.testing.assert_frame_equal(
        whichcast.Forecaster.load(io.BytesIO(file.getvalue())).explain(), parts
    )


def test_a_flag_shuts_only_the_series_that_it_has_shut():
    holiday = np.arange(214) % 23 == 0
    frame = pd.DataFrame({"shop": np.repeat(["shut", "open"], 214), "step": np.tile(range(214), 2)})
    frame["holiday"] = np.tile(holiday, 2)
    frame["sold"] = np.append(sales(214) * ~holiday, sales(214, seed=1))
    frame.loc[frame["step"] >= 200, "sold"] = np.nan
    options = {"time": "step", "id": "shop", "value": "sold", "known": "holiday"}
    forecast = whichcast.Forecaster(model="pretrained", **options).fit(frame).predict()
    then = forecast[forecast["step"] == 207].set_index("shop")["forecast"]
    assert then.to_dict() == {"shut": 0, "open": pytest.approx(100, abs=8)}


def test_a_promotion_on_slow_movers_is_no_flag():
    rng = np.random.default_rng(0)
    on = rng.random(414) < 0.2
    forecaster = fitted(rng.poisson(np.where(on, 0.8, 0.2))[:400], promotion=on)
    assert forecaster.predict()["forecast"][~on[400:]].mean() == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize("share", [0, 0.01])
def test_a_meter_that_was_dead_is_forecast_as_it_has_recovered(share):
    values = sales(1000, 500)
    values[-170:-48] *= share
    forecaster = fitted(values, "h", 48)
    assert forecaster.predict()["0.1"].min() > 440
    assert "outage" in codes(forecaster)


def test_an_old_level_does_not_drown_the_present_one():
    forecaster = fitted(np.append(sales(40, 5000), sales(40, 4)), "MS", 12)
    assert forecaster.predict()["forecast"].between(3, 5).all()
    assert forecaster.predict()["0.9"].max() < 9
    assert "old-level" in codes(forecaster)


@pytest.mark.parametrize("since", [0.0, np.nan])
def test_weekends_that_were_given_up_get_no_sales(since):
    values = sales(397)
    values[250:][np.arange(250, 397) % 7 >= 5] = since
    forecast = fitted(values).predict()
    weekend = forecast["time"].dt.dayofweek >= 5
    assert not forecast["0.9"][weekend].any()
    assert forecast["forecast"][~weekend].between(90, 110).all()


def test_a_counter_goes_on_at_its_old_pace_after_a_reset():
    counter = np.append(sales(300, 40).cumsum(), sales(5, 40).cumsum())
    forecast = fitted(counter).predict()["forecast"]
    assert forecast.to_numpy() == pytest.approx(counter[-1] + 40 * np.arange(1, 15), rel=0.05)


def test_an_item_that_sells_for_a_few_weeks_of_each_year_sells_then_and_only_then():
    times = pd.date_range("2021-01-04", periods=210, freq="W-MON")
    values = sales(210) * (times.month == 12)
    forecast = fitted(values[:200], "W-MON", 10).predict()["forecast"]
    selling = times[200:].month == 12
    assert forecast[selling][1:-1].between(80, 120).all()
    assert forecast[selling].min() > 30  # the past Mondays leave the first and last days open
    assert forecast[~selling].max() < 15


def test_a_typing_error_is_found_among_lumpy_orders():
    values = sales(400, 20) * (np.random.default_rng(1).random(400) < 0.15)
    values[np.flatnonzero(values)[-3]] *= 100
    assert fitted(values).predict()["forecast"].mean() == pytest.approx(3, abs=1.5)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.poisson(rng.uniform(0.02, 2, (size[0], 1)), size),
        lambda rng, size: rng.poisson(30, size) * (rng.random(size) < 0.15),
        lambda rng, size: rng.poisson(np.exp(np.linspace(6, -1, size[1])), size),
        lambda rng, size: np.exp(rng.normal(0, 0.1, size).cumsum(axis=1)),
    ],
    ids=["slow", "lumpy", "fading", "wandering"],
)
def test_ordinary_series_are_seldom_masked(draw):
    panel = Panel.from_series(draw(np.random.default_rng(0), (300, 400)), calendar=DAILY)
    assert len({name for note in notes_of(panel, BY_DAY) for name in note.series}) <= 9


def test_outliers_keep_takes_an_outage_and_an_old_level_as_given():
    values = np.concatenate([sales(100, 5000), sales(150), np.zeros(20), sales(130)])
    panel = Panel.from_series([values], calendar=DAILY)
    assert [note.code for note in notes_of(panel, BY_DAY)] == ["outage", "old-level"]
    kept = Panel.from_series([values], calendar=DAILY, preprocessing=Preprocessing(outliers="keep"))
    assert prepared(kept, BY_DAY).screened is kept


@pytest.mark.parametrize("wrong", [1e7, 0.0])
def test_a_forecast_that_no_history_supports_falls_back_alone_with_a_note(wrong):
    panel = Panel.from_series([sales(), sales(seed=1)], calendar=DAILY, ids=["sound", "wrong"])
    means = np.array([[250.0], [wrong]]).repeat(14, axis=1)
    forecast = Forecast(means[..., None] * np.linspace(0.9, 1.1, 9), means)
    checked = inverted(panel, BY_DAY, forecast)
    assert checked.quantiles[0].tolist() == forecast.quantiles[0].tolist()
    assert checked.quantiles[1] == pytest.approx(100, abs=35)
    assert [(note.code, note.series) for note in checked.notes] == [
        ("implausible-forecast", ("wrong",))
    ]


@pytest.mark.parametrize("sold", [{26: 15}, {3: 12, 5: 8, 23: 4}])
def test_a_few_sales_do_not_make_the_zeros_between_them_an_outage(sold):
    values = np.zeros(max(sold) + 1)
    values[list(sold)] = list(sold.values())
    assert fitted(values).predict().forecast.mean() < 2


def test_a_glitch_among_a_few_lumpy_sales_is_set_aside():
    values = np.zeros(48)
    values[[2, 9, 17, 24, 33, 44]] = 18, 22, 15, 19, 8000, 17
    forecaster = fitted(values, "MS", 6)
    assert "outlier" in codes(forecaster)
    assert forecaster.predict().forecast.max() < 18


def short_seasons(length, *seasons):
    values = np.zeros(length)
    for start, sold in seasons:
        values[start : start + len(sold)] = sold
    return values


def test_a_few_falling_weeks_a_year_are_not_run_down_to_zero():
    values = short_seasons(125, (24, [39, 33, 24, 22, 33]), (76, [57, 38, 69, 50, 28]))
    forecast = fitted(values, "W-MON", 13).predict().forecast
    assert forecast[4:8].between(28, 57).all()
    assert forecast[:3].max() == 0


def test_a_season_that_was_lost_in_a_gap_comes_back():
    values = short_seasons(167, (13, [113, 87, 122, 99]), (65, [97, 115, 103, 119]))
    values[113:134] = np.nan
    assert fitted(values, "W-MON", 13).predict().forecast[3:6].between(80, 125).all()


def test_two_glitches_together_at_the_end_are_no_new_level():
    values = sales(160, 70)
    values[-3:-1] = 7600, 6900
    assert fitted(values, "W-MON", 8).predict()["0.9"].max() < 100


def test_an_item_that_has_begun_to_sell_again_is_not_forecast_as_zero():
    values = short_seasons(46, (21, [11929]), (43, [2587, 2364, 1004]))
    assert fitted(values, "YS", 4).predict()["0.9"].min() > 500


def test_the_years_before_a_launch_do_not_hide_a_short_season():
    values = short_seasons(210, (107, [180, 262, 215]), (159, [230, 177, 234]))
    assert fitted(values, "W-MON", 8).predict().forecast[2:4].between(170, 270).all()


def test_two_glitches_do_not_hide_an_old_level():
    values = sales(160) * np.where(np.arange(160) < 43, 100, 1)
    values[[122, 129]] *= 100
    assert fitted(values, "W-MON", 13).predict()["0.9"].max() < 150
