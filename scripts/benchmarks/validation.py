"""The study of Cerqueira, Torgo and Soares (2021): which estimator picks the best model?"""

import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.caching import Arrays, cached, code_version
from benchmarks.markdown import table
from recommender.backtesting.significance import mean_ranks
from seriesdata.errors import InputError
from seriesdata.gaps import filled
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.measuring import measure
from trainers.execution.schemes import validation_tasks
from trainers.regressors.lookback import false_nearest_neighbours
from trainers.scoring.task import Task, default_windows
from trainers.scoring.validation import FOLDS, VALIDATIONS

MODELS = ("linear", "linear-log", "linear-difference", "linear-pls", "linear-pcr", "svr")
SHORTEST, LONGEST = 120, 500
MAX_HORIZON = 12
TESTED_SHARE = 0.3
MAX_LOOKBACK = 8  # a longer one leaves `cv-modified` too few rows
MAX_ORIGINS = 100


def problem(name: str, mirror: Path | None) -> Task | None:
    """One series of a dataset, with test windows over its last 30%."""
    task = cases.last_windows(name, mirror)
    panel = replace(task.panel.sample(1).tail(LONGEST), known=None, past=None, static=None)
    horizon = min(task.horizon, MAX_HORIZON)
    if panel.counts[0] < max(SHORTEST, 0.95 * panel.lengths[0]):
        return None
    return Task(panel, horizon, int(TESTED_SHARE * panel.lengths[0] / horizon))


def losses(task: Task) -> Arrays:
    """(estimators, 2): the percent of error that each pick adds, by mean error and by mean rank."""
    found = false_nearest_neighbours(filled(task.training))
    models = catalogue.select(MODELS)
    setup = Setup(task.horizon, task.seasons, lookback=min(found, MAX_LOOKBACK))
    true = np.array([run.values.get("sql", np.nan) for run in measure(models, task, setup)])
    picked = []
    for scheme in VALIDATIONS:
        try:
            by_fold = estimated(task, scheme, setup)
        except InputError:
            picked.append([np.nan, np.nan])
            continue
        errors = np.nanmean(by_fold, axis=1)
        picked.append(true[[np.argmin(errors), np.lexsort((errors, mean_ranks(by_fold)))[0]]])
    least = true.min() or np.nan
    return {"picked": 100 * (np.array(picked) / least - 1), "true": true}


def estimated(task: Task, scheme: str, setup: Setup) -> np.ndarray:
    """(models, folds or windows) the `sql` that a backtest of the task's history finds."""
    models, history = catalogue.select(MODELS), task.training
    seen = Task(history, task.horizon, default_windows(history, task.horizon), task.seasons)
    if scheme == "rolling":
        runs = measure(models, seen, setup, refit_within=math.inf)
        return np.array([run.sql_by_window or [np.nan] * seen.windows for run in runs])
    folds = validation_tasks(seen, scheme, FOLDS, setup.lookback, MAX_ORIGINS)[0]
    runs_by_fold = (measure(models, fold, setup) for fold in folds)
    return np.transpose([[r.values.get("sql", np.nan) for r in runs] for runs in runs_by_fold])


def study(name: str, mirror: Path | None) -> Arrays | None:
    task = problem(name, mirror)
    if task is None:
        return None
    return cached(f"{code_version()}-validation-{task.fingerprint()}", lambda: losses(task))


def run(mirror: Path | None) -> str:
    with ProcessPoolExecutor() as pool:
        found = list(filter(None, pool.map(partial(study, mirror=mirror), cases.development())))
    whole = [one for one in found if not np.isnan(one["picked"]).any()]
    loss, true = (np.array([one[key] for one in whole]) for key in ("picked", "true"))
    blind = 100 * (true.mean(axis=1) / true.min(axis=1) - 1)

    def row(i: int) -> list[str]:
        by_error, by_rank = loss[:, i].T
        beyond = by_error - loss[:, 0, 0]
        error = beyond.std(ddof=1) / np.sqrt(len(beyond))
        return [
            f"`{VALIDATIONS[i]}`",
            f"{by_error.mean():.1f}%",
            f"{beyond.mean():+.1f} ±{error:.1f}" if i else "",
            f"{np.mean(by_error == 0):.0%}",
            f"{np.median(by_error):.1f}%",
            f"{np.sum(beyond < 0)} : {np.sum(beyond > 0)}" if i else "",
            f"{by_rank.mean():.1f}%",
        ]

    headers = ["scheme", "extra loss", "less `rolling`'s"]
    details = ["picks the best", "median", "better : worse", "extra loss by mean rank"]
    rows = [row(i) for i in np.argsort(loss[..., 0].mean(axis=0))]
    print(table(headers + details, rows), end="\n\n")
    return (
        f"{table(headers, (cells[: len(headers)] for cells in rows))}\n\n"
        f"On these {len(loss)} series, a blind pick has {blind.mean():.1f}% extra loss."
    )
