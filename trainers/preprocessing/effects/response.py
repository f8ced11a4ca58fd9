"""The target on the scale on which effects add: its own, or that of logarithms."""

from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.grid import phase_means, quotient, series_means

MAX_LOG_EFFECT = 15.0  # only against overflow
MIN_OFFSET = 0.02  # of the mean
MIN_VALUE = 0.01  # of the mean: what a zero counts as, since no factor would ever reach it
ZERO_OFFSET = 6.0  # of the typical value that is not zero, for each share of zeros
PRIOR_ROWS = 4  # of the panel's noise, in that of each series
NORMAL_SQUARES = 0.8  # the mean weighted square of normal errors
TOLERANCE = 2.0  # typical residuals, past which a row counts by its size and not its square
MIN_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Response:
    """(series, width) values over each series' `unit`, with zero in the gaps.

    Effects that multiply are fitted to log(value ÷ effect + offset). The offset grows with the
    share of zeros, so that counts are fitted much as in a Poisson regression, and zeros stay zeros.
    """

    multiplies: bool
    values: np.ndarray
    seen: np.ndarray
    unit: np.ndarray  # (series, 1)
    offset: np.ndarray  # (series, 1)
    slope: np.ndarray  # (series, width): how far an effect is expected to move the response

    @classmethod
    def of(cls, history: np.ndarray, multiplies: bool, cycle: int) -> "Response":
        seen = ~np.isnan(history)
        if not multiplies:
            centred = history - series_means(history)
            unit = series_means(np.abs(centred))
            values = np.nan_to_num(quotient(centred, unit))
            slope = (seen & (unit > 0)).astype(np.float32)
            return cls(False, values, seen, unit, np.zeros_like(unit), slope)
        floored = np.maximum(history, 0)
        unit = series_means(floored)
        values = np.where(seen, quotient(floored, unit), np.nan)
        zeros = series_means(np.where(seen, values == 0, np.nan))
        offset = MIN_OFFSET + ZERO_OFFSET * zeros * series_means(values**2)
        usual = phase_means(values, cycle)[:, np.arange(-history.shape[1], 0) % cycle]
        slope = (seen * usual / (usual + offset)).astype(np.float32)
        return cls(True, np.nan_to_num(values), seen, unit, offset, slope)

    def without(self, effect: np.ndarray | float) -> np.ndarray:
        """The response with an effect taken out."""
        if not self.multiplies:
            return self.values - effect
        adjusted = self.seen * np.maximum(self.values, MIN_VALUE) / factor_of(effect)
        # The offset suits a mean of one, wherever the drivers' baseline lies.
        means = quotient(adjusted.sum(axis=1), self.seen.sum(axis=1))
        return np.log(adjusted * quotient(np.ones(1), means)[:, None] + self.offset)

    def damping(self, step: np.ndarray, axis: int | None = None) -> np.ndarray:
        """The share of a step in the effect to take. For counts a whole one overshoots."""
        size = np.abs(step).max(axis=axis, keepdims=True) * self.multiplies
        return quotient(np.arcsinh(size), size, 1.0)

    def weights(self, residuals: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
        """The precision of each residual, lower for large ones, and the panel's typical residual.

        Args:
            residuals: (series, width).
            noise: The typical residual, for short series to borrow; 0 to take it from these.
        """
        counted = self.slope > 0
        sizes = np.abs(residuals) * counted
        counts = counted.sum(axis=1, keepdims=True)
        noise = noise or max(float(sizes.sum() / max(counts.sum(), 1)), MIN_NOISE)
        typical = (sizes.sum(axis=1, keepdims=True) + PRIOR_ROWS * noise) / (counts + PRIOR_ROWS)
        # A series that barely moves must not outweigh the panel.
        typical = np.maximum(typical, 0.25 * noise)
        # Among many zeros, the large values are what there is to learn from.
        tolerance = TOLERANCE * (1 + self.offset) * typical
        weights = counted * tolerance / np.hypot(tolerance, sizes) / typical**2
        squares = float((weights * sizes**2).sum() / max(counts.sum(), 1))
        weights /= max(squares / NORMAL_SQUARES, 1.0)
        return weights.astype(np.float32), noise


def factor_of(effect: np.ndarray | float) -> np.ndarray:
    """What an effect on the scale of logarithms multiplies by."""
    return np.exp(np.clip(effect, -MAX_LOG_EFFECT, MAX_LOG_EFFECT))
