"""A country's working days and public holidays, from the `holidays` package."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from seriesdata.calendars import first_days
from seriesdata.dates.periods import weekdays_of

if TYPE_CHECKING:
    from holidays import HolidayBase

EPOCH = date(1970, 1, 1)
SATURDAY = 5
OBSERVED = "observed holiday"
MAX_DAYS_OF_HOLIDAY = 40  # in a year; some countries list every Sunday
OBSERVANCE_CATEGORIES = {"bank", "government", "half_day", "optional", "unofficial", "workday"}
# "(observed)", "(estimated)" and the like would part a holiday from itself in other years.
REMARK = re.compile(r"\s*\([^()]*\b(observed|estimated|substituted)\b[^()]*\)")


@dataclass(frozen=True, eq=False)
class Workdays:
    """Consecutive days in one country, over whole years."""

    days: np.ndarray  # (days,)
    weekend: np.ndarray  # (days,) of bool
    working: np.ndarray  # (days,) of bool; a weekend day is working where it makes up for a bridge
    holidays: tuple[tuple[int, str], ...] = ()  # day and name
    observances: tuple[tuple[int, str], ...] = ()  # special days on which most people work

    @classmethod
    def of(cls, country: str, years: range, max_regions: int | None = None) -> "Workdays":
        """Where the country is "" or its year is not known, Monday to Friday are worked."""
        if not country:
            return _plain(years)
        parts = [
            public_year(country, year, max_regions) or _plain(range(year, year + 1))
            for year in years
        ]
        return cls(
            days=np.concatenate([part.days for part in parts]),
            weekend=np.concatenate([part.weekend for part in parts]),
            working=np.concatenate([part.working for part in parts]),
            holidays=tuple(holiday for part in parts for holiday in part.holidays),
            observances=tuple(day for part in parts for day in part.observances),
        )

    def working_on_or_before(self, days: np.ndarray) -> np.ndarray:
        worked = self.days[self.working]
        return worked[np.maximum(np.searchsorted(worked, days, "right") - 1, 0)]

    def working_on_or_after(self, days: np.ndarray) -> np.ndarray:
        worked = self.days[self.working]
        return worked[np.minimum(np.searchsorted(worked, days), len(worked) - 1)]


@lru_cache(maxsize=4096)
def public_year(country: str, year: int, max_regions: int | None = None) -> Workdays | None:
    """One year of a country such as `DE` or `US-CA`, or None if its holidays are not known.

    A country also gets the holidays of most of its regions, unless it has over `max_regions`.
    """
    rules = _rules(country, year)
    if rules is None:
        return None
    actual = _named(_rules(country, year, observed=False))
    named = _named(rules)
    if max_regions is None or len(rules.subdivisions) <= max_regions:
        named |= _of_most_regions(country, year, rules)
    holidays = _distinct(named, actual)
    categories = OBSERVANCE_CATEGORIES.intersection(rules.supported_categories)
    others = _named(_rules(country, year, categories=categories)) if categories else set()
    days = _plain(range(year, year + 1)).days
    dates = days.astype("datetime64[D]").tolist()
    working = np.array([rules.is_working_day(day) and day not in holidays for day in dates])
    # Some countries have moved their weekend, so it is read from the year's own days.
    weekdays = weekdays_of(days)
    weekend = np.bincount(weekdays, working) < 0.5 * np.bincount(weekdays)
    observances = _distinct(others, others)
    return Workdays(days, weekend[weekdays], working, _listed(holidays), _listed(observances))


@lru_cache(maxsize=64)
def national_holidays(country: str, years: range) -> tuple[tuple[int, str], ...]:
    """The day and name of each, without days off in lieu. It is far quicker than `public_year`."""
    from holidays import country_holidays

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rules = country_holidays(country, None, years, False, observed=False, language="en_US")
    return tuple(((day - EPOCH).days, name) for day in rules for name in rules.get_list(day))


def _of_most_regions(country: str, year: int, national: "HolidayBase") -> set[tuple[date, str]]:
    """A whole country's list has only what all regions keep: for GB, not even Easter Monday."""
    regions = () if "-" in country else national.subdivisions
    votes = Counter(each for code in regions for each in _named(_rules(f"{country}-{code}", year)))
    common = (holiday for holiday, count in votes.items() if 2 * count > len(regions))
    return {(day, name) for day, name in common if day not in national}


def _listed(names: dict[date, str]) -> tuple[tuple[int, str], ...]:
    return tuple(((day - EPOCH).days, names[day]) for day in sorted(names))


def _plain(years: range) -> Workdays:
    begin, end = first_days((np.array([years.start, years.stop]) - EPOCH.year) * 12)
    days = np.arange(begin, end)
    weekend = weekdays_of(days) >= SATURDAY
    return Workdays(days, weekend, ~weekend)


@lru_cache(maxsize=512)
def _blank(code: str) -> "HolidayBase":
    from holidays import country_holidays

    return country_holidays(code)


def _rules(country: str, year: int, **options: Any) -> "HolidayBase | None":
    from holidays import country_holidays

    code, _, region = country.partition("-")
    blank = _blank(code)
    if not blank.start_year <= year <= blank.end_year:
        return None
    # With no language, or one that the country lacks, names would follow the user's locale.
    language = "en_US" if "en_US" in blank.supported_languages else blank.default_language
    with warnings.catch_warnings():
        # The package warns of years for which it has only some of a country's holidays.
        warnings.simplefilter("error", UserWarning)
        try:
            return country_holidays(
                code, region or None, year, expand=False, language=language, **options
            )
        except UserWarning:
            return None


def _named(rules: "HolidayBase | None") -> set[tuple[date, str]]:
    if rules is None:
        return set()
    named = {(day, REMARK.sub("", name)) for day in rules for name in rules.get_list(day)}
    counts = Counter(name for _, name in named)
    return {(day, name) for day, name in named if counts[name] <= MAX_DAYS_OF_HOLIDAY}


def _distinct(named: set[tuple[date, str]], actual: set[tuple[date, str]]) -> dict[date, str]:
    """One name for each day off. The days of a long holiday are numbered.

    A holiday that is moved keeps its name. A further day off in lieu of it does not.
    """
    unmoved = {name for _, name in named & actual}
    in_lieu = {(day, name) for day, name in named - actual if name in unmoved}
    own = named - in_lieu
    names = {day: OBSERVED for day, _ in in_lieu}
    for day, name in sorted(own, reverse=True):
        number = 1
        while (day - timedelta(number), name) in own:
            number += 1
        names[day] = name if number == 1 else f"{name}, day {number}"
    return names
