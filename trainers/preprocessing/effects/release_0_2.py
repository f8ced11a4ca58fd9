"""What only the saved forecasters of release 0.2 need, to apply their effects as they did.

Nothing is fitted here. The names of the classes and of their fields are those in the files.
"""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.panel import Panel
from trainers.catalogue import Model
from trainers.preprocessing.effects import grid, mixture, spread, terms
from trainers.preprocessing.effects.adjustment import Adjustment
from trainers.preprocessing.effects.blend import Blend
from trainers.preprocessing.effects.deviations import series_equations
from trainers.preprocessing.effects.prewhitening import FilterStep, Prewhitener
from trainers.preprocessing.effects.regression import Design, LeastSquares
from trainers.preprocessing.effects.response import MIN_OFFSET, Response
from trainers.preprocessing.effects.shrinkage import posterior
from trainers.preprocessing.effects.terms import Columns, waves
from trainers.preprocessing.effects.variables import Number

MAX_LOG_EFFECT = 6.0


class Stage(FilterStep):
    """A step of a filter, by its earlier name."""


@dataclass(frozen=True)
class Timescales(grid.Timescales):
    profile: int = 0  # the season whose pattern the history shows well, if any


class Term(terms.Term):
    """An effect could also depend on the second season, or on the series' own seasonal pattern."""

    def modifiers(self, columns: Columns) -> np.ndarray:
        modifier: str = self.modifier
        if modifier == "profile":
            return _profile(columns.grid)
        if modifier.endswith("phase"):
            variable, harmonics = columns.variables[self.variable], 4
            if isinstance(variable, Number) and len(variable.knots) > 2:
                harmonics = 2 if self.basis == "pieces" else 4
            elif modifier == "phase" and len(self.pieces) <= 3:
                harmonics = 10
            cycle = columns.grid.timescales.cycles[modifier == "long phase"]
            return waves(cycle, harmonics)[:, columns.grid.positions % cycle]
        return super().modifiers(columns)


@dataclass(frozen=True, eq=False)
class Spread(spread.Spread):
    """It had slopes on each effect, on its absolute value, and on its presence."""

    optimism: float  # held-out errors over those of the adjusted history

    def factors(self, grid: grid.Grid, blend: Blend) -> np.ndarray:
        effects = spread.scaled_effects(blend, self.sizes)
        features = np.concatenate([effects, np.abs(effects), np.tanh(8 * np.abs(effects))])
        history, ahead = np.split(features, [grid.width], axis=2)
        logarithms = np.tensordot(self.slopes, ahead - grid.lately(history), 1)
        logarithms = np.clip(logarithms, -np.log(4), np.log(4))
        return np.sqrt(self.optimism) * np.exp(np.maximum(logarithms, 0.7 * logarithms))


class Mixture(mixture.Mixture):
    """Factors had one limit for all series, and the baseline had none."""

    def blend(self, columns: Columns) -> Blend:
        return replace(Blend.of(self.forms, self.share, columns), limit=MAX_LOG_EFFECT)

    def baseline(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        erased = scale < mixture.MIN_SCALE * np.minimum(grid.series_means(scale), 1)
        return np.where(erased, np.nan, values / scale)


@dataclass(frozen=True, eq=False)
class Deviations:
    """Each series' own effects under a Cauchy prior. It stands in the place of `OwnEffects`."""

    terms: tuple[Term, ...]
    variances: np.ndarray  # (columns,) among series
    stages: tuple[FilterStep, ...]
    noise: float
    weight: float  # how much of the estimates held up out of sample

    def estimate(
        self, columns: Columns, response: Response, pooled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        response = _UnscaledResponse(**vars(response))
        design = Design.of(self.terms, columns, Prewhitener(self.stages, response.seen))
        problem = LeastSquares.near(pooled, design, response, self.noise)
        equations = series_equations(problem)
        means, covariances = posterior(*equations, self.variances)
        problem = LeastSquares.near(pooled + design.effect(means), design, response, self.noise)
        grams, moments = series_equations(problem)
        moments += (grams @ means[..., None])[..., 0]
        for _ in range(2):
            squares = means**2 + np.einsum("...ii->...i", covariances)
            means, covariances = posterior(grams, moments, (self.variances / 2 + squares) / 2)
        return self.weight * means, covariances


class _UnscaledResponse(Response):
    def without(self, effect: np.ndarray | float) -> np.ndarray:
        if not self.multiplies:
            return super().without(effect)
        factors = np.exp(np.clip(effect, -MAX_LOG_EFFECT, MAX_LOG_EFFECT))
        return np.log(self.values / factors + self.offset)


def adjustment_for(model: Model, history: Panel, adjustment: Adjustment) -> Adjustment:
    """Chronos-2 got the history with its covariates' effects left in, where no date had any."""
    given = {name for columns in (history.known, history.past) if columns for name in columns.names}
    if model.method == "chronos-2" and given.issuperset(adjustment.drivers):
        return replace(adjustment, panel=history, restoration=None)
    return adjustment


def _profile(series: grid.Grid) -> np.ndarray:
    """(columns, series, steps): the seasonal pattern and its logarithm, centred and scaled.

    Where the season is a week of days, two more lead from those to the quietest day's.
    """
    assert isinstance(series.timescales, Timescales)
    cycle, day = series.timescales.profile, series.timescales.short
    means = grid.phase_means(series.values[:, series.window], cycle)
    floored = np.maximum(means, 0)
    shares = grid.quotient(floored, floored.mean(axis=1, keepdims=True))
    patterns = np.array([means, np.log(MIN_OFFSET + shares)])
    patterns -= patterns.mean(axis=2, keepdims=True)
    patterns = grid.quotient(patterns, np.abs(patterns).mean(axis=2, keepdims=True))
    if cycle > day:
        days = patterns.reshape(2, len(series), -1, day)
        quiet = days[:, np.arange(len(series)), days[1].mean(axis=2).argmin(axis=1)]
        patterns = np.concatenate([patterns, np.tile(quiet, cycle // day) - patterns])
    return patterns.astype(np.float32)[..., np.arange(-series.width, series.horizon) % cycle]


STORED = (Stage, Timescales, Term, Spread, Mixture, Deviations)
