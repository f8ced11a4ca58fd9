"""The answer to `backtest`."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from recommender.backtesting.breakdown import breakdown
from recommender.backtesting.figure import backtest_figure
from recommender.backtesting.predictions import Predictions
from recommender.backtesting.request import check_breakdown
from recommender.reportable import Publishable, Reportable
from seriesdata.notes import Note, notes_document
from seriesdata.writing import json_text
from trainers.scoring.objectives import OBJECTIVES

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

STATISTICS = (
    "coverage",
    "mean_rank",
    "median_mase",
    "fallback_share",
    "bias",
    "gain",
)  # what a result has beside the objectives


@dataclass(frozen=True)
class Backtest(Reportable):
    """The answer to `backtest`: what each model scored and cost on the user's own data.

    Attributes:
        results: A mapping for each model, the best first. It has the `model`, its `status`, each
            objective, the `coverage` of its 80% interval, its `mean_rank` over the windows, its
            `median_mase` over the series, the `fallback_share` of its forecasts that `naive` made
            in its place, its `bias` as a share of the actual total, its `gain` as the share of the
            MASE of `seasonal-naive` that it saves, and the database's `estimates`. For a level
            of `quantiles` such as 0.95, `coverage_0.95` is the share of the values at or below that
            quantile, and `sql_0.95` its loss. The forecasts of `against` follow the measured
            models. A model that failed comes last, with a `status` that says why.
        dataset: What was read: the number of series, the frequency, the horizon and so on.
        notes: What was assumed about the data, and what to keep in mind about the scores.
        validation: The scheme by which the data was split.
        windows: The number of test windows that the models are compared on, or of folds.
        energy_estimated: Whether energy was estimated from CPU time.
        against: A mapping for each of your own past forecasts, whose name is its `column`. It has
            the `model` that it was compared with, the `column_mase` and `model_mase`, that model's
            `gain`, its `wins` among the `pairs` compared, the `p_value`, and the `verdict` on the
            model: `better`, `worse` or `unclear`.
        failures: The `status` of each model that was tried and gave no result, by name.
        quantiles: The levels that were checked.
        verdict: In sentences: which model won, by which measure and how much, and whether that
            could be luck.

    Examples:
        >>> result = whichcast.backtest(np.arange(48.0), models="naive,drift", horizon=3)
        >>> [(row["model"], row["status"]) for row in result.results]
        [('drift', 'ok'), ('naive', 'ok')]
    """

    results: tuple[Mapping[str, Any], ...]
    dataset: Mapping[str, Any]
    notes: tuple[Note, ...]
    validation: str
    windows: int
    energy_estimated: bool
    against: tuple[Mapping[str, Any], ...]
    failures: Mapping[str, str]
    quantiles: tuple[float, ...]
    verdict: tuple[str, ...]
    _by: str | None
    _predictions: Predictions = field(compare=False)
    _make_page: Callable[["Backtest"], Publishable] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        columns = ["model", "status", "sql", "mase", "bias", "coverage", "gain", "fit_seconds"]
        columns += [f"coverage_{level}" for level in self.quantiles]
        return self._by_model()[columns].to_string(index=False, float_format="{:.3g}".format)

    def _page(self) -> Publishable:
        assert self._make_page is not None, "the library's functions attach it"
        return self._make_page(self)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Every forecast that was scored, beside its actual value.

        The columns are the data's own ids and time, the `cutoff` (the last time that the forecast
        could see), the `model`, the `actual` value, the median as `forecast`, the deciles, and any
        other levels that were checked.

        Examples:
            >>> result = whichcast.backtest(np.arange(48.0), models="naive", horizon=2, windows=1)
            >>> result.predictions[["cutoff", "model", "actual", "forecast"]]
               cutoff  model  actual  forecast
            0      45  naive    46.0      45.0
            1      45  naive    47.0      45.0
        """
        return pd.concat(self._predictions.frames(), ignore_index=True)

    def plot(self, series: str | Iterable[str] | None = None, model: str | None = None) -> "Figure":
        """Draw a model's past forecasts, and any of your own, over the actual values.

        Args:
            series: The ids of up to 50 series. The default is the four with the highest MASE.
            model: One that was measured. The default is the best.

        Returns:
            A plotly figure, with a row for each series.

        Raises:
            InputError: If the series or the model was not tested.

        Examples:
            >>> figure = whichcast.backtest(np.arange(48.0), models="naive").plot()
            >>> [trace.name for trace in figure.data]
            ['actual', '80% interval', 'naive']
        """
        return backtest_figure(self._predictions, series, model)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """The results as a table.

        Args:
            by: `series` or `step`. The default is the `by` that `backtest` was given.

        Returns:
            A row for each model: what was measured, then what was estimated. With `by`, a row for
            each model within each step ahead, or within each series, the worst first. Its scores
            are `sql`, `mase`, `mae`, `bias`, `coverage` and `gain`, over so many `values`.

        Raises:
            InputError: If `by` is anything else.

        Examples:
            >>> result = whichcast.backtest(np.arange(48.0), models="naive", horizon=3, season=1)
            >>> result.to_frame()[["model", "mase"]]
               model  mase
            0  naive   2.0
        """
        check_breakdown(by)
        by = by or self._by
        return breakdown(self._predictions, by) if by else self._by_model()

    def _by_model(self) -> pd.DataFrame:
        rows = [
            {key: value for key, value in result.items() if key != "estimates"}
            | {f"estimated_{name}": result["estimates"].get(name) for name in OBJECTIVES}
            | {"energy_estimated": self.energy_estimated}
            for result in self.results
        ]
        numeric = [*OBJECTIVES, *STATISTICS, *(f"estimated_{name}" for name in OBJECTIVES)]
        numeric += [f"{name}_{level}" for level in self.quantiles for name in ("coverage", "sql")]
        return pd.DataFrame(rows).astype(dict.fromkeys(numeric, float))

    def to_dict(self) -> dict[str, Any]:
        """The results as plain lists and dicts.

        Returns:
            What `whichcast backtest --format json` prints.

        Examples:
            >>> whichcast.backtest(np.arange(48.0), models="naive", windows=2).to_dict()["windows"]
            2
        """
        document = {
            "dataset": dict(self.dataset),
            **notes_document(self.notes),
            "validation": self.validation,
            "windows": self.windows,
            "energy_estimated": self.energy_estimated,
            "verdict": " ".join(self.verdict),
            "results": [dict(result) for result in self.results],
        }
        if self.quantiles:
            document["quantiles"] = list(self.quantiles)
        if self.against:
            document["against"] = [dict(comparison) for comparison in self.against]
        if self._by:
            document[f"by_{self._by}"] = json.loads(json_text(self.to_frame()))
        return document


def predictions_of(result: Backtest) -> Predictions:
    """The forecasts as arrays, for the pages and files that need not hold the whole table."""
    return result._predictions
