"""Series side by side in one matrix, which is how the effects read a panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seriesdata.panel import Panel

CHUNK_CELLS = 100_000  # series × steps at once, which bounds the memory
RECENT_CYCLES = 8
MIN_RECENT_STEPS = 48
STRETCHES = 16


@dataclass(frozen=True)
class Timescales:
    """The lengths, in steps, that stay the same from fitting to every forecast."""

    cycles: tuple[int, ...]  # the seasons, shortest first
    window: int  # the most history that anything is estimated from

    @property
    def short(self) -> int:
        return self.cycles[0] if self.cycles else 1


@dataclass(frozen=True, eq=False)
class Grid:
    """Some series of a panel, aligned at their ends: `width` steps of history, then `horizon`."""

    panel: Panel
    series: np.ndarray  # (series,) of indices into the panel
    values: np.ndarray  # (series, width), NaN in gaps and in the padding before a series begins
    horizon: int
    timescales: Timescales

    @classmethod
    def of(
        cls,
        panel: Panel,
        series: np.ndarray,
        horizon: int,
        timescales: Timescales,
    ) -> "Grid":
        values = panel.recent(int(panel.lengths[series].max()), series)
        return cls(panel, series, values, horizon, timescales)

    def __len__(self) -> int:
        return len(self.series)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def steps(self) -> int:
        return self.width + self.horizon

    @property
    def window(self) -> slice:
        """The steps to estimate from."""
        return slice(max(self.width - self.timescales.window, 0), self.width)

    @cached_property
    def ages(self) -> np.ndarray:
        """(series, steps) since each series began; negative in the padding before that."""
        return self.panel.lengths[self.series, None] + np.arange(-self.width, self.horizon)

    @cached_property
    def inside(self) -> np.ndarray:
        """(series, width): whether a step is one of the panel's rows, and not padding."""
        return self.ages[:, : self.width] >= 0

    @cached_property
    def rows(self) -> np.ndarray:
        """(series, width) of the panel's rows. The padding repeats the first."""
        return self.panel.offsets[self.series, None] + np.maximum(self.ages[:, : self.width], 0)

    @cached_property
    def positions(self) -> np.ndarray:
        """(series, steps) on the panel's calendar."""
        return self.panel.starts[self.series, None] + self.ages

    def covariate(self, name: str) -> np.ndarray:
        """(series, steps) of a known or past covariate, NaN where the panel does not give it."""
        column = np.full((len(self), self.steps), np.nan)
        for table, ahead in ((self.panel.known, self.panel.future), (self.panel.past, None)):
            if table is None or name not in table.names:
                continue
            index = table.names.index(name)
            column[:, : self.width] = table.values[self.rows, index]
            if ahead is not None:
                given = ahead[self.series, : self.horizon, index]
                column[:, self.width : self.width + given.shape[1]] = given
        return column

    def by_phase(self, history: np.ndarray, cycle: int) -> np.ndarray:
        """(series, steps): the window's mean of (series, width) values at each step's phase."""
        means = phase_means(history[:, self.window], cycle)
        return means[:, np.arange(-self.width, self.horizon) % cycle]

    @property
    def recent_steps(self) -> int:
        """How many count as lately: some whole cycles, if the history has one."""
        cycle = self.timescales.short if self.width >= self.timescales.short else 1
        return cycle * min(max(RECENT_CYCLES, MIN_RECENT_STEPS // cycle), self.width // cycle)

    def lately(self, history: np.ndarray) -> np.ndarray:
        """(..., series, horizon): the mean over the last cycles at the phase of each step ahead."""
        cycle = self.timescales.short if self.width >= self.timescales.short else 1
        recent, cycles = history[..., -self.recent_steps :], self.recent_steps // cycle
        means = np.einsum("...kc->...c", recent.reshape(*recent.shape[:-1], cycles, cycle)) / cycles
        return means[..., np.arange(self.horizon) % cycle]


def chunks(lengths: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
    """The series that have rows, in groups of like length, so that little of a grid is padding."""
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    begin = 0
    while begin < len(order):
        count = max(CHUNK_CELLS // int(lengths[order[begin]] + horizon), 1)
        yield order[begin : begin + count]
        begin += count


def stretches(width: int) -> np.ndarray:
    """(width,): the number of each step's stretch. Errors in different ones hardly correlate."""
    return np.arange(width) * min(STRETCHES, width) // width


def series_means(values: np.ndarray, default: float | np.ndarray = 0.0) -> np.ndarray:
    """(series, 1): the mean of what is not NaN in each row, or the default if nothing is."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=1, keepdims=True)
    totals = np.where(seen, values, 0.0).sum(axis=1, keepdims=True)
    return np.where(counts > 0, totals / np.maximum(counts, 1), default)


def series_medians(values: np.ndarray, default: float) -> np.ndarray:
    """(series, 1): the lower median of what is not NaN in each row, or the default."""
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(np.sort(values, axis=1), np.maximum(counts - 1, 0) // 2, axis=1)
    return np.where(counts > 0, middle, default)


def phase_means(values: np.ndarray, cycle: int) -> np.ndarray:
    """(series, cycle) means, from the phase that follows the last value.

    A phase that has no value gets its series' mean.
    """
    padded = np.pad(values, ((0, 0), (-values.shape[1] % cycle, 0)), constant_values=np.nan)
    padded = padded.reshape(len(values), -1, cycle)
    seen = ~np.isnan(padded)
    counts = seen.sum(axis=1)
    means = np.where(seen, padded, 0.0).sum(axis=1) / np.maximum(counts, 1)
    return np.where(counts > 0, means, series_means(values))


def quotient(
    above: np.ndarray, below: np.ndarray | np.floating, default: float = 0.0
) -> np.ndarray:
    """`above / below`, or the default where `below` is not positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), default)
