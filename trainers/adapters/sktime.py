"""An sktime forecaster, fitted to one series at a time."""

from contextlib import suppress

import numpy as np
import pandas as pd

from trainers.adapters.history import History
from trainers.adapters.local import LocalAdapter
from trainers.adapters.seeding import seeded


class SktimeAdapter(LocalAdapter):
    """It gets the real dates, and gives its own quantiles where its tags say that it has some."""

    def forecast(
        self, history: History, levels: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        index = _index(history)
        try:
            return self._forecast(history, index, levels)
        except (ValueError, TypeError):
            # Some, such as Theta, can count weeks and business days only as periods. Others read
            # the day from the index, so periods do not serve for all.
            if not isinstance(index, pd.DatetimeIndex):
                raise
            return self._forecast(history, _periods(index), levels)

    def _forecast(
        self, history: History, index: pd.Index, levels: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        length = len(history.values)
        past, ahead = None, None
        exogenous = history.exogenous()
        if exogenous is not None:
            exogenous = exogenous.set_axis(index)
            past, ahead = exogenous.iloc[:length], exogenous.iloc[length:]
        forecaster = seeded(self.estimator.clone(), self.setup.seed)
        values = pd.Series(history.values, index[:length], name="y", copy=True)
        forecaster.fit(values, X=past, fh=np.arange(1, history.steps + 1))
        point = forecaster.predict(X=ahead).to_numpy(float).ravel()
        if levels is not None and forecaster.get_tag("capability:pred_int"):
            with suppress(Exception):  # a composite may claim what one of its parts lacks
                quantiles = forecaster.predict_quantiles(X=ahead, alpha=levels.tolist())
                return point, quantiles.to_numpy(float)
        return point, None


def _periods(dates: pd.DatetimeIndex) -> pd.Index:
    try:
        return pd.period_range(dates[0], periods=len(dates), freq=dates.freq)
    except (ValueError, TypeError):  # pandas is dropping its periods of business days
        return pd.RangeIndex(len(dates))


def _index(history: History) -> pd.Index:
    """Of the history and the steps ahead. sktime counts months only as periods."""
    calendar, count = history.calendar, len(history.values) + history.steps
    if calendar.dated:
        first = pd.Timestamp(calendar.wall_clock(np.array([history.start]))[0])
        with suppress(ValueError, OverflowError):  # pandas cannot hold these dates
            if calendar.unit == "month":
                return pd.period_range(first, periods=count, freq=calendar.freq[:-1])
            return pd.date_range(first, periods=count, freq=calendar.freq)
    return pd.RangeIndex(count)
