"""What screening finds in real data, what it does to `pretrained`, and what it costs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import scores, split
from benchmarks.markdown import table
from benchmarks.split import Case
from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.preprocessing.mask import bounds, constrain, screen
from trainers.preprocessing.trends import find_trends
from trainers.pretrained.forecaster import Pretrained

RULES = ("outliers", "steady growth", "discontinued")
ALONE = 10**6  # a leap that several series make on one date is taken as real
# The factor, the range of steps before the end, and one in how many series gets it.
FAULTS = {
    "last value × 100": (100.0, (1, 2), ALONE),
    "last value × 10": (10.0, (1, 2), ALONE),
    "a recent value × 100": (100.0, (2, 13), 5),
    "a recent value × 10": (10.0, (2, 13), 5),
    "a recent value × 3": (3.0, (2, 13), 5),
    "a recent value is 0": (0.0, (2, 13), 5),
    "last period 30% full, in one series of five": (0.3, (1, 2), 5),
    "last period 30% full, in all series": (0.3, (1, 2), 1),
}
SIZES = ((1_000, 120), (10_000, 120), (100_000, 120), (1_000, 2_000))
TIMED_SERIES = 500  # that the network forecasts; its time is scaled up from there


def run(mirror: Path | None) -> str:
    return "\n\n".join([report(split.test_cases(mirror)), speed()])


def report(cases: Sequence[Case]) -> str:
    return "\n\n".join([unchanged_data(cases), planted_faults(cases)])


def setup_of(case: Case) -> Setup:
    return Setup(case.task.horizon, case.task.seasons)


def network(history: Panel, setup: Setup) -> Forecast:
    """The network alone, with the weights that may forecast this panel's family."""
    trainer = Pretrained(setup, {})
    trainer.fit(history)
    usable = history.counts > 0
    forecast = trainer.predict(history.take(usable), DECILES)
    quantiles = np.zeros((len(history), setup.horizon, len(DECILES)))
    mean = np.zeros((len(history), setup.horizon))
    quantiles[usable], mean[usable] = forecast.quantiles, forecast.mean
    return Forecast(quantiles, mean)


def outliers_only(history: Panel, setup: Setup) -> Panel:
    gaps = np.isnan(screen(history, setup).panel.values)
    return replace(history, values=np.where(gaps, np.nan, history.values))


def by_rule(history: Panel, setup: Setup) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For no rule, each rule and all three: the deciles, and the series that were touched."""
    plain = network(history, setup)

    def changed(panel: Panel, restore: Callable[[Forecast, np.ndarray], Forecast]) -> Forecast:
        same = np.array_equal(panel.values, history.values, equal_nan=True)
        return plain if same else restore(network(panel, setup), DECILES)

    screening, trends = screen(history, setup), find_trends(history, setup)
    cleaned = outliers_only(history, setup)
    ended = constrain(plain, history, DECILES, setup)
    forecasts = {
        "none": plain,
        "outliers": changed(cleaned, lambda forecast, _: forecast),
        "steady growth": changed(trends.removed(history), trends.restored),
        "discontinued": ended,
        "all": constrain(changed(screening.panel, screening.restore), history, DECILES, setup),
    }
    touched = {
        "none": np.zeros(len(history), bool),
        "outliers": cleaned.counts < history.counts,
        "steady growth": trends.changed,
        "discontinued": np.isin(history.ids, [i for note in ended.notes for i in note.series]),
    }
    touched["all"] = np.any(list(touched.values()), axis=0)
    floor = bounds(history)[0][:, None, None]
    return {rule: (np.maximum(f.quantiles, floor), touched[rule]) for rule, f in forecasts.items()}


def unchanged_data(cases: Sequence[Case]) -> str:
    """Nobody has labelled the corpus, so every alarm counts as false, though some are right."""
    results = {rule: [] for rule in ("none", *RULES, "all")}
    touched = {rule: [] for rule in results}
    for case in cases:
        windows = [by_rule(history, setup_of(case)) for history, _ in case.task.tests()]
        for rule in results:
            quantiles, series = zip(*(window[rule] for window in windows), strict=True)
            results[rule].append(scores.score_quantiles(case, np.concatenate(quantiles), 0.0))
            touched[rule].extend(np.concatenate(series))
    rows = (
        [
            rule,
            f"{np.sum(touched[rule]):,} of {len(touched[rule]):,} ({np.mean(touched[rule]):.2%})",
            precisely(scores.compare(results[rule], results["none"])),
        ]
        for rule in (*RULES, "all")
    )
    return table(["rule, on data as it is", "histories touched", "`sql` with ÷ without"], rows)


def precisely(comparison: scores.Comparison) -> str:
    return (
        f"{comparison.mean:.4f} ±{comparison.standard_error:.4f}, median {comparison.median:.4f}, "
        f"wins {comparison.wins} of {comparison.families}"
    )


def planted_faults(cases: Sequence[Case]) -> str:
    rows = []
    for name, fault in FAULTS.items():
        found, screened, kept = zip(*(planted(case, *fault) for case in cases), strict=True)
        shares = [np.mean(each) for each in found if len(each)]
        rows.append([name, f"{np.mean(shares):.0%}", scores.compare(screened, kept)])
    headers = ["planted fault", "set aside, mean over datasets", "`sql` with ÷ without"]
    return table(headers, rows)


def planted(
    case: Case, factor: float, back: tuple[int, int], every: int
) -> tuple[np.ndarray, scores.Score, scores.Score]:
    """In the last window: which faults were found, and the scores with and without screening."""
    setup = setup_of(case)
    case = replace(case, task=replace(case.task, windows=1))
    [(history, _)] = case.task.tests()
    series = np.flatnonzero(history.lengths >= back[1])[::every]
    rows = history.offsets[series + 1] - np.random.default_rng(0).integers(*back, len(series))
    values = history.values.copy()
    values[rows] *= factor
    faulty = replace(history, values=values)
    cleaned = outliers_only(faulty, setup)
    found = np.isnan(cleaned.values[rows[np.abs(history.values[rows]) > 0]])
    if not len(series):
        series = np.arange(len(history))
    scored = replace(case, task=replace(case.task, panel=case.task.panel.take(series)))
    screened, kept = (
        scores.score_quantiles(scored, network(panel.take(series), setup).quantiles, 0.0)
        for panel in (cleaned, faulty)
    )
    return found, screened, kept


def speed() -> str:
    rows = []
    setup = Setup(14, (7,))
    for count, length in SIZES:
        rng = np.random.default_rng(0)
        values = rng.gamma(50, 2, (count, length)) * (1 + 0.3 * (np.arange(length) % 7 == 5))
        values[np.arange(0, count, 100), rng.integers(length, size=count // 100)] *= 100
        panel = Panel.from_series(values, calendar=Calendar("day"))
        flat = Forecast(np.ones((count, 14, len(DECILES))), np.ones((count, 14)))
        started = time.process_time()
        constrain(screen(panel, setup).restore(flat, DECILES), panel, DECILES, setup)
        screened = time.process_time()
        network(panel.sample(TIMED_SERIES), setup)
        forecasting = (time.process_time() - screened) * count / TIMED_SERIES
        seconds = screened - started
        rows.append([f"{count:,} × {length:,}", f"{seconds:.2f}", f"{seconds / forecasting:.2f}"])
    return table(["series × days, 1% with a glitch", "CPU seconds", "÷ the network's"], rows)
