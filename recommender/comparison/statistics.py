"""Ratios of errors, their means over families, and which of them could be luck.

The tasks of a family resemble each other, so each family is one observation.
"""

import numpy as np
import pandas as pd

from trainers.scoring.objectives import MAX_RATIO, MIN_ERROR

CONFIDENCE = 0.95
DRAWS = 1999
ROUNDING = 1e-9


def log_errors(errors: np.ndarray) -> np.ndarray:
    return np.log(np.clip(errors, MIN_ERROR, 1 / MIN_ERROR**2))


def capped(log_ratios: np.ndarray) -> np.ndarray:
    return np.clip(log_ratios, -np.log(MAX_RATIO), np.log(MAX_RATIO))


def family_means(values: np.ndarray, families: np.ndarray) -> np.ndarray:
    """(families, …) from (tasks, …), leaving out NaNs. A family that has no value gets NaN."""
    codes = pd.factorize(families)[0]
    members = (np.arange(codes.max() + 1)[:, None] == codes).astype(float)
    seen = ~np.isnan(values)
    sums = np.tensordot(members, np.where(seen, values, 0), axes=1)
    with np.errstate(invalid="ignore"):
        return sums / np.tensordot(members, seen, axes=1)


def interval_widths(by_family: np.ndarray) -> np.ndarray:
    """(models,) half the width of Student's interval of each mean. It takes two families."""
    from scipy.special import stdtrit

    columns = pd.DataFrame(by_family)
    quantiles = stdtrit(columns.count().to_numpy() - 1, (1 + CONFIDENCE) / 2)
    return quantiles * columns.sem().to_numpy()


def p_values(gaps: np.ndarray) -> np.ndarray:
    """(pairs,) of the tests that each mean of (families, pairs) gaps is above zero.

    They are adjusted together: if no pair differs, the chance that any p-value falls below α is α.
    The statistic is the cosine between a pair's gaps and a row of ones, which orders pairs as the
    t statistic does. Random directions in place of the ones give the distribution of its maximum,
    with the pairs as alike as they really are. For two models this is the paired t-test.
    """
    seen = ~np.isnan(gaps)
    gaps = np.where(seen, gaps, 0)
    directions = gaps / np.maximum(np.linalg.norm(gaps, axis=0), ROUNDING)
    draws = np.random.default_rng(0).standard_normal((DRAWS, len(gaps)))
    maxima = np.zeros(DRAWS)
    patterns = pd.factorize(
        np.array([row.tobytes() for row in np.packbits(seen.T, axis=1)], object)
    )[0]
    for pattern in np.unique(patterns):  # of the families that a pair has
        pairs = patterns == pattern
        families = seen[:, pairs.argmax()]
        if families.any():
            drawn = draws[:, families]
            drawn /= np.sqrt(np.mean(drawn**2, axis=1, keepdims=True))
            maxima = np.maximum(maxima, (drawn @ directions[families][:, pairs]).max(axis=1))
    below = np.searchsorted(np.sort(maxima), directions.sum(axis=0) - ROUNDING)
    return (1 + DRAWS - below) / (1 + DRAWS)


def mean_ranks(logs: np.ndarray) -> np.ndarray:
    """(models,) from (tasks, models) errors: one, plus the chance that each other model beats it.

    That is the mean rank where all ran on every task, and it does not favour a model that had few
    rivals. Ties count half, and so does a pair with no task in common.
    """
    ran = ~np.isnan(logs)
    shared = ran.T.astype(float) @ ran
    beaten = np.array([(logs < column[:, None]).sum(axis=0) for column in logs.T])
    return (len(shared) + 1 + ((beaten - beaten.T) / np.maximum(shared, 1)).sum(axis=1)) / 2
