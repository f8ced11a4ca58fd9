"""Forecasts from earlier origins beside what came, from which the dependence is estimated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class BacktestErrors:
    """The arrays are (windows, series, horizon), with NaN where there is no value or forecast."""

    models: tuple[str, ...]
    series: np.ndarray  # (series,) their indices in the panel
    backs: np.ndarray  # (windows,) how many steps before its series' end each forecast begins
    actual: np.ndarray
    mean: np.ndarray
    median: np.ndarray
    spread: np.ndarray  # the standard deviation that was forecast
    # The actual values less the means, after holding them within the outermost quantiles. So one
    # shock does not decide a correlation, while a rare sale, which was foreseen, counts in full.
    winsorized: np.ndarray

    @cached_property
    def scores(self) -> np.ndarray:
        """The errors in standard deviations, and 0 where unknown. A bias is left in them."""
        known = ~np.isnan(self.winsorized) & (self.spread > 0)
        return np.divide(self.winsorized, self.spread, np.zeros_like(self.spread), where=known)

    @property
    def independent_windows(self) -> float:
        """How many windows the errors would fill if none overlapped."""
        return 1 + float(np.ptp(self.backs)) / self.actual.shape[2]

    @property
    def series_error(self) -> float | None:
        """The median's absolute errors as a share of the values. None if those are all zero."""
        return _share(self.actual - self.median, self.actual)

    @property
    def total_error(self) -> float | None:
        """The same for the mean, summed over the series and the horizon of each window."""
        errors = self.actual - self.mean
        actual = np.where(np.isnan(errors), np.nan, self.actual)
        return _share(np.nansum(errors, axis=(1, 2)), np.nansum(actual, axis=(1, 2)))

    def summed(self) -> "BacktestErrors":
        """Those of the series' total. Its spread is the sum of theirs, so only its shape counts."""
        known = ~np.isnan(self.actual - self.mean)
        arrays = (self.actual, self.mean, self.median, self.spread, self.winsorized)
        sums = (np.sum(array, axis=1, keepdims=True, where=known) for array in arrays)
        return BacktestErrors(self.models, np.array([0]), self.backs, *sums)


def _share(errors: np.ndarray, actual: np.ndarray) -> float | None:
    size = float(np.sum(np.abs(actual), where=~np.isnan(errors)))
    return float(np.nansum(np.abs(errors))) / size if size else None
