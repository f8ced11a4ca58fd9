"""Sums over the horizon and totals: their coverage, and their loss beside simpler ways'."""

import os
import subprocess
import tempfile
import time
import venv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import split
from benchmarks.caching import Arrays, folder
from benchmarks.markdown import machine, table
from recommender.forecasting.past_errors import past_errors
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.forecasting.sums import Sums
from recommender.sums.bottom_up import bottom_up
from recommender.sums.histories import total_histories
from recommender.sums.marginals import Marginals
from recommender.sums.paths import cumulative_quantiles
from recommender.sums.reconciliation import reconciled_means
from recommender.sums.series_dependence import SeriesDependence
from recommender.sums.step_dependence import NOISE, StepDependence
from seriesdata.panel import Covariates, Panel
from seriesdata.reading import Reading
from trainers.base.interface import DECILES

PEER = "hierarchicalforecast==1.5.3"
METHODS = ("ols", "wls_struct", "wls_var", "mint_shrink", "sparse")
MIN_SERIES = 8
OUTPUT = OutputColumns().with_sums(["block", "slice", "all"], cumulative=True)


@dataclass(frozen=True, eq=False)
class Window:
    """One test window. Rows are the series, and then the totals."""

    family: str
    sums: Sums
    actual: np.ndarray  # (rows, horizon)
    scale: np.ndarray  # (rows,) the mean absolute change in the history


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
            scale = np.array([np.nanmean(np.abs(np.diff(values))) for values in _rows(sums)])
            actual = np.vstack([actual, sums.hierarchy.summing @ actual])
            yield Window(case.dataset.family, sums, actual, np.where(scale > 0, scale, np.nan))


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
            f"{both[name].min():.0%} to {both[name].max():.0%}",
        ]
        for name in both
    ]
    header = ["80% interval of", "test families", f"all {len(both)} families", "range over all"]
    return table(header, rows)


def measured(window: Window, peers: Arrays) -> dict[str, float]:
    """Scaled quantile losses. Those of totals are averaged over the levels."""
    sums, actual, scale = window.sums, window.actual, window.scale
    assert sums.hierarchy
    count, levels = len(sums.reading.panel), DECILES.tolist()
    level_of = np.unique(sums.hierarchy.labels()[0], return_inverse=True)[1]
    series, totals = sums.marginals
    summed, ours = actual.sum(axis=1, keepdims=True), sums.cumulative(levels)[:, -1:]
    noise = StepDependence(NOISE[None], np.zeros(count, int))

    def of_sum(quantiles: np.ndarray) -> float:
        return float(np.nanmean(_loss(summed[:count], quantiles) / scale[:count]))

    def over_levels(*parts: Marginals) -> float:
        losses = _loss(actual, np.concatenate([part.at(levels) for part in parts])) / scale
        return float(np.mean([np.nanmean(losses[level_of == i]) for i in np.unique(level_of)]))

    base = Marginals(
        series.levels, sums.forecast.quantiles, sums.forecast.mean, series.lower, series.upper
    )
    errors = past_errors(sums.ensemble, sums.reading.panel, sums.reading.horizon)
    upward = bottom_up(base, sums.hierarchy.summing, SeriesDependence.of(errors, count))
    found = {
        "sum": of_sum(ours[:count]),
        "independent steps": of_sum(cumulative_quantiles(series, noise, levels)[:, -1:]),
        "added quantiles": of_sum(series.at(levels).sum(axis=1, keepdims=True)),
        "levels": over_levels(series, totals),
        "bottom-up": over_levels(base, upward),
    }
    for name, mean in peers.items():
        found[name] = over_levels(
            base.moved_to(mean[-count:]), sums.own_totals.moved_to(mean[:-count])
        )
    return found


def min_trace(problems: Sequence[Arrays]) -> Arrays:
    """The peer's means and seconds, by `CASE/METHOD`. Totals come before series in its rows."""
    home = folder() / PEER.replace("==", "-")
    if not (home / "installed").exists():
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/python", "-m", "pip", "install", "-q", PEER], check=True)
        (home / "installed").touch()
    arrays = {f"{i}/{name}": a for i, given in enumerate(problems) for name, a in given.items()}
    with tempfile.TemporaryDirectory() as temporary:
        source, target = Path(temporary) / "given.npz", Path(temporary) / "found.npz"
        np.savez(source, allow_pickle=False, cases=len(problems), **arrays)
        script = Path(__file__).with_name("peers") / "run_hierarchical.py"
        command = [home / "bin/python", "-P", script, source, target]
        subprocess.run(command, check=True, env={**os.environ, "PYTHONPATH": ""})
        with np.load(target) as found:
            return dict(found)


def problem_of(sums: Sums) -> Arrays:
    """The base forecasts, with a backtest's in place of fitted values."""
    assert sums.hierarchy
    rows = _rows(sums)
    panel = replace(rows, values=np.nan_to_num(rows.values))
    errors = past_errors(sums.ensemble, panel, 1)
    assert errors
    actual, fitted = np.full((2, len(panel), len(errors.backs)), np.nan)
    actual[errors.series], fitted[errors.series] = errors.actual[..., 0].T, errors.mean[..., 0].T
    totals = len(sums.own_totals)
    return {
        "summing": sums.hierarchy.summing.toarray(),
        "base": np.vstack([sums.own_totals.mean, sums.forecast.mean]),
        "actual": np.roll(actual, totals, axis=0),
        "fitted": np.roll(fitted, totals, axis=0),
    }


def report(windows: Sequence[Window], problems: Sequence[Arrays], peers: Arrays) -> str:
    rows, families = [], np.array([window.family for window in windows])
    ready = [window.sums.marginals[0].spread for window in windows]
    started = time.process_time()
    for window, spread, problem in zip(windows, ready, problems, strict=True):
        sums = window.sums
        assert sums.hierarchy
        series, totals = sums.marginals[0], problem["base"][: len(problem["summing"])]
        variances = spread, sums.hierarchy.summing @ spread
        reconciled_means(series, totals, sums.hierarchy.summing, variances)
    seconds = time.process_time() - started
    for i, window in enumerate(windows):
        means = {f"MinTrace {name}": peers[f"{i}/{name}"] for name in METHODS[:-1]}
        rows.append(measured(window, {n: m for n, m in means.items() if np.isfinite(m).all()}))

    def by_family(name: str, beside: str) -> np.ndarray:
        values = np.array([row[name] if beside in row else np.nan for row in rows])
        return np.array([np.nanmean(values[families == f]) for f in np.unique(families)])

    rivals = {"sum": ["independent steps", "added quantiles"]}
    rivals["levels"] = ["bottom-up", *(f"MinTrace {name}" for name in METHODS[:-1])]
    ratios = []
    for ours, names in rivals.items():
        for name in names:
            logs = np.log(by_family(ours, name) / by_family(name, name))
            logs = logs[np.isfinite(logs)]
            mean, error = np.exp(logs.mean()), logs.std(ddof=1) / np.sqrt(len(logs))
            subject = "the sum over the horizon" if ours == "sum" else "the mean over the levels"
            figures = [f"{mean:.3f} ±{mean * error:.3f}", f"{np.exp(np.median(logs)):.3f}"]
            ratios.append([subject, name, *figures, f"{np.sum(logs < 0)} of {len(logs)}"])
    times = ", ".join(
        f"{name} {sum(peers[f'{i}/{name}/seconds'] for i in range(len(windows))) / seconds:.1f}"
        for name in METHODS
    )
    panels = len({window.sums.reading.name for window in windows})
    return "\n\n".join(
        [
            f"{panels} panels of {len(set(families))} test families, in {len(windows)} windows.",
            table(["quantile loss of", "divided by that of", "ratio", "median", "wins"], ratios),
            f"MinTrace's CPU time to reconcile these small panels, divided by ours: {times}. "
            f"{machine()}.",
        ]
    )


def run(mirror: Path | None) -> str:
    windows = list(windows_of(split.test_cases(mirror, known=False)))
    problems = [problem_of(window.sums) for window in windows]
    covered = coverage_table(windows, windows_of(split.design_cases(mirror, known=False)))
    return f"{covered}\n\n{report(windows, problems, min_trace(problems))}"


def _rows(sums: Sums) -> Panel:
    assert sums.hierarchy
    panel = sums.reading.panel
    totals = total_histories(panel, sums.hierarchy.summing, sums.ensemble.setup.season)
    starts = np.append(panel.starts, totals.starts)
    return Panel.from_series([*panel, *totals], starts=starts, calendar=panel.calendar)


def _loss(actual: np.ndarray, deciles: np.ndarray) -> np.ndarray:
    errors = actual[..., None] - deciles
    return np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=(1, 2))


def _coverage(actual: np.ndarray, deciles: np.ndarray) -> float:
    return float(np.mean((deciles[..., 0] <= actual) & (actual <= deciles[..., -1])))
