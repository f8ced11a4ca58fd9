"""What a panel's series share once their levels, seasons and persistence are taken out."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from seriesdata.calendars import YEAR, months_of
from seriesdata.dates.periods import Periods, days_per_step, weekdays_of
from seriesdata.panel import Panel

MAX_YEARS = 20  # of history that are read
LEVEL_DAYS = 45  # on either side of a step, so that a stretch of a month stands out from its level
LEVEL_STEPS = 6  # and at least so many steps
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Irregular:
    """The mean of the series' irregular components, by day or by step if steps are longer."""

    periods: Periods  # only those that have a value
    phases: np.ndarray  # (steps,): the weekday or the month; zero in data by the week
    reach: int  # the steps on either side that make a level
    values: np.ndarray  # (steps,)

    @classmethod
    def of(cls, panel: Panel) -> "Irregular":
        """Of a dated panel that has values. Each series counts by the inverse of its noise."""
        length = days_per_step(panel.calendar)
        periods, table = _by_period(panel)
        phases = weekdays_of(periods.begin) * (length == 1)
        if panel.calendar.unit == "month":
            phases = months_of(periods.begin) % 12
        reach = max(LEVEL_DAYS // length, LEVEL_STEPS)
        seen = ~np.isnan(table)
        table = _without_level_and_season(_stabilised(table), seen, phases, reach)
        noise = np.abs(np.diff(table, axis=1)).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        moving = noise > ROUNDING
        totals = (table[moving] / noise[moving, None]).sum(axis=0)
        return cls(periods, phases, reach, totals / np.maximum(seen[moving].sum(axis=0), 1))

    def filter(self, columns: np.ndarray) -> np.ndarray:
        """(..., steps) without their level and season, as the values are."""
        seen = np.ones(len(self.phases), bool)
        return _without_level_and_season(columns, seen, self.phases, self.reach)


@dataclass(frozen=True, eq=False)
class Whitener:
    """An autoregression, and then a weight for each step, which leave noise of one size."""

    polynomial: np.ndarray  # (lags + 1,), beginning with 1
    weights: np.ndarray  # (steps,)

    @classmethod
    def fit(cls, residuals: np.ndarray, kinds: np.ndarray, lags: int) -> "Whitener":
        """By Yule-Walker on ranks. Steps of a noisy kind, such as Saturdays, weigh less."""
        scores = normal_scores(residuals)
        covariances = np.array([scores[k:] @ scores[: len(scores) - k] for k in range(lags + 1)])
        toeplitz = covariances[np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))]
        polynomial = np.append(1, -np.linalg.lstsq(toeplitz, covariances[1:])[0])
        sizes = np.abs(normal_scores(np.convolve(residuals, polynomial)[: len(scores)]))
        by_kind = np.bincount(kinds, sizes) / np.maximum(np.bincount(kinds), 1)
        return cls(polynomial, 1 / np.maximum(by_kind / (sizes.mean() + ROUNDING), 1)[kinds])

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Along the last axis."""
        whitened = rows.copy()
        for lag, coefficient in enumerate(self.polynomial[1:], 1):
            whitened[..., lag:] += coefficient * rows[..., :-lag]
        return whitened * self.weights

    def transposed(self, scores: np.ndarray) -> np.ndarray:
        """(steps,) whose product with any column is that of `scores` with the whitened column."""
        return np.convolve((scores * self.weights)[::-1], self.polynomial)[: len(scores)][::-1]


def normal_scores(values: np.ndarray) -> np.ndarray:
    """What normal noise would be in their ranks. Ties get their mean."""
    _, places, counts = np.unique(np.round(values / ROUNDING), False, True, True)
    totals = np.add.reduceat(normal_order(len(values)), np.cumsum(counts) - counts)
    return (totals / counts)[places]


@lru_cache(maxsize=8)
def normal_order(count: int) -> np.ndarray:
    """So many evenly spaced quantiles of the normal distribution."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((rank + 0.5) / count) for rank in range(count)])


def _by_period(panel: Panel) -> tuple[Periods, np.ndarray]:
    """The last periods in which any series has a value, and the (series, periods) means."""
    positions = panel.starts[panel.owners] + panel.ages
    seen = ~np.isnan(panel.values)
    seen &= positions > positions[seen].max() - MAX_YEARS * YEAR / (panel.calendar.seconds or 1)
    positions, steps = np.unique(positions[seen], return_inverse=True)
    periods = Periods.at(panel.calendar, positions)
    begin, firsts, places = np.unique(periods.begin, return_index=True, return_inverse=True)
    cells, size = panel.owners[seen] * len(begin) + places[steps], len(panel) * len(begin)
    counts = np.bincount(cells, minlength=size)
    means = np.bincount(cells, panel.values[seen], size) / np.where(counts > 0, counts, np.nan)
    return Periods(begin, periods.end[firsts]), means.reshape(len(panel), -1)


def _stabilised(table: np.ndarray) -> np.ndarray:
    """Logarithms, or for a series that goes below zero, shares of its largest size."""
    largest = np.fmax.reduce(np.abs(table), axis=1, keepdims=True)
    table = table / np.where(largest > 0, largest, 1)
    least = np.where(table > 0, table, 1).min(axis=1, keepdims=True)
    signed = (table < 0).any(axis=1, keepdims=True)
    return np.nan_to_num(np.where(signed, table, np.log(np.abs(table) + least / 2)))


def _without_level_and_season(
    rows: np.ndarray, seen: np.ndarray, phases: np.ndarray, reach: int
) -> np.ndarray:
    """(rows, steps) less each phase's mean and a moving mean. Zero where nothing is `seen`."""
    counts = np.maximum(moving_sums(seen, reach), 1)
    dummies = np.eye(phases.max() + 1)[phases]

    def without_level(values: np.ndarray) -> np.ndarray:
        return (values - moving_sums(values * seen, reach) / counts) * seen

    season = without_level(rows) @ dummies / np.maximum(seen @ dummies, 1)
    return without_level(rows - season[..., phases])


def moving_sums(rows: np.ndarray, reach: int) -> np.ndarray:
    """Along the last axis, of each value and so many on either side."""
    steps = rows.shape[-1]
    totals = np.zeros((*rows.shape[:-1], steps + 2 * reach + 1))
    totals[..., reach + 1 : reach + 1 + steps] = rows
    np.cumsum(totals, axis=-1, out=totals)
    return totals[..., -steps:] - totals[..., :steps]
