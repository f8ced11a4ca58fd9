"""`recommend` and `backtest`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from recommender.advice.pipeline import advise
from recommender.advice.preferences import Preferences
from recommender.advice.result import Advice
from recommender.api.arguments import model_names, optional_path, read_with
from recommender.api.messages import library_call, library_notes
from recommender.backtesting.request import BacktestRequest
from recommender.report.advice_page import advice_page
from seriesdata.errors import InputError

if TYPE_CHECKING:
    from recommender.backtesting.result import Backtest


@library_call()
def recommend(
    data: Any,
    *,
    k: int = 5,
    models: str | Iterable[str] | None = None,
    prefer: str | None = None,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, float] | None = None,
    strategy: str = "score",
    features: str = "fast",
    db: str | PathLike[str] | None = None,
    **options: Any,
) -> Advice:
    """Say which models to use on the data, what each should score and cost, and why.

    Nothing is trained, so the answer takes about a second for any number of series.

    Args:
        data: A path, an open file, a pandas, polars or Arrow frame, or an array.
        k: How many models to name.
        models: Choose only among these: models, methods, kinds (`statistical`, `regressor`,
            `network`, `foundation`, `interpretable`) or libraries (`statsforecast`, `gluonts`,
            `scikit-learn`). `installed` narrows the others to those that can run here.
        prefer: What to weigh: `accuracy` (the default), `balanced`, `speed`, `small` or `green`.
        weights: A weight for each objective that matters, such as `{"mase": 2, "fit_seconds": 1}`.
            `wape` stands for `nd`, and `wql` and `crps` for `ncrps`. With `prefer`, they amend its
            weights.
        limits: The most that an objective's estimate may be, such as `{"predict_seconds": 1}`.
        strategy: `score` ranks by the weighted score, `pareto` spreads the choice over the
            trade-offs, and `fixed` ranks by the database's averages, whatever the data.
        features: `fast`, or `full` to add tsfresh's features, which takes some seconds.
        db: A meta-database to use in place of the shipped one.
        **options: How to read the data: `horizon`, `time`, `id`, `value`, `known`, `freq` and the
            other options of `whichcast inspect`.

    Returns:
        The recommendations, the best first.

    Raises:
        InputError: If the data cannot be read, an option is not valid, or no model should meet
            the limits.

    Examples:
        >>> months = pd.date_range("2020-01-01", periods=48, freq="MS")
        >>> sales = pd.DataFrame({"month": months, "sold": 100 + np.arange(48) % 12})
        >>> advice = whichcast.recommend(sales, horizon=6, k=3, limits={"fit_seconds": 10})
        >>> len(advice), advice.dataset["freq"]
        (3, 'MS')
    """
    reading = read_with(data, options)
    preferences = Preferences.of(k, prefer, weights, limits, strategy, features, models)
    advice = advise(reading, preferences, optional_path(db))
    return replace(advice, notes=library_notes(advice.notes), _make_page=advice_page)


@library_call()
def backtest(
    data: Any,
    *,
    models: Any = None,
    validation: str = "rolling",
    windows: int | None = None,
    rank_by: str = "error",
    by: str | None = None,
    against: str | Iterable[str] | None = None,
    budget: float | None = None,
    timeout: float = 600.0,
    jobs: int = 1,
    scheduler: str | None = None,
    seed: int = 0,
    lookback: int | str | None = None,
    device: str = "cpu",
    db: str | PathLike[str] | None = None,
    record: str | PathLike[str] | None = None,
    **options: Any,
) -> "Backtest":
    """Measure models on the end of the data, beside what the database expected of them.

    Each model learns from what precedes the last `windows` horizons, and forecasts them in turn.

    Args:
        data: A path, an open file, a pandas, polars or Arrow frame, or an array.
        models: Names of models or methods, or `core` or `all`, or what `recommend` returned.
            StatsForecast models, sktime forecasters and scikit-learn regressors may be among them.
            The default is the five that it would name. `auto` is what `Forecaster` would do.
        validation: `rolling`, or one of the schemes of `Splitter`.
        windows: How many horizons to hold out, or how many folds another scheme makes. The
            default follows the size of the data, and is 10 for folds.
        rank_by: `error` orders the models by their mean loss, and `rank` by their mean rank over
            the windows.
        by: `series` or `step` makes `to_frame` give the errors of each series, or each step ahead.
        against: Columns with your own past forecasts, each in the row of the value that it was
            for. They are scored beside the models, on the same rows.
        budget: The seconds that `auto` may take to train. The default is that of `Forecaster`.
        timeout: The seconds after which one model's run is given up.
        jobs: How many runs to measure at once.
        scheduler: The address of a Dask cluster to work on, in place of local processes.
        seed: Seeds the training.
        lookback: How many steps window models look back, or `fnn` to find that by false nearest
            neighbours.
        device: Where torch trains, such as `cuda`.
        db: A meta-database to take the estimates from, in place of the shipped one.
        record: A meta-database to add the runs to. A new one starts as a copy of the shipped one.
        **options: How to read the data, as for `recommend`.

    Returns:
        A result for each model, the best first. A model that fails is a result too.

    Raises:
        InputError: If the data cannot be read, an option is not valid, or the history is too
            short for the windows.

    Examples:
        >>> months = pd.date_range("2020-01-01", periods=48, freq="MS")
        >>> sales = pd.DataFrame({"month": months, "sold": 100 + np.arange(48) % 12})
        >>> result = whichcast.backtest(sales, models=["naive", "seasonal-naive"], horizon=6)
        >>> result.results[0]["model"]
        'seasonal-naive'
    """
    # Imported here, so that `recommend` does not wait for the workers' and the database's code.
    from recommender.backtesting.pipeline import run_backtest
    from recommender.backtesting.planning import plan_backtest
    from recommender.report.backtest_page import backtest_page

    reading = read_with(data, options, _column_names(against))
    request = BacktestRequest(
        rank_by, timeout, jobs, scheduler, seed, lookback, device, optional_path(record), by, budget
    )
    names = None if models is None else model_names(models)
    plan = plan_backtest(reading, names, validation, windows, optional_path(db), request)
    result = run_backtest(plan, request)
    return replace(result, notes=library_notes(result.notes), _make_page=backtest_page)


def _column_names(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    if getattr(given, "dtype", None) is not None and np.asarray(given).dtype.kind in "fiu":
        raise InputError(
            "--against takes the name of a column, not its values. Add them to the data."
        )
    return list(map(str, given))
