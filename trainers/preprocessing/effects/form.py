"""One form of the effects, in which they all add or all multiply, as fitted and as applied."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from trainers.preprocessing.effects.deviations import OwnEffects
from trainers.preprocessing.effects.grid import quotient
from trainers.preprocessing.effects.regression import Design, LeastSquares, PooledFit
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.shrinkage import posterior
from trainers.preprocessing.effects.terms import Columns, Term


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
    deviations: OwnEffects | None

    def estimate(self, columns: Columns) -> Estimate:
        grid = columns.grid
        response = Response.of(grid.values[:, grid.window], self.multiplies, grid.timescales.short)
        shape = (len(grid), len(self.coefficients))
        effects, variance = _applied(
            columns, self.terms, np.broadcast_to(self.coefficients, shape), self.covariance
        )
        if self.deviations:
            pooled = sum(effects.values(), np.zeros((len(grid), grid.steps), np.float32))
            if found := self.deviations.estimate(columns, response, pooled[:, grid.window]):
                own, own_variance = _applied(columns, self.deviations.terms, *found)
                for variable, effect in own.items():
                    effects[variable] = effects.get(variable, 0.0) + effect
                variance += own_variance
        for variable in effects:
            variance += (self.sensitivities[variable] * columns.reading(variable).doubt) ** 2
        unit = np.ones_like(response.unit) if self.multiplies else response.unit
        return Estimate(
            {v: unit * effect for v, effect in effects.items()}, variance * unit**2, unit
        )


def fit_form(columns: Columns, design: Design, pooled: PooledFit, weight: float) -> Form | None:
    """The form that a pooled fit leads to, or None if it has no effect in any series."""
    several = len(columns.grid) > 1
    # Series may differ in a plain term although it has no effect on average.
    candidates = (pooled.variances > 0) | [several and term.plain for term in design.terms]
    if not candidates.any():
        return None
    design, pooled = design.take(candidates), pooled.take(candidates)
    problem = LeastSquares.near(pooled.effect, design, pooled.response)
    own = OwnEffects.fit(design, problem, pooled) if several else None
    if not (own or pooled.variances.any()):
        return None

    priors = np.repeat(pooled.variances, design.widths)
    coefficients, covariance = posterior(*problem.normal_equations(), priors)
    errors = np.sqrt(np.repeat(pooled.inflations, design.widths))
    kept = priors > 0
    return Form(
        pooled.response.multiplies,
        weight,
        tuple(compress(design.terms, pooled.variances)),
        coefficients[kept],
        (covariance * np.outer(errors, errors))[np.ix_(kept, kept)],
        _sensitivities(columns, design, coefficients),
        own,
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
        history, ahead = np.split(block, [grid.width], axis=2)
        departures[..., place] = (ahead - grid.lately(history)).transpose(1, 2, 0)
        begin = place.stop
    return effects, np.maximum(((departures @ covariance) * departures).sum(axis=2), 0)


def _sensitivities(columns: Columns, design: Design, coefficients: np.ndarray) -> np.ndarray:
    sensitivities = np.zeros(len(columns.variables))
    for variable in np.unique(design.variables[coefficients != 0]):
        effect = design.effect(coefficients * (design.variables == variable))
        line = columns.reading(variable).line[:, columns.grid.window]
        sensitivities[variable] = np.sqrt(quotient(np.vdot(effect, effect), np.vdot(line, line)))
    return sensitivities
