"""What the reversible changes to a history have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast


@dataclass(frozen=True, eq=False)
class Transform(ABC):
    """A panel with one pattern of the calendar taken out, and the way to put it back."""

    panel: Panel
    notes: tuple[Note, ...]

    @abstractmethod
    def restore(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """The forecast of the original series, from one of the transformed panel."""

    @abstractmethod
    def restore_effect(self, effect: np.ndarray) -> np.ndarray:
        """What a (series, horizon) part of the transformed forecast adds to the restored one."""


def totals_by_series(panel: Panel, column: np.ndarray) -> np.ndarray:
    """The sum of a (rows,) column over each series."""
    padded = np.append(column, column.dtype.type(0))
    sums = np.add.reduceat(padded, panel.offsets[:-1], dtype=np.float64)
    return np.where(panel.lengths > 0, sums, 0.0)


def lagged(panel: Panel, column: np.ndarray, lag: int | np.ndarray = 1) -> np.ndarray:
    """A (rows,) column as it was `lag` steps earlier; NaN before each series' start."""
    earlier = column.take(np.arange(len(column)) - lag, mode="clip")
    return np.where(panel.ages >= lag, earlier, np.nan)
