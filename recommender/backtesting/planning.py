"""Which models a backtest measures, and on which windows or folds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from recommender.advice.pipeline import advise
from recommender.advice.preferences import Preferences
from recommender.advice.result import Advice, runnable
from recommender.backtesting import own_forecasts
from recommender.backtesting.auto import AUTO
from recommender.backtesting.cutoffs import rolling_task, task_at_cutoffs
from recommender.backtesting.held_out import HeldOut, hold_out
from recommender.backtesting.request import BacktestRequest
from recommender.forecasting.request import DEFAULT_BUDGET, ForecastRequest
from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue import Model
from trainers.execution.jobs import REFIT_SHARE
from trainers.execution.measuring import MIN_WINDOWS
from trainers.execution.runs import Run
from trainers.execution.schemes import can_validate, validation_tasks
from trainers.execution.typos import without_typos
from trainers.scoring.task import Task
from trainers.scoring.validation import FOLDS, VALIDATIONS, split_steps

SHORTLIST = 5


@dataclass(frozen=True)
class BacktestPlan:
    """The models to measure and the tasks to measure them on."""

    reading: Reading
    validation: str
    held: Mapping[Task, HeldOut]  # one task for rolling windows, else one for each fold
    models: list[Model]
    skipped: list[Run]
    advice: Advice  # on every model that the database knows
    auto: ForecastRequest | None  # how `auto` trains, if it is among the models
    notes: tuple[Note, ...]
    timeout: float  # of each run

    @property
    def rolling(self) -> bool:
        return self.validation == "rolling"

    @property
    def tasks(self) -> list[Task]:
        return list(self.held)

    @property
    def prediction_rows(self) -> int:
        """The length of the table of predictions, if no model fails."""
        forecasters = len(self.models) + len(self.reading.forecast_names)
        return forecasters * sum(held.count for held in self.held.values())

    @property
    def windows(self) -> int:
        return sum(task.windows for task in self.tasks)

    @property
    def levels(self) -> tuple[float, ...]:
        """The quantile levels to check."""
        return self.tasks[0].checked_levels

    def estimates(self, model: Model) -> dict[str, float]:
        """What the database expects of the model; nothing if it has not measured it."""
        for item in self.advice:
            if item.model == model.name:
                values = {name: estimate.value for name, estimate in item.estimates.items()}
                return {name: value for name, value in values.items() if not math.isnan(value)}
        return {}

    def expected_seconds(self) -> float:
        """CPU time, leaving out the models that the database has not measured."""
        seconds = 0.0
        for expected in filter(None, map(self.estimates, self.models)):
            fit, predict = expected["fit_seconds"], expected["predict_seconds"]
            if self.rolling:
                affordable = max(REFIT_SHARE * self.timeout, MIN_WINDOWS * (fit + predict))
                seconds += min(self.windows * (fit + predict), affordable)
            else:
                seconds += sum(fit + len(task.origins) * predict for task in self.tasks)
        return seconds

    def on_latest(self, windows: int) -> "BacktestPlan":
        """The plan for the last so many of its rolling windows."""
        [(task, held)] = self.held.items()
        return replace(self, held={task.latest(windows): held.latest(windows)})


def plan_backtest(reading: Reading, request: BacktestRequest) -> BacktestPlan:
    validation = request.validation
    if validation not in VALIDATIONS:
        raise unknown("validation scheme", validation, VALIDATIONS)
    levels = request.levels or own_forecasts.given_levels(reading)
    advice = advise(reading, Preferences(), request.db)
    asked = _shortlist(advice, validation) if request.models is None else _named(request.models)
    if not asked:
        raise InputError(f"No model of this database can be measured by {validation}. Name some.")
    models, skipped = [], []
    for model in asked:
        if obstacle := _obstacle(model, validation):
            skipped.append(Run(model, "skipped", obstacle))
        else:
            models.append(model)
    if request.budget is not None and AUTO not in asked:
        raise InputError(
            f"{flag('budget')} is the time that auto may take. Add auto to {flag('models')}, or "
            f"limit the other models with {flag('timeout')}."
        )
    auto = _auto_request(request) if AUTO in models else None
    about_recording = _check_recording(request, asked)
    tasks, about_tasks = _tasks(reading, request)
    tasks, unmatched = own_forecasts.matched(tasks, reading)
    held = hold_out([replace(task, checked_levels=levels) for task in tasks] if levels else tasks)
    about_levels = own_forecasts.level_notes(reading, levels, bool(request.record))
    notes = (*about_tasks, *unmatched, *about_levels, *about_recording)
    return BacktestPlan(
        reading, validation, held, models, skipped, advice, auto, notes, request.timeout
    )


def _tasks(reading: Reading, request: BacktestRequest) -> tuple[Sequence[Task], list[Note]]:
    """Beside the user's own forecasts every value is scored, as it was for them."""
    panel, count, rolling = reading.panel, request.windows, request.validation == "rolling"
    if reading.dated_forecasts:
        if request.step is not None or not rolling:
            raise InputError(
                f"The windows lie at the cutoffs of the forecasts in {flag('against')}, so "
                f"{flag('step') if rolling else flag('validation')} cannot act. Leave it out."
            )
        task, notes = task_at_cutoffs(reading, count)
        return [task], notes
    task = rolling_task(reading, count if rolling else 1, request.step)
    typos: list[Note] = []
    if not reading.past_forecasts:
        task, typos = without_typos(task, None if rolling else split_steps(panel))
    tasks, notes = validation_tasks(task, request.validation, count or FOLDS, request.lookback)
    return tasks, [*typos, *notes]


def _named(names: str | Iterable[str]) -> list[Model]:
    """A plug-in that is called `auto` keeps its name."""
    given = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    if AUTO.name not in given or AUTO.name in catalogue.models():
        return catalogue.select(given)
    others = [name for name in given if name not in (AUTO.name, "")]
    return [AUTO, *catalogue.select(others)] if others else [AUTO]


def _auto_request(request: BacktestRequest) -> ForecastRequest:
    """One job is the default of `backtest`, so it stands for the default of `forecast`."""
    asked = ForecastRequest(
        request.budget,
        lookback=request.lookback,
        device=request.device,
        seed=request.seed,
        jobs=request.jobs if request.jobs > 1 else None,
        scheduler=request.scheduler,
        db=request.db,
    )
    return replace(asked, budget=min(asked.budget or DEFAULT_BUDGET, request.timeout))


def _check_recording(request: BacktestRequest, asked: list[Model]) -> list[Note]:
    if not request.record:
        return []
    if request.lookback is not None or request.validation != "rolling":
        raise InputError(
            "Only runs on rolling windows with each model's own look-back can be recorded. Leave "
            f"out {flag('record')}, or {flag('validation')} and {flag('lookback')}."
        )
    text = "auto is no single model, so its run cannot be recorded."
    if asked == [AUTO]:
        raise InputError(f"{text} Leave out {flag('record')}, or name other {flag('models')}.")
    return [Note("option-without-effect", text)] if AUTO in asked else []


def _obstacle(model: Model, validation: str) -> str | None:
    if not model.installed:
        return f"needs {model.install_hint}"
    if not can_validate(model, validation):
        return f"{validation} trains on later rows, which only the window regressors can do"
    return None


def _shortlist(advice: Advice, validation: str) -> list[Model]:
    """The best model of each of the best methods that this validation can measure."""
    best_of_method: dict[str, Model] = {}
    for model in runnable(advice):
        if _obstacle(model, validation) is None:
            best_of_method.setdefault(model.method, model)
    return list(best_of_method.values())[:SHORTLIST]
