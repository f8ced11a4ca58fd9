"""The totals and running sums that the user asked for, with the figures of the forecast's table."""

from dataclasses import dataclass

import numpy as np

from recommender.forecasting.sums import Sums
from recommender.sums.hierarchy import Hierarchy
from trainers.base.interface import Forecast

RANGE = (0.1, 0.9)


@dataclass(frozen=True, eq=False)
class GroupTotals:
    """The totals of `--total-by`, level by level."""

    hierarchy: Hierarchy
    by_step: Forecast
    running: Forecast

    @property
    def names(self) -> list[str]:
        """Such as `region: North`."""
        names = []
        for level in self.hierarchy.levels:
            keys = self.hierarchy.keys[list(level.columns)].iloc[level.firsts].astype(object)
            for cells in keys.where(keys.notna(), "blank").to_numpy():
                pairs = [f"{c}: {cell}" for c, cell in zip(level.columns, cells, strict=True)]
                names.append(", ".join(pairs) or "All series")
        return names

    @property
    def of_all(self) -> int | None:
        """The place of a total that adds every series, if there is one."""
        place = 0
        for level in self.hierarchy.levels:
            if len(level.firsts) == 1:
                return place
            place += len(level.firsts)
        return None


@dataclass(frozen=True, eq=False)
class AskedSums:
    """Its quantiles are at `levels`: the user's, the median, and the ends of the 80% range."""

    levels: list[float]
    running: Forecast | None = None  # of the series
    groups: GroupTotals | None = None

    @classmethod
    def of(cls, sums: Sums | None) -> "AskedSums":
        if sums is None:
            return cls(list(RANGE))
        levels = sorted({*sums.output.plain.needed, *RANGE})
        running = groups = None
        if sums.output.cumulative:
            running = Forecast(sums.cumulative_series(levels), sums.marginals[0].mean.cumsum(1))
        if sums.hierarchy:
            totals, kept = sums.marginals[1], np.searchsorted(sums.output.needed, levels)
            groups = GroupTotals(
                sums.hierarchy,
                Forecast(totals.quantiles[..., kept], totals.mean),
                Forecast(sums.cumulative_totals(levels), totals.mean.cumsum(axis=1)),
            )
        return cls(levels, running, groups)

    def range_of(self, forecast: Forecast) -> np.ndarray:
        """(rows, horizon, 2) the 80% intervals of one of its forecasts."""
        return forecast.quantiles[..., [self.levels.index(level) for level in RANGE]]
