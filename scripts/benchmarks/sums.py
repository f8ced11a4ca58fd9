"""How often the 80% ranges of sums over the horizon, and of totals, hold the actual value."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import split
from benchmarks.markdown import table
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.forecasting.sums import Sums
from seriesdata.panel import Covariates
from seriesdata.reading import Reading
from trainers.base.interface import DECILES

MIN_SERIES = 8
OUTPUT = OutputColumns().with_sums(["block", "slice", "all"], cumulative=True)


@dataclass(frozen=True, eq=False)
class Window:
    """One test window. Rows are the series, and then the totals."""

    family: str
    sums: Sums
    actual: np.ndarray  # (rows, horizon)


def windows_of(cases: Sequence[split.Case]) -> Iterator[Window]:
    """Of the panels with enough series that end together, in two crossed groupings."""
    for case in cases:
        panel, task = case.task.panel, case.task
        ends, counts = np.unique(panel.ends, return_counts=True)
        complete = ~np.isnan(panel.recent(task.windows * task.horizon + 1)).any(axis=1)
        panel = panel.take(complete & (panel.ends == ends[counts.argmax()]))
        if len(panel) < MIN_SERIES or task.horizon < 2:
            continue
        order = np.arange(len(panel))
        groups = np.stack([order * 4 // len(panel), order % 3], axis=1).astype(float)
        panel = replace(panel, static=Covariates(("block", "slice"), groups), past=None)
        for history, actual in replace(task, panel=panel).tests():
            reading = Reading(history, case.name, task.horizon, task.seasons)
            outcome = train(reading, ForecastRequest(model="pretrained"), OUTPUT, time.monotonic())
            assert outcome.forecast
            sums = Sums(outcome.ensemble, outcome.forecast, reading, OUTPUT)
            assert sums.hierarchy
            actual = np.vstack([actual, sums.hierarchy.summing @ actual])
            yield Window(case.dataset.family, sums, actual)


def coverages(window: Window) -> dict[str, str | float]:
    """The shares within the 80% intervals, beside the window's family."""
    sums, actual, count = window.sums, window.actual, len(window.sums.reading.panel)
    series, totals = sums.marginals
    summed, ours = actual.sum(axis=1, keepdims=True), sums.cumulative(DECILES.tolist())[:, -1:]
    return {
        "family": window.family,
        "each step of a series": _coverage(actual[:count], series.at(DECILES)),
        "a series' sum over the horizon": _coverage(summed[:count], ours[:count]),
        "each step of a total": _coverage(actual[count:], totals.at(DECILES)),
        "a total's sum over the horizon": _coverage(summed[count:], ours[count:]),
    }


def coverage_table(tests: Iterable[Window], designs: Iterable[Window]) -> str:
    """Means over the families, with their standard errors."""
    test, design = (
        pd.DataFrame(map(coverages, windows)).groupby("family").mean()
        for windows in (tests, designs)
    )
    both = pd.concat([test, design])
    rows = [
        [
            name,
            *(f"{part[name].mean():.1%} ±{100 * part[name].sem():.1f}" for part in (test, both)),
            f"{both[name].min():.0%}",
        ]
        for name in both
    ]
    header = [
        "covered by the 80% range",
        f"{len(test)} test families",
        f"all {len(both)} families",
        "worst family",
    ]
    return table(header, rows)


def run(mirror: Path | None) -> str:
    tests = windows_of(split.test_cases(mirror, known=False))
    return coverage_table(tests, windows_of(split.design_cases(mirror, known=False)))


def _coverage(actual: np.ndarray, deciles: np.ndarray) -> float:
    return float(np.mean((deciles[..., 0] <= actual) & (actual <= deciles[..., -1])))
