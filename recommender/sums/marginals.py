"""Each series' distribution at each step, as a quantile function through a forecast's quantiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trainers.base.residuals import normal_quantiles

BLOCK_CELLS = 2_000_000  # numbers worked on at once
EVEN_SCORES = normal_quantiles((np.arange(1000) + 0.5) / 1000)  # of equally likely outcomes
MAX_STRETCH = 3.0
BISECTIONS = 6


@dataclass(frozen=True, eq=False)
class Marginals:
    """Quantiles joined by straight lines in the normal score, which go on past the outermost."""

    levels: np.ndarray  # (levels,) ascending, at least two
    quantiles: np.ndarray  # (series, horizon, levels)
    mean: np.ndarray  # (series, horizon)
    lower: np.ndarray  # (series,) infinite where there is no bound
    upper: np.ndarray

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def horizon(self) -> int:
        return self.mean.shape[1]

    def take(self, series: np.ndarray | slice) -> "Marginals":
        arrays = (self.quantiles, self.mean, self.lower, self.upper)
        return Marginals(self.levels, *(array[series] for array in arrays))

    def blocks(self, width: int) -> Iterator[tuple[slice, "Marginals"]]:
        """Parts that are small enough to hold `width` numbers for each series and step."""
        size = max(BLOCK_CELLS // (width * self.horizon), 1)
        for first in range(0, len(self), size):
            part = slice(first, first + size)
            yield part, self.take(part)

    def bounded(self, values: np.ndarray) -> np.ndarray:
        """(series, …) values, clipped in place."""
        shape = (-1, *[1] * (values.ndim - 1))
        for bound, limit in ((self.lower, np.maximum), (self.upper, np.minimum)):
            if np.isfinite(bound).any():
                limit(values, bound.reshape(shape), out=values)
        return values

    def at(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """(series, horizon, levels) quantiles. Those that the forecast has come back unchanged."""
        return self.bounded(self.quantiles @ self.weights(normal_quantiles(levels)))

    def weights(self, scores: np.ndarray) -> np.ndarray:
        """(…, levels, n) weights that turn the quantiles into the values at (…, n) scores."""
        below, share = self._segments(scores[..., None, :])
        places = np.arange(len(self.levels))[:, None]
        return (places == below) * (1 - share) + (places == below + 1) * share

    def values(self, scores: np.ndarray) -> np.ndarray:
        """The values at (series, horizon, n) normal scores."""
        below, share = self._segments(scores)
        low = np.take_along_axis(self.quantiles, below, axis=2)
        high = np.take_along_axis(self.quantiles, below + 1, axis=2)
        return self.bounded(low + share * (high - low))

    @cached_property
    def spread(self) -> np.ndarray:
        """(series, horizon) standard deviations."""
        spread = np.empty_like(self.mean)
        for part, block in self.blocks(len(self.levels)):
            spread[part] = self._moments(block.quantiles - block.quantiles[..., :1])[1]
        return spread

    @property
    def intermittent(self) -> np.ndarray:
        """(series,) whether most steps are more likely than not to lie on the floor."""
        medians = self.quantiles @ self.weights(np.zeros(1))
        return np.mean(medians[..., 0] <= self.lower[:, None], axis=1) > 0.5

    def censored(self) -> "Marginals":
        """Cut off at the floor, in a way that keeps each step's mean and spread, as in a Tobit.

        Where much lies on the floor, quantiles can imply another mean than the forecast's, and a
        sum would gather that gap at every step. They are lowered until their spread is in the right
        proportion to their mean, and then stretched to that mean.
        """
        low = self.quantiles[..., np.searchsorted(self.levels, 0.1)] <= self.lower[:, None]
        series, steps = np.nonzero(low & (self.quantiles[..., -1] > self.lower[:, None]))
        floor = self.lower[series]
        heights = self.quantiles[series, steps] - floor[:, None]
        spread, implied = self._moments(heights)[1], self._moments(heights.clip(0))[0]
        mean = np.clip(
            self.mean[series, steps] - floor, implied / MAX_STRETCH, implied * MAX_STRETCH
        )
        for drop in np.multiply.outer(0.5 ** np.arange(1, BISECTIONS + 1), heights[:, -1:]):
            lowered = heights - drop
            new_mean, new_spread = self._moments(lowered.clip(0))
            np.copyto(heights, lowered, where=(new_spread * mean <= spread * new_mean)[:, None])
        heights = heights.clip(0)
        heights *= (mean / self._moments(heights)[0])[:, None]
        quantiles = self.quantiles.copy()
        quantiles[series, steps] = floor[:, None] + heights
        return replace(self, quantiles=self.bounded(quantiles))

    def moved_to(self, mean: np.ndarray) -> "Marginals":
        """With another (series, horizon) mean. What lay on a series' floor stays there."""
        floored = np.isfinite(self.lower)[:, None]
        floor = np.where(floored, self.lower[:, None], 0.0)
        scalable = floored & (self.mean > floor)
        stretch = np.divide(mean - floor, self.mean - floor, np.ones_like(mean), where=scalable)
        stretch = np.clip(stretch, 0, MAX_STRETCH)
        quantiles = self.quantiles * stretch[..., None]
        quantiles += (mean - stretch * self.mean)[..., None]
        return replace(self, quantiles=self.bounded(quantiles), mean=mean)

    def _moments(self, quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations that (…, levels) quantiles imply."""
        weights = self.weights(EVEN_SCORES)
        variance = np.einsum("...i,...i", quantiles @ np.cov(weights, bias=True), quantiles)
        return quantiles @ weights.mean(axis=1), np.sqrt(np.maximum(variance, 0))

    def _segments(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = normal_quantiles(self.levels)
        below = np.clip(np.searchsorted(own, scores) - 1, 0, len(own) - 2)
        return below, (scores - own[below]) / (own[below + 1] - own[below])
