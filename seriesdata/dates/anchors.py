"""The days around which a series may be unusual, and the steps that a stretch of days covers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from seriesdata.calendars import Calendar, first_days, months_of
from seriesdata.dates.periods import Periods, days_per_step, weekdays_of
from seriesdata.dates.workdays import EPOCH, Workdays, national_holidays

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ORDINALS = ("first", "second", "third", "fourth", "last")
PAY_DAYS = (1, 10, 15, 20, 25)
CYCLE_WEEKS = range(2, 14)
LONGEST_STRETCH = 31  # days
GREGORIAN_YEARS = range(1583, 4100)  # for which dateutil's Easter holds
AFTER_EASTER = {
    "Carnival": -47,
    "Easter": 0,
    "Ascension Day": 39,
    "Whit Monday": 50,
    "Corpus Christi": 60,
}
# A country that keeps each, and how its name begins there.
LUNAR_FEASTS = {
    "Lunar New Year": ("CN", "Chinese New Year (Spring"),
    "Mid-Autumn Festival": ("CN", "Mid-Autumn"),
    "Eid al-Fitr": ("TR", "Eid al-Fitr"),
    "Eid al-Adha": ("TR", "Eid al-Adha"),
    "Diwali": ("IN", "Diwali"),
    "Passover": ("IL", "Pesach"),
    "Rosh Hashanah": ("IL", "Rosh Hashanah"),
}
LESSER_FEASTS = {"Orthodox Easter", "Mid-Autumn Festival", "Passover", "Rosh Hashanah"}


@dataclass(frozen=True, eq=False)
class Anchors:
    """Days, each with the name of the rule that gives it."""

    names: tuple[str, ...]
    days: np.ndarray  # (occurrences,)
    codes: np.ndarray  # (occurrences,) of indices into `names`

    @classmethod
    def named(cls, days: Mapping[str, np.ndarray]) -> "Anchors":
        counts = [len(part) for part in days.values()]
        joined = np.concatenate([np.zeros(0, np.int64), *days.values()])
        return cls(tuple(days), joined, np.repeat(np.arange(len(days)), counts))

    @classmethod
    def listed(cls, holidays: Iterable[tuple[int, str]]) -> "Anchors":
        days: dict[str, list[int]] = {}
        for day, name in holidays:
            days.setdefault(name, []).append(day)
        return cls.named({name: np.array(days[name], np.int64) for name in sorted(days)})

    def without(self, holidays: Iterable[tuple[int, str]]) -> "Anchors":
        kept = ~np.isin(self.days, [day for day, _ in holidays])
        return Anchors(self.names, self.days[kept], self.codes[kept])

    def days_of(self, name: str) -> np.ndarray:
        """With no name, those of all the anchors."""
        if not name:
            return self.days
        return self.days[self.codes == (self.names.index(name) if name in self.names else -1)]


@dataclass(frozen=True)
class Rule:
    """The days from `first` to `last` after each day of an anchor.

    Saved forecasters hold rules, so the names of families and anchors must keep their meaning.
    """

    family: str  # a key of `FAMILIES`
    anchor: str = ""  # or none, for all of the family's together
    first: int = 0
    last: int = 0

    def __str__(self) -> str:
        if self.family == "fixed dates":
            place = _dates().index(self.anchor)
            ends = {_dates()[(place + days) % 366]: None for days in (self.first, self.last)}
            return " to ".join(ends)
        if self.first == self.last:
            return f"{_distance(self.first)} {self.anchor}" if self.first else self.anchor
        if self.first == 0:
            return f"{self.last + 1} days from {self.anchor}"
        until = f"{_distance(self.last)} it" if self.last else "that day"
        return f"{_distance(self.first)} {self.anchor} to {until}"

    def days(self) -> list["Rule"]:
        """A rule for each day of a longer stretch."""
        offsets = range(self.first, self.last + 1) if self.last > self.first else ()
        return [replace(self, first=offset, last=offset) for offset in offsets]

    def column(self, periods: Periods, country: str) -> np.ndarray:
        """(steps,): how much of the stretch each step holds; one if it can hold no more.

        For an exposure it is the logarithm of the step's number of such days over the usual one.
        """
        days = anchors_of(self.family, country, years_around(periods)).days_of(self.anchor)
        covered = np.unique(days[:, None] + np.arange(self.first, self.last + 1))
        counts = np.searchsorted(covered, periods.end) - np.searchsorted(covered, periods.begin)
        lengths = periods.end - periods.begin
        if not FAMILIES[self.family].exposure:
            return counts / np.minimum(lengths, self.last - self.first + 1)
        days_a_week = 5 if self.family == "working days" else 1 if self.anchor else 7
        usual = np.round(lengths / (365.25 / 12)) * 365.25 / 12 * days_a_week / 7
        return np.log(np.maximum(counts, 1) / usual)


@dataclass(frozen=True)
class Family:
    """Anchors of one kind, and the stretches around them that are worth a look."""

    driver: str  # under which users see their effects
    anchors: Callable[[Workdays], Anchors]
    steps: range  # the lengths of step, in days, at which they can be told from a season
    firsts: range = range(1)  # the days after an anchor on which a stretch may begin
    longest: int = 1
    exposure: bool = False  # whether a step's value may be proportional to their number


@lru_cache(maxsize=256)
def anchors_of(family: str, country: str, years: range) -> Anchors:
    return FAMILIES[family].anchors(_workdays(country, years))


_workdays = lru_cache(maxsize=32)(Workdays.of)


def has_days(calendar: Calendar) -> bool:
    """Whether steps are dated, and short enough to differ in the days that they cover."""
    return calendar.dated and days_per_step(calendar) in ANY_STEP


def years_around(periods: Periods) -> range:
    """The years of the anchors whose stretches may reach these periods."""
    return years_of(periods.begin[0] - LONGEST_STRETCH, periods.end[-1] + LONGEST_STRETCH)


def years_of(first_day: int, last_day: int) -> range:
    first, last = EPOCH.year + months_of(np.array([first_day, last_day])) // 12
    return range(first, last + 1)


def easter_sundays(years: range, method: int = EASTER_WESTERN) -> np.ndarray:
    known = (year for year in years if year in GREGORIAN_YEARS)
    return np.array([(easter(year, method) - EPOCH).days for year in known], np.int64)


def _public_holidays(workdays: Workdays, shift: int = 0) -> Anchors:
    holidays = Anchors.listed(workdays.holidays)
    if not shift:
        return holidays
    names = tuple(f"{_distance(shift)} {name}" for name in holidays.names)
    return Anchors(names, holidays.days + shift, holidays.codes)


def _beside_holidays(workdays: Workdays, shift: int) -> Anchors:
    beside = _public_holidays(workdays, shift)
    lost = np.intersect1d(beside.days - shift, workdays.days[~workdays.weekend])
    nearest = workdays.working_on_or_after if shift > 0 else workdays.working_on_or_before
    days = {name: beside.days_of(name) for name in beside.names}
    days[f"the working {_distance(shift)[4:]} a long weekend"] = np.setdiff1d(
        nearest(lost), beside.days
    )
    return Anchors.named(days).without(workdays.holidays)


def _odd_days(workdays: Workdays) -> Anchors:
    days, working, weekend = workdays.days, workdays.working, workdays.weekend
    holiday = np.isin(days, _public_holidays(workdays).days)
    alone = working & ~np.roll(working, 1) & ~np.roll(working, -1)
    kinds = {
        "holiday on a weekend": holiday & weekend,
        "bridge day": alone & (np.roll(holiday, 1) | np.roll(holiday, -1)),
        "working weekend": working & weekend,
    }
    return Anchors.named({name: days[marked] for name, marked in kinds.items()})


def _observances(workdays: Workdays) -> Anchors:
    return Anchors.listed(workdays.observances).without(workdays.holidays)


def _turn_of_year(workdays: Workdays) -> Anchors:
    dates = _fixed_dates(workdays)
    names = dates.names[-12:] + dates.names[:3]
    return Anchors.named({name: dates.days_of(name) for name in names}).without(workdays.holidays)


def _holidays(workdays: Workdays) -> Anchors:
    return Anchors.listed({*workdays.holidays, *workdays.observances})


def _moving_feasts(workdays: Workdays) -> Anchors:
    """Those that many countries keep, in any calendar."""
    years = years_of(*workdays.days[[0, -1]])
    sundays = easter_sundays(years)
    feasts = {name: sundays + days for name, days in AFTER_EASTER.items()}
    feasts["Orthodox Easter"] = easter_sundays(years, EASTER_ORTHODOX)
    for feast, (country, prefix) in LUNAR_FEASTS.items():
        holidays = national_holidays(country, years)
        days = np.array([day for day, name in holidays if name.startswith(prefix)], np.int64)
        feasts[feast] = np.setdiff1d(days, days + 1)
    return Anchors.named(feasts)


def _year_ends(workdays: Workdays) -> Anchors:
    """Other families have these days too, where a few years' evidence is lost among hundreds."""
    januaries = np.unique(months_of(workdays.days))[::12]
    novembers = first_days(januaries + 10)
    fourth_thursdays = novembers + (3 - weekdays_of(novembers)) % 7 + 21
    days = {
        "Black Friday": fourth_thursdays + 1,
        "Christmas": first_days(januaries + 11) + 24,
        "New Year": first_days(januaries),
    }
    return Anchors.named(days)


def _fixed_dates(workdays: Workdays) -> Anchors:
    months = months_of(workdays.days)
    in_leap_year = first_days(months % 12 + 24) - first_days(np.array(24))
    return Anchors(_dates(), workdays.days, in_leap_year + workdays.days - first_days(months))


def _days_of_month(workdays: Workdays) -> Anchors:
    names = tuple(f"day {day}" for day in range(1, 32))
    return Anchors(names, workdays.days, workdays.days - first_days(months_of(workdays.days)))


def _turns_of_month(workdays: Workdays) -> Anchors:
    """Days that are counted from a month's end, or that give way to a weekend or holiday."""
    months = np.unique(months_of(workdays.days))
    firsts, lasts = first_days(months), first_days(months + 1) - 1
    last_working = workdays.working_on_or_before(lasts)
    turns = {
        "last day": lasts,
        "last working day": last_working,
        "last working day but one": workdays.working_on_or_before(last_working - 1),
        "first working day": workdays.working_on_or_after(firsts),
        "last day of the quarter": lasts[2::3],
        "last working day of the quarter": last_working[2::3],
    }
    for day in PAY_DAYS:
        turns[f"working day up to day {day}"] = workdays.working_on_or_before(firsts + day - 1)
    return Anchors.named(turns)


def _weekdays_of_month(workdays: Workdays) -> Anchors:
    days, months = workdays.days, months_of(workdays.days)
    weeks = (days - first_days(months)) // 7
    counted, last = weeks < 4, first_days(months + 1) - days <= 7
    names = tuple(f"{ordinal} {weekday}" for ordinal in ORDINALS for weekday in WEEKDAYS)
    days = np.concatenate([days[counted], days[last]])
    ordinals = np.concatenate([weeks[counted], np.full(last.sum(), 4)])
    return Anchors(names, days, 7 * ordinals + weekdays_of(days))


def _weekdays_of_year(workdays: Workdays) -> Anchors:
    monthly = _weekdays_of_month(workdays)
    names = tuple(f"{name} of {month}" for name in monthly.names for month in MONTHS)
    return Anchors(names, monthly.days, 12 * monthly.codes + months_of(monthly.days) % 12)


def _cycles(workdays: Workdays) -> Anchors:
    """Weeks are counted from Monday 29 December 1969."""
    names: list[str] = []
    codes = []
    for weeks in CYCLE_WEEKS:
        codes.append(len(names) + (workdays.days + 3) % (7 * weeks))
        names += [f"{day} of week {k + 1} in {weeks}" for k in range(weeks) for day in WEEKDAYS]
    return Anchors(tuple(names), np.tile(workdays.days, len(codes)), np.concatenate(codes))


def _working_days(workdays: Workdays) -> Anchors:
    return Anchors.named({"working days": workdays.days[workdays.working]})


def _weekdays(workdays: Workdays) -> Anchors:
    return Anchors(tuple(f"{day}s" for day in WEEKDAYS), workdays.days, weekdays_of(workdays.days))


@cache
def _dates() -> tuple[str, ...]:
    lengths = np.diff(first_days(np.arange(24, 37)))  # of the months of 1972, a leap year
    months = zip(MONTHS, lengths, strict=True)
    return tuple(f"{day + 1} {month}" for month, length in months for day in range(length))


def _distance(days: int) -> str:
    count = "the day" if abs(days) == 1 else f"{abs(days)} days"
    return f"{count} {'after' if days > 0 else 'before'}"


DAYS, WEEKS, MONTHS_OR_MORE = range(1, 2), range(2, 28), range(28, 191)
UNDER_A_MONTH, ANY_STEP = range(1, WEEKS.stop), range(1, MONTHS_OR_MORE.stop)
AROUND, BESIDE = range(-LONGEST_STRETCH + 1, 8), range(-1, 2)
# Days that are known to be special. They are tested together, so that one year can show them.
GROUPS = {
    "working days": Family("working days", _working_days, MONTHS_OR_MORE, exposure=True),
    "weekdays": Family("days in the period", _weekdays, MONTHS_OR_MORE, exposure=True),
    "public holidays": Family("holidays", _public_holidays, ANY_STEP),
    "turn of the year": Family("turn of the year", _turn_of_year, DAYS),
    "days before": Family("before holidays", partial(_beside_holidays, shift=-1), DAYS),
    "days after": Family("after holidays", partial(_beside_holidays, shift=1), DAYS),
    "weeks before": Family("before holidays", partial(_public_holidays, shift=-7), WEEKS),
    "weeks after": Family("after holidays", partial(_public_holidays, shift=7), WEEKS),
    "odd days": Family("odd days", _odd_days, DAYS),
    "observances": Family("unofficial holidays", _observances, DAYS),
}
SEARCHED = {
    "holidays": Family("holidays", _holidays, ANY_STEP, AROUND, LONGEST_STRETCH),
    "moving feasts": Family("holidays", _moving_feasts, ANY_STEP, AROUND, LONGEST_STRETCH),
    "year ends": Family("holidays", _year_ends, UNDER_A_MONTH, AROUND, LONGEST_STRETCH),
    "fixed dates": Family("fixed dates", _fixed_dates, UNDER_A_MONTH, longest=LONGEST_STRETCH),
    "days of month": Family("day of the month", _days_of_month, UNDER_A_MONTH, longest=15),
    "turns of month": Family("turn of the month", _turns_of_month, UNDER_A_MONTH, range(-4, 3), 7),
    "weekdays of month": Family("weekday of the month", _weekdays_of_month, DAYS, BESIDE, 7),
    "weekdays of year": Family("yearly events", _weekdays_of_year, DAYS, BESIDE, LONGEST_STRETCH),
    "cycles": Family("cycle of weeks", _cycles, range(1, 8), longest=7),
}
YEARLY = {"holidays", "moving feasts", "year ends", "fixed dates", "weekdays of year"}
FAMILIES = GROUPS | SEARCHED
