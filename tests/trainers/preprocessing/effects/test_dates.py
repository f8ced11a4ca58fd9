"""The dates that were found reach the forecast, and those of release 0.2 keep their columns."""

import numpy as np
import pandas as pd
import pytest

import whichcast
from seriesdata.calendars import Calendar
from trainers.preprocessing.effects import dates_0_2

DAILY, MONDAYS, MONTHLY = Calendar("day"), Calendar("day", 7, 4), Calendar("month")


def forecast(days, factors, horizon, **options):
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(days))
    frame = pd.DataFrame({"day": days, "sold": 100 * factors * noise})
    forecaster = whichcast.Forecaster(horizon, model="pretrained", **options)
    return forecaster.fit(frame).predict().set_index("day")


def test_the_range_covers_both_days_of_a_peak_whose_date_is_open():
    days = pd.date_range("2020-01-01", "2023-07-20")
    peak = (days.month == 7) & (days.weekday == 0) & (days.day > 24)
    ahead = forecast(days, np.where(peak, 4, 1), 14)
    mondays = ahead.loc[["2023-07-24", "2023-07-31"]]
    assert (mondays["0.1"] < 110).all()
    assert (mondays["0.9"] > 340).all()
    assert (ahead.drop(mondays.index)["0.9"] < 200).all()


def test_a_date_on_which_a_shop_is_always_shut_is_zero():
    days = pd.date_range("2020-01-01", "2023-09-05")
    ahead = forecast(days, ~((days.month == 9) & (days.day == 8)), 5)
    np.testing.assert_allclose(ahead["0.9"] > 0, [1, 1, 0, 1, 1])


@pytest.mark.slow
def test_each_series_has_the_holidays_of_its_own_country():
    days = pd.date_range("2019-01-01", "2023-07-02")
    rng, frames = np.random.default_rng(0), []
    for country, day in (("FR", 14), ("US", 4)):
        sold = np.where((days.month == 7) & (days.day == day), 30, 100) + rng.normal(size=len(days))
        frames.append(pd.DataFrame({"shop": country, "land": country, "day": days, "sold": sold}))
    forecaster = whichcast.Forecaster(14, model="pretrained", id="shop", country="land")
    ahead = forecaster.fit(pd.concat(frames)).predict()
    low = ahead[ahead["forecast"] < 60]
    assert list(zip(low["shop"], low["day"].dt.day, strict=True)) == [("FR", 14), ("US", 4)]


def test_calendar_none_leaves_the_dates_out():
    days = pd.date_range("2022-01-01", "2023-09-10")
    found, ignored = (
        forecast(days, np.where(days.day == 15, 3, 1), 5, calendar=choice)["forecast"].iloc[-1]
        for choice in ("auto", "none")
    )
    assert found > 270 > ignored


@pytest.mark.parametrize(
    ("driver", "term", "calendar", "country", "expected"),
    [
        ("holidays", "Good Friday", DAILY, "GB", ["2024-03-29"]),
        ("Easter", "Good Friday", DAILY, "GB", []),
        ("Easter", "Good Friday", DAILY, "CH", ["2024-03-29"]),
        ("Easter", "Easter Monday", MONTHLY, "", ["2024-04-01"]),
        ("before holidays", "day before Ascension Day", DAILY, "DE", ["2024-05-08"]),
        ("after holidays", "week after Labor Day", MONDAYS, "DE", ["2024-05-06"]),
        ("bridge days", "bridge day", DAILY, "DE", ["2024-05-10", "2024-10-04", "2024-12-27"]),
        ("fixed dates", "29 Feb", DAILY, "", ["2024-02-29"]),
        ("turn of the year", "2 to 3 Jan", DAILY, "", ["2024-01-02", "2024-01-03"]),
        ("week dated 6 Jul to 12 Jul", "week dated 6 Jul to 12 Jul", MONDAYS, "", ["2024-07-08"]),
        (
            "cycle of 13 weeks",
            "week 10 of 13",
            MONDAYS,
            "",
            ["2024-01-01", "2024-04-01", "2024-07-01", "2024-09-30", "2024-12-30"],
        ),
    ],
)
def test_the_terms_of_release_0_2_mark_the_steps_that_they_did(
    driver, term, calendar, country, expected
):
    positions = np.arange(20_100 // calendar.stride if calendar.unit == "day" else 700)
    positions = positions[calendar.times(positions).year == 2024]
    _, marked = dates_0_2.rows(driver, [term], calendar, positions, country)
    assert list(calendar.times(positions[marked > 0]).strftime("%Y-%m-%d")) == expected
