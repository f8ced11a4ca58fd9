"""The dates that matter to a panel, as variables of the regression."""

from dataclasses import dataclass

import numpy as np

from seriesdata.dates.anchors import FAMILIES, Rule, has_days
from seriesdata.dates.axis import SlotAxis
from seriesdata.dates.periods import Periods, days_per_step
from seriesdata.dates.search import Pattern, find_patterns
from seriesdata.panel import Panel
from trainers.preprocessing.effects import dates_0_2
from trainers.preprocessing.effects.grid import Grid
from trainers.preprocessing.effects.variables import EncodedDriver

MAX_TERMS = 80  # of one driver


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
        by_driver.setdefault(FAMILIES[pattern.rules[0].family].driver, []).append(pattern)
    events = []
    for name, patterns in by_driver.items():
        whole = [pattern for pattern in patterns if not pattern.rules[0].anchor]
        own = [pattern for pattern in patterns if pattern.rules[0].anchor][:MAX_TERMS]
        labels = tuple(str(pattern.rules[0]) for pattern in own)
        distinct = sum(not pattern.member for pattern in own)
        exposure = FAMILIES[patterns[0].rules[0].family].exposure
        events.append(Events(name, labels, distinct, bool(whole), exposure, (*whole, *own)))
    return events


def public_holidays(grid: Grid) -> np.ndarray:
    """(series, steps): the days or finer steps that are holidays in each series' country."""
    if grid.panel.countries is None or days_per_step(grid.panel.calendar) > 1:
        return np.zeros(grid.ages.shape, bool)
    every = Pattern((Rule("public holidays"),))
    return Events("holidays", (), 0, True, patterns=(every,)).read(grid).line > 0
