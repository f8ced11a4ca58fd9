"""How each series' effects differ from the panel's, shrunk by how much series differ at all."""

import numpy as np

from trainers.preprocessing.effects.grid import quotient
from trainers.preprocessing.effects.regression import Design, LeastSquares
from trainers.preprocessing.effects.shrinkage import posterior

MIN_SCORE = 1.7  # standard errors by which series must differ in a term
MAX_COLUMNS = 40
ROWS_PER_COLUMN = 4
ITERATIONS = 4
DROPPED_SHARE = 0.08  # of the differences among series
REWEIGHTINGS = 2
TAILS = 1.0  # degrees of freedom of the prior
PRIOR_SHARE = 0.5  # its scale, as a share of the variance among series


def series_equations(
    columns: np.ndarray, target: np.ndarray, steps: np.ndarray | slice = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' Gram matrix and moments, from (columns, series, width) and (series, width)."""
    by_series = np.ascontiguousarray(columns[..., steps].transpose(1, 0, 2))
    grams = by_series @ by_series.transpose(0, 2, 1)
    moments = (by_series @ target[:, steps, None])[..., 0]
    return grams.astype(np.float64), moments.astype(np.float64)


def own_posterior(
    grams: np.ndarray,
    moments: np.ndarray,
    variances: np.ndarray,
    first: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' departures and their covariances, under a prior with heavy tails.

    A driver often matters much to a few series and little to the rest, as one item's price does.

    Args:
        grams: (..., series, columns, columns).
        moments: (..., series, columns).
        variances: (columns,) among series.
        first: A posterior under the normal prior, if there is one already.
    """
    means, covariances = first or posterior(grams, moments, variances)
    for _ in range(REWEIGHTINGS):
        squares = means**2 + np.einsum("...ii->...i", covariances)
        own = (TAILS * PRIOR_SHARE * variances + squares) / (TAILS + 1)
        means, covariances = posterior(grams, moments, own)
    return means, covariances


def differing_terms(design: Design, problem: LeastSquares, folds: np.ndarray) -> np.ndarray:
    """A mask of the terms in which series differ from one another.

    A real difference shows in every part of a series' history, and chance does not, however the
    errors hang together in time. So the test multiplies the scores of different folds.
    """
    membership = (folds[:, None] == np.unique(folds)).astype(np.float32)
    scores = ((problem.columns * problem.residuals) @ membership).astype(np.float64)
    first, second = np.triu_indices(membership.shape[1], 1)
    begins = [group.start for group in design.groups]
    products = np.add.reduceat(scores[..., first] * scores[..., second], begins)
    strength = quotient(products.sum(axis=(1, 2)), np.sqrt((products**2).sum(axis=(1, 2))))
    room = min(MAX_COLUMNS, max(len(folds) // ROWS_PER_COLUMN, 1))
    chosen = np.zeros(len(design.terms), bool)
    for index in np.argsort(-strength / design.widths**0.5):
        if strength[index] > MIN_SCORE and design.widths[index] <= room:
            chosen[index] = True
            room -= design.widths[index]
    return chosen


def deviation_variances(grams: np.ndarray, moments: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Each term's variance among series, by MacKay's (1992) fixed point.

    It is zero for the terms that matter least, since every series would pay for them in time.
    """
    begins = np.cumsum(widths) - widths
    sizes = np.add.reduceat(np.einsum("sii->i", grams), begins) / (widths * len(grams))
    variances = 1 / (sizes + 1e-9)
    for _ in range(ITERATIONS):
        priors = np.repeat(variances, widths)
        means, covariances = posterior(grams, moments, priors)
        determined = np.add.reduceat(len(grams) - np.einsum("sii->i", covariances) / priors, begins)
        squares = np.add.reduceat((means**2).sum(axis=0), begins)
        variances = quotient(squares, determined) + 1e-12
    explained = np.log1p(variances * sizes) * widths
    order = np.argsort(explained / widths)
    variances[order[np.cumsum(explained[order]) < DROPPED_SHARE * explained.sum()]] = 0
    return variances
