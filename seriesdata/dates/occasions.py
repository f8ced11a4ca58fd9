"""The days on which a series may be unusual, in groups whose members may act alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from dateutil.easter import easter

from seriesdata.dates.periods import first_days, months_of
from seriesdata.dates.workdays import EPOCH, Workdays

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DATES = tuple(f"{day} {month}" for month in MONTHS for day in range(1, 32))
DAYS_OF_MONTH = tuple(f"day {day}" for day in range(1, 32))
PAY_DAYS = (1, 10, 15, 20, 25)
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
# Also among the fixed dates, but a few years' evidence is lost among 366 candidates.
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
GREGORIAN_YEARS = range(1583, 4100)  # for which dateutil's Easter holds


@dataclass(frozen=True, eq=False)
class Occasions:
    """Days, each with the term that names its kind."""

    terms: tuple[str, ...]
    days: np.ndarray  # (occasions,)
    codes: np.ndarray  # (occasions,) of indices into `terms`

    @classmethod
    def named(cls, days: Mapping[str, np.ndarray]) -> "Occasions":
        counts = [len(part) for part in days.values()]
        joined = np.concatenate([np.zeros(0, np.int64), *days.values()])
        return cls(tuple(days), joined, np.repeat(np.arange(len(days)), counts))

    def without(self, days: np.ndarray) -> "Occasions":
        kept = ~np.isin(self.days, days)
        return Occasions(self.terms, self.days[kept], self.codes[kept])


def of_days(workdays: Workdays) -> dict[str, Occasions]:
    """The occasions that matter where a step is a day or less."""
    days = workdays.days
    months = months_of(days)
    day_of_month = days - first_days(months)
    holidays = _by_name(workdays.holidays)
    off = Occasions.named(holidays).days
    around_easter = _easter(workdays, EASTER_DAYS).without(off)
    observances = Occasions.named(_by_name(workdays.observances))
    return {
        **_holiday_days(workdays, holidays),
        "unofficial holidays": observances.without(off).without(around_easter.days),
        "Easter": around_easter,
        "fixed dates": Occasions(DATES, days, months % 12 * 31 + day_of_month).without(off),
        "turn of the year": _turns_of_year(workdays).without(off),
        "day of the month": Occasions(DAYS_OF_MONTH, days, day_of_month),
        "turn of the month": _turns_of_month(workdays),
    }


def of_weeks(workdays: Workdays) -> dict[str, Occasions]:
    """The occasions that matter where a step is several days, but less than a month.

    The weeks around a holiday also serve where weeks are dated by their other end than assumed.
    """
    holidays = _by_name(workdays.holidays)
    firsts = first_days(np.unique(months_of(workdays.days)))
    turns = {"first day": firsts, "day 15": firsts + 14, "last day": firsts - 1}
    return {
        "holidays": Occasions.named(holidays),
        "before holidays": Occasions.named(_shifted(holidays, "week before", -7)),
        "after holidays": Occasions.named(_shifted(holidays, "week after", 7)),
        "Easter": _easter(workdays, EASTER_WEEKS).without(Occasions.named(holidays).days),
        "turn of the month": Occasions.named(turns),
    }


def of_months(workdays: Workdays) -> dict[str, Occasions]:
    """The occasions that matter where a step is a month or more."""
    holidays = Occasions.named(_by_name(workdays.holidays))
    return {"holidays": holidays, "Easter": _easter(workdays, EASTER_WEEKS).without(holidays.days)}


def _holiday_days(workdays: Workdays, holidays: Mapping[str, np.ndarray]) -> dict[str, Occasions]:
    days, working = workdays.days, workdays.working
    off = Occasions.named(holidays).days
    if not len(off):
        return {}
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
        "holidays": Occasions.named(holidays),
        "holidays on weekends": Occasions.named({"holiday": days[is_holiday & workdays.weekend]}),
        "before holidays": Occasions.named(before).without(off),
        "after holidays": Occasions.named(after).without(off),
        "bridge days": Occasions.named({"bridge day": bridges}),
        "working weekends": Occasions.named({"working day": days[working & workdays.weekend]}),
    }


def _turns_of_month(workdays: Workdays) -> Occasions:
    """Days that are counted from a month's end, or that give way to a weekend or holiday."""
    months = np.unique(months_of(workdays.days))
    firsts, lasts = first_days(months), first_days(months + 1) - 1
    last_working = workdays.working_on_or_before(lasts)
    ends_quarter = months % 3 == 2
    turns = {
        "last day": lasts,
        "last day but one": lasts - 1,
        "last working day": last_working,
        "last working day but one": workdays.working_on_or_before(last_working - 1),
        "first working day": workdays.working_on_or_after(firsts),
        "last day of the quarter": lasts[ends_quarter],
        "last working day of the quarter": last_working[ends_quarter],
    }
    for day in PAY_DAYS:
        turns[f"working day up to day {day}"] = workdays.working_on_or_before(firsts + day - 1)
    return Occasions.named(turns)


def _turns_of_year(workdays: Workdays) -> Occasions:
    first, last = months_of(workdays.days[[0, -1]])
    new_years = first_days(np.arange(first, last + 2, 12))[:, None]
    return Occasions.named({k: (new_years + days).ravel() for k, days in YEAR_END_DAYS.items()})


def _easter(workdays: Workdays, offsets: Mapping[str, int]) -> Occasions:
    first, last = EPOCH.year + months_of(workdays.days[[0, -1]]) // 12
    years = [year for year in range(first, last + 1) if year in GREGORIAN_YEARS]
    sundays = np.array([(easter(year) - EPOCH).days for year in years], np.int64)
    return Occasions.named({name: sundays + offset for name, offset in offsets.items()})


def _by_name(holidays: Iterable[tuple[int, str]]) -> dict[str, np.ndarray]:
    days: dict[str, list[int]] = {}
    for day, name in holidays:
        days.setdefault(name, []).append(day)
    return {name: np.array(days[name], np.int64) for name in sorted(days)}


def _shifted(holidays: Mapping[str, np.ndarray], words: str, shift: int) -> dict[str, np.ndarray]:
    return {f"{words} {name}": days + shift for name, days in holidays.items()}
