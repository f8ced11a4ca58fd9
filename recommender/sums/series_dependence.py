"""How the errors of different series hang together at one step."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from recommender.sums.errors import BacktestErrors

if TYPE_CHECKING:
    from scipy import sparse

DEFAULT_CORRELATION = 0.2
PRIOR_STEPS = 3.0  # the default counts as so many independent steps
MAX_FACTORS = 16
# A thin backtest widens a total, as with Student's t: by this number over its independent steps.
# It is set so that totals' 80% intervals cover about 80% on the design families.
WIDENING = 3.0


@dataclass(frozen=True, eq=False)
class SeriesDependence:
    """A factor model: the correlation of two series is the product of their rows of loadings."""

    loadings: np.ndarray  # (series, factors); no row is longer than 1
    widening: float = 1.0  # of totals' spread

    @classmethod
    def of(cls, errors: BacktestErrors | None, series: int) -> "SeriesDependence":
        """The errors' correlations, shrunk toward their mean (Schäfer and Strimmer 2005).

        A series that the backtest left out has that mean correlation with the others.
        """
        default = cls(np.full((series, 1), np.sqrt(DEFAULT_CORRELATION)))
        if errors is None:
            return default
        scores = np.moveaxis(errors.scores, 1, 0).reshape(len(errors.series), -1)
        lengths = np.linalg.norm(scores, axis=1)
        active = lengths > 0
        if active.sum() < 2:
            return default
        scores = scores[active] / lengths[active, None]
        correlations = scores @ scores.T
        pairs = correlations[~np.eye(len(scores), dtype=bool)]
        steps = _independent_steps(errors)
        # Shrunk in the logarithm of a total's variance, which a small correlation can multiply.
        variances = 1 + (len(scores) - 1) * np.array([max(pairs.mean(), 0), DEFAULT_CORRELATION])
        variance = np.exp(np.average(np.log(variances), weights=[steps, PRIOR_STEPS]))
        common = np.sqrt(np.clip((variance - 1) / (len(scores) - 1), 0, 1))
        noise = np.mean((1 - pairs**2) ** 2) / steps
        signal = pairs.var() + (pairs.mean() - common**2) ** 2
        trust = float(np.clip(1 - noise / max(signal, 1e-12), 0, 1))
        sizes, vectors = np.linalg.eigh(correlations)
        factors = vectors[:, ::-1][:, :MAX_FACTORS] * np.sqrt(np.abs(sizes[::-1][:MAX_FACTORS]))
        # The common factor is the direction of the series' mean score among the factors.
        direction = factors.mean(axis=0)
        direction /= max(float(np.linalg.norm(direction)), 1e-12)
        loadings = np.tile(common * np.append(np.sqrt(trust) * direction, 0), (series, 1))
        loadings[:, -1] = common * np.sqrt(1 - trust)
        loadings[errors.series[active], :-1] = np.sqrt(trust) * factors
        return cls(loadings, 1 + WIDENING / (steps + PRIOR_STEPS))

    @property
    def own_shares(self) -> np.ndarray:
        """(series,) the share of each series' variance that no factor explains."""
        return np.maximum(1 - np.sum(self.loadings**2, axis=1), 0)

    def spread_of_sums(self, summing: "sparse.csr_array", spread: np.ndarray) -> np.ndarray:
        """(totals, horizon) standard deviations, from the series' (series, horizon)."""
        variance = summing @ (self.own_shares[:, None] * spread**2)
        for loading in self.loadings.T:
            variance += (summing @ (loading[:, None] * spread)) ** 2
        return np.sqrt(variance)


def _independent_steps(errors: BacktestErrors) -> float:
    """What the steps of the backtest are worth in estimating a correlation (Bartlett 1935)."""
    scores = errors.scores
    horizon = scores.shape[2]
    memory = np.sum(scores[..., 1:] * scores[..., :-1]) / np.sum(scores**2)
    memory = min(abs(memory) * horizon / max(horizon - 1, 1), 1.0)
    return errors.independent_windows * max(horizon * (1 - memory**2) / (1 + memory**2), 1.0)
