"""Forecasts from Prophet, fitted to each series alone."""

from typing import Any

import numpy as np
import pandas as pd
from prophet import Prophet


def forecast(
    history: pd.DataFrame,
    plan: pd.DataFrame,
    *,
    freq: str | None,
    horizon: int,
    seasons: list[int],
    levels: list[float],
    seed: int,
) -> tuple[pd.DataFrame, Any]:
    """The mean and the quantiles for each row of the plan, and the fitted models by series."""
    dated = pd.api.types.is_datetime64_any_dtype(history["ds"])
    regressors = {name: f"x{i}" for i, name in enumerate(plan.columns[2:])}  # it reserves names
    plans = plan.groupby("unique_id", sort=False)
    parts, fitted = [], {}
    for name, series in history.groupby("unique_id", sort=False):
        ahead = plans.get_group(name)
        rows = pd.concat([series, ahead], ignore_index=True).rename(columns=regressors)
        if dated:
            rows["ds"] = rows["ds"].dt.tz_localize(None)
            model = Prophet()
        else:  # a step counts as a day
            rows["ds"] = pd.date_range("1970-01-01", periods=len(rows))
            model = Prophet(yearly_seasonality=False, weekly_seasonality=False)
            for season in seasons:
                model.add_seasonality(f"season_{season}", season, min(season // 2, 10))
        for regressor in regressors.values():
            model.add_regressor(regressor)

        part = ahead[["unique_id", "ds"]].assign(error=None)
        np.random.seed(seed)  # noqa: NPY002 (its intervals are simulated)
        try:
            fitted[name] = model.fit(rows[:-horizon], seed=seed)
            future = rows[-horizon:].drop(columns="y")
            mean = model.predict(future)["yhat"].to_numpy()
            samples = model.predictive_samples(future)["yhat"]
        except (ValueError, RuntimeError) as error:
            parts.append(part.assign(error=f"{type(error).__name__}: {error}"))
            continue
        # It answers in the order of the clock, which goes back when summer time ends.
        order = future["ds"].rank(method="first").to_numpy(int) - 1
        part["mean"] = mean[order]
        part[list(map(str, levels))] = np.quantile(samples[order], levels, axis=1).T
        parts.append(part)
    columns = ["unique_id", "ds", "mean", *map(str, levels), "error"]
    return pd.concat(parts).reindex(columns=columns), fitted
