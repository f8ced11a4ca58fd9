"""Ridge regression in which each group of columns gets the prior variance that the data supports.

The variances maximise the marginal likelihood one group at a time (Tipping and Faul 2003, fast
marginal likelihood maximisation), less a price for each group that is kept at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.grid import quotient

ITERATIONS = 4  # of each fixed point; more change next to nothing
SHIFTS = 32
JITTER = 1e-5  # of the diagonal, which outweighs the rounding of a float32 Gram matrix
SIGNAL_TO_NOISE = np.concatenate([[0.0], np.geomspace(0.1, 1e6, 29)])[:, None]


@dataclass(frozen=True, eq=False)
class Group:
    """Columns that share a prior variance."""

    columns: slice
    price: float  # the evidence that it takes to be kept, in nats
    inflation: float  # how much more its scores vary by chance than independent errors would give


def prior_variances(
    gram: np.ndarray, moments: np.ndarray, groups: Sequence[Group]
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's prior variance, zero if it is left out, and the evidence for it in nats.

    Args:
        gram: (columns, columns) of the columns over the noise's standard deviation.
        moments: (columns,) of their products with the target, on the same scale.
        groups: In the order in which to try them.
    """
    # Both become those of the marginal model, given the variances so far.
    gram, moments = gram + JITTER * np.diag(np.diag(gram)), moments.copy()
    sizes = [np.diag(gram)[group.columns].max() for group in groups]
    variances, evidence = np.zeros(len(groups)), np.zeros(len(groups))
    for _ in range(ITERATIONS):
        before = variances.copy()
        for index, group in enumerate(groups):
            if sizes[index] < 1e-9:
                continue
            own, axes = np.linalg.eigh(gram[group.columns, group.columns])
            own, scores = np.maximum(own, 0), moments[group.columns] @ axes
            without = np.maximum(1 - variances[index] * own, 1e-9)
            tried = SIGNAL_TO_NOISE / sizes[index]
            signal = tried * own / without
            explained = (scores / without) ** 2 * tried / (1 + signal) / group.inflation
            gains = 0.5 * (explained - np.log1p(signal)).sum(axis=1)
            best = int(gains.argmax())
            evidence[index] = gains[best]
            chosen = tried[best, 0] if gains[best] > group.price else 0.0
            change = chosen - variances[index]
            if change:
                links = gram[:, group.columns] @ axes
                weighted = links * (change / np.maximum(1 + change * own, 1e-9))
                gram -= weighted @ links.T
                moments -= weighted @ scores
                variances[index] = chosen
        if np.array_equal(before > 0, variances > 0):
            break
    return variances, evidence


def posterior(
    gram: np.ndarray, moments: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means (..., columns) and covariances of coefficients that have these prior variances."""
    roots = np.sqrt(variances)
    outer = roots[..., :, None] * roots[..., None, :]
    identity = np.eye(roots.shape[-1])
    covariance = np.linalg.inv(gram * (1 + JITTER * identity) * outer + identity) * outer
    return (covariance @ moments[..., None])[..., 0], covariance


def inflations(columns: np.ndarray, residuals: np.ndarray, begins: np.ndarray) -> np.ndarray:
    """For each group, how much more its scores vary by chance than independent errors would give.

    Errors hang together over time and across series, so a score can look far surer than it is.
    Moving all residuals in time keeps those ties, and breaks any tie to the columns.

    Args:
        columns: (columns, series, width).
        residuals: (series, width).
        begins: The first column of each group.
    """
    width = residuals.shape[1]
    shifts = np.unique(np.linspace(0.08 * width, 0.92 * width, SHIFTS).astype(int))
    moved = np.array([np.roll(residuals, shift, axis=1).ravel() for shift in shifts], np.float32)
    flat = columns.reshape(len(columns), -1)
    actual = np.add.reduceat(((flat @ moved.T) ** 2).sum(axis=1), begins)
    independent = np.add.reduceat(flat**2 @ (moved**2).sum(axis=0), begins)
    return np.maximum(quotient(actual, independent), 1.0)
