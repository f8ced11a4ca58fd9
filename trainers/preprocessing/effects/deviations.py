"""How each series' effects depart from those that the panel shares.

Departures are shrunk by how much the series differ at all. A series whose own history clearly
contradicts the panel, as one that loses by promotions does, is not shrunk.
"""

from dataclasses import dataclass, replace
from itertools import compress
from statistics import NormalDist

import numpy as np

from trainers.preprocessing.effects.grid import quotient, stretches
from trainers.preprocessing.effects.prewhitening import FilterStep, Prewhitener
from trainers.preprocessing.effects.regression import Design, LeastSquares, PooledFit
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.shrinkage import ITERATIONS, posterior
from trainers.preprocessing.effects.terms import Columns, Term

# Standard errors, from the rates of false alarms: for a term, and for a term in one series.
DIFFERING_SCORE = NormalDist().inv_cdf(1 - 0.05)
OUTLYING_SCORE = NormalDist().inv_cdf(1 - 1e-3 / 2)
FOLDS = 4  # to which the stretches of history are dealt in turn
MAX_COLUMNS = 40
ROWS_PER_COLUMN = 4


@dataclass(frozen=True, eq=False)
class OwnEffects:
    """What it takes to estimate any series' own effects from its history."""

    terms: tuple[Term, ...]
    variances: np.ndarray  # (terms,) among series
    inflations: np.ndarray  # (terms,), as in the pooled fit
    filter_steps: tuple[FilterStep, ...]
    noise: float

    @classmethod
    def fit(cls, design: Design, problem: LeastSquares, pooled: PooledFit) -> "OwnEffects | None":
        """For the terms in which series differ, and those in which one series still may."""
        strengths = _disagreement(design, problem)
        differing = strengths > DIFFERING_SCORE
        simple = (pooled.variances > 0) & (design.widths == 1) & [t.plain for t in design.terms]
        room = min(MAX_COLUMNS, max(problem.target.shape[1] // ROWS_PER_COLUMN, 1))
        chosen = np.zeros(len(design.terms), bool)
        for index in np.argsort(-strengths / design.widths**0.5):
            if (differing[index] or simple[index]) and design.widths[index] <= room:
                chosen[index] = True
                room -= design.widths[index]
        if not chosen.any():
            return None
        differing &= chosen
        variances = np.zeros(len(design.terms))
        if differing.any():
            block = problem.columns[np.repeat(differing, design.widths)]
            equations = series_equations(replace(problem, columns=block))
            variances[differing] = _variances(*equations, design.widths[differing])
        terms, steps = tuple(compress(design.terms, chosen)), design.prewhiten.steps
        return cls(terms, variances[chosen], pooled.inflations[chosen], steps, problem.noise)

    def estimate(
        self, columns: Columns, response: Response, pooled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Each series' departures from a (series, width) effect, and their covariances, if any."""
        design = Design.of(self.terms, columns, Prewhitener(self.filter_steps, response.seen))
        problem = LeastSquares.near(pooled, design, response, self.noise)
        priors = self._priors(design, problem)
        if not priors.any():
            return None
        first, _ = posterior(*series_equations(problem), priors)
        own = design.effect(first)
        damping = response.damping(own, axis=1)
        # Until now a series' own effects counted as its noise, so its rows are weighed again.
        problem = LeastSquares.near(pooled + damping * own, design, response, self.noise)
        grams, moments = series_equations(problem)
        moments += (grams @ (damping * first)[..., None])[..., 0]
        return posterior(grams, moments, priors)

    def _priors(self, design: Design, problem: LeastSquares) -> np.ndarray:
        """(series, columns) variances: the panel's, and more where a series stands out.

        It must stand out without its most telling step, so that one lump of sales sets nothing.
        """
        columns, products = problem.columns, problem.columns * problem.residuals
        scores, sizes = products.sum(axis=2).T, np.einsum("cst,cst->sc", columns, columns)
        largest = np.where(scores > 0, products.max(axis=2).T, -products.min(axis=2).T)
        errors = np.sqrt(sizes * np.repeat(self.inflations, design.widths))
        outlying = np.abs(scores) - largest > OUTLYING_SCORE * errors
        return np.repeat(self.variances, design.widths) + outlying * quotient(scores, sizes) ** 2


def series_equations(problem: LeastSquares) -> tuple[np.ndarray, np.ndarray]:
    """Each series' Gram matrix and its moments with the residuals."""
    by_series = np.ascontiguousarray(problem.columns.transpose(1, 0, 2))
    grams = by_series @ by_series.transpose(0, 2, 1)
    moments = (by_series @ problem.residuals[..., None])[..., 0]
    return grams.astype(np.float64), moments.astype(np.float64)


def _disagreement(design: Design, problem: LeastSquares) -> np.ndarray:
    """(terms,): by how many standard errors the series differ from one another.

    A real difference shows in every part of a series' history, and chance does not, however the
    errors hang together in time. So the test multiplies the scores of different folds.
    """
    folds = stretches(problem.target.shape[1]) % FOLDS
    membership = (folds[:, None] == np.arange(FOLDS)).astype(np.float32)
    scores = ((problem.columns * problem.residuals) @ membership).astype(np.float64)
    sizes = np.einsum("cst,cst->cs", problem.columns, problem.columns)
    scores = quotient(scores, np.sqrt(sizes)[..., None])
    first, second = np.triu_indices(FOLDS, 1)
    products = np.add.reduceat(scores[..., first] * scores[..., second], design.begins)
    return quotient(products.sum(axis=(1, 2)), np.sqrt((products**2).sum(axis=(1, 2))))


def _variances(grams: np.ndarray, moments: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Each term's variance among series, by MacKay's (1992) fixed point."""
    begins = np.cumsum(widths) - widths
    sizes = np.add.reduceat(np.einsum("sii->i", grams), begins) / (widths * len(grams))
    variances = 1 / (sizes + 1e-9)
    for _ in range(ITERATIONS):
        priors = np.repeat(variances, widths)
        means, covariances = posterior(grams, moments, priors)
        determined = np.add.reduceat(len(grams) - np.einsum("sii->i", covariances) / priors, begins)
        squares = np.add.reduceat((means**2).sum(axis=0), begins)
        variances = quotient(squares, determined) + 1e-12
    return variances
