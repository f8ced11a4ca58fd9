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
from benchmarks.ratios import geometric_mean, with_error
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
    rows = [
        [f"`{name}`", *(f"{x:.3f}" for x in (*row, ratio))]
        for name, row, ratio in zip(PAPER, errors, ratios, strict=True)
    ]
    means = geometric_mean(np.array(errors) / np.array(errors)[:, :1])
    rows.append(["geometric mean ÷ the paper's", *(f"{x:.3f}" for x in means), ""])
    headers = ["", "the paper's MASE", "`tune`'s", "`forecast`'s", "`sql` of `tune` ÷ `forecast`'s"]
    return (
        f"{table(headers, rows)}\n\nThat ratio is {with_error(np.array(ratios))}, median "
        f"{np.median(ratios):.3f}, lower on {sum(r < 1 for r in ratios)} of {len(ratios)}. "
        f"With `--budget {BUDGET}`, `tune` took {min(seconds):.0f} to {max(seconds):.0f} s for "
        f"{min(trials)} to {max(trials)} trials, on one core. {machine()}."
    )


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
