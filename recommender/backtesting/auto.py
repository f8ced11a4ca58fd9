"""Measuring all that `forecast` does, from the advice to the ensemble, as if it were one model."""

import time

from recommender.backtesting.held_out import HeldOut
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from seriesdata.notes import Note, distinct
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.catalogue import Model
from trainers.execution.measuring import warm_up
from trainers.execution.meter import Cost, metered
from trainers.execution.runs import Run, costs_of, end_to_end, failure, with_scores
from trainers.fitting.fitted import FittedModel
from trainers.fitting.forecasts import notes_of
from trainers.scoring.task import Task

AUTO = Model("auto", "auto", "plug-in", "", "What `forecast` would do.")


class EarlierReading(Reading):
    """The data as it stood before a test window."""

    def require_future(self) -> None:
        """A window may reach past the data or into a gap, where nothing is scored."""


def measure_auto(task: Task, held: HeldOut, reading: Reading, request: ForecastRequest) -> Run:
    """The advice, the seasons, the members and their weights all come from the training rows."""

    def earlier(history: Panel) -> Reading:
        return EarlierReading(
            history, reading.name, reading.horizon, reading.given_seasons, options=reading.options
        )

    fit, predict, output = Cost(), Cost(), OutputColumns()
    try:
        with metered(fit, counters=False):
            trained = train(earlier(task.training), request, output, time.monotonic())
        ensemble = trained.ensemble
        for member in ensemble.members:
            warm_up(member.model, ensemble.setup)
        with metered(predict, counters=False):
            forecasts = [ensemble.predict(earlier(past), output) for past, _ in task.tests()]
        parameters, size_bytes = _size(ensemble)
    except Exception as error:
        return failure(AUTO, error)
    costs = costs_of(fit, predict, len(forecasts), parameters, size_bytes)
    notes = distinct((_members_note(ensemble), *trained.notes, *notes_of(forecasts[-1])))
    run = Run(AUTO, "ok", values=costs, notes=notes, forecast=end_to_end(forecasts))
    return with_scores(run, held.actual, held.scale, held.sizes)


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
