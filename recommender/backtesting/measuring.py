"""Running the planned models, and scoring them and the yardsticks on the same values."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from metadb.build import store_task
from metadb.datasets import own_provenance
from metadb.store import writing
from recommender.backtesting import significance
from recommender.backtesting.auto import AUTO, measure_auto
from recommender.backtesting.held_out import HeldOut
from recommender.backtesting.own_forecasts import OwnForecast, has_range, own_forecasts
from recommender.backtesting.planning import BacktestPlan
from recommender.backtesting.predictions import median, on_disk
from recommender.backtesting.request import BacktestRequest
from recommender.forecasting.progress import LOGGER
from seriesdata.flags import flag
from seriesdata.notes import Note
from trainers import catalogue
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.catalogue import Model
from trainers.execution.jobs import REFIT_SHARE, Job
from trainers.execution.pool import run_jobs
from trainers.execution.runs import Run, end_to_end, training_groups, with_scores
from trainers.execution.schemes import can_validate
from trainers.fitting.fitted import FittedModel
from trainers.scoring.metrics import errors_of
from trainers.scoring.task import Task

BASELINE = "seasonal-naive"
MAX_BYTES_IN_MEMORY = 200e6  # of all the models' quantiles; more go to temporary files


@dataclass(frozen=True, eq=False)
class Measured:
    """A run over all the tasks, and its (cases, horizon, levels) forecasts unless it failed."""

    run: Run
    quantiles: np.ndarray | None
    sql_by_split: Sequence[float] = ()  # of each rolling window, or of each fold


def measure_models(
    plan: BacktestPlan, request: BacktestRequest, report: Callable[[Run], None]
) -> tuple[list[Measured], BacktestPlan]:
    """The models' scores on the windows that they all forecast, and the plan of those windows."""
    cells = sum(held.actual.size for held in plan.held.values()) * len(plan.models)
    spills = cells * (DECILES.nbytes + 8 * len(plan.levels)) > MAX_BYTES_IN_MEMORY
    pending: dict[str, dict[Task, Run]] = {model.name: {} for model in plan.models}
    done = {}
    for task, run in _runs(plan, request):
        LOGGER.info("Measured %s: %s", run.model.name, run.reason or run.status)
        report(run)
        name = run.model.name
        pending[name][task] = run
        if len(pending[name]) == len(plan.tasks):
            by_task = pending.pop(name)
            done[name] = _pooled([by_task[task] for task in plan.tasks], plan, spills)
    measured = [done[model.name] for model in plan.models]
    return _on_shared_windows(measured, plan, spills) if plan.rolling else (measured, plan)


def measure_baseline(plan: BacktestPlan) -> Measured:
    """`seasonal-naive`, whether or not it is among the models."""
    model, points = catalogue.find(BASELINE), []
    for task in plan.tasks:
        fitted = FittedModel(model, Setup(task.horizon, task.seasons), task.training)
        histories = task.histories(local=can_validate(model, plan.validation))
        points.append(np.concatenate([median(fitted.predict(h).quantiles) for h in histories]))
    forecasts = [OwnForecast(BASELINE, (0.5,), point[..., None], point) for point in points]
    return _of_given(model, forecasts, plan)


def measure_past_forecasts(plan: BacktestPlan) -> list[Measured]:
    return [_of_given(model, forecasts, plan) for model, forecasts in _own(plan)]


def _own(plan: BacktestPlan) -> Iterator[tuple[Model, Sequence[OwnForecast]]]:
    """Each of the user's own forecasts as a model, and its part for each task.

    It never has the name of a model that we can run, whose runs it would replace in a database.
    """
    by_task = [own_forecasts(plan.reading, h.series, h.starts) for h in plan.held.values()]
    for forecasts in zip(*by_task, strict=True):
        name = forecasts[0].name
        if name == AUTO.name or catalogue.lookup(name):
            name = f"{name} (column)" if name in plan.reading.past_forecasts else f"{name} (given)"
        about = "Forecasts that another tool made."
        yield Model(name, name, "external", "", about, library=None), forecasts


def _runs(plan: BacktestPlan, request: BacktestRequest) -> Iterator[tuple[Task, Run]]:
    first = plan.tasks[0]
    setup = Setup(first.horizon, first.seasons, int(request.seed), request.lookback, request.device)
    refit_within = REFIT_SHARE * request.timeout if plan.rolling else None
    jobs = [
        Job(task, tuple(group), setup, request.timeout, True, refit_within)
        for group in training_groups([model for model in plan.models if model != AUTO])
        for task in plan.tasks
    ]
    with ExitStack() as stack:
        if request.record:
            store = stack.enter_context(writing(request.record, from_shipped=True))
            source = own_provenance(plan.reading.name, plan.reading.panel)
            number = store_task(store, source, 0, first)
            for model, [forecast] in _own(plan):
                store.add_run(number, _scored(model, forecast, plan.held[first]))
        finished = stack.enter_context(closing(run_jobs(jobs, request.jobs, request.scheduler)))
        for task, run in finished:
            if request.record:
                store.add_run(number, run)
            yield task, run
    if plan.auto:
        for task, held in plan.held.items():
            yield task, measure_auto(task, held, plan.reading, plan.auto, request.timeout)


def _pooled(folds: list[Run], plan: BacktestPlan, spills: bool) -> Measured:
    run = significance.pooled(folds)
    if run.status != "ok":
        return Measured(replace(run, forecast=None), None)
    if run.model == AUTO:  # an ensemble's forecast does not say where its members fell back
        run = replace(run, fallback_share=None)
    forecast = end_to_end([fold.forecast for fold in folds if fold.forecast])
    if spills:
        forecast = Forecast(on_disk(forecast.quantiles), on_disk(forecast.mean))
    checked = None
    if plan.levels:
        checked = np.concatenate([fold.checked for fold in folds if fold.checked is not None])
        checked = on_disk(checked) if spills else checked
    by_fold = [fold.values.get("sql", np.nan) for fold in folds]
    by_split = run.sql_by_window if plan.rolling else by_fold
    return Measured(replace(run, forecast=forecast, checked=checked), forecast.quantiles, by_split)


def _on_shared_windows(
    measured: list[Measured], plan: BacktestPlan, spills: bool
) -> tuple[list[Measured], BacktestPlan]:
    """A slow model forecast only the latest windows, so those are all that count for any model."""
    windows = {m.run.model.name: len(m.run.losses) for m in measured if m.run.status == "ok"}
    shared = min(windows.values(), default=plan.windows)
    if shared == plan.windows:
        return measured, plan
    slowest = ", ".join(name for name, count in windows.items() if count == shared)
    text = (
        f"There was time to fit {slowest} for only {shared} of the {plan.windows} windows, so all "
        f"models are compared on the last {shared}. A longer {flag('timeout')} allows more."
    )
    plan = replace(plan.on_latest(shared), notes=(*plan.notes, Note("fewer-windows", text)))
    [held] = plan.held.values()
    return [
        _pooled([_rescored(one.run, held)], plan, spills) if one.run.status == "ok" else one
        for one in measured
    ], plan


def _rescored(run: Run, held: HeldOut) -> Run:
    """On these values, which are those of its last windows."""
    assert run.forecast is not None
    last = slice(-len(held.series), None)
    forecast = Forecast(run.forecast.quantiles[last], run.forecast.mean[last])
    checked = None if run.checked is None else run.checked[last]
    run = replace(run, forecast=forecast, checked=checked)
    return with_scores(run, held.actual, held.scale, held.sizes)


def _of_given(model: Model, forecasts: Sequence[OwnForecast], plan: BacktestPlan) -> Measured:
    """Scores a forecast of each task. What needs a range is left out if it has none."""
    folds = zip(forecasts, plan.held.values(), strict=True)
    run = significance.pooled([_scored(model, forecast, held) for forecast, held in folds])
    ranged = has_range(forecasts[0].levels)
    values = {n: value for n, value in run.values.items() if ranged or n not in ("sql", "ncrps")}
    quantiles, checked = (
        np.concatenate([forecast.at(levels) for forecast in forecasts])
        for levels in (DECILES.tolist() if ranged else [0.5], plan.levels)
    )
    run = replace(run, values=values, fallback_share=None, forecast=None, checked=checked)
    return Measured(run if ranged else replace(run, coverage=None), quantiles)


def _scored(model: Model, forecast: OwnForecast, held: HeldOut) -> Run:
    """Without a range, each decile is the point."""
    ranged = has_range(forecast.levels)
    deciles = forecast.at(DECILES.tolist() if ranged else [0.5])
    deciles = np.broadcast_to(deciles, (*held.actual.shape, len(DECILES)))
    arrays = held.actual, deciles, forecast.mean, held.scale
    windows = zip(*(np.split(array, np.cumsum(held.sizes)[:-1]) for array in arrays), strict=True)
    errors = tuple(errors_of(*window) for window in windows)
    run = Run(model, "ok", forecast=Forecast(deciles, forecast.mean), errors_by_window=errors)
    run = with_scores(run, held.actual, held.scale, held.sizes)
    return run if ranged else replace(run, coverage=None)
