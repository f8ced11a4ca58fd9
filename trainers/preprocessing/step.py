"""What every step of the chain does: it fits, transforms a history, and inverts a forecast."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup


@dataclass(frozen=True, eq=False)
class Transformed:
    """A history after one step, and the way back. This class itself changes no forecast."""

    panel: Panel
    notes: tuple[Note, ...] = ()

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """From a forecast of `panel` at ascending levels, one of the history that the step got."""
        return forecast

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        """What a (series, horizon) part of a forecast of `panel` adds to the inverted forecast."""
        return effect

    def own_effects(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """By driver, what this step adds to a (series, horizon) point forecast of `panel`."""
        return {}


@dataclass(frozen=True, eq=False)
class Step(ABC):
    """Its fields are what it learned. Most steps have none, and judge each history afresh."""

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> Self:
        return cls()

    @abstractmethod
    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        """Where nothing applies, the result has the very same panel."""
