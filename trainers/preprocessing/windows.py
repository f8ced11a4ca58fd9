"""Stretches of a panel as matrices with NaN in gaps, and their order statistics."""

from collections.abc import Iterator

import numpy as np

from seriesdata.calendars import DAY, YEAR
from seriesdata.panel import Panel
from trainers.base.interface import Setup

MAX_CELLS = 1 << 16  # in one matrix, so that it stays in the processor's cache


def owners_of(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """The series of each of these rows."""
    return np.searchsorted(panel.offsets, rows, side="right") - 1


def positions_of(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Where each of these rows lies on the calendar."""
    owners = owners_of(panel, rows)
    return panel.starts[owners] + rows - panel.offsets[owners]


def around(
    panel: Panel, rows: np.ndarray, steps: np.ndarray, column: np.ndarray | None = None
) -> np.ndarray:
    """(rows, steps) values so many steps after each row; NaN outside the row's series.

    `column` is (panel rows,), and is read in place of the panel's values.
    """
    column = panel.values if column is None else column
    owners = owners_of(panel, rows)
    before, after = panel.offsets[owners] - rows, panel.offsets[owners + 1] - rows
    matrix = column[np.clip(rows[:, None] + steps, 0, len(column) - 1)].astype(float, copy=False)
    cut = np.flatnonzero((before > steps.min()) | (after <= steps.max()))
    outside = (steps < before[cut, None]) | (steps >= after[cut, None])
    matrix[cut] = np.where(outside, np.nan, matrix[cut])
    return matrix


def chunks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` items, for matrices of this width."""
    size = max(MAX_CELLS // max(width, 1), 1)
    return (slice(begin, begin + size) for begin in range(0, count, size))


def by_length(panel: Panel, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The series where the mask is true: indices, and (series, steps) padded on the left."""
    order = np.flatnonzero(chosen)
    order = order[np.argsort(-panel.lengths[order], kind="stable")]
    begin = 0
    while begin < len(order):
        width = int(panel.lengths[order[begin]])
        series = order[begin : begin + max(MAX_CELLS // width, 1)]
        yield series, around(panel, panel.offsets[series + 1] - 1, np.arange(1 - width, 1))
        begin += len(series)


def quantile(matrix: np.ndarray, level: float) -> np.ndarray:
    """Each row's nearest order statistic, gaps aside. Several times faster than `nanquantile`."""
    last = np.maximum((~np.isnan(matrix)).sum(axis=1) - 1, 0)
    return np.sort(matrix, axis=1)[np.arange(len(matrix)), np.rint(level * last).astype(int)]


def highest(matrix: np.ndarray) -> np.ndarray:
    """Each row's highest value; NaN, without a warning, for a row of gaps."""
    return np.fmax.reduce(matrix, axis=1, initial=np.nan)


def lowest(matrix: np.ndarray) -> np.ndarray:
    """Each row's lowest value; NaN, without a warning, for a row of gaps."""
    return np.fmin.reduce(matrix, axis=1, initial=np.nan)


def average(matrix: np.ndarray) -> np.ndarray:
    """Each row's mean, gaps aside."""
    means = matrix.sum(axis=1) / matrix.shape[1]
    gappy = matrix[np.isnan(means)]
    means[np.isnan(means)] = np.nansum(gappy, axis=1) / (~np.isnan(gappy)).sum(axis=1)
    return means


def steps_in_year(panel: Panel) -> float | None:
    """None if the steps have no dates, or are a year or more apart."""
    seconds = panel.calendar.seconds
    return None if seconds is None or seconds >= YEAR else YEAR / seconds


def totals_by_series(panel: Panel, column: np.ndarray) -> np.ndarray:
    """The sum of a (rows,) column over each series."""
    padded = np.append(column, column.dtype.type(0))
    sums = np.add.reduceat(padded, panel.offsets[:-1], dtype=np.float64)
    return np.where(panel.lengths > 0, sums, 0.0)


def extremes(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Each series' lowest and highest value; NaN if it has none."""
    low, high = np.full((2, len(panel)), np.nan)
    begins = panel.offsets[:-1][panel.lengths > 0]
    low[panel.lengths > 0] = np.fmin.reduceat(panel.values, begins)
    high[panel.lengths > 0] = np.fmax.reduceat(panel.values, begins)
    return low, high


def lagged(panel: Panel, column: np.ndarray, lag: int | np.ndarray = 1) -> np.ndarray:
    """A (rows,) column as it was `lag` steps earlier; NaN before each series' start."""
    earlier = column.take(np.arange(len(column)) - lag, mode="clip")
    return np.where(panel.ages >= lag, earlier, np.nan)


def steps_in(days: float, panel: Panel) -> int:
    """How many steps so many days take, rounded; 0 if the steps have no dates."""
    return round(days * DAY / (panel.calendar.seconds or np.inf))


def short_cycle(panel: Panel, setup: Setup) -> int:
    """The shortest season, such as the day or the week, if it is under a year; or else 1."""
    cycle = min(setup.seasons, default=1)
    return cycle if 2 * cycle <= (steps_in_year(panel) or np.inf) else 1
