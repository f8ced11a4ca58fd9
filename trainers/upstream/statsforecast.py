"""Forecasts from one of StatsForecast's models, fitted to each series alone."""

from typing import Any

import numpy as np
import pandas as pd
from statsforecast import models
from statsforecast.utils import ConformalIntervals

LONGEST_ARIMA_SEASON = 24  # a longer one takes hours, so it enters as Fourier terms


def forecast(
    history: pd.DataFrame,
    plan: pd.DataFrame,
    *,
    model: str,
    freq: str | None,
    horizon: int,
    seasons: list[int],
    levels: list[float],
    seed: int,
) -> tuple[pd.DataFrame, Any]:
    """The mean and the quantiles for each row of the plan, and the fitted models by series."""
    covariates = list(plan.columns[2:])
    widths = [round(abs(200 * level - 100), 6) for level in levels]
    intervals: list[Any] = sorted(set(widths) - {0})
    plans = plan.groupby("unique_id", sort=False)
    parts, fitted = [], {}
    for name, series in history.groupby("unique_id", sort=False):
        y = series["y"].interpolate().to_numpy(float, copy=True)
        ahead = plans.get_group(name)
        cycles = [season for season in seasons if len(y) >= 2 * season]
        season = cycles[0] if cycles else 1

        x = np.vstack([series[covariates], ahead[covariates]]).astype(float)
        if model == "AutoARIMA" and season > LONGEST_ARIMA_SEASON:
            angles = 2 * np.pi * np.outer(np.arange(len(x)), range(1, 6)) / season
            x, season = np.hstack([x, np.sin(angles), np.cos(angles)]), 1
        # A regression fails on a column that is constant, or that follows from the others.
        kept: list[int] = []
        for column in range(x.shape[1]):
            if np.linalg.matrix_rank(np.diff(x[: len(y), [*kept, column]], axis=0)) > len(kept):
                kept.append(column)
        x_past, x_ahead = np.split(x[:, kept], [len(y)]) if kept else (None, None)

        approximate = len(y) > 150 or season > 12  # as R's auto.arima does
        conformal = ConformalIntervals(n_windows=5, h=horizon)
        estimator: Any
        if model == "MSTL":
            trend = (
                models.AutoARIMA(approximation=approximate) if kept else models.AutoETS(1, "ZZN")
            )
            estimator = models.MSTL(cycles, trend_forecaster=trend) if cycles else trend
        elif model == "AutoARIMA":
            estimator = models.AutoARIMA(season_length=season, approximation=approximate)
        elif model == "TSB":
            estimator = models.TSB(alpha_d=0.2, alpha_p=0.2, prediction_intervals=conformal)
        elif model in ("CrostonOptimized", "IMAPA"):
            estimator = getattr(models, model)(prediction_intervals=conformal)
        else:
            estimator = getattr(models, model)(season_length=season)

        part = ahead[["unique_id", "ds"]].assign(error=None)
        np.random.seed(seed)  # noqa: NPY002 (some intervals are simulated)
        try:
            fitted[name] = estimator.fit(y, X=x_past)
            answer = estimator.predict(horizon, X=x_ahead, level=intervals or None)
        except Exception as error:  # StatsForecast raises Exception itself
            parts.append(part.assign(error=f"{type(error).__name__}: {error}"))
            continue
        part["mean"] = mean = np.asarray(answer["mean"])
        for level, width in zip(levels, widths, strict=True):
            if level < 0.5:
                part[str(level)] = np.minimum(np.asarray(answer[f"lo-{width}"]), mean)
            elif level > 0.5:
                part[str(level)] = np.maximum(np.asarray(answer[f"hi-{width}"]), mean)
            else:
                part[str(level)] = mean
        parts.append(part)
    columns = ["unique_id", "ds", "mean", *map(str, levels), "error"]
    return pd.concat(parts).reindex(columns=columns), fitted
