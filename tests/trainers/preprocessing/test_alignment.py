"""Clock changes, restarting totals and shut seasons are taken out and put back."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from chains import forecast_of, notes_of, prepared
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.base.residuals import normal_quantiles
from trainers.baselines.rules import Mean, SeasonalNaive
from trainers.preprocessing.clock import LocalClock
from trainers.preprocessing.cumulative import Cumulative

pytestmark = pytest.mark.filterwarnings("error")

DAILY = Calendar("day")
BERLIN = Calendar("time", 3600, zone=ZoneInfo("Europe/Berlin"))


def made(calendar, start, length, rule, horizon):
    """A history whose values follow from their times, and the values that come next."""
    values = np.asarray(rule(calendar.times(start + np.arange(length + horizon))), float)
    return Panel.from_series([values], starts=[start], calendar=calendar).split(horizon, horizon)


def day(text):
    return int(np.datetime64(text, "D").astype(int))


def office(times):
    return 10.0 * times.hour + 500 * (times.dayofweek < 5)


@pytest.mark.parametrize("change", ["2024-03-31", "2023-10-29"])
@pytest.mark.parametrize("hours_after", [-30, -1, 0, 1, 2, 3, 50])
def test_hours_follow_the_local_clock_wherever_the_change_falls(change, hours_after):
    start = day(change) * 24 + hours_after - 500
    history, actual = made(BERLIN, start, 500, office, 48)
    assert forecast_of(history, Setup(48, (168,)), SeasonalNaive).mean == pytest.approx(actual)


def test_quarter_hours_follow_a_clock_that_is_half_an_hour_off_utc():
    calendar = Calendar("time", 900, zone=ZoneInfo("Australia/Adelaide"))
    history, actual = made(calendar, day("2023-09-10") * 96, 20 * 96, office, 120)
    assert forecast_of(history, Setup(120, (672,)), SeasonalNaive).mean == pytest.approx(actual)


def test_a_series_that_followed_the_sun_across_a_change_keeps_doing_so():
    start, length = day("2023-10-01") * 24, 181 * 24
    sun, sun_next = made(BERLIN, start, length, lambda t: t.tz_convert("UTC").hour % 12, 48)
    work, work_next = made(BERLIN, start, length, office, 48)
    panel = Panel.from_series([sun.values, work.values], starts=[start] * 2, calendar=BERLIN)
    expected = np.concatenate([sun_next, work_next])
    assert forecast_of(panel, Setup(48, (168,)), SeasonalNaive).mean == pytest.approx(expected)


@pytest.mark.parametrize("end", ["2024-03-30", "2024-04-02", "2023-10-28", "2023-10-31"])
def test_covariates_stay_with_their_values_across_a_change(end):
    values = np.arange(248.0)
    column = Covariates(("same",), values[:, None])
    whole = Panel.from_series(
        [values], starts=[day(end) * 24 - 200], calendar=BERLIN, known=column, past=column
    )
    history, actual = whole.split(48, 48)
    alignment = LocalClock().transform(history, Setup(48))
    moved, seen = alignment.panel, ~np.isnan(alignment.panel.values)
    assert moved is not history
    assert np.array_equal(moved.known.values[seen, 0], moved.values[seen])
    assert np.array_equal(moved.past.values[seen, 0], moved.values[seen])
    assert (alignment.inverse_effect(moved.future[..., 0]) != actual).sum() <= 1


def running(period):
    return lambda times: pd.Series(np.full(len(times), 10.0)).groupby(period(times)).cumsum()


@pytest.mark.parametrize(
    ("calendar", "start", "length", "period", "word"),
    [
        (DAILY, 19010, 200, lambda t: t.year * 12 + t.month, "month"),
        (DAILY, 19010, 200, lambda t: t.year * 12 + t.month + (t.day >= 21), "month"),
        (DAILY, 19010, 60, lambda t: t.to_period("W-WED").asi8, "week"),
        (Calendar("business"), 13500, 300, lambda t: t.year * 4 + t.quarter, "quarter"),
        (Calendar("day", 7, 4), 2500, 200, lambda t: t.year, "year"),
        (Calendar("month"), 605, 50, lambda t: t.year + (t.month >= 4), "year"),
        (Calendar("time", 3600), 470_003, 200, lambda t: t.dayofyear, "day"),
        (DAILY, 19010, 100, lambda t: (t - t[0]).days // 14, "14 steps"),
        (Calendar(), 0, 75, lambda t: (t + 3) // 10, "10 steps"),
    ],
)
def test_a_running_total_starts_again_on_time(calendar, start, length, period, word):
    history, actual = made(calendar, start, length, running(period), 70)
    setup = Setup(70)
    (note,) = notes_of(history, setup)
    assert (note.code, note.series, f"every {word}," in note) == ("restarting-total", ("0",), True)
    assert forecast_of(history, setup, Mean).mean == pytest.approx(actual)


def test_a_total_that_ends_in_a_gap_goes_on_and_its_neighbour_is_untouched():
    history, actual = made(DAILY, 19000, 130, running(lambda t: t.month), 30)
    gapped = np.append(history.values[:-3], [np.nan] * 3)
    panel = Panel.from_series([np.full(50, 7.0), gapped], starts=[19000] * 2, calendar=DAILY)
    expected = np.vstack([np.full(30, 7.0), actual])
    assert forecast_of(panel, Setup(30), Mean).mean == pytest.approx(expected)


def test_the_interval_of_a_total_widens_until_it_restarts():
    history, _ = made(DAILY, day("2023-01-01"), 140, running(lambda t: t.month), 20)
    alignment = Cumulative().transform(history, Setup(20))
    steps = Forecast(np.tile(10 + normal_quantiles(DECILES), (1, 20, 1)), np.full((1, 20), 10.0))
    (quantiles,) = alignment.inverse_transform(steps, DECILES).quantiles
    spread = (quantiles[:, -1] - quantiles[:, 0]) / np.ptp(normal_quantiles(DECILES))
    assert spread[[0, 11]] == pytest.approx([1, 1])
    assert np.sqrt(11) < spread[10] < 11
    assert alignment.inverse_effect(np.ones((1, 20)))[0].tolist() == [*range(1, 12), *range(1, 10)]


def summers(times):
    return 100.0 * ((times.month >= 5) & (times.month <= 9))


@pytest.mark.parametrize(
    ("calendar", "start", "length", "horizon"),
    [
        (DAILY, day("2020-01-01"), 1570, 40),
        (DAILY, day("2021-03-01"), 930, 500),
        (Calendar("month"), 600, 38, 12),
    ],
)
def test_a_seasonal_business_opens_and_shuts_on_its_dates(calendar, start, length, horizon):
    history, actual = made(calendar, start, length, summers, horizon)
    assert [note.code for note in notes_of(history, Setup(horizon))] == ["shut-season"]
    forecast = forecast_of(history, Setup(horizon), Mean)
    assert forecast.mean == pytest.approx(actual)
    assert forecast.quantiles == pytest.approx(np.repeat(actual[..., None], 9, axis=2))


def test_a_leap_day_does_not_bring_the_opening_forward():
    history, actual = made(DAILY, day("2020-06-01"), 1360, lambda t: 100.0 * (t.month >= 3), 20)
    assert forecast_of(history, Setup(20), Mean).mean == pytest.approx(actual)


def test_an_opening_date_that_varies_widens_the_interval():
    def rule(times):
        return 100.0 * ((times.dayofyear >= 120 + 10 * (times.year % 2)) & (times.month <= 9))

    history, _ = made(DAILY, day("2020-01-01"), 1461 + 110, rule, 30)
    (quantiles,) = forecast_of(history, Setup(30), Mean).quantiles
    assert quantiles[[5, 14, 25]][:, [0, -1]].tolist() == [[0, 0], [0, 100], [100, 100]]


def test_a_business_that_opened_early_stays_open():
    history, _ = made(DAILY, day("2020-01-01"), 1461 + 112, summers, 20)
    early = replace(history, values=np.append(history.values[:-3], [100.0] * 3))
    assert forecast_of(early, Setup(20), Mean).mean == pytest.approx(100)


def test_a_business_that_did_not_open_again_stays_shut():
    history, _ = made(DAILY, day("2020-01-01"), 1461 + 170, summers, 20)
    gone = replace(history, values=np.append(history.values[:1461], np.zeros(170)))
    assert not forecast_of(gone, Setup(20), Mean).quantiles.any()


@pytest.mark.parametrize("calendar", [DAILY, Calendar("month"), Calendar("month", 3), Calendar()])
def test_plain_series_are_left_alone(calendar):
    rng = np.random.default_rng(0)
    steps = np.arange(900 if calendar == DAILY else 60)
    season = min(calendar.cycles, default=6)
    series = [
        *rng.poisson(rng.uniform(0.02, 1, (100, 1)), (100, len(steps))),
        *np.abs(rng.normal(size=(50, len(steps))).cumsum(axis=1)),
        rng.poisson(5, len(steps)).cumsum(),
        100 + 5 * (steps % season),
        np.where(steps > 0.8 * len(steps), 50, 0),
    ]
    panel = Panel.from_series(series, calendar=calendar)
    codes = {note.code for note in notes_of(panel, Setup(5, (season,)))}
    assert not codes & {"restarting-total", "shut-season", "weekday-given-up"}


def test_calendar_none_leaves_everything_alone():
    history, _ = made(BERLIN, day("2024-03-20") * 24, 400, running(lambda t: t.day), 5)
    moved = prepared(history, Setup(5)).screened
    assert (moved.calendar.zone, np.nanmax(moved.values)) == (None, 10)
    history = replace(history, preprocessing=Preprocessing(calendar="none"))
    assert prepared(history, Setup(5)).screened is history


@pytest.mark.parametrize(
    ("calendar", "start"),
    [(DAILY, 19000), (Calendar("day", 7), 2700), (BERLIN, day("2024-03-31") * 24)],
)
def test_empty_and_missing_series_do_no_harm(calendar, start):
    series = [[], [1.0], [np.nan] * 800, np.zeros(800), np.arange(800) % 7 + 1, []]
    panel = Panel.from_series(series, starts=[start] * 6, calendar=calendar)
    alignment = prepared(panel, Setup(4, (7,)))
    restored, _ = alignment.inverse_transform(
        Forecast(np.ones((6, 4, 9)), np.ones((6, 4))), DECILES
    )
    assert np.isfinite(restored.quantiles).all()
    assert alignment.screened.lengths[[0, -1]].tolist() == [0, 0]
