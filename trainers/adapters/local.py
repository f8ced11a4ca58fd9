"""What StatsForecast's and sktime's models share: a fit for each series, and quantiles."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from seriesdata.gaps import filled
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.adapters.history import History
from trainers.adapters.seeding import global_generator_seeded
from trainers.base.cores import limited_threads
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.base.process_settings import no_warnings
from trainers.statistical import intervals
from trainers.statistical.local import failure_note

ORIGINS = 8  # each costs a fit


class LocalAdapter(Trainer):
    """Fits a fresh copy of the user's model to each series, when it forecasts.

    Settings: `model`, the call that made it, and `known`, whether it takes known covariates.
    """

    def __init__(self, setup: Setup, settings: Mapping[str, Any], estimator: Any) -> None:
        super().__init__(setup, settings)
        self.estimator = estimator

    @abstractmethod
    def forecast(
        self, history: History, levels: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The (steps,) point forecast, and (steps, levels) quantiles if the model has its own."""

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        horizon = self.setup.horizon
        quantiles = np.full((len(panel), horizon, len(levels)), np.nan)
        mean = np.full((len(panel), horizon), np.nan)
        whole = filled(panel, self.setup.season)
        notes, backtested = [], []
        errors: dict[str, Exception] = {}  # by series
        for i, series in enumerate(panel.ids):
            if i > 0 and self.setup.out_of_time():
                text = f"Time ran out after {i:,} of {len(panel):,} series."
                notes.append(Note("out-of-time", text, panel.ids[i:]))
                break
            history = History.of(panel, whole, i, horizon, self.settings["known"])
            try:
                with no_warnings(), limited_threads(1), global_generator_seeded(self.setup.seed):
                    point, spread = self.forecast(history, levels)
                    if spread is None or not np.isfinite(spread).all():
                        spread = self._from_backtest(history, point, levels)
                        backtested.append(series)
                quantiles[i], mean[i] = spread[-horizon:], point[-horizon:]
            except Exception as error:  # statsforecast raises Exception itself
                errors[series] = error.with_traceback(None)
        if backtested:
            text = (
                f"{self.settings['model']} gave no quantiles, so they come from its errors in a "
                "backtest of each series."
            )
            notes.append(Note("backtest-quantiles", text, backtested))
        if errors:
            notes.append(failure_note(errors))
        return Forecast(quantiles, mean, tuple(notes))

    def _from_backtest(self, history: History, point: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Each origin has a fit of its own, so its errors are out of sample as they are."""
        if not np.isfinite(point).all():
            raise ValueError("its forecast holds values that are not numbers")
        backs = intervals.origins(len(history.values), history.steps, self.setup.season, ORIGINS)
        replayed = np.full((len(backs), history.steps), np.nan)
        for row, back in enumerate(backs):
            with suppress(Exception):  # too little history is left at this origin
                replayed[row] = self.forecast(history.earlier(int(back)), None)[0]
        if not np.isfinite(replayed).any():
            raise ValueError("it gives no quantiles, and the history is too short to backtest it")
        widening = np.ones(history.steps)
        return intervals.around(point, replayed, backs, history.actual, widening, levels)
