"""One axis of slots for a panel, so that a date is worked out once for all series that share it."""

from dataclasses import dataclass

import numpy as np

from seriesdata.dates.periods import ranges
from seriesdata.panel import Panel

Selection = np.ndarray | slice


@dataclass(frozen=True, eq=False)
class SlotAxis:
    """For each country in turn, the positions that any of its series or their forecasts cover."""

    first: np.ndarray  # (series,): the slot of each series' first step
    positions: np.ndarray  # (slots,) on the calendar, ascending within a country
    countries: dict[str, slice]  # the slots of each

    @classmethod
    def of(
        cls, panel: Panel, horizon: int, by_country: bool = True, series: Selection = slice(None)
    ) -> "SlotAxis":
        """For all of a panel's series, or only some."""
        starts, ends = panel.starts[series], panel.ends[series] + horizon
        first = np.zeros(len(starts), np.int64)
        positions, countries, taken = [np.zeros(0, np.int64)], {}, 0
        groups = series_by_country(panel, series) if by_country else {"": np.arange(len(starts))}
        for country, group in groups.items():
            covered = _union(starts[group], ends[group])
            first[group] = taken + np.searchsorted(covered, starts[group])
            countries[country] = slice(taken, taken + len(covered))
            positions.append(covered)
            taken += len(covered)
        return cls(first, np.concatenate(positions), countries)


def series_by_country(panel: Panel, series: Selection = slice(None)) -> dict[str, np.ndarray]:
    """The indices of each country's series, among those chosen. No country is `""`."""
    if panel.countries is None:
        return {"": np.arange(len(panel.starts[series]))}
    names, codes = np.unique(panel.countries[series].astype(str), return_inverse=True)
    return {str(name): np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _union(begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The integers in any of these half-open ranges, in order."""
    order = np.argsort(begins, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    fresh = np.maximum(begins[order], np.concatenate([begins[order[:1]], reached[:-1]]))
    return ranges(fresh, reached - fresh)
