"""From estimates to a shortlist: indices, the weighted score and limits."""

from collections.abc import Mapping, Sequence

import numpy as np

from metadb.experience import KnownModel
from recommender.units import amount
from seriesdata.errors import InputError
from trainers.objectives import OBJECTIVES

CLOSEST = 3


def indices(name: str, values: np.ndarray) -> np.ndarray:
    """The best value along the last axis ÷ each, after raising costs to their floor."""
    floored = np.maximum(values, max(OBJECTIVES[name].floor, 1e-300))
    return np.fmin.reduce(floored, axis=-1, keepdims=True) / floored


def scores(values: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    """AutoXPCR's compound score (Fischer and Saadallah 2024, eq. 2)."""
    return np.sum([weight * indices(name, values[name]) for name, weight in weights.items()], 0)


def within_limits(
    models: Sequence[KnownModel], values: Mapping[str, np.ndarray], limits: Mapping[str, float]
) -> np.ndarray:
    """Which models are expected to keep every limit. If none is, the error names the closest."""
    if not limits:
        return np.ones(len(models), bool)
    excess = np.max([values[name] / max(limit, 1e-12) for name, limit in limits.items()], axis=0)
    if (excess <= 1).any():
        return excess <= 1
    closest = [
        f"{models[i].name} ({', '.join(f'{n} {amount(n, values[n][i])}' for n in limits)})"
        for i in np.argsort(excess, kind="stable")[:CLOSEST]
    ]
    asked = " and ".join(f"{name} ≤ {limit:g}" for name, limit in limits.items())
    raise InputError(
        f"No model is expected to meet {asked}. The closest are {'; '.join(closest)}. "
        "Raise a limit or leave it out."
    )


def shortlist(
    models: Sequence[KnownModel], merit: np.ndarray, allowed: np.ndarray, k: int
) -> list[int]:
    """The best k, best first. A method gets a second place only when no other is left."""
    order = [int(i) for i in np.argsort(-merit, kind="stable") if allowed[i]]
    best_of_method = {models[i].method: i for i in reversed(order)}
    chosen = sorted(order, key=lambda i: best_of_method[models[i].method] != i)[:k]
    return [i for i in order if i in chosen]
