"""The one rule that orders models by a user's weights. `report/static/ranking.js` mirrors it.

The score is AutoXPCR's (Fischer and Saadallah 2024, eq. 2 and 3). It is linear in the weights, and
no index rises with an error or a cost. So the best model is not beaten on both, and more weight on
a cost cannot choose a costlier one. The ties are broken so that this holds below the floors too.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from recommender.advice.preferences import ACCURACY
from trainers.scoring.objectives import CRITERIA, ERRORS, TOTALS, indices

# In log error. Where the estimates differ by less, either model is about as likely to win.
LEVEL_MARGIN = 0.005
CLEARLY_SLOWER = 1.25  # a ratio of times that outweighs any difference within that margin

Values = Mapping[str, np.ndarray]  # by objective, each (..., models)


@dataclass(frozen=True, eq=False)
class Scores:
    """Each array has an item for each model."""

    parts: Values  # weight × index, by criterion
    tie_breaks: tuple[np.ndarray, ...]  # the first that differs decides, and lower is better

    @property
    def total(self) -> np.ndarray:
        return np.minimum(np.sum(list(self.parts.values()), axis=0), 1)


@dataclass(frozen=True, eq=False)
class Field:
    """The models that are compared. Each array has an item for each model."""

    values: Values
    risk: np.ndarray  # the factor on the error that allows for failed runs
    efforts: np.ndarray  # the seconds to import, fit and forecast
    allowed: np.ndarray  # the candidates, over which indices are taken
    ready: np.ndarray  # those of them that can come first
    baseline: Values | None = None  # seasonal naive's values, even if it is no candidate


def score_models(field: Field, weights: Mapping[str, float]) -> Scores:
    """Errors within the margin are level. Ties go to the lower error, then the lower real cost."""
    errors = combined_error(field.values, weights) * field.risk
    cost_weights = {name: w for name, w in regroup(weights).items() if name not in ERRORS}
    costs = {name: amounts_of(field.values, name) for name in cost_weights}
    if not weighs_error(weights):
        parts = score_parts(errors, costs, weights, field.allowed)
        return Scores(parts, (errors, combined_cost(costs, cost_weights)))
    skilful = field.ready.copy()
    if field.baseline is not None:
        worse = errors > combined_error(field.baseline, weights)
        skilful &= ~worse
        # So that seasonal naive beats every such model, whatever the weights.
        costs = {n: np.maximum(c, worse * amounts_of(field.baseline, n)) for n, c in costs.items()}
    costs = {name: _no_less_than(amounts, skilful) for name, amounts in costs.items()}
    level = merge_ties(merge_ties(errors, field.ready), field.allowed & ~field.ready)
    if costs:
        real_cost = combined_cost(costs, cost_weights)
    else:
        # So that a few milliseconds do not put the worse of two level models first.
        behind = np.log(errors / level) / LEVEL_MARGIN
        real_cost = _no_less_than(field.efforts, skilful) * CLEARLY_SLOWER**behind
    return Scores(score_parts(level, costs, weights, field.allowed), (real_cost, errors))


def score_parts(
    errors: np.ndarray, costs: Values, weights: Mapping[str, float], among: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Weight × index for each criterion. All errors share the index of the combined `errors`."""
    return {
        name: weight * indices(name, errors if name in ERRORS else amounts_of(costs, name), among)
        for name, weight in regroup(weights).items()
    }


def regroup(weights: Mapping[str, float]) -> dict[str, float]:
    """The weight that fitting and predicting have in common moves to their total."""
    regrouped = dict(weights)
    for total, names in TOTALS.items():
        common = min(weights.get(name, 0) for name in names)
        regrouped |= {name: weights.get(name, 0) - common for name in names}
        regrouped[total] = len(names) * common
    return {name: weight for name, weight in regrouped.items() if weight > 0}


def amounts_of(values: Values, criterion: str) -> np.ndarray:
    if criterion in values:
        return values[criterion]
    return np.sum([values[name] for name in TOTALS[criterion]], axis=0)


def weighs_error(weights: Mapping[str, float]) -> bool:
    return any(name in ERRORS for name in weights)


def error_shares(weights: Mapping[str, float]) -> dict[str, float]:
    """The errors' weights, summing to 1. Where none has a weight, they are the default's."""
    weighed = {name: weight for name, weight in weights.items() if name in ERRORS} or ACCURACY
    return {name: weight / sum(weighed.values()) for name, weight in weighed.items()}


def combined_error(values: Values, weights: Mapping[str, float]) -> np.ndarray:
    """The weighted geometric mean of the errors."""
    shares = error_shares(weights).items()
    return np.prod([np.maximum(values[name], 1e-300) ** share for name, share in shares], axis=0)


def combined_cost(values: Values, weights: Mapping[str, float]) -> np.ndarray:
    """The weighted geometric mean of these criteria, without their floors."""
    total = sum(weights.values())
    factors = [
        (amounts_of(values, name) + CRITERIA[name].resolution) ** (weight / total)
        for name, weight in weights.items()
    ]
    return np.prod(factors, axis=0)


def merge_ties(errors: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The best model lends its error to those within the margin, then the best of the rest does."""
    level, leader = errors.copy(), 0.0
    for i in np.flatnonzero(among)[np.argsort(errors[among], kind="stable")]:
        if errors[i] > leader * np.exp(LEVEL_MARGIN):
            leader = errors[i]
        level[i] = leader
    return level


def _no_less_than(costs: np.ndarray, skilful: np.ndarray) -> np.ndarray:
    """A model that is worse than seasonal naive gets no credit for undercutting all that aren't."""
    return np.maximum(costs, costs[skilful].min()) if skilful.any() else costs
