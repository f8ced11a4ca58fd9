"""The effects that a panel's series share: a robust regression of surprises on surprises."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.prewhitening import Prewhitener
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.shrinkage import Group, inflations, posterior, prior_variances
from trainers.preprocessing.effects.terms import Columns, Term

# The evidence, in nats, that it takes to keep a covariate's plain term, and any other.
PLAIN_PRICE, FURTHER_PRICE = 1.5, 3.0
ITERATIONS = 2


@dataclass(frozen=True, eq=False)
class Design:
    """The columns of some terms over the window of history, and their surprises."""

    terms: tuple[Term, ...]
    widths: np.ndarray  # (terms,): how many columns each has
    prices: np.ndarray  # (terms,)
    raw: np.ndarray  # (columns, series, width)
    filtered: np.ndarray  # the same
    prewhiten: Prewhitener

    @classmethod
    def of(cls, terms: Sequence[Term], columns: Columns, prewhiten: Prewhitener) -> "Design":
        blocks = [columns.of(term)[..., columns.grid.window] for term in terms]
        widths = np.array([len(block) for block in blocks])
        prices = np.array([_price(term, columns) for term in terms])
        raw = np.concatenate(blocks)
        filtered = np.empty_like(raw)
        for index, column in enumerate(raw):  # one at a time, which stays in the processor's cache
            filtered[index] = prewhiten(column)
        return cls(tuple(terms), widths, prices, raw, filtered, prewhiten)

    @property
    def begins(self) -> np.ndarray:
        """(terms,): the first column of each."""
        return np.cumsum(self.widths) - self.widths

    @property
    def variables(self) -> np.ndarray:
        """(columns,): the variable of each."""
        return np.repeat([term.variable for term in self.terms], self.widths)

    def take(self, kept: np.ndarray) -> "Design":
        """Only the terms where this mask is true."""
        terms = tuple(term for term, keep in zip(self.terms, kept, strict=True) if keep)
        columns = np.repeat(kept, self.widths)
        raw, filtered = self.raw[columns], self.filtered[columns]
        return Design(terms, self.widths[kept], self.prices[kept], raw, filtered, self.prewhiten)

    def effect(self, coefficients: np.ndarray) -> np.ndarray:
        """(series, width) from coefficients: (columns,) for all series, or (series, columns)."""
        if coefficients.ndim > 1:
            return np.einsum("cst,sc->st", self.raw, coefficients.astype(np.float32))
        return np.tensordot(coefficients.astype(np.float32), self.raw, 1)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The regression near some effect, with each row weighted so that its noise is about one."""

    columns: np.ndarray  # (columns, series, width)
    target: np.ndarray  # (series, width)
    residuals: np.ndarray  # what that effect leaves of the target
    noise: float  # the typical residual, before weighting

    @classmethod
    def near(
        cls, effect: np.ndarray, design: Design, response: Response, noise: float = 0.0
    ) -> "LeastSquares":
        residuals = design.prewhiten(response.without(effect))
        weights, noise = response.weights(residuals, noise)
        roots = np.sqrt(weights)
        target = residuals + response.slope * design.prewhiten(effect)
        columns = design.filtered * (roots * response.slope)
        return cls(columns, roots * target, roots * residuals, noise)

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The Gram matrix and the moments, over all series."""
        target = self.target.ravel()
        flat = self.columns.reshape(len(self.columns), len(target))
        return (flat @ flat.T).astype(np.float64), (flat @ target).astype(np.float64)


@dataclass(frozen=True, eq=False)
class PooledFit:
    """The terms of a design that the evidence supports, and their joint effect."""

    response: Response
    variances: np.ndarray  # (terms,): the prior's, zero for those left out
    evidence: np.ndarray  # (terms,) in nats
    inflations: np.ndarray  # (terms,)
    effect: np.ndarray  # (series, width)

    def take(self, kept: np.ndarray) -> "PooledFit":
        """Only the terms where this mask is true."""
        arrays = (self.variances[kept], self.evidence[kept], self.inflations[kept])
        return PooledFit(self.response, *arrays, self.effect)


def fit_pooled(design: Design, response: Response, start: np.ndarray) -> PooledFit:
    """Choose among the terms, starting from a (series, width) guess at their effect."""
    problem = LeastSquares.near(start, design, response)
    gram, moments = problem.normal_equations()
    ratios = inflations(problem.columns, _unexplained(problem, gram, moments), design.begins)
    spans = map(slice, design.begins, design.begins + design.widths)
    groups = list(map(Group, spans, design.prices, ratios))
    variances, evidence = prior_variances(gram, moments, groups)
    if not variances.any():
        return PooledFit(response, variances, evidence, ratios, np.zeros_like(start))
    kept = design.take(variances > 0)
    columns = np.repeat(variances > 0, design.widths)
    priors = np.repeat(variances, design.widths)[columns]
    gram, moments = gram[np.ix_(columns, columns)], moments[columns]
    effect = start
    for iteration in range(ITERATIONS):
        if iteration:
            gram, moments = LeastSquares.near(effect, kept, response).normal_equations()
        step = kept.effect(posterior(gram, moments, priors)[0]) - effect
        effect = effect + response.damping(step) * step
    return PooledFit(response, variances, evidence, ratios, effect)


def _unexplained(problem: LeastSquares, gram: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The target less a loose fit of all columns, in which no real effect is left."""
    coefficients, _ = posterior(gram, moments, 10 / (np.diag(gram) + 1e-9))
    return problem.target - np.tensordot(coefficients.astype(np.float32), problem.columns, 1)


def _price(term: Term, columns: Columns) -> float:
    given = not isinstance(columns.variables[term.variable], Events)
    return PLAIN_PRICE if given and term.plain else FURTHER_PRICE
