"""`tune` on ten datasets of Auto-PyTorch-TS's table, beside the results published there.

Each dataset has one core to itself, so that the ten take an hour on two cores. It needs Linux.
"""

import multiprocessing
import os
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import unseen
from benchmarks.caching import Arrays, code_version, folder
from benchmarks.cases import last_window
from benchmarks.markdown import machine, table
from benchmarks.ratios import with_error
from recommender.forecasting.tuning import Tuning
from trainers.base.cores import limited_threads

BUDGET = 600
# The season of the MASE scale, and the MASE of Deng et al. (2022) with their samples budget.
PAPER = {
    "m3_yearly": (1, 2.64),
    "m3_quarterly": (4, 1.09),
    "m3_monthly": (12, 0.87),
    "m3_other": (1, 1.92),
    "tourism_quarterly": (4, 1.59),
    "tourism_monthly": (12, 1.47),
    "nn5_daily": (7, 0.78),
    "hospital_patient_counts": (12, 0.75),
    "m4_hourly": (24, 0.85),
    "m4_weekly": (52, 0.44),
}


def run(mirror: Path | None) -> str:
    cores, free = os.sched_getaffinity(0), multiprocessing.SimpleQueue()
    for core in cores:
        free.put(core)
    for name in PAPER:  # the folds' learners are fitted before any clock runs
        unseen.request_for(last_window(name, mirror))
    with multiprocessing.Pool(len(cores), _take_core, [free]) as pool:
        measured = pool.map(partial(_forecasts, mirror), PAPER, chunksize=1)
    errors, ratios, trials, seconds = [], [], [], []
    for (name, (season, published)), results in zip(PAPER.items(), measured, strict=True):
        task, tuned = last_window(name, mirror), results[0]
        ours, untuned = (unseen.errors(task, result["quantiles"], season) for result in results)
        errors.append([published, ours["mase"], untuned["mase"]])
        ratios.append(ours["sql"] / untuned["sql"])
        trials.append(tuned["trials"])
        seconds.append(tuned["seconds"])
    rows = (
        [name, *(f"{x:.3f}" for x in (*row, ratio))]
        for name, row, ratio in zip(PAPER, errors, ratios, strict=True)
    )
    headers = ["", "the paper's MASE", "tune's", "forecast's", "tune's quantile loss ÷ forecast's"]
    print(table(headers, rows), end="\n\n")
    return (
        f"{summary(np.array(errors), np.array(ratios))}\n\n"
        f"`tune` beat `forecast` on {sum(ratio < 1 for ratio in ratios)} of {len(ratios)} datasets "
        f"(median {np.median(ratios):.3f}), with {min(trials)} to {max(trials)} trials in at most "
        f"{max(seconds):.0f} s. {machine()}."
    )


def summary(errors: np.ndarray, ratios: np.ndarray) -> str:
    """From the (datasets, 3) MASE of the paper, `tune` and `forecast`, and the ratios of loss."""
    published, tuned, untuned = errors.T
    rows = [
        [f"`tune --budget {BUDGET}`", with_error(tuned / published), with_error(ratios)],
        ["`forecast`", with_error(untuned / published), "1"],
    ]
    return table(["", "MASE ÷ the paper's", "quantile loss ÷ `forecast`'s"], rows)


def _take_core(free: multiprocessing.SimpleQueue) -> None:
    os.sched_setaffinity(0, {free.get()})


def _forecasts(mirror: Path | None, name: str) -> tuple[Arrays, Arrays]:
    """That of `tune`, and that of `forecast` with its default budget."""
    task, study = last_window(name, mirror), folder() / f"{code_version()}-{name}.study"
    with limited_threads(1):
        untuned = unseen.forecast(task, label="one core")
        return unseen.forecast(task, _restarted(study), "tuned, one core", budget=BUDGET), untuned


def _restarted(study: Path) -> unseen.FitFunction:
    """A search that was interrupted starts again, so that none gets more than the budget."""

    def fit(*arguments: object) -> unseen.FitResult:
        study.unlink(missing_ok=True)
        return Tuning(study=study)(*arguments)

    return fit
