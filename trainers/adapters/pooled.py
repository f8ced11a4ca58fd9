"""What users' global models share: one fit to all series, and quantiles where they have none."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.gaps import filled
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.adapters.local import ORIGINS
from trainers.base.cores import limited_threads
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.statistical import intervals
from trainers.upstream.calls import long_tables
from trainers.upstream.isolation import isolated


@dataclass(frozen=True, eq=False)
class Tables:
    """Long tables with no gaps, whose `unique_id` is the index of a series in the panel."""

    history: pd.DataFrame  # unique_id, ds, y, and the known and the past covariates
    plan: pd.DataFrame  # unique_id, ds and the known covariates
    static: pd.DataFrame  # unique_id and the static covariates
    freq: str | None  # the pandas alias, if `ds` holds dates

    @property
    def known(self) -> list[str]:
        return list(self.plan.columns[2:])

    @property
    def past(self) -> list[str]:
        return [name for name in self.history.columns[3:] if name not in self.known]

    def counted(self, stride: int) -> "Tables":
        """With integers in place of the times."""
        steps = self.history.groupby("unique_id").cumcount()
        lengths = self.plan["unique_id"].map(self.history.groupby("unique_id").size())
        ahead = lengths + self.plan.groupby("unique_id").cumcount()
        history, plan = self.history.assign(ds=stride * steps), self.plan.assign(ds=stride * ahead)
        return replace(self, history=history, plan=plan, freq=None)


# For the rows of a plan: the (rows,) point forecast, and (rows, levels) quantiles if it has any.
Predictor = Callable[[Tables, np.ndarray | None], tuple[np.ndarray, np.ndarray | None]]


class PooledAdapter(Trainer):
    """Fits a fresh copy of the user's model to all series, when it forecasts.

    Settings: `model`, the call that made it.
    """

    def __init__(self, setup: Setup, settings: Mapping[str, Any], estimator: Any) -> None:
        super().__init__(setup, settings)
        self.estimator = estimator

    @abstractmethod
    def train(self, tables: Tables) -> Predictor:
        """What forecasts from these tables, or from a later history of the same series."""

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        shape, tables = (len(panel), self.setup.horizon), self._tables(panel)
        with isolated(), limited_threads(1):
            np.random.seed(self.setup.seed % 2**32)  # noqa: NPY002
            point, quantiles = self.train(tables)(tables, levels)
            point = point.reshape(shape)
            if quantiles is not None:
                return Forecast(quantiles.reshape(*shape, -1), point)
            quantiles = self._from_backtest(panel, point, levels)
        text = (
            f"{self.settings['model']} gave no quantiles, so they come from its errors in a "
            "backtest of each series."
        )
        return Forecast(quantiles, point, (Note("backtest-quantiles", text, panel.ids),))

    def _from_backtest(self, panel: Panel, point: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """One more fit, to what precedes the earliest origin, forecasts from every origin."""
        horizon, usual = self.setup.horizon, int(np.median(panel.counts))
        backs = intervals.origins(usual, horizon, self.setup.season, ORIGINS)
        backs = backs[backs <= max(usual // 3, 1)]  # the rest is for lags and for training
        # A series with less than half of the usual history has too little left to be tested.
        tested = panel.split(int(backs.max()), horizon)[0].counts >= (usual - backs.max()) / 2
        earlier = {b: self._tables(panel.take(tested).split(int(b), horizon)[0]) for b in backs}
        predictor = self.train(earlier[backs.max()])
        replayed = np.array([predictor(earlier[b], None)[0].reshape(-1, horizon) for b in backs])
        quantiles = np.full((*point.shape, len(levels)), np.nan)
        for column, i in enumerate(np.flatnonzero(tested).tolist()):
            own, actual = replayed[:, column], panel.series(i)
            quantiles[i] = intervals.around(point[i], own, backs, actual, np.ones(horizon), levels)
        return quantiles

    def _tables(self, panel: Panel) -> Tables:
        horizon, ids = self.setup.horizon, np.arange(len(panel))
        panel = replace(filled(panel, self.setup.season), ids=ids)
        history, plan = long_tables(panel, horizon, self.settings["known"], holidays=False)
        if panel.past:
            unknown = np.full((len(panel), horizon, len(panel.past.names)), np.nan)
            as_known = replace(panel, known=panel.past, future=unknown)
            past = long_tables(as_known, horizon, known=True, holidays=False)[0].iloc[:, 3:]
            history = history.join(past, rsuffix="_")
        if panel.calendar.dated:
            history, plan = (t.assign(ds=t["ds"].dt.as_unit("ns")) for t in (history, plan))
        static = pd.DataFrame({"unique_id": ids})
        if panel.static:
            static[list(panel.static.names)] = panel.static.values
        return Tables(history, plan, static, panel.calendar.freq if panel.calendar.dated else None)
