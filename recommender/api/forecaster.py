"""The library's forecaster, with scikit-learn's conventions."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import narwhals as nw
import pandas as pd
import pyarrow as pa
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from recommender.api.arguments import optional_path, with_model_named
from recommender.api.data import Arguments
from recommender.api.fitted_state import (
    ARGUMENTS,
    FittedState,
    Job,
    Work,
    columns_of,
    request_of,
    threads_for,
)
from recommender.api.signatures import has_arguments, library_call
from recommender.api.sources import Source
from recommender.api.targets import Target, with_target
from recommender.forecasting.pipeline import train
from recommender.forecasting.progress import Progress, Reporter
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.tuning import Tuning
from recommender.report.forecast_report import ForecastReport
from recommender.reportable import Reportable
from seriesdata.errors import InputError, whole_number
from seriesdata.reading.formats.frames import is_dask_frame
from seriesdata.reading.formats.queries import fetched

UNCLEAR_TARGET = (
    "y is left out, since it is not clear how it belongs to X. Give X as one table with the values "
    "to forecast in it, and name their column with value=."
)
REFIT = "The forecast does not follow that. Call fit again for it to act."
Callback = Callable[[Progress], object] | None


@has_arguments(ARGUMENTS, first="horizon")
class Forecaster(BaseEstimator, Reportable):
    """Trains the models that suit the data within a budget, and combines their forecasts.

    It follows scikit-learn's conventions. Its arguments are the options of `whichcast forecast`.

    Args:
        <options>

    Attributes:
        members_: After `fit`, each model's weight.
        effects_: What each driver does on average: its `driver`, `size`, 90% `interval` and `text`.
        horizon_: The horizon that it was trained for.
        freq_: The frequency of the data.
        notes_: What was assumed or fell back in the latest `fit` or `predict`.

    Examples:
        >>> months = pd.date_range("2020-01-01", periods=48, freq="MS")
        >>> sales = pd.DataFrame({"month": months, "sold": 100 + np.arange(48) % 12})
        >>> forecaster = whichcast.Forecaster(horizon=2, model="seasonal-naive").fit(sales)
        >>> forecaster.predict()[["month", "forecast"]]
               month  forecast
        0 2024-01-01     100.0
        1 2024-02-01     101.0
    """

    _backend: str | None = None  # the library of the frame that it was fitted on

    if TYPE_CHECKING:

        def __init__(self, horizon: int | None = None, **arguments: Any) -> None: ...

    def fit(self, X: Any, y: Any = None, *, future: Any = None, callback: Callback = None) -> Self:
        """Learn from the data, and forecast it within the same budget.

        Args:
            X: A file, a folder or a pattern, an open file, a pandas, polars, Arrow or Dask frame,
                an array, or a pair of a query and a database connection.
            y: Rarely needed, since X holds the values. It may be the name of the column to
                forecast, or a value for each row of X. Any other `y` is left out, with a warning.
            future: The known covariates' values ahead, unless X's last rows hold them.
            callback: Called at each step, and twice a second while workers run, with an object
                that has `message`, `elapsed` and `budget`. If it returns False, the fit ends at
                once with the models that have finished. The logger `whichcast` gets the messages.

        Returns:
            The forecaster itself.

        Raises:
            InputError: If the data cannot be read, an option is not valid, or no model could
                forecast.

        Examples:
            >>> months = pd.DataFrame({"month": pd.date_range("2020", periods=48, freq="MS")})
            >>> whichcast.Forecaster(6, model="drift").fit(months, np.arange(48.0)).members_
            {'drift': 1.0}
        """
        target = Target(X) if y is None else with_target(X, y, self._arguments()["value"])
        if target is None:
            warnings.warn(UNCLEAR_TARGET, stacklevel=2)
            target = Target(X)
        return self._fit(target.data, future, train, target.column, callback)

    def tune(
        self,
        X: Any,
        *,
        future: Any = None,
        fidelity: str = "samples",
        study: str | PathLike[str] | None = None,
        callback: Callback = None,
    ) -> Self:
        """As `fit`, after a search for networks. The budget defaults to 600 seconds.

        `models` narrows the search, and `network` gives that of Auto-PyTorch-TS.

        Args:
            X: The data, as for `fit`.
            future: The known covariates' values ahead, as for `fit`.
            fidelity: What a cheap first trial gets less of: `samples`, `epochs`, `series` or
                `resolution`.
            study: A SQLite file that keeps the search, so that a later call goes on from it.
            callback: As for `fit`.

        Returns:
            The forecaster itself.

        Raises:
            InputError: If the extra `deep` is missing, the budget or the history is too short, the
                study is of other data, or an argument cannot act on a search.

        Examples:
            >>> whichcast.Forecaster(6, budget=5).tune(np.arange(48.0))
            Traceback (most recent call last):
            seriesdata.errors.InputError: 5 s is too little to search in. Give a budget= of 20 ...
        """
        with library_call():
            return self._fit(X, future, Tuning(fidelity, optional_path(study)), None, callback)

    def predict(
        self, X: Any = None, *, future: Any = None, total_by: Any = None, cumulative: bool = False
    ) -> Any:
        """Forecast, with no more training. `notes_` then holds the notes on this forecast.

        Changes to `horizon`, `quantiles` and `point` since `fit` are followed where the trained
        models allow it. Any change that cannot act gets a warning.

        Args:
            X: A history to forecast from, which may be newer or hold other series. The default is
                the data that it was fitted on.
            future: The known covariates' values ahead.
            total_by: Also forecast the totals over this id or static column, or `all` for the grand
                total. A list gives several levels, and `"region,brand"` crosses two columns.
            cumulative: Whether each row is the sum from the first step to its own.

        Returns:
            The same kind of frame as the data: a row for each series and step, with the ids, the
            time, `forecast` and a column for each quantile. With `total_by`, a first column `level`
            says what each row is, the ids summed over are empty, and `forecast` is the mean. A Dask
            frame's forecast is computed only when you ask for it.

        Raises:
            InputError: If the data is not like what it was fitted on, or lacks values ahead for a
                known covariate, or if a loaded forecaster is asked for sums with no history.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> forecaster = whichcast.Forecaster(2, model="naive").fit(np.arange(48.0))
            >>> forecaster.predict(np.arange(60.0))["forecast"].tolist()
            [59.0, 59.0]
        """
        return self._predict(X, future, total_by, cumulative)

    @library_call()
    def update(self, rows: Any, *, future: Any = None) -> Any:
        """Add the newest values, or corrections, to its history, and forecast with no training.

        Later calls start from that history. If the errors of its latest forecasts have left the
        range of a backtest, `notes_` has a note with the code `errors-drifted`.

        Args:
            rows: In the columns of the data that it was fitted on. A row replaces any of the same
                series and time. With `aggregate`, rows are only added.
            future: The known covariates' values ahead, unless the last rows hold them.

        Returns:
            What `predict` would give for the whole history.

        Raises:
            InputError: If the rows do not fit the history, or it was saved without one. The
                forecaster is then as it was.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> sales = pd.DataFrame({"year": range(2001, 2021), "sold": range(20)})
            >>> forecaster = whichcast.Forecaster(1, model="naive").fit(sales)
            >>> latest = pd.DataFrame({"year": [2021], "sold": [50]})
            >>> forecaster.update(latest)[["year", "forecast"]]
               year  forecast
            0  2022      50.0
        """
        arguments = self._arguments()
        with threads_for(arguments):
            state = self._fitted().updated(arguments, rows, future)
        assert state.prediction is not None
        return _as(self._take(state)._backend, state.prediction.frame.copy())

    def sample(
        self,
        n: int,
        X: Any = None,
        *,
        future: Any = None,
        total_by: Any = None,
        cumulative: bool = False,
        seed: int | None = None,
    ) -> Any:
        """Draw paths that have the forecast's quantiles, and hang together as past errors did.

        They keep to the bounds, and are whole numbers where the history is.

        Args:
            n: How many paths: at most 10,000, and 20 million rows in all.
            X: A history to forecast from. The default is the data that it was fitted on.
            future: The known covariates' values ahead.
            total_by: As for `predict`.
            cumulative: As for `predict`.
            seed: Seeds the draws. The default is the seed of the fit.

        Returns:
            A row for each series, step and path, with the ids, the time, `sample` and `forecast`.

        Raises:
            InputError: As `predict` does, and if `n` is above the limit.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> forecaster = whichcast.Forecaster(2, model="naive").fit(np.arange(48.0))
            >>> forecaster.sample(3)["sample"].tolist()
            [0, 1, 2, 0, 1, 2]
        """
        count = whole_number("The number of samples", n)
        return self._predict(X, future, total_by, cumulative, samples=count, seed=seed)

    def explain(
        self, X: Any = None, *, future: Any = None, total_by: Any = None, cumulative: bool = False
    ) -> Any:
        """Forecast as `predict` does, and split the forecast by what drives it.

        Another `future` answers a what-if, with no more training.

        Args:
            X: A history to forecast from. The default is the data that it was fitted on.
            future: The known covariates' values ahead.
            total_by: As for `predict`.
            cumulative: As for `predict`.

        Returns:
            What `predict` gives, with a column `baseline` and a column `effect:NAME` for each
            driver. Those add up to `forecast`.

        Raises:
            InputError: As `predict` does, and if a loaded forecaster is given no history.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> rng = np.random.default_rng(0)
            >>> sales = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=200)})
            >>> sales["offer"] = rng.random(200) < 0.2
            >>> sales["sold"] = 100 + 40 * sales["offer"] + rng.normal(size=200)
            >>> plan = pd.DataFrame({"day": ["2024-07-19", "2024-07-20"], "offer": [True, False]})
            >>> forecaster = whichcast.Forecaster(2, model="pretrained", known="offer").fit(sales)
            >>> forecaster.explain(future=plan)[["baseline", "effect:offer"]].round(-1)
               baseline  effect:offer
            0     100.0          40.0
            1     100.0           0.0
        """
        return self._predict(X, future, total_by, cumulative, explain=True)

    @library_call()
    def plot(self, X: Any = None, *, future: Any = None, series: Any = None) -> Any:
        """Draw the end of the history, the forecast and its bands, with a chart for each series.

        Args:
            X: A history to forecast from. The default is the data that it was fitted on.
            future: The known covariates' values ahead.
            series: The id of a series, or up to 50. The default is the first four.

        Returns:
            A `plotly.graph_objects.Figure`.

        Raises:
            InputError: As `explain` does, and if there is no series with such an id.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> figure = whichcast.Forecaster(2, model="naive").fit(np.arange(48.0)).plot()
            >>> figure.data[-1].y.tolist()
            [47.0, 47.0]
        """
        from recommender.report.forecast_figure import forecast_figure

        return forecast_figure(self._page_of(X, future), series)

    @library_call()
    def save(self, path: str | PathLike[str] | BinaryIO, *, history: bool = True) -> None:
        """Write one file with every weight, its latest forecast, and the history for `update`.

        Args:
            path: The file to write, which is replaced whole or not at all, or an open binary file.
            history: False leaves your data out of the file. It can then forecast, but not `update`.

        Raises:
            InputError: If the file cannot be written, or only a pickle could hold the model.
            NotFittedError: Before `fit` or `load`.

        Examples:
            >>> whichcast.Forecaster(2, model="naive").fit(np.arange(48.0)).save("naive.wcast")
        """
        self._fitted().save(_file(path, "write"), self._arguments(), history)

    @classmethod
    @library_call()
    def load(cls, path: str | PathLike[str] | BinaryIO) -> Self:
        """Open a file that `save` or `whichcast forecast --save` wrote. Nothing in it can run.

        Args:
            path: The file, or an open binary file.

        Returns:
            A fitted forecaster.

        Raises:
            InputError: If the file is missing, damaged, or from a newer whichcast.

        Examples:
            >>> whichcast.Forecaster(2, model="naive").fit(np.arange(48.0)).save("naive.wcast")
            >>> whichcast.Forecaster.load("naive.wcast").predict()["forecast"].tolist()
            [47.0, 47.0]
        """
        state = FittedState.load(_file(path, "read"))
        return cls(**state.arguments)._take(state)

    @library_call()
    def _fit(
        self, X: Any, future: Any, work: Work, target: Any = None, callback: Callback = None
    ) -> Self:
        started = time.monotonic()
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}. Give a function of one argument.")
        arguments = with_model_named(self._arguments())
        report = Reporter(callback=callback)
        job = Job(request_of(arguments), columns_of(arguments), started, report)
        value = target if arguments["value"] is None else arguments["value"]
        with threads_for(arguments):
            how = {**arguments, "value": value, "future": fetched(future)}
            state = FittedState.fit(Source.of(X, how, keep_rows=True), arguments, work, job)
        self._backend = _backend_of(X)
        return self._take(replace(state, target=target))

    def _arguments(self) -> Arguments:
        return {name: getattr(self, name) for name in ARGUMENTS}

    def _predict(
        self,
        X: Any,
        future: Any,
        total_by: Any,
        cumulative: bool,
        explain: bool = False,
        **paths: Any,
    ) -> Any:
        state, arguments = self._fitted(), self._arguments()
        if ignored := state.ignored_changes(arguments, X is not None, future is not None):
            warnings.warn(f"{', '.join(ignored)} changed after fit. {REFIT}", stacklevel=3)
        with library_call(), threads_for(arguments):
            asked = OutputColumns(explain=explain).with_sums(total_by, cumulative, **paths)
            prediction = state.predict(arguments, X, future, asked)
        self.notes_ = prediction.notes
        return _as(self._backend if X is None else _backend_of(X), prediction.frame)

    def _take(self, state: FittedState) -> Self:
        self._state, self.notes_ = state, state.notes
        ensemble = state.ensemble
        self.members_, self.effects_ = ensemble.weights, ensemble.effects
        self.horizon_, self.freq_ = ensemble.setup.horizon, ensemble.freq
        return self

    @library_call()
    def _page(self) -> ForecastReport:
        return self._page_of(None, None)

    def _page_of(self, X: Any, future: Any) -> ForecastReport:
        state, arguments = self._fitted(), self._arguments()
        prediction = state.predict(arguments, X, future)
        if state.source is None and not prediction.shown:  # as it was loaded, with no history
            prediction = state.forecast(arguments, X, future)
        return prediction.page

    def _fitted(self) -> FittedState:
        if not hasattr(self, "members_"):
            raise NotFittedError(
                "This Forecaster is not fitted. Call fit or Forecaster.load first."
            )
        return self._state


def _file(given: Any, method: str) -> Path | BinaryIO:
    if isinstance(given, str | PathLike):
        return Path(given)
    if not callable(getattr(given, method, None)):
        raise InputError(
            f"A {type(given).__name__} is no file. Give a path, or an open binary file."
        )
    return given


def _backend_of(data: Any) -> str | None:
    """The library of a frame, unless it is pandas or one that cannot be made from Arrow."""
    if is_dask_frame(data):  # Narwhals is dropping its support for these
        return None
    frame = nw.from_native(data, pass_through=True, allow_series=True)
    name = getattr(getattr(frame, "implementation", None), "value", None)
    return name if name in ("polars", "pyarrow", "modin", "cudf") else None


def _as(backend: Any, frame: pd.DataFrame) -> Any:
    if backend is None:
        return frame
    return nw.from_arrow(
        pa.Table.from_pandas(frame, preserve_index=False), backend=backend
    ).to_native()
