"""A fitted forecaster. `Forecaster` and the commands fit, load, predict and save through it."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from recommender.api.arguments import model_name, with_model_named
from recommender.api.data import DATA_OPTIONS, Arguments
from recommender.api.sources import Prediction, Source
from recommender.forecasting.assembling import FitResult
from recommender.forecasting.drift import DriftMonitor
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest, OutputColumns, OutputOptions
from recommender.forecasting.reusing import reuse
from recommender.forecasting.serialization import SavedForecaster, read_saved, write_saved
from recommender.forecasting.sums import check_sums
from recommender.forecasting.table import narrowed
from seriesdata.errors import InputError, whole_number
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.options import declared, picked
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions, Schema
from seriesdata.reading.formats.queries import fetched
from seriesdata.reading.rows import History
from seriesdata.reading.updating import FILE_OPTIONS, UPDATE_OPTIONS, read_history, updated
from trainers.base.cores import allowed_cores, limited_threads

# A forecaster's arguments. The plan is not among them, since each call may bring its own.
ARGUMENTS = dict(declared(ForecastRequest, OutputOptions, *DATA_OPTIONS))
del ARGUMENTS["future"]
DEFAULTS = {name: declaration.default for name, declaration in ARGUMENTS.items()}
TRAINING = [name for name, declaration in ARGUMENTS.items() if declaration.option.trains]
OUTPUT = ["horizon", *declared(OutputOptions)]
ON_DATA = [name for name in declared(*DATA_OPTIONS) if name not in OUTPUT]
PLAIN = OutputColumns()
IN_PROCESS = ForecastRequest()

Work = Callable[[Reading, ForecastRequest, OutputColumns | None, float, Reporter], FitResult]


def threads_for(arguments: Arguments) -> AbstractContextManager[None]:
    """Keeps this process to `jobs` threads."""
    jobs = arguments["jobs"]
    return limited_threads(allowed_cores() if jobs is None else whole_number("jobs", jobs))


def request_of(arguments: Arguments) -> ForecastRequest:
    """How to train, checked."""
    model, db = arguments["model"], arguments["db"]
    named = {"model": None if model is None else model_name(model), "db": db and Path(db)}
    return picked(ForecastRequest, {**arguments, **named})


def columns_of(arguments: Arguments, asked: OutputColumns = PLAIN) -> OutputColumns:
    """The quantiles and the point come from the arguments, and all else from `asked`."""
    output = OutputColumns.of(arguments["quantiles"], arguments["point"], asked.explain)
    return output.with_sums(asked.total_by, asked.cumulative, asked.samples, asked.seed)


@dataclass(frozen=True)
class Job:
    """What one call wants, and how it is to run."""

    request: ForecastRequest
    output: OutputColumns
    started: float  # when the budget began, on `time.monotonic()`'s clock
    report: Reporter


@dataclass(frozen=True, eq=False)
class FittedState:
    """The ensemble, with the arguments and the data of its latest fit, update or forecast."""

    outcome: FitResult
    arguments: Arguments
    source: Source | None = None  # None after `load`
    prediction: Prediction | None = None  # None while a plan is awaited, and for partitions
    output: OutputColumns = PLAIN  # of `prediction`
    target: Any = None  # the column that `y` named or became
    saved_history: History | None = None  # from a file, until an update reads it
    saved_schema: Schema | None = None
    drift: DriftMonitor | None = None  # from the first update on

    @classmethod
    def fit(cls, source: Source, arguments: Arguments, work: Work, job: Job) -> "FittedState":
        """Train, and forecast within the same budget, unless partitions or a plan must wait."""
        reading, request, started = source.reading, job.request, job.started
        unplanned = reading.panel.known is not None and reading.panel.future is None
        if not unplanned:
            reading.require_future()
        if source.partitions:  # the budget covers the training, and not the search for a sample
            request, started = replace(request, sampled=True), time.monotonic()
        output = None if unplanned or source.partitions else job.output
        outcome = work(reading, request, output, started, job.report)
        return cls(outcome, arguments)._holding(outcome, source, job.output)

    @classmethod
    def load(cls, file: Path | BinaryIO) -> "FittedState":
        saved = read_saved(file)
        arguments = {name: saved.settings.get(name, DEFAULTS[name]) for name in DEFAULTS}
        outcome = FitResult(saved.ensemble, None, saved.notes)
        prediction = None if saved.forecast is None else Prediction(saved.forecast, saved.notes)
        state = cls(outcome, arguments, None, prediction, drift=saved.drift)
        return replace(state, saved_history=saved.history, saved_schema=saved.schema)

    @property
    def ensemble(self) -> Ensemble:
        return self.outcome.ensemble

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.prediction:
            return self.prediction.notes
        return (*(self.source.reading.notes if self.source else ()), *self.outcome.notes)

    @property
    def history(self) -> History | None:
        rows = self.source.reading.rows if self.source else None
        return self.saved_history if rows is None else rows.history()

    @property
    def schema(self) -> Schema:
        """By which all later data is read."""
        schema = self.source.reading.schema if self.source else self.saved_schema
        assert schema is not None
        return schema

    def ignored_changes(
        self, arguments: Arguments, new_data: bool, new_plan: bool = False
    ) -> list[str]:
        """The arguments that have changed since the fit, and that `predict` cannot follow."""
        fixed = set(TRAINING) if new_data else {*TRAINING, *ON_DATA}
        if new_plan:
            fixed -= set(FILE_OPTIONS)
        if not new_data and self.source is None and self.saved_history is None:
            fixed |= set(OUTPUT)
        if not self.ensemble.reaches(self._asked_horizon(arguments)):
            fixed.add("horizon")
        return [name for name in self._changes(arguments) if name in fixed]

    def reading_arguments(self, arguments: Arguments, future: Any) -> Arguments:
        """How to read more data for this forecaster."""
        value = self.target if arguments["value"] is None else arguments["value"]
        own = {"value": value, "future": fetched(future), "horizon": self._horizon(arguments)}
        return {**arguments, **own}

    def applied_to(self, source: Source, arguments: Arguments, job: Job) -> "FittedState":
        """With this data and its forecast in place of its own. No member trains again."""
        reading, setup = source.reading, replace(self.ensemble.setup, device=arguments["device"])
        ensemble = replace(self.ensemble, setup=setup)
        check_sums(reading, job.output)
        if source.partitions:
            if job.request.budget:
                raise InputError(
                    f"No budget bounds a forecast in partitions. Leave out {flag('budget')}."
                )
            outcome = FitResult(ensemble, None, ())
        else:
            outcome = reuse(ensemble, reading, job.request, job.output, job.started, job.report)
        fresh = FittedState(outcome, arguments, target=self.target)
        return fresh._holding(outcome, source, job.output)

    def predict(
        self, arguments: Arguments, data: Any, future: Any, asked: OutputColumns = PLAIN
    ) -> Prediction:
        """The forecast after `data`, or else after the data that it holds."""
        if data is None and future is None and asked == PLAIN and self.prediction:
            ignored = self.ignored_changes(arguments, new_data=False)
            if set(OUTPUT).isdisjoint(set(self._changes(arguments)) - set(ignored)):
                return replace(self.prediction, frame=self.prediction.frame.copy())
        return self.forecast(arguments, data, future, asked)

    def forecast(
        self, arguments: Arguments, data: Any, future: Any, asked: OutputColumns = PLAIN
    ) -> Prediction:
        """As `predict`, but made anew."""
        output = columns_of(arguments, asked)
        if data is None:
            source = self._own_source(arguments, future)
        else:
            source = Source.of(data, self.reading_arguments(arguments, future), self.schema)
        if source.partitions:
            options = source.reading.options
            return Prediction(*source.partitions.forecast(self.ensemble, output, options))
        job = Job(IN_PROCESS, output, time.monotonic(), Reporter())
        prediction = self.applied_to(source, arguments, job).prediction
        assert prediction is not None
        return prediction

    def updated(self, arguments: Arguments, rows: Any, future: Any) -> "FittedState":
        """With the rows added to its history, and the forecast from there."""
        given = picked(ReadOptions, self.reading_arguments(arguments, None))
        if self.source and self.source.reading.rows:
            before = self.source.reading
        elif self.saved_history:
            horizon = self._horizon(self.arguments)
            before = self._read_history(self.saved_history, self.schema, None, horizon)
        else:
            raise InputError(
                "This forecaster holds no history to add the rows to: it was saved without one, "
                "or fitted on a Dask frame. Pass the whole history to predict."
            )
        longer, notes = updated(before, rows, given)
        reading = self._read_history(longer, before.schema, future, self._horizon(arguments))
        output = columns_of(arguments)
        forecast = self.ensemble.predict(reading, output)
        drift = self.drift or DriftMonitor.of(self.ensemble, before)
        if drift and self.prediction:
            point = self.prediction.frame["forecast"].to_numpy().reshape(len(before.panel), -1)
            drift = drift.after(before.panel, point, reading.panel)
        outcome = FitResult(
            self.ensemble, forecast, (*(drift.notes(self.ensemble) if drift else ()), *notes)
        )
        ignored = self.ignored_changes(arguments, new_data=True)
        followed = {
            name: arguments[name] for name in (*OUTPUT, *UPDATE_OPTIONS) if name not in ignored
        }
        state = replace(self, arguments={**self.arguments, **followed}, drift=drift)
        return state._holding(outcome, Source(reading), output)

    def save(self, file: Path | BinaryIO, arguments: Arguments, with_history: bool) -> None:
        """With the arguments of the fit, and those changed since that act on new data."""
        settings = {**arguments, **{name: self.arguments[name] for name in TRAINING}}
        if not self.ensemble.reaches(self._asked_horizon(arguments)):
            settings["horizon"] = self.arguments["horizon"]
        if settings["model"] is not None:
            settings["model"] = model_name(settings["model"])
        if settings["value"] is None:
            settings["value"] = self.target
        # These may be objects that JSON has no form for.
        settings["timezone"] = ReadOptions(timezone=settings["timezone"]).timezone
        bounds = picked(Preprocessing, settings).arguments()
        settings |= {name: bounds[name] for name in ("lower", "upper")}
        frame: pd.DataFrame | None = None
        notes = self.notes
        if self.prediction:
            plain = self._plain().predict(arguments, None, None)
            frame, notes = plain.frame, plain.notes
        kept = (self.history, self.drift) if with_history else (None, None)
        write_saved(
            SavedForecaster(self.ensemble, self.schema, settings, frame, notes, *kept), file
        )

    def _holding(self, outcome: FitResult, source: Source, output: OutputColumns) -> "FittedState":
        made = Prediction.of(outcome, source.reading, output) if outcome.forecast else None
        return replace(self, outcome=outcome, source=source, prediction=made, output=output)

    def _plain(self) -> "FittedState":
        """With a forecast of each series and step, in place of any sums, paths or parts."""
        if self.output == self.output.plain:
            return self
        assert self.outcome.forecast is not None and self.source is not None
        outcome = replace(self.outcome, forecast=narrowed(self.outcome.forecast, self.output))
        return self._holding(outcome, self.source, self.output.plain)

    def _own_source(self, arguments: Arguments, future: Any) -> Source:
        """The data that it holds, with this plan and the horizon that is asked for."""
        horizon, source = self._horizon(arguments), self.source
        if source:
            reading, ahead = source.reading, source.reading.panel.future
            planned = ahead is None or horizon <= ahead.shape[1]
            if future is None and planned and not source.partitions:
                panel = replace(reading.panel, future=None if ahead is None else ahead[:, :horizon])
                return Source(replace(reading, panel=panel, horizon=horizon))
            if source.partitions:
                future = reading.options.future if future is None else future
                options = replace(reading.options, future=fetched(future), horizon=horizon)
                return replace(source, reading=replace(reading, options=options))
        history = self.history
        if history is None:
            raise InputError("This forecaster does not hold its data. Pass the history too, as X.")
        if future is not None:
            given = picked(ReadOptions, self.reading_arguments(arguments, None))
            history = history.under(given, FILE_OPTIONS)
        return Source(self._read_history(history, self.schema, future, horizon))

    def _read_history(self, history: History, schema: Schema, future: Any, horizon: int) -> Reading:
        like = self.source.reading if self.source else None
        reading = read_history(history, schema, fetched(future), horizon, like)
        return reading.with_preprocessing(picked(Preprocessing, self.arguments))

    def _horizon(self, arguments: Arguments) -> int:
        """The one asked for, if the ensemble reaches it."""
        asked = self._asked_horizon(arguments)
        return asked if self.ensemble.reaches(asked) else self.ensemble.setup.horizon

    def _asked_horizon(self, arguments: Arguments) -> int:
        return ReadOptions(horizon=arguments["horizon"]).horizon or self.ensemble.setup.horizon

    def _changes(self, arguments: Arguments) -> list[str]:
        """The arguments that now mean something else than at the fit."""
        now, then = with_model_named(arguments), self.arguments
        changed = [name for name in ARGUMENTS if repr(now[name]) != repr(then[name])]
        if "horizon" in changed and self._asked_horizon(now) == self._asked_horizon(then):
            changed.remove("horizon")
        if "season" in changed and _seasons(now) == _seasons(then):
            changed.remove("season")
        return changed


def _seasons(arguments: Arguments) -> tuple[int, ...]:
    return ReadOptions(season=arguments["season"]).season
