"""What is asked of a backtest, checked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from recommender import options
from recommender.forecasting.request import OutputColumns
from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.options import Option, check_declared

BREAKDOWNS = ("series", "step")


@dataclass(frozen=True)
class BacktestRequest:
    """The options of `backtest`, checked."""

    models: Annotated[
        Any,
        Option(
            "The models or methods to measure, or `core` or `all`. `auto` is what a forecast "
            "would use. The default is the five recommended.",
            "A,B|auto|core|all",
            "What `recommend` returned, StatsForecast models, sktime forecasters and scikit-learn "
            "regressors may be among them.",
        ),
    ] = None
    windows: Annotated[
        int | None,
        Option(
            "How many horizons to hold out, or folds to make. The default follows the size of the "
            "data, and is 10 for folds.",
            "N",
            bounds=(1, 1_000_000),
        ),
    ] = None
    step: Annotated[
        int | None,
        Option(
            "The steps from one window's cutoff to the next. The default is the horizon.",
            "N",
            bounds=(1, 1_000_000),
        ),
    ] = None
    validation: options.Validation = "rolling"
    rank_by: Annotated[
        str,
        Option(
            "Order the models by their mean loss, or by their mean rank over the windows.",
            choices=("error", "rank"),
        ),
    ] = "error"
    by: Annotated[
        str | None,
        Option(
            "Give the errors of each series, the worst first, or of each step ahead.",
            in_python="`to_frame` then gives those.",
            choices=BREAKDOWNS,
        ),
    ] = None
    against: Annotated[
        Any,
        Option(
            "Your own past forecasts, to score beside the models: a file that whichcast or another "
            "tool wrote, whose cutoffs become the windows, or a column of the data. NAME=FILE "
            "gives them a name.",
            "FILE|COLUMN",
            "It may also be a frame, or a dict of frames or files by name.",
            repeatable=True,
        ),
    ] = None
    quantiles: Annotated[
        Any, Option("Quantile levels to check, such as the one that you staff or stock at.", "P,Q")
    ] = None
    budget: Annotated[
        float | None,
        Option(
            "The seconds that `auto` may take for each training. The default is a forecast's.",
            "SECONDS",
            bounds=options.SECONDS,
        ),
    ] = None
    record: Annotated[
        Any,
        Option(
            "A meta-database to add the runs to. A new one starts as a copy of the shipped one.",
            "FILE",
            parse=Path,
            file="extended",
        ),
    ] = None
    lookback: options.Lookback = None
    device: options.Device = "cpu"
    timeout: Annotated[
        float,
        Option(
            "Give up on a model's run after this long. A slow one is fitted for fewer windows.",
            "SECONDS",
            bounds=options.SECONDS,
        ),
    ] = 600.0
    jobs: Annotated[int, Option("How many runs to measure at once.", "N", bounds=options.JOBS)] = 1
    scheduler: options.Scheduler = None
    db: options.Database = None
    seed: options.Seed = 0

    def __post_init__(self) -> None:
        check_declared(self)
        if self.step is not None and self.validation != "rolling":
            raise InputError(
                f"{flag('step')} places rolling windows, so it cannot act with "
                f"{flag('validation', self.validation)}. Leave out either."
            )

    @property
    def levels(self) -> tuple[float, ...]:
        """Those of `quantiles`, checked."""
        return () if self.quantiles is None else OutputColumns.of(self.quantiles, "median").levels


def check_breakdown(by: str | None) -> None:
    if by is not None and by not in BREAKDOWNS:
        raise unknown("breakdown", by, BREAKDOWNS)
