"""Measuring all that `forecast` does, from the advice to the ensemble, as if it were one model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from recommender.backtesting.held_out import HeldOut
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from seriesdata.notes import Note, distinct
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.base.interface import Forecast
from trainers.catalogue import Model
from trainers.execution.jobs import REFIT_SHARE
from trainers.execution.measuring import for_latest_windows, warm_up
from trainers.execution.meter import Cost, metered
from trainers.execution.runs import Run, at_deciles, costs_of, end_to_end, failure, with_scores
from trainers.fitting.fitted import FittedModel
from trainers.fitting.forecasts import notes_of
from trainers.scoring.task import Task
from trainers.scoring.validation import Fold

AUTO = Model("auto", "auto", "plug-in", "", "What `forecast` would do.")


class EarlierReading(Reading):
    """The data as it stood before a test window."""

    def require_future(self) -> None:
        """A window may reach past the data or into a gap, where nothing is scored."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """One training, and the forecasts that were made with it."""

    ensemble: Ensemble
    notes: Sequence[Note]
    forecasts: Sequence[Forecast]
    fit: Cost
    predict: Cost
    wall_seconds: float


def measure_auto(
    task: Task, held: HeldOut, reading: Reading, request: ForecastRequest, timeout: float
) -> Run:
    """It is trained once for a fold, and anew for each rolling window that there is time for."""

    def at(origin: int) -> _Trial:
        return _tried(task.up_to(origin), reading, request)

    try:
        if isinstance(task, Fold):
            trials = [_tried(task, reading, request)]
        else:
            seconds = REFIT_SHARE * timeout
            trials = for_latest_windows(task, at, lambda trial: trial.wall_seconds, seconds)
        last = trials[-1]
        parameters, size_bytes = _size(last.ensemble)
    except Exception as error:
        return failure(AUTO, error)
    forecasts = [forecast for trial in trials for forecast in trial.forecasts]
    fit = sum((trial.fit for trial in trials), Cost()).times(1 / len(trials))
    predict = sum((trial.predict for trial in trials), Cost())
    costs = costs_of(fit, predict, len(forecasts), parameters, size_bytes)
    notes = distinct((_members_note(last.ensemble), *last.notes, *notes_of(forecasts[-1])))
    run = Run(AUTO, "ok", values=costs, notes=notes, forecast=end_to_end(forecasts))
    run = at_deciles(run, task)
    held = held.latest(len(forecasts))
    return with_scores(run, held.actual, held.scale, held.sizes)


def _tried(task: Task, reading: Reading, request: ForecastRequest) -> _Trial:
    """The advice, the seasons, the members and their weights all come from the training rows."""

    def earlier(history: Panel) -> Reading:
        return EarlierReading(
            history, reading.name, reading.horizon, reading.given_seasons, options=reading.options
        )

    output = OutputColumns(tuple(task.levels.tolist()))
    fit, predict, started = Cost(), Cost(), time.monotonic()
    with metered(fit, counters=False):
        trained = train(earlier(task.training), request, output, started)
    ensemble = trained.ensemble
    for member in ensemble.members:
        warm_up(member.model, ensemble.setup)
    with metered(predict, counters=False):
        forecasts = [ensemble.predict(earlier(h), output) for h in task.histories(local=True)]
    return _Trial(ensemble, trained.notes, forecasts, fit, predict, time.monotonic() - started)


def _size(ensemble: Ensemble) -> tuple[int, int]:
    """The members' parameters, and their bytes."""
    fitted = [
        FittedModel.restored(member.model, ensemble.setup, member.state, ensemble.preprocessor)
        for member in ensemble.members
    ]
    return sum(one.parameters() for one in fitted), sum(one.size_bytes() for one in fitted)


def _members_note(ensemble: Ensemble) -> Note:
    shares = ", ".join(f"{name} {weight:.0%}" for name, weight in ensemble.weights.items())
    return Note("auto-members", f"For the last window, auto chose {shares}.")
