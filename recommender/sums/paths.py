"""Paths through a Gaussian copula: seeded samples, and the quantiles of running sums."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recommender.sums.marginals import BISECTIONS, BLOCK_CELLS, Marginals
from recommender.sums.series_dependence import SeriesDependence
from recommender.sums.step_dependence import StepDependence, memories, with_memory
from trainers.base.residuals import normal_quantiles

PATH_RANGE = (512, 4096)
PATH_CELLS = 100_000_000  # series × steps × paths, above which the paths become fewer
MAX_OVERSAMPLING = 16
ROUNDING_SCORES = normal_quantiles((np.arange(100) + 0.5) / 100)


def cumulative_quantiles(
    marginals: Marginals, steps: StepDependence, levels: Sequence[float]
) -> np.ndarray:
    """(series, horizon, levels) quantiles of the sum from the first step to each.

    Series with the same mix share their normal scores, so their paths are a matrix product.
    """
    count = int(np.clip(PATH_CELLS // marginals.mean.size, *PATH_RANGE))
    count = max(count, round(2 / min(*levels, 1 - max(levels))))
    places = np.clip(np.array(levels) * count - 0.5, 0, count - 1)
    below = np.minimum(places.astype(int), count - 2)
    share = places - below
    result = np.empty((len(marginals), marginals.horizon, len(levels)))
    for index in np.unique(steps.chosen):
        series = np.flatnonzero(steps.chosen == index)
        scores = _even_scores(steps.mixes[index], marginals.horizon, count)
        for part in np.array_split(series, -(-len(series) * count * 16 // BLOCK_CELLS) or 1):
            block, sums = marginals.take(part).censored(), np.zeros((len(part), count))
            for step in range(marginals.horizon):
                sums += block.bounded(block.quantiles[:, step] @ block.weights(scores[step]))
                # Single precision sorts faster, and keeps the detail of departures.
                ordered = (sums - sums[:, :1]).astype(np.float32)
                ordered.sort(axis=1)
                low, high = ordered[:, below], ordered[:, below + 1]
                result[part, step] = sums[:, :1] + low + share * (high - low)
    first = replace(marginals, quantiles=marginals.quantiles[:, :1], mean=marginals.mean[:, :1])
    result[:, :1] = first.at(levels)
    rising = marginals.lower >= 0
    result[rising] = np.maximum.accumulate(result[rising], axis=1)
    return result


def sample_paths(
    marginals: Marginals,
    dependence: tuple[StepDependence, SeriesDependence],
    whole: np.ndarray,
    count: int,
    seed: int,
) -> np.ndarray:
    """(series, horizon, count) joint paths. Those of the (series,) `whole` are whole numbers."""
    steps, across = dependence
    rng, memory = np.random.default_rng(seed), memories(marginals.horizon)
    shape = (marginals.horizon, count)
    scores = np.zeros((len(marginals), *shape))
    own = np.sqrt(across.own_shares)[:, None, None]
    for process, shares in enumerate(steps.mixes[steps.chosen].T):
        shocks = rng.standard_normal(scores.shape)
        shocks *= own
        for loading in across.loadings.T:
            shocks += loading[:, None, None] * rng.standard_normal(shape)
        scores += np.sqrt(shares)[:, None, None] * with_memory(shocks, memory[process])
    for part, block in marginals.blocks(max(count, len(ROUNDING_SCORES))):
        censored, counted = block.censored(), whole[part]
        values = censored.values(scores[part])
        values[counted] = _rounded(values[counted], censored.take(counted))
        scores[part] = values
    return scores


def _even_scores(mix: np.ndarray, horizon: int, count: int) -> np.ndarray:
    """(horizon, count) scores, whose sum and whose every step cover their distributions evenly."""
    rng = np.random.default_rng(0)
    spare = int(np.clip(BLOCK_CELLS // (4 * horizon * count), 1, MAX_OVERSAMPLING))
    drawn = np.zeros((horizon, spare * count))
    for share, memory in zip(mix, memories(horizon), strict=True):
        if share > 0:
            drawn += np.sqrt(share) * with_memory(rng.standard_normal(drawn.shape), memory)
    kept = drawn[:, np.argsort(drawn.sum(axis=0))[spare // 2 :: spare]]
    return normal_quantiles((np.arange(count) + 0.5) / count)[kept.argsort(axis=1).argsort(axis=1)]


def _rounded(values: np.ndarray, marginals: Marginals) -> np.ndarray:
    """Rounded up from the fraction that keeps the mean: at a half, slow sellers would lose it."""
    outcomes = marginals.bounded(marginals.quantiles @ marginals.weights(ROUNDING_SCORES))
    wanted = outcomes.mean(axis=2, keepdims=True)
    offset = np.full_like(wanted, 0.5)
    for halving in range(BISECTIONS):
        excess = np.floor(outcomes + offset).mean(axis=2, keepdims=True) - wanted
        offset -= np.sign(excess) * 0.25 / 2**halving
    lower, upper = np.ceil(marginals.lower), np.floor(marginals.upper)
    return np.clip(np.floor(values + offset), lower[:, None, None], upper[:, None, None])
