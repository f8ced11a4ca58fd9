"""The dates that matter to a panel, as variables of the regression."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seriesdata.dates.anchors import FAMILIES, WEEKDAYS, Rule, has_days, years_of
from seriesdata.dates.axis import SlotAxis, series_by_country
from seriesdata.dates.periods import Periods, days_per_step, local_days
from seriesdata.dates.search import Pattern, find_patterns
from seriesdata.dates.workdays import Workdays
from seriesdata.panel import Panel
from trainers.preprocessing.effects import dates_0_2
from trainers.preprocessing.effects.grid import Grid
from trainers.preprocessing.effects.variables import EncodedDriver

MAX_MEMBERS = 64
STEPS_FROM_HOLIDAY = {"holidays": 0, "before holidays": -1, "after holidays": 1}


@dataclass(frozen=True)
class Events:
    """One of the calendar's drivers, with the terms that may have an effect of their own."""

    name: str  # what the user sees, such as "holidays"
    labels: tuple[str, ...]
    distinct: int  # the first so many stand out, each by itself; the rest are small together
    shared: bool  # whether the driver has an effect as a whole
    exposure: bool = False  # whether that is of an amount, such as a month's working days
    # That of the whole, if it is shared, and then one for each label. Release 0.2 stored none.
    patterns: tuple[Pattern, ...] = ()

    def read(self, grid: Grid) -> EncodedDriver:
        """The doubt is above zero where the history leaves a date open."""
        panel = grid.panel
        axis = SlotAxis.of(panel, grid.horizon, series=grid.series)
        table = np.zeros((2 + len(self.labels), len(axis.positions)), np.float32)
        for country, slots in axis.countries.items() if uses_dates(panel) else ():
            positions = axis.positions[slots]
            if self.patterns:
                table[:, slots] = self._rows(Periods.at(panel.calendar, positions), country)
            else:
                table[1:, slots] = dates_0_2.rows(
                    self.name, self.labels, panel.calendar, positions, country
                )
        places = axis.first[:, None] + np.maximum(grid.ages, 0)
        columns, doubt = table[1:, places], table[0, places[:, grid.width :]]
        return EncodedDriver(columns[0], columns[1:], doubt, np.zeros(doubt.shape, bool))

    def _rows(self, periods: Periods, country: str) -> np.ndarray:
        """(2 + labels, steps): the doubt, the whole, and each label."""
        means, doubts = np.stack([p.column(periods, country) for p in self.patterns], axis=1)
        whole = [] if self.shared else [means.sum(axis=0)]
        return np.vstack([doubts.max(axis=0), *whole, means])


STORED = (Events, Pattern, Rule)


def uses_dates(panel: Panel) -> bool:
    return panel.preprocessing.calendar != "none" and has_days(panel.calendar)


def find_events(grid: Grid) -> list[Events]:
    """The calendar's drivers that matter to these series."""
    by_driver: dict[str, list[Pattern]] = {}
    for pattern in find_patterns(grid.panel) if uses_dates(grid.panel) else ():
        rule = pattern.rules[0]
        by_driver.setdefault(FAMILIES[rule.family].driver or rule.anchor, []).append(pattern)
    events = []
    for name, patterns in by_driver.items():
        whole = [p for p in patterns if not FAMILIES[p.rules[0].family].driver][:1]
        own = [pattern for pattern in patterns if pattern not in whole]
        distinct = len(own)
        members = (rule for p in (*whole, *own) for rule in _members(p.rules[0], grid.panel))
        own += [Pattern((rule,)) for rule in dict.fromkeys(members)][:MAX_MEMBERS]
        labels = tuple(str(pattern.rules[0]) for pattern in own)
        exposure = patterns[0].rules[0].family == "exposures"
        events.append(Events(name, labels, distinct, bool(whole), exposure, (*whole, *own)))
    return events


def public_holidays(grid: Grid) -> np.ndarray:
    """(series, steps): the days or finer steps that are holidays in each series' country."""
    if grid.panel.countries is None or days_per_step(grid.panel.calendar) > 1:
        return np.zeros(grid.ages.shape, bool)
    every = Pattern((Rule("all holidays", "holidays"),))
    return Events("holidays", (), 0, True, patterns=(every,)).read(grid).line > 0


def _members(rule: Rule, panel: Panel) -> Iterator[Rule]:
    """The kinds of day that a rule takes together. Each may depart a little from the rest."""
    if rule.family == "exposures":
        yield from (Rule(rule.family, f"{weekday}s") for weekday in WEEKDAYS)
    elif rule.anchor in STEPS_FROM_HOLIDAY:
        shift = STEPS_FROM_HOLIDAY[rule.anchor] * min(days_per_step(panel.calendar), 7)
        first, last = local_days(panel.calendar, np.array([panel.starts.min(), panel.ends.max()]))
        names = {
            name
            for country in series_by_country(panel)
            for day, name in Workdays.of(country, years_of(first, last)).holidays
            if first <= day < last
        }
        yield from (Rule("holidays", name, shift, shift) for name in sorted(names))
    elif days_per_step(panel.calendar) == 1:
        yield from rule.days()
