"""The calendar's drivers mark the right dates, at every frequency and in every country."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from seriesdata.calendars import Calendar
from seriesdata.dates.workdays import public_year
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import Setup
from trainers.preprocessing.alignment import align
from trainers.preprocessing.effects.calendar import calendar_drivers

DAILY = Calendar("day")
MONTHLY = Calendar("month")


def day(text):
    return int(np.datetime64(text, "D").astype(int))


def month(text):
    return int(np.datetime64(text, "M").astype(int))


def panel_of(values, start, calendar=DAILY, country=None):
    countries = None if country is None else np.array([country], object)
    return Panel.from_series([values], starts=[start], calendar=calendar, countries=countries)


def weekly(values, first):
    return panel_of(values, day(first) // 7, Calendar("day", 7, day(first) % 7))


def table(panel, name, horizon=0, series=0, names=None):
    """One driver for one series, as times by terms."""
    found = calendar_drivers(panel, horizon, names)
    (driver,) = (driver for driver in found.drivers if driver.name == name)
    dense = np.zeros((found.slots, len(driver.terms)))
    np.add.at(dense, (driver.slots, driver.codes), driver.values)
    steps = np.arange(panel.lengths[series] + horizon)
    times = panel.calendar.times(panel.starts[series] + steps)
    return pd.DataFrame(dense[found.first[series] + steps], times, list(driver.terms))


def dates(column):
    return list(column.index[column != 0].strftime("%Y-%m-%d"))


def names(panel):
    return {driver.name for driver in calendar_drivers(panel, 1).drivers}


def test_moving_holidays_keep_their_name_into_the_horizon():
    panel = panel_of(np.ones(400), day("2024-03-01"), country="GB")
    holidays = table(panel, "holidays", horizon=30)
    assert dates(holidays["Good Friday"]) == ["2024-03-29", "2025-04-18"]
    assert dates(holidays["Easter Monday"]) == ["2024-04-01", "2025-04-21"]


def test_the_days_around_a_holiday_are_marked():
    panel = panel_of(np.ones(60), day("2024-04-20"), country="DE")
    assert dates(table(panel, "bridge days")["bridge day"]) == ["2024-05-10"]
    assert dates(table(panel, "before holidays")["day before Ascension Day"]) == ["2024-05-08"]
    before = table(panel, "before holidays")["working day before a long weekend"]
    assert dates(before) == ["2024-05-17"]


def test_a_day_off_in_lieu_is_not_the_holiday_itself():
    panel = panel_of(np.ones(20), day("2021-06-25"), country="US")
    holidays = table(panel, "holidays")
    assert dates(holidays["Independence Day"]) == ["2021-07-04"]
    assert dates(holidays["observed holiday"]) == ["2021-07-05"]
    assert dates(table(panel, "holidays on weekends")["holiday"]) == ["2021-07-04"]


def test_estimated_holidays_ahead_have_the_names_of_past_ones():
    past, ahead = ({name for _, name in public_year("AE", y).holidays} for y in (2023, 2045))
    assert "Eid al-Fitr" in past & ahead


def test_names_do_not_follow_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    assert "Good Friday" in {name for _, name in public_year.__wrapped__("DE", 2020).holidays}


def test_each_series_has_its_own_country_and_dates():
    panel = Panel.from_series(
        [np.ones(30)] * 4,
        starts=[day("2023-07-01"), day("2023-07-01"), day("2023-07-01"), day("1999-06-20")],
        calendar=DAILY,
        countries=np.array(["US", "FR", "", "US"], object),
    )
    marked = [dates(table(panel, "holidays", series=i).sum(axis=1)) for i in range(4)]
    assert marked == [["2023-07-04"], ["2023-07-14"], [], ["1999-07-04", "1999-07-05"]]
    assert calendar_drivers(panel, 0).slots == 120


def test_a_holiday_covers_the_hours_of_its_local_day():
    calendar = Calendar("time", 3600, zone=ZoneInfo("America/Los_Angeles"))
    panel = panel_of(np.ones(100), day("2023-07-03") * 24, calendar, "US-CA")
    assert dates(table(panel, "holidays")["Independence Day"]) == ["2023-07-04"] * 24


@pytest.mark.parametrize(
    ("first", "expected"), [("2024-03-04", "2024-03-25"), ("2024-03-02", "2024-03-30")]
)
def test_weeks_count_their_holidays_whichever_end_dates_them(first, expected):
    panel = replace(weekly(np.ones(7), first), countries=np.array(["DE"], object))
    assert dates(table(panel, "holidays")["Good Friday"]) == [expected]
    assert np.exp(table(panel, "working days").loc[expected].item()) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("calendar", "start", "country", "expected"),
    [
        (MONTHLY, month("2024-02"), None, [21, 21, 22]),
        (Calendar("month", day=31), month("2024-02"), "DE", [21, 20, 21]),
        (Calendar("month", 3), month("2024-01") // 3, None, [65, 65, 66]),
        (Calendar("month", 3, 2, day=31), month("2024-03") // 3, None, [65, 65, 66]),
    ],
)
def test_months_and_quarters_are_exposed_to_their_working_days(calendar, start, country, expected):
    exposure = np.exp(table(panel_of(np.ones(3), start, calendar, country), "working days"))
    usual = calendar.stride * 365.25 / 12 * 5 / 7
    assert exposure.to_numpy().ravel() * usual == pytest.approx(expected)


def test_months_count_their_weekdays():
    surplus = table(panel_of(np.ones(1), month("2024-03"), MONTHLY), "weekdays in the period")
    assert (surplus.iloc[0] + 31 / 7).tolist() == pytest.approx([4, 4, 4, 4, 5, 5, 5])


def test_dates_month_ends_and_easter_need_no_country():
    panel = panel_of(np.ones(45), day("2024-02-20"))
    turns = table(panel, "turn of the month")
    assert dates(turns["last day"]) == ["2024-02-29", "2024-03-31"]
    assert dates(turns["last working day"]) == ["2024-02-29", "2024-03-29"]
    assert dates(table(panel, "day of the month")["day 15"]) == ["2024-03-15"]
    assert dates(table(panel, "fixed dates")["1 Mar"]) == ["2024-03-01"]
    assert dates(table(panel, "Easter")["Easter Sunday"]) == ["2024-03-31"]


def test_the_days_between_christmas_and_new_year_are_one_term():
    turn = table(panel_of(np.ones(20), day("2023-12-20"), country="FR"), "turn of the year")
    assert dates(turn["27 to 30 Dec"]) == [f"2023-12-{number}" for number in (27, 28, 29, 30)]
    assert "25 Dec" not in turn


@pytest.mark.parametrize("weeks", [2, 3, 4, 6])
def test_a_cycle_of_several_weeks_is_found_and_rebuilt_from_its_name(weeks):
    steps = np.arange(500)
    noise = np.random.default_rng(weeks).normal(0, 5, 500)
    values = 100 + 20 * (steps % 7) + 80 * (steps % (7 * weeks) == 9) + noise
    panel, name = panel_of(values, day("2022-03-03")), f"cycle of {weeks} weeks"
    assert {each for each in names(panel) if each.startswith("cycle")} == {name}
    later = table(panel.tail(3), name, names=[name])
    assert later.idxmax(axis=1).equals(table(panel, name).tail(3).idxmax(axis=1))


def test_a_weekly_peak_follows_its_date_into_a_year_of_53_weeks():
    times = pd.date_range("2010-01-04", "2021-05-31", freq="7D")
    peak = (times.month == 7) & (times.day >= 6) & (times.day <= 12)
    values = 100 + 50 * peak + np.random.default_rng(0).normal(0, 2, len(times))
    panel, term = weekly(values, "2010-01-04"), "week dated 6 Jul to 12 Jul"
    assert dates(table(panel, term, 10)[term])[-2:] == ["2020-07-06", "2021-07-12"]
    rebuilt = table(panel.tail(4), term, 10, names=[term])
    assert dates(rebuilt[term]) == ["2021-07-12"]


def test_noise_and_pay_days_make_no_cycle_or_peak():
    noise = np.random.default_rng(1).normal(0, 1, 700)
    paid = noise + 20 * (pd.date_range("2022-01-01", periods=700).day == 15)
    assert names(panel_of(paid, day("2022-01-01"))) == names(panel_of(np.ones(700), 19000))
    assert names(weekly(noise, "2010-01-04")) == {"Easter", "turn of the month"}


@pytest.mark.parametrize(
    ("calendar", "choice", "reason"),
    [
        (DAILY, "none", "--calendar none"),
        (Calendar(), "auto", "not dates"),
        (Calendar("month", 12), "auto", "every step"),
    ],
)
def test_holidays_that_cannot_be_used_get_a_note(calendar, choice, reason):
    panel = panel_of(np.arange(20.0), 30, calendar, "DE")
    panel = replace(panel, preprocessing=Preprocessing(calendar=choice))
    (note,) = align(panel, Setup(3)).notes
    assert (note.code, reason in note, names(panel)) == ("holidays-unused", True, set())


@pytest.mark.parametrize("year", ["1400", "2500"])
def test_years_that_the_package_does_not_know_get_a_note(year):
    panel = panel_of(np.arange(400.0), day(f"{year}-01-01"), country="DE")
    (note,) = align(panel, Setup(3)).notes
    assert note.code == "holidays-unknown-years"
    assert f"{year} to {int(year) + 1}" in note
    assert "holidays" not in names(panel)
    assert "fixed dates" in names(panel)
