"""Means over families, with standard errors and intervals from resampling them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from trainers.scoring.metrics import nanmean
from trainers.scoring.objectives import MAX_RATIO

RESAMPLES = 1000
MIN_FAMILIES = 2  # one has no standard error


@dataclass(frozen=True)
class Figure:
    """A mean, its 95% interval and its standard error."""

    value: float
    low: float
    high: float
    error: float
    # Of a ratio, over the families:
    median: float | None = None
    below: int | None = None  # how many have a ratio below 1
    above: int | None = None

    def __str__(self) -> str:
        return f"{self.value:.3f} ±{self.error:.3f}"


@dataclass(frozen=True)
class FigureTable:
    """A titled table of figures, by row and then by column."""

    title: str
    rows: Mapping[str, Mapping[str, Figure]]

    def cells(self) -> list[list[str]]:
        """The headers, then each row."""
        columns = list(dict.fromkeys(name for row in self.rows.values() for name in row))
        body = [[key, *(str(row.get(c, "")) for c in columns)] for key, row in self.rows.items()]
        return [["", *columns], *body]


@dataclass(frozen=True, eq=False)
class Row:
    """What a table's row says of each task: a value, or several. It is NaN where there is none."""

    values: np.ndarray  # (tasks, ...)
    is_ratio: bool

    def figure(self, families: np.ndarray, tasks: np.ndarray | bool = True) -> Figure | None:
        """Over those tasks, if they have values from enough families."""
        tasks = tasks & ~np.isnan(self.values).all(axis=tuple(range(1, self.values.ndim)))
        if len(set(families[tasks])) < MIN_FAMILIES:
            return None
        return (ratio_figure if self.is_ratio else mean_figure)(self.values[tasks], families[tasks])


def mean_row(values: np.ndarray) -> Row:
    return Row(values, is_ratio=False)


def ratio_row(logs: np.ndarray) -> Row:
    """From the logarithms of the ratios."""
    return Row(np.clip(np.exp(logs), 1 / MAX_RATIO, MAX_RATIO), is_ratio=True)


def table_of(
    title: str, rows: Mapping[str, Row], families: np.ndarray, columns: Mapping[str, np.ndarray]
) -> Iterator[FigureTable]:
    """With a column for each set of tasks, unless it would be empty."""
    cells: dict[str, dict[str, Figure]] = {}
    for name, row in rows.items():
        for heading, tasks in columns.items():
            if figure := row.figure(families, tasks):
                cells.setdefault(name, {})[heading] = figure
    if cells:
        yield FigureTable(title, cells)


def mean_figure(values: np.ndarray, families: np.ndarray, geometric: bool = False) -> Figure:
    """Of a value for each task, or a row of them. NaNs are left out; there must be others."""
    means = family_means(np.log(values) if geometric else values, families)
    resampled = means[_draws(len(means))].mean(axis=1)
    if geometric:
        return _figure(np.exp(means.mean()), np.exp(resampled))
    return _figure(means.mean(), resampled)


def ratio_figure(ratios: np.ndarray, families: np.ndarray) -> Figure:
    """The geometric mean, with the median family and how many lie on either side of 1."""
    logs = family_means(np.log(ratios), families).round(9)
    return replace(
        mean_figure(ratios, families, geometric=True),
        median=float(np.exp(np.median(logs))),
        below=int((logs < 0).sum()),
        above=int((logs > 0).sum()),
    )


def family_means(values: np.ndarray, families: np.ndarray) -> np.ndarray:
    """Of the families that have any value."""
    by_task = nanmean(values.reshape(len(families), -1), axis=1)
    seen = ~np.isnan(by_task)
    codes = np.unique(families[seen], return_inverse=True)[1]
    return np.bincount(codes, by_task[seen]) / np.bincount(codes)


def _draws(families: int) -> np.ndarray:
    return np.random.default_rng(0).integers(families, size=(RESAMPLES, families))


def _figure(value: float, resampled: np.ndarray) -> Figure:
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Figure(float(value), float(low), float(high), float(resampled.std()))
