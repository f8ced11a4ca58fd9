"""Rules mark the right steps, at every frequency and in every country."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from seriesdata.calendars import Calendar
from seriesdata.dates.anchors import Rule
from seriesdata.dates.notes import calendar_notes
from seriesdata.dates.periods import Periods
from seriesdata.dates.workdays import public_year
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing

DAILY, MONTHLY = Calendar("day"), Calendar("month")


def day(text):
    return int(np.datetime64(text, "D").astype(int))


def month(text):
    return int(np.datetime64(text, "M").astype(int))


def column(rule, start, steps, calendar=DAILY, country=""):
    positions = start + np.arange(steps)
    values = rule.column(Periods.at(calendar, positions), country)
    return pd.Series(values, calendar.times(positions).strftime("%Y-%m-%d"))


def marked(*args):
    values = column(*args)
    return list(values.index[values != 0])


@pytest.mark.parametrize(
    ("rule", "country", "expected"),
    [
        (Rule("holidays", "Easter Monday"), "GB", ["04-01"]),
        (Rule("moving feasts", "Easter", -2, 0), "", ["03-29", "03-30", "03-31"]),
        (Rule("moving feasts", "Orthodox Easter"), "", ["05-05"]),
        (Rule("moving feasts", "Lunar New Year"), "", ["02-10"]),
        (Rule("moving feasts", "Mid-Autumn Festival"), "", ["09-17"]),
        (Rule("moving feasts", "Eid al-Fitr"), "", ["04-10"]),
        (Rule("moving feasts", "Eid al-Adha"), "", ["06-16"]),
        (Rule("moving feasts", "Diwali"), "", ["10-31"]),
        (Rule("moving feasts", "Passover"), "", ["04-23"]),
        (Rule("moving feasts", "Rosh Hashanah"), "", ["10-03"]),
        (Rule("year ends", "Black Friday"), "", ["11-29"]),
        (Rule("fixed dates", "28 Feb", 0, 2), "", ["02-28", "02-29", "03-01"]),
        (Rule("weekdays of year", "second Sunday of May"), "", ["05-12"]),
        (Rule("weekdays of year", "last Friday of May"), "", ["05-31"]),
        (
            Rule("turns of month", "last working day of the quarter"),
            "DE",
            ["03-28", "06-28", "09-30", "12-31"],
        ),
        (Rule("odd days", "bridge day"), "DE", ["05-10", "10-04", "11-01", "12-27"]),
        (Rule("days before", "the day before Ascension Day"), "DE", ["05-08"]),
        (Rule("days before", "the day before Second Day of Christmas"), "DE", []),
        (Rule("turn of the year", "25 Dec"), "FR", []),
    ],
)
def test_a_rule_marks_its_days(rule, country, expected):
    assert marked(rule, day("2024-01-01"), 366, DAILY, country) == [f"2024-{d}" for d in expected]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (Rule("fixed dates", "30 Dec", 0, 3), "30 Dec to 2 Jan"),
        (Rule("moving feasts", "Easter", -1, -1), "the day before Easter"),
        (Rule("moving feasts", "Easter", -7, 2), "7 days before Easter to 2 days after it"),
        (Rule("days of month", "day 15", 0, 2), "3 days from day 15"),
    ],
)
def test_a_rule_is_put_in_words(rule, words):
    assert str(rule) == words


def test_a_day_off_in_lieu_is_not_the_holiday_itself():
    where = (day("2021-06-25"), 20, DAILY, "US")
    assert marked(Rule("holidays", "Independence Day"), *where) == ["2021-07-04"]
    assert marked(Rule("holidays", "observed holiday"), *where) == ["2021-07-05"]


def test_estimated_holidays_ahead_have_the_names_of_past_ones():
    past, ahead = ({name for _, name in public_year("AE", y).holidays} for y in (2023, 2045))
    assert "Eid al-Fitr" in past & ahead


def test_names_do_not_follow_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    assert "Good Friday" in {name for _, name in public_year.__wrapped__("DE", 2020).holidays}


def test_a_holiday_covers_the_hours_of_its_local_day():
    hourly = Calendar("time", 3600, zone=ZoneInfo("America/Los_Angeles"))
    found = marked(Rule("public holidays"), day("2023-07-03") * 24, 100, hourly, "US-CA")
    assert found == ["2023-07-04"] * 24


@pytest.mark.parametrize(
    ("first", "expected"), [("2024-03-04", "2024-03-25"), ("2024-03-02", "2024-03-30")]
)
def test_weeks_hold_their_holidays_whichever_end_dates_them(first, expected):
    weekly = Calendar("day", 7, day(first) % 7)
    assert marked(Rule("holidays", "Good Friday"), day(first) // 7, 7, weekly, "DE") == [expected]


def test_months_share_a_stretch_by_its_days():
    shares = column(Rule("moving feasts", "Lunar New Year", 0, 14), month("2023-01"), 3, MONTHLY)
    assert shares.tolist() == pytest.approx([10 / 15, 5 / 15, 0])


@pytest.mark.parametrize(
    ("calendar", "start", "country", "expected"),
    [
        (MONTHLY, month("2024-02"), "", [21, 21, 22]),
        (Calendar("month", day=31), month("2024-02"), "DE", [21, 20, 21]),
        (Calendar("month", 3), month("2024-01") // 3, "", [65, 65, 66]),
        (Calendar("month", 3, 2, day=31), month("2024-03") // 3, "", [65, 65, 66]),
    ],
)
def test_months_and_quarters_are_exposed_to_their_working_days(calendar, start, country, expected):
    exposure = np.exp(column(Rule("working days"), start, 3, calendar, country).to_numpy())
    assert exposure * calendar.stride * 365.25 / 12 * 5 / 7 == pytest.approx(expected)


def notes_of(start, steps, calendar, choice="auto"):
    panel = Panel.from_series(
        [np.ones(steps)],
        starts=[start],
        calendar=calendar,
        countries=np.array(["DE"], object),
        preprocessing=Preprocessing(calendar=choice),
    )
    return list(calendar_notes(panel, 3))


@pytest.mark.parametrize(
    ("calendar", "choice", "reason"),
    [
        (DAILY, "none", "leaves them out"),
        (Calendar(), "auto", "not dates"),
        (Calendar("month", 12), "auto", "every step"),
    ],
)
def test_holidays_that_cannot_be_used_get_a_note(calendar, choice, reason):
    (note,) = notes_of(30, 20, calendar, choice)
    assert (note.code, reason in note) == ("holidays-unused", True)


@pytest.mark.parametrize("year", [1400, 2500])
def test_years_that_the_package_does_not_know_get_a_note(year):
    (note,) = notes_of(day(f"{year}-01-01"), 400, DAILY)
    assert (note.code, f"{year} to {year + 1}" in note) == ("holidays-unknown-years", True)
