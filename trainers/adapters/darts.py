"""A Darts model: a local one is fitted to each series, and a global one to all."""

from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from trainers.adapters.history import History
from trainers.adapters.local import LocalAdapter
from trainers.adapters.pooled import PooledAdapter, Predictor, Tables

SAMPLES = 1000


class LocalDartsAdapter(LocalAdapter):
    """Its point forecast is the median, and its samples give the other quantiles."""

    def forecast(
        self, history: History, levels: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        calendar, count = history.calendar, len(history.values) + history.steps
        first = calendar.times(np.array([history.start]))[0]
        index = _index(first, count, calendar.freq if calendar.dated else None)
        exogenous = history.exogenous()
        known = {} if exogenous is None else {"future_covariates": _series(index, exogenous)}
        model = _fresh(self.estimator, self.setup.seed)
        model.fit(_series(index, history.values), **known)
        point = model.predict(history.steps, **known).values()[:, 0]
        if levels is None or not model.supports_probabilistic_prediction:
            return point, None
        samples = model.predict(history.steps, num_samples=SAMPLES, **known).all_values()[:, 0]
        quantiles, middle = np.quantile(samples, levels, axis=1).T, point[:, None]
        sides = [np.minimum(quantiles, middle), np.maximum(quantiles, middle)]
        return point, np.select([levels < 0.5, levels > 0.5], sides, middle)


class GlobalDartsAdapter(PooledAdapter):
    """It gets the known and the past covariates where it takes them."""

    def train(self, tables: Tables) -> Predictor:
        model = _fresh(self.estimator, self.setup.seed)
        model.fit(**_inputs(tables, model))
        sampled = model.supports_probabilistic_prediction

        def predict(
            later: Tables, levels: np.ndarray | None
        ) -> tuple[np.ndarray, np.ndarray | None]:
            inputs, count = _inputs(later, model), SAMPLES if sampled else 1
            answers = model.predict(self.setup.horizon, num_samples=count, **inputs)
            samples = np.vstack([answer.all_values()[:, 0] for answer in answers])
            if levels is None or not sampled:
                return samples.mean(axis=1), None
            return samples.mean(axis=1), np.quantile(samples, levels, axis=1).T

        return predict


def _fresh(model: Any, seed: int) -> Any:
    """An unfitted copy, with the seed where it takes one and has none."""
    arguments = dict(model.untrained_model().model_params)
    networked = hasattr(model, "trainer_params")  # whose arguments list only what was given
    if arguments.get("random_state") is None and (networked or "random_state" in arguments):
        arguments["random_state"] = seed % 2**31
    if networked:
        quiet = {"enable_progress_bar": False, "enable_model_summary": False}
        arguments["pl_trainer_kwargs"] = quiet | (arguments.get("pl_trainer_kwargs") or {})
    return type(model)(**arguments)


def _inputs(tables: Tables, model: Any) -> dict[str, list[TimeSeries]]:
    inputs: dict[str, list[TimeSeries]] = {}
    plans = tables.plan.groupby("unique_id")
    for name, history in tables.history.groupby("unique_id"):
        whole = pd.concat([history, plans.get_group(name)])
        index = _index(whole["ds"].iloc[0], len(whole), tables.freq)
        columns = {"series": history["y"]}
        if tables.known and model.supports_future_covariates:
            columns["future_covariates"] = whole[tables.known]
        if tables.past and model.supports_past_covariates:
            columns["past_covariates"] = history[tables.past]
        for role, values in columns.items():
            inputs.setdefault(role, []).append(_series(index, values))
    return inputs


def _index(first: Any, count: int, freq: str | None) -> pd.Index:
    if freq is None:
        return pd.RangeIndex(count)
    return pd.date_range(first.tz_localize(None), periods=count, freq=freq, unit="ns")


def _series(index: pd.Index, values: Any) -> TimeSeries:
    return TimeSeries.from_times_and_values(index[: len(values)], np.array(values, float))
