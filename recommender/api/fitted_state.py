"""What a `Forecaster` keeps after `fit` or `load`, and how it answers from that."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from recommender.api.arguments import model_name, with_model_named
from recommender.api.messages import library_notes
from recommender.forecasting.assembling import FitResult
from recommender.forecasting.drift import DriftMonitor
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.serialization import SavedForecaster
from recommender.forecasting.sums import check_sums
from recommender.forecasting.table import to_table
from recommender.partitions.dask_frames import PartitionedFrame, is_dask_frame
from recommender.report.forecast_report import ForecastReport
from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading import Reading, ReadOptions, read
from seriesdata.reading.formats.queries import fetched
from seriesdata.reading.rows import History
from seriesdata.reading.updating import read_history, updated

Options = Mapping[str, Any]  # the forecaster's arguments
READING = tuple(f.name for f in fields(ReadOptions) if f.name not in ("future", "horizon"))
NORMALISED = ("timezone", "lower", "upper")  # these may be objects that JSON has no form for
OUTPUT = ("horizon", "quantiles", "point")
TRAINING = (
    "model",
    "models",
    "select",
    "validation",
    "prefer",
    "limits",
    "lookback",
    "seed",
    "season",
)
PLAIN = OutputColumns()


@dataclass(frozen=True, eq=False)
class FittedState:
    """The ensemble, with the arguments and the data that it was fitted on or updated with."""

    ensemble: Ensemble
    options: Options
    forecast: pd.DataFrame | None
    notes: tuple[Note, ...]
    reading: Reading | None = None
    target: Any = None  # the column that `y` named or became
    backend: str | None = None
    page: ForecastReport | None = None
    saved_history: History | None = None  # from a file, until an update reads it
    drift: DriftMonitor | None = None  # from the first update on
    partitioned: PartitionedFrame | None = None  # in place of `reading`, for a Dask frame

    @classmethod
    def of(
        cls, outcome: FitResult, reading: Reading, options: Options, output: OutputColumns
    ) -> "FittedState":
        frame, page, notes = None, None, library_notes((*reading.notes, *outcome.notes))
        if outcome.forecast:
            table = to_table(outcome.ensemble, outcome.forecast, reading, output)
            frame, notes = table.frame, notes + library_notes(table.notes)
            page = ForecastReport(reading, replace(outcome, forecast=table.forecast), output, notes)
        return cls(outcome.ensemble, options, frame, notes, reading, page=page)

    @property
    def history(self) -> History | None:
        if self.reading is not None and self.reading.rows is not None:
            return self.reading.rows.history()
        return self.saved_history

    def ignored_changes(self, options: Options, new_data: bool) -> list[str]:
        """The arguments that have changed since the fit, and that `predict` cannot follow."""
        fixed = set(TRAINING) if new_data else {*TRAINING, *READING}
        if not new_data and self.reading is None and self.partitioned is None:
            fixed |= set(OUTPUT)
        if not self.ensemble.reaches(self._asked_horizon(options)):
            fixed.add("horizon")
        return [name for name in self._changes(options) if name in fixed]

    def predict(
        self, options: Options, data: Any, future: Any, asked: OutputColumns = PLAIN
    ) -> tuple[Any, tuple[Note, ...]]:
        """The forecast after `data`, or else after the data that it holds, and the notes on it.

        The quantiles and the point come from `options`, and all else from `asked`.
        """
        if data is None and future is None and asked == PLAIN and self.forecast is not None:
            ignored = self.ignored_changes(options, new_data=False)
            if set(OUTPUT).isdisjoint(set(self._changes(options)) - set(ignored)):
                return self.forecast.copy(), self.notes
        output = OutputColumns.of(options["quantiles"], options["point"], asked.explain)
        output = output.with_sums(asked.total_by, asked.cumulative, asked.samples, asked.seed)
        if is_dask_frame(data) or (data is None and self.partitioned):
            return self._predict_lazily(options, data, future, output)
        reading = self.reading_for(options, data, future)
        check_sums(reading, output)
        forecast = self.ensemble.predict(reading, output)
        table = to_table(self.ensemble, forecast, reading, output)
        return table.frame, (*reading.notes, *table.notes)

    def updated(self, options: Options, rows: Any, future: Any) -> "FittedState":
        """With the rows added to its history, and the forecast from there."""
        history = self.history
        if history is None:
            raise InputError(
                "This forecaster holds no history to add the rows to: it was saved without one, "
                "or fitted on a Dask frame. Pass the whole history to predict."
            )
        longer, notes = updated(history, rows, read_options(self.options, self.target))
        reading = read_history(longer, future, self._horizon(options), self.reading)
        output = OutputColumns.of(options["quantiles"], options["point"])
        forecast = self.ensemble.predict(reading, output)
        before = self.reading or read_history(history, None, self._horizon(self.options))
        drift = self.drift or DriftMonitor.of(self.ensemble, before)
        if drift and self.forecast is not None:
            point = self.forecast["forecast"].to_numpy().reshape(len(before.panel), -1)
            drift = drift.after(before.panel, point, reading.panel)
        told = (*(drift.notes() if drift else ()), *notes)
        ignored = self.ignored_changes(options, new_data=True)
        followed = {name: options[name] for name in OUTPUT if name not in ignored}
        outcome = FitResult(self.ensemble, forecast, told)
        state = FittedState.of(outcome, reading, {**self.options, **followed}, output)
        return replace(state, target=self.target, backend=self.backend, drift=drift)

    def report(self, options: Options, data: Any, future: Any) -> ForecastReport:
        """The forecast that `predict` gives for each series and step, ready to be drawn."""
        if self.page and data is None and future is None and not self._changes(options):
            return self.page
        reading = self.reading_for(options, data, future)
        output = OutputColumns.of(options["quantiles"], options["point"])
        outcome = FitResult(self.ensemble, self.ensemble.predict(reading, output), ())
        return ForecastReport(reading, outcome, output, reading.notes)

    def reading_for(self, options: Options, data: Any, future: Any) -> Reading:
        horizon = self._horizon(options)
        if data is not None:
            return read(data, read_options(options, self.target, future, horizon))
        if self.reading is None:
            raise InputError("This forecaster does not hold its data. Pass the history too, as X.")
        ahead = self.reading.panel.future
        if future is None and (ahead is None or horizon <= ahead.shape[1]):
            panel = replace(
                self.reading.panel, future=None if ahead is None else ahead[:, :horizon]
            )
            return replace(self.reading, panel=panel, horizon=horizon)
        history = self.history
        assert history is not None
        future = self.reading.options.future if future is None else future
        return read_history(history, future, horizon, self.reading)

    def to_saved(self, options: Options, with_history: bool) -> SavedForecaster:
        """With the arguments of the fit, and those changed since that act on new data."""
        settings = {**options, **{name: self.options[name] for name in TRAINING}}
        if not self.ensemble.reaches(self._asked_horizon(options)):
            settings["horizon"] = self.options["horizon"]
        if settings["model"] is not None:
            settings["model"] = model_name(settings["model"])
        tidy = ReadOptions(**{name: settings[name] for name in NORMALISED})
        settings |= {name: getattr(tidy, name) for name in NORMALISED}
        if settings["value"] is None:
            settings["value"] = self.target
        forecast, notes = self.forecast, self.notes
        if forecast is not None:
            forecast, notes = self.predict(options, None, None)
        kept = (self.history, self.drift) if with_history else (None, None)
        return SavedForecaster(self.ensemble, settings, forecast, notes, *kept)

    def _predict_lazily(
        self, options: Options, data: Any, future: Any, output: OutputColumns
    ) -> tuple[Any, tuple[Note, ...]]:
        partitioned = self.partitioned if data is None else None
        if partitioned:
            future = partitioned.sample.options.future if future is None else future
        given = read_options(
            self.options if partitioned else options, self.target, future, self._horizon(options)
        )
        partitioned = partitioned or PartitionedFrame.of(
            data, given, options["seed"], options["scheduler"]
        )
        return partitioned.forecast(self.ensemble, output, given)

    def _horizon(self, options: Options) -> int:
        """The one asked for, if the ensemble reaches it."""
        asked = self._asked_horizon(options)
        return asked if self.ensemble.reaches(asked) else self.ensemble.setup.horizon

    def _asked_horizon(self, options: Options) -> int:
        return ReadOptions(horizon=options["horizon"]).horizon or self.ensemble.setup.horizon

    def _changes(self, options: Options) -> list[str]:
        options = with_model_named(options)
        changed = [name for name in options if repr(options[name]) != repr(self.options[name])]
        same_horizon = self._asked_horizon(options) == self._asked_horizon(self.options)
        return [name for name in changed if not (name == "horizon" and same_horizon)]


def read_options(
    options: Options, target: Any, future: Any = None, horizon: int | None = None
) -> ReadOptions:
    """How to read data, as the forecaster's arguments say."""
    given = {name: options[name] for name in READING}
    if given["value"] is None:
        given["value"] = target
    return ReadOptions(**given, future=fetched(future), horizon=horizon)
