"""whichcast's forecasts of a corpus task, by learners and weights that never saw its family."""

import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from hashlib import sha256
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.caching import Arrays, cached, code_version, folder
from metadb.connection import SHIPPED
from metadb.meta_dataset import load_meta_dataset
from metadb.store import writing
from recommender.forecasting.assembling import FitResult
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.serialization import serialize_learners
from seriesdata import corpus
from seriesdata.files import replacing
from seriesdata.gaps import carry_forward
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.catalogue.weights import FOLDER_VARIABLE
from trainers.execution.runs import actuals_and_scales
from trainers.scoring import metrics
from trainers.scoring.task import Task

FitFunction = Callable[[Reading, ForecastRequest, OutputColumns, float], FitResult]


@cache
def database(fold: int) -> Path:
    """Learners that were fitted on the shipped runs of the other folds."""
    path = folder() / f"{sha256(SHIPPED.read_bytes()).hexdigest()[:12]}-fold-{fold}.sqlite"
    if not path.exists():
        meta_dataset = load_meta_dataset()
        others = np.array([corpus.fold_of(family) != fold for family in meta_dataset.families])
        learners = fit_learners(meta_dataset.of_tasks(others))
        with replacing(path) as draft, writing(draft) as store:
            store.replace_learners(serialize_learners({"fast": learners}))
    return path


def reading_of(task: Task) -> Reading:
    return Reading(task.training, "benchmark", task.horizon, task.given_seasons)


def request_for(task: Task, **options: object) -> ForecastRequest:
    return ForecastRequest(db=database(corpus.fold_of(task.panel.family)), **options)


def without_weights() -> AbstractContextManager:
    """As in a fresh install, where no foundation model is downloaded."""
    return patch.dict(os.environ, {FOLDER_VARIABLE: str(folder() / "no-weights")})


def forecast(
    task: Task, fit: FitFunction = train, label: str = "", weights: bool = False, **options: object
) -> Arrays:
    """The deciles of every window, and the seconds to fit and forecast the first.

    `label` tells one `fit` from another among the cached results. Foundation models take part only
    with `weights`, since they may have seen any family but the test families.
    """

    def compute() -> Arrays:
        request, started = request_for(task, **options), time.monotonic()
        outcome = fit(reading_of(task), request, OutputColumns(), started)
        seconds = time.monotonic() - started
        _, *histories = (history for history, _ in task.tests())
        later = [Reading(_future_filled(past), "benchmark", task.horizon) for past in histories]
        windows = [outcome.forecast, *(outcome.ensemble.predict(r, OutputColumns()) for r in later)]
        return {
            "quantiles": np.concatenate([window.quantiles for window in windows]),
            "seconds": np.array(seconds),
            "trials": np.array(len(outcome.search["trials"]) if outcome.search else 0),
        }

    how = (task.fingerprint(), label, weights, sorted(options.items()))
    with nullcontext() if weights else without_weights():
        return cached(f"{code_version()}-{sha256(repr(how).encode()).hexdigest()[:16]}", compute)


def _future_filled(history: Panel) -> Panel:
    """A known covariate's gaps ahead hold its last value, since `predict` refuses any."""
    if history.future is None:
        return history
    columns = np.column_stack([carry_forward(column, history) for column in history.known.values.T])
    latest, future = columns[history.offsets[1:] - 1], history.future.copy()
    for step in np.moveaxis(future, 1, 0):
        latest = step[:] = np.where(np.isnan(step), latest, step)
    return replace(history, future=future)


def errors(task: Task, quantiles: np.ndarray, season: int | None = None) -> dict[str, float]:
    """With `season`, errors are scaled by the changes over that many steps."""
    actual, scale = actuals_and_scales(task)
    if season:
        scale = np.concatenate([metrics.seasonal_scale(past, season) for past, _ in task.tests()])
    found = metrics.errors_of(actual, quantiles, quantiles[..., metrics.MEDIAN], scale)
    return found | {"coverage": metrics.coverage(actual, quantiles[..., 0], quantiles[..., -1])}
