"""Measures of an order of models on one task. `order` lists the models' indices, best first."""

import numpy as np

from recommender.advice.pareto import normalised

TOP = 5
RELEVANT = 10


def reciprocal_rank(order: np.ndarray, merit: np.ndarray) -> float:
    """One over the place given to the truly best model."""
    return float(1 / (1 + np.argmax(merit[order] == merit.max())))


def precision(order: np.ndarray, merit: np.ndarray) -> float:
    """The share of the first five that are truly among the best five."""
    return float(np.mean(merit[order[:TOP]] >= np.sort(merit)[-TOP:][0]))


def ndcg(order: np.ndarray, merit: np.ndarray) -> float:
    """Normalised discounted cumulative gain, as in ParetoSelect's appendix D.4.

    The ten truly best models have the relevance 1, 0.9, … 0.1, and the rest none. Equals share
    the relevance of their places.
    """
    ideal = np.maximum(1 - np.arange(len(merit)) / RELEVANT, 0)
    equal = merit[:, None] == np.sort(merit)[::-1]
    relevance = equal @ ideal / equal.sum(axis=1)
    discount = 1 / np.log2(np.arange(len(merit)) + 2)
    return float(relevance[order] @ discount / (np.sort(relevance)[::-1] @ discount))


def hypervolume(points: np.ndarray) -> float:
    """The area of the unit square that these (models, 2) points dominate."""
    left, low = points[np.argsort(points[:, 0])].T
    return float(np.diff(left, append=1.0) @ (1 - np.minimum.accumulate(low)))


def hypervolume_error(picks: np.ndarray, error: np.ndarray, latency: np.ndarray) -> float:
    """ParetoSelect's equation 6, after quantile normalisation."""
    points = np.column_stack([normalised(error), normalised(latency)])
    return hypervolume(points) - hypervolume(points[picks])
