"""The calendar's candidate drivers for a panel. The effects decide which of them count."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from seriesdata.calendars import DAY, YEAR, Calendar
from seriesdata.dates import occasions
from seriesdata.dates.axis import SlotAxis, series_by_country
from seriesdata.dates.occasions import Occasions
from seriesdata.dates.periods import (
    Periods,
    days_per_step,
    local_days,
    months_of,
    weekdays_of,
)
from seriesdata.dates.workdays import EPOCH, Workdays, public_year
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.preprocessing.effects.calendar.recurrences import (
    Recurrences,
    anniversaries,
    cycle_name,
    find_recurrences,
)
from trainers.preprocessing.effects.drivers import CalendarDrivers, Driver

MAX_DAYS_PER_STEP = 190  # longer steps all hold much the same days
MARGIN_DAYS = 10  # a holiday just outside the panel's dates has neighbours inside them
FIRST_MONDAY = 4
WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")


def calendar_drivers(
    panel: Panel, horizon: int, names: Collection[str] | None = None, max_regions: int | None = None
) -> CalendarDrivers:
    """What the dates of a panel, and of the `horizon` steps after it, may do to its values.

    Given the `names` of the drivers that were kept for another panel, only those drivers are
    made, and cycles and peak weeks are the ones named there instead of being looked for.
    `max_regions` is that of `public_year`.
    """
    axis = SlotAxis.of(panel, horizon)
    parts: dict[str, list[Driver]] = {}
    if panel.preprocessing.calendar != "none" and has_days(panel.calendar) and len(axis.positions):
        recurrences = find_recurrences(panel) if names is None else Recurrences.named(names)
        for country, slots in axis.countries.items():
            positions = axis.positions[slots]
            for driver in (
                *_of_country(panel.calendar, positions, country, max_regions),
                *_recurring(recurrences, panel.calendar, positions),
            ):
                moved = replace(driver, slots=driver.slots + slots.start)
                parts.setdefault(driver.name, []).append(moved)
    drivers = (_joined(parts[name]) for name in parts if names is None or name in names)
    return CalendarDrivers(axis.first, len(axis.positions), tuple(d for d in drivers if d.terms))


def calendar_notes(panel: Panel, horizon: int) -> Iterator[Note]:
    """Why the holidays of a country that the user gave cannot be used, in all or some years."""
    if panel.countries is None or (panel.countries == "").all():
        return
    reason = None
    if panel.preprocessing.calendar == "none":
        reason = "--calendar none leaves them out"
    elif not panel.calendar.dated:
        reason = "the times are numbers and not dates"
    elif not has_days(panel.calendar):
        reason = "every step holds much the same ones"
    if reason:
        yield Note("holidays-unused", f"The holidays of --country are not used, since {reason}.")
        return
    for country, series in series_by_country(panel).items():
        edges = np.array([panel.starts[series].min(), panel.ends[series].max() + horizon - 1])
        years = years_of(*local_days(panel.calendar, edges))
        unknown = [year for year in years if country and public_year(country, year) is None]
        if unknown:
            yield Note(
                "holidays-unknown-years",
                f"The holidays of {country} are not known for {_spans(unknown)}, so those dates "
                "are taken to have none.",
                panel.ids[series],
            )


def _spans(years: Sequence[int]) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return " and ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def has_days(calendar: Calendar) -> bool:
    """Whether steps are dated, and short enough to differ in the days that they cover."""
    return calendar.dated and days_per_step(calendar) <= MAX_DAYS_PER_STEP


def years_of(first_day: int, last_day: int) -> range:
    first, last = EPOCH.year + months_of(np.array([first_day, last_day])) // 12
    return range(first, last + 1)


def _of_country(
    calendar: Calendar, positions: np.ndarray, country: str, max_regions: int | None
) -> Iterator[Driver]:
    periods = Periods.at(calendar, positions)
    years = years_of(periods.begin[0] - MARGIN_DAYS, periods.end[-1] + MARGIN_DAYS)
    workdays = Workdays.of(country, years, max_regions)
    if calendar.unit == "month":
        groups = occasions.of_months(workdays)
        yield from _trading_days(periods, workdays, calendar.seconds or YEAR)
    elif days_per_step(calendar) > 1:
        groups = occasions.of_weeks(workdays)
        if workdays.holidays and days_per_step(calendar) % 7 == 0:
            yield _working_days(periods, workdays, days_per_step(calendar))
    else:
        groups = occasions.of_days(workdays)
    for name, group in groups.items():
        yield _counted(name, group, periods)


def _recurring(found: Recurrences, calendar: Calendar, positions: np.ndarray) -> Iterator[Driver]:
    if not found.cycles and not found.peaks:
        return
    days, length = local_days(calendar, positions), days_per_step(calendar)
    unit = "day" if length == 1 else "week"
    for weeks in found.cycles:
        period = 7 * weeks // length
        terms = tuple(f"{unit} {step + 1} of {period}" for step in range(period))
        codes = (days - FIRST_MONDAY) // length % period
        slots = np.arange(len(days))
        yield Driver(cycle_name(weeks), terms, slots, codes, np.ones(len(days)))
    first, last = months_of(days[[0, -1]]) // 12
    for peak in found.peaks:
        # Where the history cannot tell several dates apart, a week gets its share of them.
        dates = anniversaries(peak.dates, np.arange(first, last + 2)).ravel()
        group = Occasions.named({peak.name: dates})
        counted = _counted(peak.name, group, Periods(days, days + length))
        yield replace(counted, values=counted.values / peak.count)


def _counted(name: str, group: Occasions, periods: Periods) -> Driver:
    """How many occasions of each term fall in each period."""
    steps, which = periods.covering(group.days)
    width = max(len(group.terms), 1)
    cells, counts = np.unique(steps * width + group.codes[which], return_counts=True)
    return Driver(name, group.terms, cells // width, cells % width, counts.astype(np.float64))


def _trading_days(periods: Periods, workdays: Workdays, seconds: float) -> Iterator[Driver]:
    lengths = periods.end - periods.begin
    yield _working_days(periods, workdays, seconds / DAY)
    yield _exposure("days in the period", lengths * DAY / seconds)
    until_first = (np.arange(7) - weekdays_of(periods.begin)[:, None]) % 7
    surplus = (lengths[:, None] - until_first + 6) // 7 - lengths[:, None] / 7
    steps, codes = np.nonzero(surplus)
    yield Driver("weekdays in the period", WEEKDAYS, steps, codes, surplus[steps, codes])


def _working_days(periods: Periods, workdays: Workdays, usual_days: float) -> Driver:
    worked = workdays.days[workdays.working]
    counts = np.searchsorted(worked, periods.end) - np.searchsorted(worked, periods.begin)
    # A week of holidays has no working day, and zero has no logarithm.
    return _exposure("working days", np.maximum(counts, 0.5) / (usual_days * 5 / 7))


def _exposure(name: str, ratios: np.ndarray) -> Driver:
    steps = np.flatnonzero(~np.isclose(ratios, 1))
    return Driver(name, (name,), steps, np.zeros_like(steps), np.log(ratios[steps]), "exposure")


def _joined(parts: Sequence[Driver]) -> Driver:
    """One driver from its parts, such as each country's, with only the terms that occur."""
    terms: dict[str, int] = {}
    codes = []
    for part in parts:
        recoded = np.zeros(len(part.terms), np.int64)
        for code in np.flatnonzero(np.bincount(part.codes)):
            recoded[code] = terms.setdefault(part.terms[code], len(terms))
        codes.append(recoded[part.codes])
    return replace(
        parts[0],
        terms=tuple(terms),
        slots=np.concatenate([part.slots for part in parts]),
        codes=np.concatenate(codes),
        values=np.concatenate([part.values for part in parts]),
    )
