"""What averaging saves, learned for each two models, and the weights that follow from it.

An ensemble's expected log loss is taken to be the weighted mean of its members', less four times
each pair's gain times both of their weights. For the plain mean of two, that is exact.
"""

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.metalearning.learners import ModelEstimates
from trainers.scoring.objectives import MIN_ERROR

USUAL_GAIN = 0.02  # of two methods of which nothing is known
PRIOR_TASKS = 10  # a pair's gain counts as if it had so many more tasks at its kinds' usual gain
MAX_GAIN = 0.15  # either way; one task should not rule a pair's mean
SWEEPS = 60
# Weights follow small differences, which are mostly noise, so these count for less than in advice.
OWN_EFFECTS = 0.5
PRIOR_CASES = 30  # the database's estimates count as this many backtested forecasts
LUCK = 1.0  # in log error, for one forecast: the most that a backtest may be off by luck


def fit_gains(meta_dataset: MetaDataset) -> np.ndarray | None:
    """(models, models): each pair's mean gain. None if no forecasts were kept."""
    column = {model.name: i for i, model in enumerate(meta_dataset.models)}
    totals, counts = np.zeros((2, len(column), len(column)))
    for pairs, statuses in zip(meta_dataset.pairs, meta_dataset.statuses, strict=True):
        if pairs is None:
            continue
        places = np.array([column.get(name, -1) for name in pairs.models])
        used = (places >= 0) & (statuses[places] == "ok")
        gains = np.clip(pairs.gains[np.ix_(used, used)].astype(float), -MAX_GAIN, MAX_GAIN)
        totals[np.ix_(places[used], places[used])] += np.nan_to_num(gains)
        counts[np.ix_(places[used], places[used])] += ~np.isnan(gains)
    np.fill_diagonal(counts, 0)
    if not counts.any():
        return None
    kinds = np.array([model.kind for model in meta_dataset.models])
    alike = (kinds[:, None] == kinds).astype(float)
    usual = (alike @ totals @ alike + USUAL_GAIN) / (alike @ counts @ alike + 1)
    gains = (totals + PRIOR_TASKS * usual) / (counts + PRIOR_TASKS)
    np.fill_diagonal(gains, 0)
    return np.maximum(gains, 0).astype(np.float16)


def pooled_loss(logs: np.ndarray, gains: np.ndarray, weights: np.ndarray) -> float:
    """The logarithm of an ensemble's expected loss, from those of its members'."""
    return float(weights @ logs - 2 * weights @ gains @ weights)


def best_weights(logs: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The weights with the least `pooled_loss`, by moving weight from the worst to the best."""
    weights = np.eye(len(logs))[logs.argmin()]
    for _ in range(SWEEPS):
        slopes = logs - 4 * gains @ weights
        best, worst = slopes.argmin(), np.where(weights > 0, slopes, -np.inf).argmax()
        if slopes[worst] - slopes[best] < 1e-4:
            break
        moved = (slopes[worst] - slopes[best]) / max(8 * gains[best, worst], 1e-9)
        moved = min(moved, weights[worst])
        weights[best] += moved
        weights[worst] -= moved
    return weights


def shrink(estimates: ModelEstimates, name: str) -> np.ndarray:
    """(models,) errors, nearer to their usual ones, unless the user's own runs have moved them."""
    own = estimates.objectives[name]
    share = 1.0 if estimates.correction else OWN_EFFECTS
    return own.value**share * own.usual ** (1 - share)


def backtest_cases(windows: int, series: int) -> float:
    """How many independent forecasts a backtest is worth. Series share their luck."""
    return windows * series**0.5


def trust_in(cases: float) -> float:
    """The weight of a backtest against the database's estimates."""
    return cases / (cases + PRIOR_CASES)


def posterior(expected: np.ndarray, tried: np.ndarray, cases: np.ndarray | float) -> np.ndarray:
    """Logarithms of errors, between the database's and the backtests', which are NaN if untried.

    `tried` is (models,), or (backtests, models) with the `cases` of each. Some windows are harder
    than others, so a backtest's surprises are measured from those of the models that are in all.
    A surprise that is too large to be luck counts in full.
    """
    logs = np.log(np.maximum(expected, MIN_ERROR))
    surprises = np.log(np.maximum(np.atleast_2d(tried), MIN_ERROR)) - logs
    seen = ~np.isnan(surprises)
    surprises -= np.median(surprises[:, seen.all(axis=0)], axis=1, keepdims=True)
    evidence = seen * np.reshape(cases, (-1, 1))
    total = np.maximum(evidence.sum(axis=0), 1e-9)
    surprise = np.nansum(evidence * surprises, axis=0) / total
    luck = np.clip(surprise, -LUCK / total**0.5, LUCK / total**0.5)
    return logs + surprise - PRIOR_CASES / (total + PRIOR_CASES) * luck
