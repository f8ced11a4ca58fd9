"""`recommend` and `backtest`."""

from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recommender.advice.pipeline import advise
from recommender.advice.request import AdviceRequest
from recommender.advice.result import Advice, Recommendation, is_external
from recommender.api.arguments import model_names, optional_path
from recommender.api.data import Arguments, read_with
from recommender.api.signatures import library_call, takes
from recommender.backtesting.request import BacktestRequest
from recommender.report.advice_page import advice_page
from recommender.report.advice_text import advice_text
from seriesdata.errors import InputError
from seriesdata.options import picked
from seriesdata.reading import Reading

# The backtest and the export are imported where they run, so that `recommend` does not wait.
if TYPE_CHECKING:
    from collections.abc import Callable

    from recommender.backtesting.planning import BacktestPlan
    from recommender.backtesting.result import Backtest
    from trainers.execution.runs import Run


@library_call()
@takes(AdviceRequest)
def recommend(data: Any, **options: Any) -> Advice:
    """Say which models to use on the data, what each should score and cost, and why.

    Nothing is trained, so the answer takes about a second for any number of series.

    Args:
        data: A path, an open file, a pandas, polars or Arrow frame, or an array.
        <options>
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
    return advice_on(read_with(data, options), picked(AdviceRequest, options))


def advice_on(reading: Reading, request: AdviceRequest) -> Advice:
    """`recommend`, once the data is read."""
    advice = advise(reading, request.preferences, optional_path(request.db), request.by == "series")

    def exportable(item: Recommendation) -> Recommendation:
        export = _refuse_export if is_external(advice, item) else partial(_export, reading)
        return replace(item, exporter=partial(export, item.model))

    return replace(
        advice,
        recommendations=tuple(map(exportable, advice)),
        alternatives=tuple(map(exportable, advice.alternatives)),
        _make_page=advice_page,
        _make_text=partial(_text, verbose=request.verbose),
    )


def _text(advice: Advice, verbose: bool) -> str:
    return str(advice_text(advice, verbose, in_library=True))


def _refuse_export(model: str, folder: str | PathLike[str]) -> Path:
    raise InputError(f"Another tool made the forecasts of {model}, so there is no code to export.")


def _export(reading: Reading, model: str, folder: str | PathLike[str]) -> Path:
    from recommender.export.folder import export
    from recommender.export.request import ExportRequest

    with library_call():
        export(reading, ExportRequest(model), folder)
    return Path(folder)


@library_call()
@takes(BacktestRequest)
def backtest(data: Any, **options: Any) -> "Backtest":
    """Measure models on the end of the data, beside what the database expected of them.

    Each model forecasts the last `windows` horizons, and is fitted anew on what precedes each.

    Args:
        data: A path, an open file, a pandas, polars or Arrow frame, or an array.
        <options>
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
    from recommender.backtesting.planning import plan_backtest

    request = backtest_request(options)
    return measured(plan_backtest(read_with(data, options), request), request)


def backtest_request(arguments: Arguments) -> BacktestRequest:
    """With the models as names, and the files as paths."""
    request = picked(BacktestRequest, arguments)
    names = None if request.models is None else model_names(request.models)
    paths: dict[str, Any] = {
        name: optional_path(getattr(request, name)) for name in ("db", "record")
    }
    return replace(request, models=names, **paths)


def measured(
    plan: "BacktestPlan",
    request: BacktestRequest,
    report: "Callable[[Run], None]" = lambda run: None,
) -> "Backtest":
    """`backtest`, once it is planned. `report` is told of each run as it ends."""
    from recommender.backtesting.pipeline import run_backtest
    from recommender.report.backtest_page import backtest_page

    return replace(run_backtest(plan, request, report), _make_page=backtest_page)
