"""The search finds the dates that matter, and no stand-in for them."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from seriesdata.calendars import Calendar
from seriesdata.dates.periods import Periods
from seriesdata.dates.search import find_patterns
from seriesdata.panel import Panel

DAILY = Calendar("day")
DAYS = pd.date_range("2019-03-01", "2023-12-31")
AFTER_EASTER = np.array([(day.date() - easter(day.year)).days for day in DAYS])
NEW_YEARS = pd.to_datetime(["2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22"])
FESTIVAL = DAYS.isin([new + pd.Timedelta(days=k) for new in NEW_YEARS for k in range(-3, 10)])
BLACK_FRIDAY = (DAYS.month == 11) & (DAYS.weekday == 4) & (DAYS.day > 22) & (DAYS.day < 30)


def panel_of(values, start=DAYS[0], calendar=DAILY, country=None):
    first = (start - pd.Timestamp(0)).days if isinstance(start, pd.Timestamp) else start
    countries = np.array([country], object) if country else None
    return Panel.from_series([values], starts=[first], calendar=calendar, countries=countries)


def sales(factors, seed=0):
    steps = np.arange(len(factors))
    usual = 100 * (1 + 0.2 * np.sin(steps / 58.1)) * (1 + 0.3 * (steps % 7 == 2))
    return usual * factors * np.random.default_rng(seed).lognormal(0, 0.08, len(steps))


def found(panel):
    rules = [pattern.rules[0] for pattern in find_patterns(panel) if not pattern.member]
    return [str(rule) or rule.family for rule in rules]


@pytest.mark.parametrize(
    ("marked", "factor", "expected"),
    [
        (BLACK_FRIDAY, 6, "Black Friday"),
        ((DAYS.month == 2) & (DAYS.day == 14), 12, "14 Feb"),
        ((DAYS.month == 8) & (DAYS.day < 25), 0.4, "1 Aug to 24 Aug"),
        (DAYS.day == 15, 1.3, "day 15"),
        (DAYS.is_month_end, 3, "last day"),
        ((DAYS.weekday == 5) & (DAYS.day <= 7), 2, "first Saturday"),
        ((DAYS.month == 5) & (DAYS.weekday == 6) & (DAYS.day <= 7), 3, "first Sunday of May"),
        (abs(AFTER_EASTER + 1) <= 8, 0.3, "9 days before Easter to 7 days after it"),
        (FESTIVAL, 0.5, "3 days before Lunar New Year to 9 days after it"),
        (np.arange(len(DAYS)) % 21 == 4, 2, "Tuesday of week 2 in 3"),
    ],
)
def test_the_one_rule_behind_the_data_is_found_without_a_country(marked, factor, expected):
    assert found(panel_of(sales(np.where(marked, factor, 1)))) == [expected]


def test_a_long_stretch_explains_away_the_holidays_in_it():
    values = sales(np.where(abs(AFTER_EASTER) <= 6, 2.5, 1))
    assert found(panel_of(values, country="DE")) == ["6 days before Easter to 6 days after it"]


def test_two_sightings_are_enough_for_a_peak_that_stands_alone():
    days = DAYS[:900]
    peak = (days.month == 10) & (days.weekday == 2) & (days.day > 7) & (days.day < 15)
    assert found(panel_of(sales(np.where(peak, 4, 1)))) == ["second Wednesday of Oct"]


def test_one_year_shows_a_countrys_holidays_though_they_pull_both_ways():
    days = DAYS[:400]
    factors = np.ones(400)
    factors[days.isin(pd.to_datetime(["2019-04-19", "2019-05-01", "2019-12-25"]))] = 0.4
    factors[days.isin(pd.to_datetime(["2019-04-22", "2019-05-30", "2019-06-10"]))] = 2.5
    factors[days.isin(pd.to_datetime(["2019-10-03", "2019-12-26"]))] = 2, 0.5
    assert found(panel_of(sales(factors), country="DE"))[0] == "public holidays"


def test_a_date_that_the_history_leaves_open_is_shared_between_its_rules():
    """From 2020 to 2022 the fourth Monday of July was also its last. In 2023 it was not."""
    days = pd.date_range("2020-01-01", "2023-06-30")
    peak = (days.month == 7) & (days.weekday == 0) & (days.day > 24)
    [pattern] = find_patterns(panel_of(sales(np.where(peak, 5, 1)), days[0]))
    mondays = np.array(["2023-07-24", "2023-07-31"], "datetime64[D]").astype(int)
    chances, doubts = pattern.column(Periods.at(DAILY, mondays), "")
    assert (*chances, *doubts) == pytest.approx([0.5] * 4, abs=0.07)


def test_hours_are_searched_by_their_day():
    factors = np.where(DAYS[:300].day == 1, 2, 1)
    values = np.outer(sales(factors), 2 + np.sin(np.arange(24) / 3.8)).ravel()
    start = (DAYS[0] - pd.Timestamp(0)).days * 24
    assert found(panel_of(values, start, Calendar("time", 3600))) == ["day 1"]


def test_a_weekly_peak_follows_its_date_into_a_year_of_53_weeks():
    weekly, weeks = Calendar("day", 7, 4), np.arange(2087, 2700)
    times = weekly.times(weeks)
    peak = (times.month == 7) & (times.day >= 6) & (times.day <= 12)
    values = 100 + 50 * peak + np.random.default_rng(0).normal(0, 2, len(weeks))
    [pattern] = find_patterns(panel_of(values[:-25], weeks[0], weekly))
    ahead, _ = pattern.column(Periods.at(weekly, weeks[-25:]), "")
    assert list(times[-25:][ahead > 0.5]) == [pd.Timestamp("2021-07-12")]


def test_months_follow_their_working_days():
    edges = np.arange("2015-01", "2021-02", dtype="datetime64[M]").astype("datetime64[D]")
    worked = np.busday_count(edges[:-1], edges[1:])
    values = worked * np.random.default_rng(0).normal(100, 1, len(worked))
    assert found(panel_of(values, 540, Calendar("month"))) == ["working days"]


@pytest.mark.parametrize("length", [1, 20])
def test_what_happened_once_is_no_date(length):
    factors = np.ones(len(DAYS))
    factors[760 : 760 + length] = 30
    assert found(panel_of(sales(factors))) == []


@pytest.mark.slow
def test_noise_gives_false_finds_at_about_the_stated_rate():
    noise = np.random.default_rng(0).standard_t(4, (60, 1000))
    noise[::2] = noise[::2].cumsum(axis=1)
    assert sum(bool(found(panel_of(500 + values))) for values in noise) <= 6


@pytest.mark.parametrize("values", [np.zeros(800), np.full(800, 1e9), np.arange(3.0)])
@pytest.mark.parametrize(
    ("calendar", "start"), [(DAILY, 18_000), (DAILY, -200_000), (Calendar("month"), 30_000)]
)
def test_flat_and_short_series_have_no_dates_in_any_century(values, calendar, start):
    assert found(panel_of(values, start, calendar, "DE")) == []
