"""Measuring models on one task. What they share is done once, and charged to each."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.catalogue import Model
from trainers.execution.meter import Cost, metered
from trainers.execution.runs import (
    Run,
    at_deciles,
    costs_of,
    end_to_end,
    failure,
    with_scores,
)
from trainers.fitting.averaging import average
from trainers.fitting.fallbacks import Fallback, fallback_share
from trainers.fitting.fitted import FittedModel
from trainers.fitting.forecasts import ModelForecast, notes_of
from trainers.preprocessing.chain import Prepared, Preprocessor
from trainers.scoring.metrics import errors_of
from trainers.scoring.task import Cases, Task
from trainers.scoring.validation import Fold

MIN_WINDOWS = 2  # that a model is fitted for, however slow it is
MAX_KEPT_ROWS = 20_000_000  # of prepared histories, that wait for the next model

Result = TypeVar("Result")
_BY_SERIES = ("quantiles", "mean", "fallbacks")

_warm: set[tuple[str, object]] = set()


@runtime_checkable
class Resumable(Protocol):
    """A trainer that can hand on its training, for another to take up from `Setup.checkpoint`."""

    def checkpoint(self) -> dict[str, np.ndarray]: ...


@dataclass(frozen=True)
class _Outcome:
    """A model's forecasts and costs, before they are scored."""

    forecasts: Sequence[Forecast]  # one for each test window
    fit: Cost
    predict: Cost  # of all series in all windows
    parameters: int
    size_bytes: int
    fallbacks: np.ndarray  # of each series in each window, end to end
    checkpoint: Mapping[str, np.ndarray] | None = None
    wall_seconds: float = 0.0  # with those of the models that it builds on


def warm_up(model: Model, setup: Setup) -> None:
    """Pay for imports and first calls on a toy panel, so that no run is charged for them."""
    if model.parts:
        for part in model.parts:
            warm_up(part, setup)
        return
    key = (model.name if model.weights else model.method, model.trainer)
    if key in _warm:
        return
    _warm.add(key)
    values = 10 + np.sin(np.arange(32) * np.pi / 2) + np.random.default_rng(0).random((2, 32))
    toy = Panel.from_series(values, calendar=Calendar("month", 3))
    brief = {"steps": 2} if "steps" in model.settings else {}
    # A model that cannot run fails again on the real task, where the reason is recorded.
    with suppress(Exception):
        quick = replace(model, settings={**model.settings, **brief})
        FittedModel(quick, Setup(2, (4,), device=setup.device), toy).predict(toy)


def measure(
    models: Sequence[Model],
    task: Task,
    setup: Setup,
    counters: bool = False,
    refit_within: float | None = None,
) -> Iterator[Run]:
    """A run for each model, in order.

    A model is fitted once, or with `refit_within` anew for each of the latest windows that it can
    do in so many seconds. A checkpoint goes on from the model that it continues, and an
    average takes its members' forecasts, where those came earlier. Costs are those of
    one fit and one window of the whole panel, even if only a sample of it is scored.
    """
    cases = list(task.cases())
    fits = 1 if refit_within is None else len(cases)
    benches: dict[int | None, _Bench] = {}

    def outcome_of(model: Model, origin: int | None = None) -> _Outcome:
        if len(models) == 1:
            benches.clear()  # no later model needs the other windows' panels
        if origin not in benches:
            part = task if origin is None else task.up_to(origin)
            benches[origin] = _Bench(part, setup, counters, models, MAX_KEPT_ROWS // fits)
        return benches[origin].outcome_of(model)

    for model in models:
        try:
            if refit_within is None:
                outcome = outcome_of(model)
            else:
                fit = partial(outcome_of, model)
                outcome = _in_turn(for_latest_windows(task, fit, _wall_seconds, refit_within))
        except Exception as error:
            yield failure(model, error)
            continue
        tested = cases[-len(outcome.forecasts) :]
        run = _scored(model, outcome, task, tested)
        if refit_within is not None:
            errors = map(partial(_errors, task), outcome.forecasts, tested)
            run = replace(run, errors_by_window=tuple(errors))
        # A fold may lie at the very start of the series, so folds are judged together.
        yield run if isinstance(task, Fold) else run.judged()


def for_latest_windows(
    task: Task, fit: Callable[[int], Result], seconds_of: Callable[[Result], float], seconds: float
) -> list[Result]:
    """The results of `fit` at each origin that there is time for, the oldest first."""
    results: list[Result] = []
    spent = 0.0
    for origin in reversed(task.origins):
        done = len(results)
        if done >= MIN_WINDOWS and spent + spent / done > seconds:
            break
        results.append(fit(origin))
        spent += seconds_of(results[-1])
    return results[::-1]


class _Bench:
    """A task for which each model is fitted once, with the work on it that later models can use."""

    def __init__(
        self, task: Task, setup: Setup, counters: bool, models: Sequence[Model], max_rows: int
    ) -> None:
        self.task, self.setup, self.counters = task, setup, counters
        self._continued = {model.continues for model in models}
        sharing = {leaf.name for model in models for leaf in model.leaves if leaf.preprocessed}
        self._room = max_rows if len(sharing) > 1 else 0
        self._outcomes: dict[str, _Outcome] = {}
        self._trained: dict[str, FittedModel] = {}
        self._prepared: dict[object, tuple[Prepared, Cost]] = {}

    def outcome_of(self, model: Model) -> _Outcome:
        if model.name not in self._outcomes:
            members = [self.outcome_of(part) for part in model.parts]
            self._outcomes[model.name] = _averaged(members) if members else self._run(model)
        return self._outcomes[model.name]

    def _run(self, model: Model) -> _Outcome:
        started = time.monotonic()
        if model.continues in self._trained:
            started -= self._outcomes[model.continues].wall_seconds
        fitted, fit = self._fit(model)
        untrained = model.local or model.kind == "pretrained" or model.weights is not None
        local = isinstance(self.task, Fold) and untrained
        excess = len(self.task.panel) / len(self.task.scored)
        if excess > 1 and model.upstream and not model.local:
            made, excess = list(self._predict_from_all(fitted)), 1
        else:
            windows = enumerate(self.task.histories(local))
            made = [self._predict(fitted, history, (window, local)) for window, history in windows]
        forecasts, costs = zip(*made, strict=True)
        predict, parameters, size = sum(costs, Cost()), fitted.parameters(), fitted.size_bytes()
        if excess > 1 and (model.local or model.weights):
            predict = predict.times(excess)
            if model.local:
                parameters, size = round(parameters * excess), round(size * excess)
        elif excess > 1:
            predict = self._predict(fitted, self.task.training, "training")[1].times(len(forecasts))
        if model.name in self._continued:
            self._trained[model.name] = fitted
        fallbacks = np.concatenate([forecast.fallbacks for forecast in forecasts])
        checkpoint = None
        if self.setup.checkpoint is not None and isinstance(fitted.trainer, Resumable):
            checkpoint = fitted.trainer.checkpoint()
        wall = time.monotonic() - started
        return _Outcome(forecasts, fit, predict, parameters, size, fallbacks, checkpoint, wall)

    def _fit(self, model: Model) -> tuple[FittedModel, Cost]:
        training, own = self.task.training, Cost()
        if fitted := self._trained.pop(model.continues or "", None):
            earlier = self._outcomes[fitted.model.name].fit
            with metered(own, self.counters):
                fitted.fit_further(model, training)
            return fitted, earlier + own
        preprocessor, prepared, shared = None, None, Cost()
        if model.preprocessed:
            preprocessor, estimating = self._preprocessing
            prepared, preparing = self._prepare(training, "training")
            shared = estimating + preparing
        with metered(own, self.counters):
            fitted = FittedModel(model, self.setup.begun(), training, preprocessor, prepared)
        return fitted, shared + own

    def _predict(
        self, fitted: FittedModel, history: Panel, key: object
    ) -> tuple[ModelForecast, Cost]:
        prepared, shared, own = None, Cost(), Cost()
        if fitted.model.preprocessed:
            prepared, shared = self._prepare(history, key)
        with metered(own, self.counters):
            forecast = fitted.predict(history, self.task.levels, prepared)
        return forecast, shared + own

    def _predict_from_all(self, fitted: FittedModel) -> Iterator[tuple[ModelForecast, Cost]]:
        """An upstream model trains as it forecasts, so it gets the series that are not scored."""
        whole = replace(self.task, scored_series=None)
        for history, cases, scored in zip(
            whole.histories(), whole.cases(), self.task.cases(), strict=True
        ):
            forecast, cost = self._predict(fitted, history, None)
            rows = np.isin(cases.series, scored.series)
            parts = {name: getattr(forecast, name)[rows] for name in _BY_SERIES}
            yield replace(forecast, **parts), cost

    @cached_property
    def _preprocessing(self) -> tuple[Preprocessor, Cost]:
        cost = Cost()
        with metered(cost, self.counters):
            preprocessor = Preprocessor.fit(self.task.training, self.setup)
        return preprocessor, cost

    def _prepare(self, history: Panel, key: object) -> tuple[Prepared, Cost]:
        if key in self._prepared:
            return self._prepared[key]
        preprocessor, cost = self._preprocessing[0], Cost()
        with metered(cost, self.counters):
            prepared = preprocessor.prepare(history, self.setup)
        if len(history.values) <= self._room:
            self._room -= len(history.values)
            self._prepared[key] = prepared, cost
        return prepared, cost


def _averaged(members: list[_Outcome]) -> _Outcome:
    return _Outcome(
        [average(window) for window in zip(*(m.forecasts for m in members), strict=True)],
        sum((member.fit for member in members), Cost()),
        sum((member.predict for member in members), Cost()),
        sum(member.parameters for member in members),
        sum(member.size_bytes for member in members),
        np.max([member.fallbacks for member in members], axis=0),
        wall_seconds=sum(member.wall_seconds for member in members),
    )


def _wall_seconds(outcome: _Outcome) -> float:
    return outcome.wall_seconds


def _in_turn(windows: list[_Outcome]) -> _Outcome:
    """Several fits as one outcome, with the mean cost of a fit and the size of the latest."""
    return replace(
        windows[-1],
        forecasts=[forecast for window in windows for forecast in window.forecasts],
        fit=sum((window.fit for window in windows), Cost()).times(1 / len(windows)),
        predict=sum((window.predict for window in windows), Cost()),
        fallbacks=np.concatenate([window.fallbacks for window in windows]),
    )


def _errors(task: Task, forecast: Forecast, cases: Cases) -> dict[str, float]:
    deciles = forecast.quantiles[..., np.searchsorted(task.levels, DECILES)]
    return errors_of(cases.actual, deciles, forecast.mean, cases.scale)


def _scored(model: Model, outcome: _Outcome, task: Task, tested: Sequence[Cases]) -> Run:
    notes = next((notes_of(f) for f in reversed(outcome.forecasts) if f.notes), ())
    run = Run(model, "ok", notes=notes, fallback_share=fallback_share(outcome.fallbacks, model))
    if run.mostly_fell_back:
        run = replace(run, reason=_fallback_cause(run, outcome))
    sizes = [len(forecast.mean) for forecast in outcome.forecasts]
    costs = costs_of(
        outcome.fit, outcome.predict, len(sizes), outcome.parameters, outcome.size_bytes
    )
    run = replace(
        run, values=costs, forecast=end_to_end(outcome.forecasts), state=outcome.checkpoint
    )
    actual = np.concatenate([cases.actual for cases in tested])
    scale = np.concatenate([cases.scale for cases in tested])
    return with_scores(at_deciles(run, task), actual, scale, sizes)


def _fallback_cause(run: Run, outcome: _Outcome) -> str:
    counts = np.bincount(outcome.fallbacks, minlength=len(Fallback))
    cause = "the model failed there"
    if counts[Fallback.SHORT] > counts[Fallback.FAILED]:
        cause = f"the model needs {max(run.model.min_history, 2)} values of a series"
    errors = [note for note in run.notes if note.code == "fit-error"]
    return ". ".join([cause, *errors]).rstrip(".")[:500]
