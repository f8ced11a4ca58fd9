"""Every forecast of a backtest, and the tables that set them beside the actual values."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recommender.backtesting.held_out import HeldOut
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.writing import forecast_frame
from trainers.base.interface import DECILES

LEVELS = tuple(f"{level:.1f}" for level in DECILES)
COLUMNS = ("cutoff", "model", "actual", "forecast", *LEVELS)


@dataclass(frozen=True, eq=False)
class Predictions:
    """The forecasts of the held-out values.

    Attributes:
        reading: The data.
        held: The cases that were forecast.
        quantiles: By model, the best first, (cases, horizon, deciles). The user's own forecasts
            come last, and have one level unless they give a range.
        baseline: (cases, horizon) the forecasts of `seasonal-naive`.
        own: The names of the user's own forecasts.
        levels: The quantile levels to check.
        checked: By model, (cases, horizon, levels), with NaN where the user's own lack a level.
    """

    reading: Reading
    held: HeldOut
    quantiles: Mapping[str, np.ndarray]
    baseline: np.ndarray
    own: tuple[str, ...]
    levels: tuple[float, ...]
    checked: Mapping[str, np.ndarray]

    def frames(self) -> Iterator[pd.DataFrame]:
        """A table for each model, with a row for each value that was scored."""
        scored = ~np.isnan(self.held.actual)
        keys = self._keys(self.held.starts, scored)
        cutoffs = self._keys(self.held.starts - 1, scored, first_step=True).iloc[:, -1]
        actual = self.held.actual[scored]
        if not self.quantiles:
            yield keys.assign(cutoff=cutoffs).iloc[:0].reindex(columns=[*keys, *COLUMNS])
        for model, quantiles in self.quantiles.items():
            levels = dict.fromkeys(LEVELS, np.nan)
            if not is_point(quantiles):
                levels = dict(zip(LEVELS, quantiles[scored].T, strict=True))
            if self.levels:
                checked = self.checked[model][scored].T
                levels |= dict(zip(map(str, self.levels), checked, strict=True))
                levels = dict(sorted(levels.items(), key=lambda item: float(item[0])))
            point = median(quantiles)[scored]
            yield keys.assign(cutoff=cutoffs, model=model, actual=actual, forecast=point, **levels)

    def _keys(
        self, starts: np.ndarray, scored: np.ndarray, first_step: bool = False
    ) -> pd.DataFrame:
        """The ids and the time of each scored value, or with `first_step`, of its case's start."""
        cases, steps = np.nonzero(scored)
        rows = cases * scored.shape[1] + (0 if first_step else steps)
        keys = key_columns(self.reading, self.held.series, starts, COLUMNS, scored.shape[1])
        return keys.take(rows).reset_index(drop=True)


def key_columns(
    reading: Reading, series: np.ndarray, starts: np.ndarray, taken: tuple[str, ...], steps: int = 1
) -> pd.DataFrame:
    """The user's id and time columns, for some steps from each of (cases,) series and starts.

    A column whose name is `taken` gives way, as it does in a forecast.
    """
    blank = np.broadcast_to(False, (len(series), steps))
    frame = forecast_frame(_at(reading, series, starts), dict.fromkeys(taken, blank))
    return frame.drop(columns=list(taken))


def times_of(reading: Reading, series: int, start: int, steps: int) -> pd.Index:
    """The times of some steps of one series."""
    return _at(reading, np.array([series]), np.array([start])).times(start + np.arange(steps)[None])


def _at(reading: Reading, series: np.ndarray, starts: np.ndarray) -> Reading:
    """A reading with an empty series for each case, which ends where that case starts."""
    layout, offsets = reading.layout, np.zeros(len(series) + 1, np.int64)
    panel = Panel(reading.panel.ids[series], np.empty(0), offsets, starts, reading.panel.calendar)
    layout = replace(layout, ids=tuple(column.take(series) for column in layout.ids))
    if layout.origins is not None and layout.days is not None:
        layout = replace(layout, origins=layout.origins[series], days=layout.days[series])
    return replace(reading, panel=panel, layout=layout)


def is_point(quantiles: np.ndarray) -> bool:
    return quantiles.shape[-1] == 1


def median(quantiles: np.ndarray) -> np.ndarray:
    return quantiles[..., quantiles.shape[-1] // 2]


def on_disk(array: np.ndarray) -> np.ndarray:
    """The array, mapped from a temporary file that has no name and goes when the array does."""
    with tempfile.TemporaryFile() as file:
        array.tofile(file)
        file.flush()
        return np.memmap(file, array.dtype, "r", shape=array.shape)
