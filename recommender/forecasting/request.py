"""What is asked of a forecast, checked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from recommender import options
from seriesdata.errors import InputError, unknown, whole_number
from seriesdata.flags import flag
from seriesdata.options import Option, as_list, check_declared
from trainers.base.cores import allowed_cores

DEFAULT_BUDGET = 30.0
SELECTIONS = ("auto", "advice", "validation", "greedy", "tdaub")
FIDELITIES = ("epochs", "resolution", "series", "samples")
POINTS = ("median", "mean")
MAX_DEFAULT_JOBS = 4  # each worker holds a copy of the panel
LEVEL_RANGE = (0.001, 0.999)
DECILES = tuple(tenth / 10 for tenth in range(1, 10))
# Sums need the whole distribution of each step, and rare sales lie far in its upper tail.
JOINT_LEVELS = (0.01, 0.05, *DECILES, 0.95, 0.975, 0.99, 0.999)
MAX_SAMPLES = 10_000


@dataclass(frozen=True)
class OutputColumns:
    """The columns of a forecast."""

    levels: tuple[float, ...] = DECILES
    point: str = "median"
    explain: bool = False  # adds the baseline and each driver's part
    total_by: tuple[str, ...] = ()  # for each level of totals, its columns between commas, or `all`
    cumulative: bool = False
    samples: int | None = None  # paths, in place of the quantiles
    seed: int | None = None  # of the paths; None is the training's

    @classmethod
    def of(
        cls, quantiles: str | float | Iterable[float] | None, point: str, explain: bool = False
    ) -> "OutputColumns":
        if point not in POINTS:
            raise unknown("point forecast", point, POINTS)
        given: Iterable[Any]
        if quantiles is None:
            given = DECILES
        elif isinstance(quantiles, str):
            given = quantiles.split(",")
        else:
            given = quantiles if isinstance(quantiles, Iterable) else [quantiles]
        return cls(tuple(sorted({_level(part) for part in given})), point, explain)

    def with_sums(
        self, total_by: Any, cumulative: bool, samples: int | None = None, seed: int | None = None
    ) -> "OutputColumns":
        """`total_by` is a level or a list of them, and a level is a text or a list of columns."""
        if samples is not None:
            if whole_number("The number of samples", samples) > MAX_SAMPLES:
                raise InputError(f"{samples:,} samples are too many. The limit is {MAX_SAMPLES:,}.")
            if self.explain:
                raise InputError(
                    f"{flag('explain')} splits a forecast, not {flag('samples')}. Leave out either."
                )
        if seed is not None:
            whole_number("seed", seed, 0)
        levels = [] if total_by is None else as_list(total_by)
        names = tuple(",".join(map(str, as_list(level))) for level in levels)
        point = "mean" if names else self.point
        return replace(
            self, point=point, total_by=names, cumulative=cumulative, samples=samples, seed=seed
        )

    @property
    def joint(self) -> bool:
        """Whether it needs to know how the errors hang together."""
        return bool(self.total_by or self.cumulative or self.samples)

    @property
    def plain(self) -> "OutputColumns":
        """The same quantiles and point, for each series and step."""
        return OutputColumns(self.levels, self.point)

    @property
    def needed(self) -> list[float]:
        return sorted({*self.levels, *(JOINT_LEVELS if self.joint else [0.5])})


@dataclass(frozen=True)
class OutputOptions:
    """The options that choose a forecast's columns. `OutputColumns.of` checks them."""

    quantiles: Annotated[
        Any, Option("The quantile levels to give. The default is the deciles.", "P,Q")
    ] = None
    point: Annotated[
        str, Option("What the column `forecast` holds. Means add up to totals.", choices=POINTS)
    ] = "median"


@dataclass(frozen=True)
class ForecastRequest:
    """How to train, checked."""

    budget: Annotated[
        float | None,
        Option(
            "Finish within this many seconds. By default an ensemble stops when more time no "
            "longer pays, within 30, a named model has no limit, and a search takes 600.",
            "SECONDS",
            bounds=options.SECONDS,
        ),
    ] = None
    model: Annotated[
        Any,
        Option(
            "One model or method to use, in place of an ensemble.",
            "NAME",
            "It may also be what `recommend` returned, a StatsForecast model, an sktime forecaster "
            "or a scikit-learn regressor.",
            trains=True,
        ),
    ] = None
    models: options.Models = None
    select: Annotated[
        str,
        Option(
            "How to weigh the models: as advised, or by trying them on the data's end. `auto` is "
            "`validation` on many series if the budget has room for it, and otherwise `advice`.",
            choices=SELECTIONS,
            trains=True,
        ),
    ] = "auto"
    validation: options.Validation = "rolling"
    prefer: options.Prefer = None
    limits: options.Limits = None
    lookback: options.Lookback = None
    device: options.Device = "cpu"
    jobs: Annotated[
        int | None,
        Option(
            "How many processes to train in, and the most threads in this one. The default is the "
            "cores, and at most 4 processes.",
            "N",
            bounds=options.JOBS,
            stored=False,
        ),
    ] = None
    scheduler: options.Scheduler = None
    db: options.Database = None
    seed: options.Seed = 0
    sampled: bool = False  # whether the data is only a sample of the panel to forecast

    def __post_init__(self) -> None:
        check_declared(self)
        if self.validation != "rolling":
            self._check_validation()
        if self.model is not None and (self.prefer or self.limits or self.must_try or self.models):
            raise InputError(
                f"{flag('model')} names the one model to use, so {flag('models')}, "
                f"{flag('prefer')}, {flag('max')}, {flag('select')} and {flag('validation')} have "
                "nothing to choose from. Leave out either."
            )

    def _check_validation(self) -> None:
        from trainers.scoring.validation import VALIDATIONS

        if self.validation not in VALIDATIONS:
            raise unknown("validation scheme", self.validation, VALIDATIONS)
        if self.select in ("advice", "tdaub"):
            raise InputError(
                f"{flag('select', self.select)} runs no folds, so {flag('validation')} cannot "
                "act. Leave out either."
            )

    @property
    def way(self) -> str:
        """How members are weighed if they are tried."""
        return "validation" if self.select == "auto" else self.select

    @property
    def must_try(self) -> bool:
        """Whether the models have to be tried on the data before they are weighed."""
        return self.select not in ("auto", "advice") or self.validation != "rolling"

    @property
    def processes(self) -> int:
        return self.jobs or min(allowed_cores(), MAX_DEFAULT_JOBS)


@dataclass(frozen=True)
class SearchOptions:
    """The options that only `tune` has."""

    fidelity: Annotated[
        str, Option("What a cheap first trial gets less of.", choices=FIDELITIES)
    ] = "samples"
    study: Annotated[
        Any,
        Option(
            "A SQLite file that keeps the search, so that a later one goes on from it.",
            "FILE",
            parse=Path,
            file="extended",
        ),
    ] = None


def _level(given: Any) -> float:
    lowest, highest = LEVEL_RANGE
    try:
        level = float(given)
    except (TypeError, ValueError):
        level = math.nan
    if not lowest <= level <= highest:
        raise InputError(
            f"{given!r} is not a quantile level. Give numbers from {lowest} to {highest}, "
            "such as 0.05,0.5,0.95."
        )
    return round(level, 12)
