"""How much less sure a forecast is where a driver acts, as on a promotion or a holiday."""

from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import DAY
from trainers.preprocessing.effects.blend import Blend
from trainers.preprocessing.effects.dates import public_holidays
from trainers.preprocessing.effects.grid import (
    MIN_RECENT_STEPS,
    RECENT_CYCLES,
    Grid,
    quotient,
    series_means,
)
from trainers.preprocessing.effects.prewhitening import FilterStep, Prewhitener
from trainers.preprocessing.effects.shrinkage import ITERATIONS, inflations

PRIOR_PRECISION = 15.0
MAX_RATIO = 12.0  # of one error to the usual
MAX_FACTOR = 4.0
# Errors on public holidays are taken to be so many times the usual, with the weight of so many.
PRIOR_HOLIDAY_FACTOR, PRIOR_HOLIDAYS = 1.5, 4


@dataclass(frozen=True, eq=False)
class Spread:
    """A log-linear model of the size of the errors, against their size lately.

    The model's own quantiles already show the usual spread at each phase of the season, so both
    the errors and the effects are measured against the last cycles.
    """

    sizes: np.ndarray  # (variables,): the typical effect of each, where it has any
    slopes: np.ndarray  # (variables,): on the absolute value of each effect

    @classmethod
    def fit(cls, grid: Grid, blend: Blend, errors: np.ndarray) -> "Spread":
        """Learn from (series, width) errors of the adjusted series."""
        effects = [blend.size(variable) for variable in blend.variables]
        sizes = np.sqrt([quotient((e**4).sum(), (e**2).sum()) for e in effects])
        seen = ~np.isnan(grid.values)
        features = _against_lately(grid)(np.abs(scaled_effects(blend, sizes)))
        ratios = _error_ratios(grid, errors)
        noise = inflations(
            features, (ratios - ratios[seen].mean()) * seen, np.arange(len(features))
        )
        slopes = _gamma_regression(features[:, seen], ratios[seen], PRIOR_PRECISION * noise)
        return cls(sizes, slopes)

    def factors(self, grid: Grid, blend: Blend) -> np.ndarray:
        """(series, horizon): by how much to stretch the model's quantiles about their median."""
        features = np.abs(scaled_effects(blend.since(grid.width - grid.recent_steps), self.sizes))
        recent, ahead = np.split(features, [grid.recent_steps], axis=2)
        logarithms = np.tensordot(self.slopes, ahead - grid.lately(recent), 1)
        factors = np.exp(np.clip(logarithms, -np.log(MAX_FACTOR), np.log(MAX_FACTOR)))
        # Quantiles that are too narrow cost more than those as much too wide.
        return np.maximum(factors, np.sqrt(factors))


def fit_holiday_factor(grid: Grid, errors: np.ndarray) -> float:
    """How much wider an 80% range must be on a public holiday, from (series, width) errors.

    Each holiday is a little unlike the last, whether or not they have an effect on average.
    """
    ratios, seen = _error_ratios(grid, errors), ~np.isnan(grid.values)
    holidays = public_holidays(grid) & seen
    if not holidays.any() or holidays[seen].all():
        return PRIOR_HOLIDAY_FACTOR
    days = len(np.unique(grid.positions[holidays])) * (grid.panel.calendar.seconds or DAY) / DAY
    edge, usual = (np.quantile(ratios[steps], 0.8) for steps in (holidays, seen & ~holidays))
    found = np.clip(quotient(edge, usual, 1.0), 1, MAX_FACTOR)
    return float(np.average([found, PRIOR_HOLIDAY_FACTOR], weights=[days, PRIOR_HOLIDAYS]))


def _against_lately(grid: Grid) -> Prewhitener:
    cycle = grid.timescales.short
    cycles = max(RECENT_CYCLES, MIN_RECENT_STEPS // cycle)
    return Prewhitener([FilterStep(cycle, cycles)], ~np.isnan(grid.values))


def _error_ratios(grid: Grid, errors: np.ndarray) -> np.ndarray:
    """(series, width): the size of each error over that of its neighbours at the same phase."""
    absolute = np.abs(errors)
    usual = absolute - _against_lately(grid)(absolute)
    overall = series_means(np.where(np.isnan(grid.values), np.nan, absolute))
    return np.minimum(quotient(absolute, usual + 0.1 * overall), MAX_RATIO)


def scaled_effects(blend: Blend, sizes: np.ndarray) -> np.ndarray:
    """(variables, series, steps) over their typical sizes, with the largest damped."""
    effects = np.array([blend.size(variable) for variable in blend.variables], np.float32)
    return np.arcsinh(quotient(2 * effects, sizes[:, None, None]).astype(np.float32))


def _gamma_regression(features: np.ndarray, ratios: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Ridge slopes of log E[ratio] on (features, rows), by Fisher scoring."""
    features = features.astype(np.float64)
    information = features @ features.T + np.diag(prior)
    slopes = np.zeros(len(features))
    for _ in range(ITERATIONS):
        relative = ratios / np.exp(slopes @ features)
        residuals = quotient(relative, relative.mean(), 1.0) - 1
        step = np.linalg.solve(information, features @ residuals - prior * slopes)
        slopes += step / max(np.abs(step).max(), 1.0)
    return slopes
