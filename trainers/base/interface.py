"""What a forecasting model is: `fit` learns, `predict` forecasts from any history."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seriesdata.errors import InputError
from seriesdata.panel import Panel

DECILES = np.round(np.arange(1, 10) / 10, 1)
MAX_LOOKBACK = 5000


@dataclass(frozen=True)
class Setup:
    """What every model is told about the job, beside its own settings."""

    horizon: int
    seasons: tuple[int, ...] = ()  # the main one first
    seed: int = 0
    lookback: int | str | None = None  # steps, or "fnn" for false nearest neighbours
    device: str = "cpu"
    deadline: float | None = None  # on the clock of time.monotonic(); training stops by then
    allowance: float | None = None  # seconds, which become the deadline as a measured run begins
    effects: str = "auto"  # or one of the forms that the drivers' effects are held to
    # In a search, what an earlier rung left to go on from. An empty one only asks for the next.
    checkpoint: Mapping[str, np.ndarray] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        steps = type(self.lookback) is int and 1 <= self.lookback <= MAX_LOOKBACK
        if not (steps or self.lookback in (None, "fnn")):
            raise InputError(
                f"The look-back is {self.lookback!r}. Give 1 to {MAX_LOOKBACK} steps, or fnn."
            )

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1

    def begun(self) -> "Setup":
        if self.allowance is None:
            return self
        return replace(self, deadline=time.monotonic() + self.allowance, allowance=None)

    def out_of_time(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a `Trainer` predicts: numbers for each series of a panel, in the panel's order.

    A series with any NaN is forecast by `naive` instead, with a note.

    Attributes:
        quantiles: float64, shaped (series, horizon, levels).
        mean: float64, shaped (series, horizon).
        notes: Sentences for the user, as `Note` or plain strings.

    Examples:
        >>> forecast = whichcast.Forecast(np.zeros((2, 6, 9)), np.zeros((2, 6)))
        >>> forecast.mean.shape
        (2, 6)
    """

    quantiles: np.ndarray
    mean: np.ndarray
    notes: tuple[str, ...] = ()


class Trainer(ABC):
    """The base class of every model. Subclass it and `register` it to add your own.

    Timing, awkward series, the order of quantiles and clipping at zero are dealt with around it.
    A trainer gets at least one series. Each may have gaps, but is not constant and has at least
    `min_history` values. A trainer takes its randomness from `setup.seed`, and changes no global
    state.

    Args:
        setup: The job: `horizon`, `seasons`, `season` (the main one, or 1), `seed`, `lookback`,
            `device` and `out_of_time()`. It is kept as `self.setup`.
        settings: The catalogue entry's settings, kept as `self.settings`.

    Examples:
        >>> class Median(whichcast.Trainer):
        ...     def predict(self, panel, levels):
        ...         medians = np.array([np.nanmedian(series) for series in panel])
        ...         point = np.tile(medians[:, None], self.setup.horizon)
        ...         return whichcast.Forecast(np.dstack([point] * len(levels)), point)
        >>> whichcast.register("median", Median)
        >>> whichcast.Forecaster(2, model="median").fit(np.arange(9.0)).predict()["forecast"]
        0    4.0
        1    4.0
        Name: forecast, dtype: float64
    """

    def __init__(self, setup: Setup, settings: Mapping[str, Any]) -> None:
        self.setup = setup
        self.settings = settings

    def fit(self, panel: Panel) -> None:  # noqa: B027 (local models have nothing to learn here)
        """Learn from all series at once. A model that does not override this counts as local.

        Args:
            panel: The series to learn from. It iterates over them as float64 arrays, with NaN in
                gaps, and holds the covariates as `known`, `past` and `static`.
        """

    @abstractmethod
    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        """Forecast `setup.horizon` steps past the end of each series.

        Args:
            panel: The histories. It may be a later panel than `fit` saw, with other series.
                `panel.future` holds the known covariates ahead, as (series, horizon, covariates).
            levels: The quantile levels to give, in ascending order.

        Returns:
            The quantiles and the mean of each series.
        """

    def fit_further(self, panel: Panel, settings: Mapping[str, Any]) -> None:
        """Become what `fit` would give with settings that only train for longer.

        Trainers that can go on from where they stopped override this.

        Args:
            panel: The series that `fit` saw.
            settings: The new settings.
        """
        self.settings = settings
        self.fit(panel)

    def state(self) -> dict[str, np.ndarray]:
        """All that `fit` learned. Its bytes are the model's size, and a saved forecaster keeps it.

        Returns:
            Numeric arrays by name.
        """
        return {}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:  # noqa: B027
        """Take up what an earlier `fit` learned, in place of fitting.

        Args:
            state: What `state` returned.
        """

    def parameters(self) -> int:
        """The size of the model as a count.

        Returns:
            How many numbers were estimated; for a local model, in the last `predict`.
        """
        return sum(array.size for array in self.state().values())
