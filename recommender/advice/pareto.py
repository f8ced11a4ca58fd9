"""ParetoSelect's order (Borchert et al. 2022, 4.2): front by front, each spread out evenly."""

from collections.abc import Mapping

import numpy as np

from recommender.advice.scoring import Values, combined_cost, combined_error, regroup
from trainers.scoring.objectives import CRITERIA, ERRORS


def normalised(values: np.ndarray) -> np.ndarray:
    """Quantile normalisation to [0, 1]. Equal values share their mean rank."""
    below, equal = (values[:, None] > values).sum(axis=1), (values[:, None] == values).sum(axis=1)
    return (below + (equal - 1) / 2) / max(len(values) - 1, 1)


def trade_offs(values: Values, weights: Mapping[str, float]) -> np.ndarray:
    """(models, axes): error, then each weighed group of costs, or latency if there is none.

    A group has one axis, or nearly all models would be optimal.
    """
    groups: dict[str, dict[str, float]] = {}
    for name, weight in regroup(weights).items():
        if name not in ERRORS:
            groups.setdefault(CRITERIA[name].group, {})[name] = weight
    costs = [combined_cost(values, own) for own in groups.values()] or [values["predict_seconds"]]
    return np.column_stack([normalised(axis) for axis in (combined_error(values, weights), *costs)])


def fronts(points: np.ndarray) -> np.ndarray:
    """Non-dominated sorting: 0 for points that nothing beats on every axis, 1 for the next…"""
    gaps = points[:, None] - points
    beats = (gaps.max(axis=2) <= 0) & (gaps.min(axis=2) < 0)
    layers = np.full(len(points), -1)
    while (left := layers < 0).any():
        layers[left & ~beats[left].any(axis=0)] = layers.max() + 1
    return layers


def pareto_order(points: np.ndarray) -> list[int]:
    """Each front is an ε-net. It starts at its earliest point; the paper's, at random."""
    layers = fronts(points)
    order = []
    for layer in range(layers.max() + 1):
        members = np.flatnonzero(layers == layer)
        gaps = np.full(len(members), np.inf)
        pick = 0
        for _ in members:
            order.append(int(members[pick]))
            gaps = np.minimum(gaps, np.linalg.norm(points[members] - points[order[-1]], axis=1))
            gaps[pick] = -1
            pick = int(gaps.argmax())
    return order
