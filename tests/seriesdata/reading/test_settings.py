"""--country, --timezone, the bounds, and the switches that a panel carries to the models."""

import math

import numpy as np
import pandas as pd
import pytest

from recommender.api.data import read_with
from seriesdata.errors import InputError
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import ReadOptions, read

DAYS = pd.date_range("2024-01-01", periods=10)
HOURS = pd.date_range("2024-03-27", "2024-03-30 23:00", freq="h", tz="UTC")  # clocks change next


def shops(**lands):
    rows = [(shop, land, day, day.day) for shop, land in lands.items() for day in DAYS]
    return pd.DataFrame(rows, columns=["shop", "land", "date", "y"])


def ahead(reading, steps):
    return reading.times(reading.panel.ends[:1, None] + np.arange(steps))


def codes(reading):
    return [note.code for note in reading.notes]


def test_a_country_code_serves_every_series():
    wide = pd.DataFrame({"DE": range(10), "FR": range(10)}, DAYS)
    assert read(wide, ReadOptions(country="de")).panel.countries.tolist() == ["DE", "DE"]
    assert read(wide).panel.countries is None


def test_a_column_gives_each_series_its_country():
    reading = read(shops(a="us-ca", b="Germany", c=None, d="NA"), ReadOptions(country="land"))
    assert reading.panel.countries.tolist() == ["US-CA", "DE", "", "NA"]
    assert [note.series for note in reading.notes if note.code == "no-country"] == [("c",)]
    assert "unused-columns" not in codes(reading)
    panel = read(shops(a="GB", b="FR").drop(columns="shop"), ReadOptions(country="land")).panel
    assert (panel.ids.tolist(), panel.countries.tolist()) == (["FR", "GB"], ["FR", "GB"])


def test_a_faulty_country_column_is_refused():
    with pytest.raises(InputError, match=r"row 10 of 'land'.*'World'"):
        read(shops(a="DE", b="World"), ReadOptions(country="land"))
    moved = shops(a="DE", b="FR")
    moved.loc[3, "land"] = "AT"
    with pytest.raises(InputError, match="both AT and DE"):
        read(moved, ReadOptions(country="land"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"country": "Atlantis"}, "'Atlantis'.*column of codes"),
        ({"country": ["DE", "FR"]}, "one code"),
        ({"timezone": "Berlin"}, "Did you mean 'Europe/Berlin'"),
        ({"timezone": "../zone"}, "Unknown time zone"),
        ({"lower": "low"}, "--lower is 'low'"),
        ({"upper": math.nan}, "--upper is nan"),
        ({"lower": 5, "upper": "5"}, "must be less"),
        ({"outliers": "drop"}, "ignore, keep"),
        ({"calendar": False}, "auto, none"),
    ],
)
def test_a_bad_setting_is_named(options, message):
    with pytest.raises(InputError, match=message):
        read_with(shops(a="DE"), options)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, Preprocessing()),
        ({"lower": "-5", "upper": 100}, Preprocessing(-5, 100)),
        ({"lower": "None", "upper": "none"}, Preprocessing(-math.inf)),
        ({"outliers": "keep", "calendar": "none"}, Preprocessing(None, None, "keep", "none")),
    ],
)
def test_the_panel_carries_the_settings(options, expected):
    assert read_with(shops(a="DE"), options).panel.preprocessing == expected


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (HOURS, "2024-03-31 03:00:00+00:00"),
        (HOURS.astype(str), "2024-03-31 03:00:00+00:00"),
        (HOURS.tz_convert("Asia/Tokyo"), "2024-03-31 12:00:00+09:00"),
        (HOURS.tz_convert("Europe/Berlin").astype(str), "2024-03-31 05:00:00+02:00"),
        (HOURS.tz_localize(None), "2024-03-31 03:00:00"),
        (HOURS.as_unit("s").asi8, "2024-03-31 03:00:00"),
    ],
)
def test_hours_follow_the_local_clock_and_come_back_as_given(times, last):
    frame = pd.DataFrame({"time": times, "y": np.arange(len(times)) % 24 + 0.5})
    reading = read(frame, ReadOptions(timezone="europe/berlin"))
    local = reading.panel.calendar.wall_clock(reading.panel.ends[0] + np.arange(4))
    assert pd.DatetimeIndex(local).hour.tolist() == [1, 3, 4, 5]
    assert str(ahead(reading, 4)[-1]) == last


def test_days_are_gathered_by_the_local_clock():
    hours = pd.date_range("2024-03-26 23:00", "2024-04-03 21:00", freq="h", tz="UTC")
    options = ReadOptions(timezone="Europe/Berlin", freq="D", aggregate="sum")
    reading = read(pd.Series(1.0, hours), options)
    assert reading.panel.values.tolist() == [24, 24, 24, 24, 23, 24, 24, 24]
    assert str(ahead(reading, 1)[0]) == "2024-04-04 00:00:00+02:00"


def test_future_values_are_in_the_clock_of_the_history():
    hours = HOURS.tz_localize(None)
    frame = pd.DataFrame({"time": hours, "y": 1.5, "x": np.arange(len(hours))})
    options = ReadOptions(timezone="Asia/Tokyo", known="x", future=frame[-2:])
    assert read(frame[:-2], options).panel.future.ravel().tolist() == [94, 95]


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.tz_localize("UTC"),
        pd.date_range("2024-03-09", periods=72, freq="h", tz="America/New_York").tz_localize(None),
        pd.RangeIndex(30),
    ],
)
def test_dates_and_local_times_are_not_moved(times):
    series = pd.Series(1.5, times)
    reading = read(series, ReadOptions(timezone="America/New_York"))
    assert reading.panel.calendar == read(series).panel.calendar
    assert "option-without-effect" in codes(reading)
