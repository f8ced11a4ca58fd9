"""The calendar's drivers as release 0.2 made them, for the forecasters that it saved.

Those name each driver and term by its text. Nothing here may change.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from seriesdata.calendars import DAY, YEAR, Calendar, first_days, months_of
from seriesdata.dates.anchors import MONTHS, WEEKDAYS, Anchors, easter_sundays, years_of
from seriesdata.dates.periods import Periods, days_per_step, local_days, weekdays_of
from seriesdata.dates.workdays import EPOCH, Workdays

Terms = dict[str, np.ndarray]  # the days of each term, or its value at each step

MAX_REGIONS = 13  # a country with more had only its national holidays
MARGIN_DAYS = 10
FIRST_MONDAY = 4
EASTER_DAYS = {
    "Carnival Monday": -48,
    "Shrove Tuesday": -47,
    "Maundy Thursday": -3,
    "Good Friday": -2,
    "Holy Saturday": -1,
    "Easter Sunday": 0,
    "Easter Monday": 1,
    "Easter Tuesday": 2,
    "Ascension Day": 39,
    "Whit Monday": 50,
    "Corpus Christi": 60,
}
EASTER_WEEKS = {"week before Easter": -9, "Good Friday": -2, "Easter Monday": 1}
YEAR_END_DAYS = {
    "20 to 23 Dec": range(-12, -8),
    "24 Dec": range(-8, -7),
    "25 Dec": range(-7, -6),
    "26 Dec": range(-6, -5),
    "27 to 30 Dec": range(-5, -1),
    "31 Dec": range(-1, 0),
    "1 Jan": range(1),
    "2 to 3 Jan": range(1, 3),
}


def rows(
    driver: str, labels: Sequence[str], calendar: Calendar, positions: np.ndarray, country: str
) -> np.ndarray:
    """(1 + labels, positions): the sum of all the driver's terms, and then each that is named."""
    if driver.startswith(("cycle of", "week dated")):
        terms = _recurring(driver, local_days(calendar, positions), days_per_step(calendar))
    else:
        terms = _of_country(driver, calendar, Periods.at(calendar, positions), country)
    nothing = np.zeros(len(positions))
    return np.array([sum(terms.values(), nothing), *(terms.get(k, nothing) for k in labels)])


def _recurring(driver: str, days: np.ndarray, length: int) -> Terms:
    if cycle := re.fullmatch(r"cycle of (\d+) weeks", driver):
        period, unit = 7 * int(cycle[1]) // length, "day" if length == 1 else "week"
        phases = (days - FIRST_MONDAY) // length % period
        return {f"{unit} {phase + 1} of {period}": phases == phase for phase in range(period)}
    earliest, latest = (
        (date(EPOCH.year, MONTHS.index(month) + 1, int(day)) - EPOCH).days
        for day, month in re.findall(r"(\d+) (\w+)", driver)
    )
    dates = (earliest + np.arange(6, (latest - earliest) % 365 + 1)) % 365
    first, last = months_of(days[[0, -1]]) // 12
    months = months_of(dates)[:, None]
    years = np.arange(first, last + 2)
    peaks = first_days(months + 12 * years) + dates[:, None] - first_days(months)
    return {driver: _counts(peaks.ravel(), Periods(days, days + length)) / len(dates)}


def _of_country(driver: str, calendar: Calendar, periods: Periods, country: str) -> Terms:
    years = years_of(periods.begin[0] - MARGIN_DAYS, periods.end[-1] + MARGIN_DAYS)
    monthly, lengths = calendar.unit == "month", periods.end - periods.begin
    usual = (calendar.seconds or YEAR) / DAY if monthly else days_per_step(calendar)
    if driver == "days in the period":
        return {driver: np.log(lengths / usual)}
    if driver == "weekdays in the period":
        until_first = (np.arange(7)[:, None] - weekdays_of(periods.begin)) % 7
        surplus = (lengths - until_first + 6) // 7 - lengths / 7
        return {f"{weekday}s": row for weekday, row in zip(WEEKDAYS, surplus, strict=True)}
    if driver == "working days":
        workdays = Workdays.of(country, years, MAX_REGIONS)
        worked = np.maximum(_counts(workdays.days[workdays.working], periods), 0.5)
        return {driver: np.log(worked / (usual * 5 / 7))} if monthly or workdays.holidays else {}
    drivers = _drivers(country, years, daily=usual == 1)
    return {term: _counts(days, periods) for term, days in drivers.get(driver, {}).items()}


def _counts(days: np.ndarray, periods: Periods) -> np.ndarray:
    ordered = np.sort(days)
    return np.searchsorted(ordered, periods.end) - np.searchsorted(ordered, periods.begin)


@lru_cache(maxsize=32)
def _drivers(country: str, years: range, daily: bool) -> dict[str, Terms]:
    workdays = Workdays.of(country, years, MAX_REGIONS)
    holidays = _terms(Anchors.listed(workdays.holidays))
    off, sundays = Anchors.named(holidays).days, easter_sundays(years)
    offsets = EASTER_DAYS if daily else EASTER_WEEKS
    easter = _without({name: sundays + offset for name, offset in offsets.items()}, off)
    days, months = workdays.days, months_of(workdays.days)
    firsts = first_days(np.unique(months))
    drivers = {"holidays": holidays, "Easter": easter}
    if not daily:
        turns = {"first day": firsts, "day 15": firsts + 14, "last day": firsts - 1}
        return drivers | {
            "before holidays": _shifted(holidays, "week before", -7),
            "after holidays": _shifted(holidays, "week after", 7),
            "turn of the month": turns,
        }
    numbers = days - first_days(months) + 1
    by_number = {f"day {number}": days[numbers == number] for number in range(1, 32)}
    dates = {
        f"{number} {name}": days[(numbers == number) & (months % 12 == month)]
        for month, name in enumerate(MONTHS)
        for number in range(1, 32)
    }
    new_years = first_days(np.arange(months[0], months[-1] + 2, 12))[:, None]
    year_ends = {name: (new_years + shifts).ravel() for name, shifts in YEAR_END_DAYS.items()}
    observances = _terms(Anchors.listed(workdays.observances))
    return drivers | {
        **(_near_holidays(workdays, holidays, off) if holidays else {}),
        "unofficial holidays": _without(observances, np.append(off, Anchors.named(easter).days)),
        "fixed dates": _without(dates, off),
        "turn of the year": _without(year_ends, off),
        "day of the month": by_number,
        "turn of the month": _turns_of_month(workdays, np.unique(months)),
    }


def _near_holidays(workdays: Workdays, holidays: Terms, off: np.ndarray) -> dict[str, Terms]:
    days, working = workdays.days, workdays.working
    is_holiday = np.isin(days, off)
    beside_holiday = np.roll(is_holiday, 1) | np.roll(is_holiday, -1)
    bridges = days[working & ~np.roll(working, 1) & ~np.roll(working, -1) & beside_holiday]
    lost = days[is_holiday & ~workdays.weekend]
    before = _shifted(holidays, "day before", -1)
    before["working day before a long weekend"] = np.setdiff1d(
        workdays.working_on_or_before(lost), off - 1
    )
    after = _shifted(holidays, "day after", 1)
    after["working day after a long weekend"] = np.setdiff1d(
        workdays.working_on_or_after(lost), off + 1
    )
    return {
        "holidays on weekends": {"holiday": days[is_holiday & workdays.weekend]},
        "before holidays": _without(before, off),
        "after holidays": _without(after, off),
        "bridge days": {"bridge day": bridges},
        "working weekends": {"working day": days[working & workdays.weekend]},
    }


def _turns_of_month(workdays: Workdays, months: np.ndarray) -> Terms:
    firsts, lasts = first_days(months), first_days(months + 1) - 1
    last_working = workdays.working_on_or_before(lasts)
    turns = {
        "last day": lasts,
        "last day but one": lasts - 1,
        "last working day": last_working,
        "last working day but one": workdays.working_on_or_before(last_working - 1),
        "first working day": workdays.working_on_or_after(firsts),
        "last day of the quarter": lasts[2::3],
        "last working day of the quarter": last_working[2::3],
    }
    for day in (1, 10, 15, 20, 25):
        turns[f"working day up to day {day}"] = workdays.working_on_or_before(firsts + day - 1)
    return turns


def _terms(anchors: Anchors) -> Terms:
    return {name: anchors.days_of(name) for name in anchors.names}


def _without(terms: Mapping[str, np.ndarray], excluded: np.ndarray) -> Terms:
    return {name: days[~np.isin(days, excluded)] for name, days in terms.items()}


def _shifted(holidays: Mapping[str, np.ndarray], words: str, shift: int) -> Terms:
    return {f"{words} {name}": days + shift for name, days in holidays.items()}
