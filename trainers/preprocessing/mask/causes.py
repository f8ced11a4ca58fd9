"""Reasons to take an odd value as real: it recurs, others share it, or a driver explains it."""

from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import DAY, WEEK, YEAR
from seriesdata.dates.workdays import EPOCH, public_year
from seriesdata.panel import Covariates, Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask.spikes import (
    LARGE,
    MIN_VALUES,
    beyond_season,
    running_median,
    seasonal_lags,
)
from trainers.preprocessing.windows import (
    around,
    average,
    by_length,
    chunks,
    highest,
    owners_of,
    positions_of,
    quantile,
    steps_in_year,
)

ABSURD = 25.0  # times the usual value; no holiday or common event moves a series so far
MIN_ECHO = 0.35  # another excursion's size over this one's, to count as the same thing again
MOVING_DAYS = 35  # the furthest that Easter moves from one year to the next
MAX_REACH = 2000  # steps to either side of an anniversary
YEARS = 3  # to either side, in which an echo is looked for
COVARIATE_REACH = 26  # steps to either side
MAX_RARE = 3  # steps of an event within that reach
MAX_RELATED = 500  # series that are looked at for lesser movements on an outlier's date
UNUSUAL = 2.0  # an excursion over its series' 95th percentile, to count as sharing an event


@dataclass(frozen=True, eq=False)
class Outliers:
    """Rows of a panel, each with the value that would have been usual there."""

    panel: Panel
    rows: np.ndarray
    usual: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: np.ndarray | slice) -> "Outliers":
        return Outliers(self.panel, self.rows[chosen], self.usual[chosen])

    @property
    def excursions(self) -> np.ndarray:
        return self.panel.values[self.rows] - self.usual

    def exceed(self, times: float) -> np.ndarray:
        """Which of them are further from the usual value than so many times its size."""
        return np.abs(self.excursions) > times * np.abs(self.usual)


def planned(outliers: Outliers) -> np.ndarray:
    """Whether a holiday or a known covariate could have told of it beforehand."""
    holiday = on_holiday(outliers.panel, outliers.rows) & ~outliers.exceed(ABSURD)
    return holiday | driven(outliers, outliers.panel.known)


def recurs(outliers: Outliers, setup: Setup, lags: list[int]) -> np.ndarray:
    """Whether the series did the like at these lags, or a month, a quarter or years away."""
    panel = outliers.panel
    places = [(lag, 0) for lag in lags]
    if year := steps_in_year(panel):
        reach = min(round(year * MOVING_DAYS * DAY / YEAR), MAX_REACH)
        places += [(round(n * year), reach) for n in range(1, YEARS + 1)]
        if year > 50:
            slack = min(int(np.ceil(year * 2 * DAY / YEAR)), MAX_REACH)
            places += [(round(year / parts), slack) for parts in (12, 4)]
    found, absurd = np.zeros(len(outliers), bool), outliers.exceed(ABSURD)
    for lag, reach in places:
        if lag - reach < panel.lengths.max():
            for distance in (-lag, lag):
                found |= _echoes(outliers, distance, reach, setup.season) & ~absurd
    # Two typing errors often lie a season or roughly a year apart, but seldom on one date.
    if year and absurd.any():
        for distance in (-round(year), round(year)):
            found |= _echoes(outliers, distance, int(year > 50), setup.season)
    return found


def fell_last_year(outliers: Outliers, setup: Setup) -> np.ndarray:
    """Whether a year earlier the series fell nearly as steeply, whatever came next."""
    panel, year = outliers.panel, steps_in_year(outliers.panel) or setup.season
    if year == 1:
        return np.zeros(len(outliers), bool)
    reach = int(year > 50)  # a year is no whole number of weeks or days
    lag = setup.season if setup.season < year / 2 else 1
    steps = np.append(np.arange(-reach, reach + 1) - round(year), 0)
    falls = 1 - around(panel, outliers.rows, steps) / around(panel, outliers.rows, steps - lag)
    return (falls[:, -1] > 0) & (highest(falls[:, :-1]) > 2 * falls[:, -1] / 3)


def evenly_spaced(outliers: Outliers) -> np.ndarray:
    """Whether each is one of three in a row, of like size, at about equal distances."""
    order = np.argsort(outliers.rows)
    rows, sizes = outliers.rows[order], outliers.excursions[order]
    owners = owners_of(outliers.panel, rows)
    distances, ratios = np.diff(rows), sizes[1:] / sizes[:-1]
    alike = (owners[1:] == owners[:-1]) & (ratios > MIN_ECHO) & (ratios < 1 / MIN_ECHO)
    even = np.abs(np.diff(distances)) <= np.minimum(distances[1:] // 9, 3)
    firsts = np.flatnonzero(alike[1:] & alike[:-1] & even)
    found = np.zeros(len(rows), bool)
    found[order[firsts[:, None] + np.arange(3)]] = True
    return found


def may_be_yearly(outliers: Outliers, setup: Setup) -> np.ndarray:
    """Whether a moderate peak's date has been seen only once, and comes again in the horizon."""
    panel = outliers.panel
    year = round(steps_in_year(panel) or setup.season)
    owners = owners_of(panel, outliers.rows)
    ahead = outliers.rows + year - panel.offsets[owners + 1]
    once = (outliers.rows - year < panel.offsets[owners]) & (ahead >= 0)
    return once & (ahead < setup.horizon) & ~outliers.exceed(LARGE)


def shared(outliers: Outliers, setup: Setup) -> np.ndarray:
    """Whether more series moved the same way on that date than chance would have it."""
    panel = outliers.panel
    if len(panel) < 2 or not len(outliers):
        return np.zeros(len(outliers), bool)
    dates, which = np.unique(positions_of(panel, outliers.rows), return_inverse=True)
    place = (outliers.excursions > 0).astype(int), which
    running = np.searchsorted(np.sort(panel.starts), dates, side="right")
    running -= np.searchsorted(np.sort(panel.ends), dates, side="right")
    among_outliers = np.zeros((2, len(dates)))
    np.add.at(among_outliers, place, 1)
    chance = running[which] * len(outliers) / len(panel.values)
    found = _beyond_chance(among_outliers[place] - 1, chance)

    chosen = np.zeros(len(panel), bool)
    chosen[panel.drawn(MAX_RELATED)] = True
    moved, chances = _movements(panel, setup, chosen & (panel.counts >= MIN_VALUES), dates)
    found |= _beyond_chance(moved[place] - chosen[owners_of(panel, outliers.rows)], chances[place])
    return found & ~outliers.exceed(ABSURD)


def driven(outliers: Outliers, covariates: Covariates | None) -> np.ndarray:
    """Whether a covariate was as far from its usual value then as it gets around that time."""
    found = np.zeros(len(outliers), bool)
    if covariates is None:
        return found
    steps = np.arange(-COVARIATE_REACH, COVARIATE_REACH + 1)
    absurd = outliers.exceed(ABSURD)
    for part in chunks(len(outliers), len(steps)):
        for name, column in zip(covariates.names, covariates.values.T, strict=True):
            window = around(outliers.panel, outliers.rows[part], steps, column)
            distances = np.abs(window - quantile(window, 0.5)[:, None])
            if name in covariates.levels:
                # Without one usual label, as with weekdays, no label marks an event.
                distances = np.sign(distances)
                distances[average(distances) > 0.5] = 0
            furthest = highest(distances)[:, None]
            extreme = (distances >= 0.8 * furthest) & (furthest > 0)
            rare = (distances >= furthest / 2).sum(axis=1) <= MAX_RARE
            abrupt = highest(np.abs(np.diff(window, axis=1))) >= furthest[:, 0] / 4
            beside = extreme[:, COVARIATE_REACH - 1 : COVARIATE_REACH + 2].any(axis=1)
            found[part] |= rare & beside
            found[part] |= extreme[:, COVARIATE_REACH] & abrupt & ~absurd[part]
    return found


def on_holiday(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Whether a public holiday lies in the period, or a day from it. Months all have some."""
    seconds, found = panel.calendar.seconds, np.zeros(len(rows), bool)
    if not len(rows) or panel.countries is None or seconds is None or seconds > WEEK:
        return found
    days = panel.calendar.wall_clock(positions_of(panel, rows)).astype("datetime64[D]")
    reach = max(int(seconds // DAY), 1)  # a week may be named by its first day or its last
    countries = panel.countries[owners_of(panel, rows)]
    for country in set(countries) - {""}:
        near = days[countries == country, None] + np.arange(-reach, reach + 1)
        years = np.unique(near.astype("datetime64[Y]")).astype(int) + EPOCH.year
        known = filter(None, (public_year(country, year) for year in years.tolist()))
        holidays = [day for year in known for day, _ in year.holidays]
        found[countries == country] = np.isin(near.astype(int), holidays).any(axis=1)
    return found


def _echoes(outliers: Outliers, lag: int, reach: int, season: int) -> np.ndarray:
    """Whether there is a like excursion within `reach` of the lag."""
    # A search over several steps would find the peak of a shorter season.
    lags = [season] if reach and 1 < season < abs(lag) / 3 else []
    margin = 2 + sum(lags)
    steps = lag + np.arange(-reach - margin, reach + margin + 1)
    found = np.zeros(len(outliers), bool)
    for part in chunks(len(outliers), len(steps)):
        some = outliers.take(part)
        window = around(outliers.panel, some.rows, steps)
        window[:, steps == 0] = np.nan
        excess = beyond_season(window - running_median(window), lags)
        ratios = excess[:, margin:-margin] / some.excursions[:, None]
        found[part] = highest(ratios) >= MIN_ECHO
    return found


def _beyond_chance(counts: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Whether Poisson counts lie four standard deviations above their means."""
    return counts > chance + 4 * np.sqrt(chance)


def _movements(
    panel: Panel, setup: Setup, chosen: np.ndarray, dates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (2, dates) counts of unusual falls and rises, and those that chance would give."""
    moved, chances = np.zeros((2, 2, len(dates)))
    for series, matrix in by_length(panel, chosen):
        excess = beyond_season(matrix - running_median(matrix), seasonal_lags(panel, setup))
        excess[np.isnan(matrix)] = np.nan
        limits = UNUSUAL * quantile(np.abs(excess), 0.95)[:, None]
        steps = dates - (panel.ends[series, None] - matrix.shape[1])
        running = (dates >= panel.starts[series, None]) & (dates < panel.ends[series, None])
        for upward, unusual in enumerate((excess < -limits, excess > limits)):
            then = np.take_along_axis(unusual, np.where(running, steps, 0), axis=1)
            moved[upward] += (then & running).sum(axis=0)
            chances[upward] += (unusual.sum(axis=1) / panel.counts[series]) @ running
    return moved, chances
