"""From a network's few quantiles to any levels, widened by what held-out windows showed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trainers.networks.network import KNOTS, MEDIAN, NORMAL_KNOTS
from trainers.residuals import GRID, Spread, normal_quantiles

STRETCH_RANGE = (0.7, 8.0)
PRIOR_STRETCH = 1.2  # networks are surer of their training windows than they should be
PRIOR_WEIGHT = 6  # the prior counts as this many independent errors
MEAN_LEVELS = (np.arange(50) + 0.5) / 50


@dataclass(frozen=True, eq=False)
class Calibration:
    """Quantiles are stretched about their median; a point forecast gets its errors' spread."""

    stretch: float = 1.0
    spread: Spread | None = None

    @classmethod
    def fit(
        cls, quantiles: np.ndarray, target: np.ndarray, scored: np.ndarray, values: int
    ) -> "Calibration":
        """From forecasts of held-out windows, which cover this many distinct values."""
        if quantiles.shape[2] == 1:
            errors = np.where(scored, target - quantiles[:, :, 0], np.nan)
            return cls(spread=Spread.from_errors(errors))
        if not scored.any():
            return cls(PRIOR_STRETCH)
        seen = np.sort(quantiles[scored], axis=1)
        errors = target[scored] - seen[:, MEDIAN]
        low, high = (seen[:, np.searchsorted(KNOTS, [0.1, 0.9])] - seen[:, [MEDIAN]]).T
        # The stretch at which each value would just be inside the 80% interval.
        needed = np.abs(errors) / np.maximum(np.where(errors < 0, -low, high), 1e-6)
        independent = values / np.sqrt(target.shape[1])
        trust = independent / (independent + PRIOR_WEIGHT)
        # The weights were chosen on these same values, so few of them flatter the interval.
        found = np.clip(np.quantile(needed, 0.8 + 0.15 * (1 - trust)), *STRETCH_RANGE)
        return cls(float(found**trust * PRIOR_STRETCH ** (1 - trust)))

    def at(self, quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
        if self.spread is not None:
            offsets = np.interp(levels, GRID, self.spread.shape)
            return quantiles + self.spread.growth[:, None] * offsets
        ordered = np.sort(quantiles, axis=2)
        median = ordered[:, :, [MEDIAN]]
        return median + self.stretch * (ordered - median) @ _interpolation(levels)

    def state(self) -> dict[str, np.ndarray]:
        return self.spread.state() if self.spread else {"stretch": np.array([self.stretch])}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Calibration":
        if "stretch" in state:
            return cls(float(state["stretch"][0]))
        return cls(spread=Spread.from_state(state))


def _interpolation(levels: np.ndarray) -> np.ndarray:
    """(KNOTS, levels) weights, linear in the normal quantile and continued past the outer knots."""
    wanted = normal_quantiles(levels)
    left = np.clip(np.searchsorted(NORMAL_KNOTS, wanted) - 1, 0, len(KNOTS) - 2)
    share = (wanted - NORMAL_KNOTS[left]) / np.diff(NORMAL_KNOTS)[left]
    weights = np.zeros((len(KNOTS), len(levels)))
    weights[left, np.arange(len(levels))] = 1 - share
    weights[left + 1, np.arange(len(levels))] = share
    return weights
