"""One form of the effects, in which they all add or all multiply, as fitted and as applied."""

from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.deviations import own_posterior, series_equations
from trainers.preprocessing.effects.regression import Design, LeastSquares
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.shrinkage import posterior
from trainers.preprocessing.effects.surprises import Stage, SurpriseFilter
from trainers.preprocessing.effects.terms import Columns, Term


@dataclass(frozen=True, eq=False)
class Deviations:
    """What it takes to estimate any series' own effects from its history."""

    terms: tuple[Term, ...]
    variances: np.ndarray  # (columns,) among series
    stages: tuple[Stage, ...]
    noise: float
    weight: float  # how much of the estimates held up out of sample


@dataclass(frozen=True, eq=False)
class Estimate:
    """A form's effects on a grid, in the data's units if they add, or else as logarithms."""

    by_variable: dict[int, np.ndarray]  # (series, steps)
    variance: np.ndarray  # (series, horizon) of their total
    unit: np.ndarray  # (series, 1): what a coefficient of one comes to

    def plus(self, other: "Estimate", weight: float) -> "Estimate":
        """The next step of a weighted mean. The forms share their data, so errors do not cancel."""
        effects = dict(self.by_variable)
        for variable, effect in other.by_variable.items():
            effects[variable] = effects.get(variable, 0.0) + weight * effect
        return Estimate(effects, self.variance + weight * other.variance, other.unit)


@dataclass(frozen=True, eq=False)
class Form:
    """The coefficients that a panel's series share, and how to find each series' own."""

    multiplies: bool
    weight: float  # among the forms that add, or among those that multiply
    terms: tuple[Term, ...]
    coefficients: np.ndarray  # (columns,)
    covariance: np.ndarray  # (columns, columns)
    sensitivities: np.ndarray  # (variables,): the typical effect of one unit of each
    deviations: Deviations | None

    def estimate(self, columns: Columns) -> Estimate:
        grid = columns.grid
        response = Response.of(grid.values[:, grid.window], self.multiplies, grid.timescales.short)
        shape = (len(grid), len(self.coefficients))
        effects, variance = _applied(
            columns, self.terms, np.broadcast_to(self.coefficients, shape), self.covariance
        )
        if self.deviations:
            pooled = sum(effects.values(), np.zeros((len(grid), grid.steps), np.float32))
            means, covariances = _own(self.deviations, columns, response, pooled[:, grid.window])
            own, own_variance = _applied(columns, self.deviations.terms, means, covariances)
            for variable, effect in own.items():
                effects[variable] = effects.get(variable, 0.0) + effect
            variance += own_variance
        for variable in effects:
            variance += (self.sensitivities[variable] * columns.reading(variable).doubt) ** 2
        unit = np.ones_like(response.unit) if self.multiplies else response.unit
        return Estimate(
            {v: unit * effect for v, effect in effects.items()}, variance * unit**2, unit
        )


def _applied(
    columns: Columns, terms: tuple[Term, ...], means: np.ndarray, covariance: np.ndarray
) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """Each variable's effect for (series, columns) coefficients, and the variance ahead.

    An error in a coefficient also moves the adjusted history, which the model follows. So it
    only counts as far as a column departs from its recent values.
    """
    grid = columns.grid
    effects: dict[int, np.ndarray] = {}
    departures = np.zeros((len(grid), grid.horizon, means.shape[1]))
    begin = 0
    for term in terms:
        block = columns.of(term)
        place = slice(begin, begin + len(block))
        effect = np.einsum("cst,sc->st", block, means[:, place].astype(np.float32))
        effects[term.variable] = effects.get(term.variable, 0) + effect
        departures[..., place] = (block[..., grid.width :] - grid.lately(block)).transpose(1, 2, 0)
        begin = place.stop
    return effects, np.maximum(((departures @ covariance) * departures).sum(axis=2), 0)


def _own(
    deviations: Deviations, columns: Columns, response: Response, pooled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' departures from the pooled coefficients, and their covariances."""
    surprises = SurpriseFilter(deviations.stages, response.seen)
    design = Design.of(deviations.terms, columns, surprises)
    problem = LeastSquares.near(pooled, design, response, deviations.noise)
    grams, moments = series_equations(problem.columns, problem.residuals)
    first = posterior(grams, moments, deviations.variances)
    # The second pass weighs the rows by what the series' own effects leave.
    own = np.einsum("cst,sc->st", design.raw, first[0].astype(np.float32))
    problem = LeastSquares.near(pooled + own, design, response, deviations.noise)
    grams, moments = series_equations(problem.columns, problem.residuals)
    moments += (grams @ first[0][..., None])[..., 0]
    means, covariances = own_posterior(grams, moments, deviations.variances, first)
    return deviations.weight * means, covariances
