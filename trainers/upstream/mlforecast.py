"""Forecasts from MLForecast: one regressor for all series, with conformal intervals."""

from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from mlforecast.target_transforms import Differences, LocalStandardScaler
from mlforecast.utils import PredictionIntervals
from sklearn.linear_model import Ridge

CALENDAR = {"hour": 1, "dayofweek": 7, "month": 365}  # date features, and the days in their cycles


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
    """The mean and the quantiles for each row of the plan, and the fitted MLForecast."""
    # The intervals come from the last windows, and the lags must fit in what precedes those.
    lengths = history.groupby("unique_id", sort=False).size()
    windows = int(np.clip(lengths.median() // (4 * horizon), 2, 5))
    reach = max((int(lengths.median()) - windows * horizon) // 2, 1)
    cycles = [season for season in seasons if season <= reach]
    lags = sorted({*range(1, min(reach, 7) + 1), *cycles})
    spans = sorted({span for span in (4, 12, *cycles) if span <= reach})
    needed = windows * horizon + max(*lags, *spans, 1) + 3
    table = plan[["unique_id", "ds"]].reindex(
        columns=["unique_id", "ds", "mean", *map(str, levels)]
    )
    fits = plan["unique_id"].isin(lengths.index[lengths >= needed])
    table["error"] = None
    table.loc[~fits, "error"] = f"its lags and intervals need {needed} values"
    if not fits.any():
        return table, None

    # Steps stand in for times, so that any calendar will do. LightGBM refuses some names.
    rows = pd.concat([history, plan], keys=["past", "ahead"])
    rows = rows[rows["unique_id"].isin(plan.loc[fits, "unique_id"])]
    data = rows[plan.columns[2:]].set_axis([f"x{i}" for i in range(plan.shape[1] - 2)], axis=1)
    if pd.api.types.is_datetime64_any_dtype(rows["ds"]):
        step = history.groupby("unique_id")["ds"].diff().median() / pd.Timedelta(days=1)
        for part, days in CALENDAR.items():  # a cycle must span several steps, and recur
            if 2 * step <= days <= step * lengths.median() / 2:
                values = getattr(rows["ds"].dt, part)
                encoded = values if model == "LightGBM" else pd.get_dummies(values, dtype=float)
                data = data.join(pd.DataFrame(encoded).add_prefix(part))
    data["unique_id"] = pd.factorize(rows["unique_id"])[0]
    data["ds"] = data.groupby("unique_id").cumcount()
    past = data.loc["past"].copy()
    past["y"] = rows.loc["past"].groupby("unique_id")["y"].transform(pd.Series.interpolate)

    transforms: list[Any] = [LocalStandardScaler()]
    if model == "LightGBM":
        regressor = LGBMRegressor(random_state=seed, n_jobs=1, verbosity=-1)
        if plan.shape[1] == 2:  # trees cannot follow a trend, but covariates act on the level
            transforms.insert(0, Differences([1]))
    else:
        regressor = Ridge()
    fitted = MLForecast(
        {"mean": regressor},
        freq=1,
        lags=lags,
        lag_transforms={1: [RollingMean(span) for span in spans]} if spans else None,
        target_transforms=transforms,
    )
    intervals = PredictionIntervals(n_windows=windows, h=horizon)
    fitted.fit(past, static_features=[], prediction_intervals=intervals)

    widths = [round(abs(200 * level - 100), 6) for level in levels]
    ahead = data.loc["ahead"] if data.shape[1] > 2 else None
    answer = fitted.predict(horizon, X_df=ahead, level=sorted(set(widths) - {0}) or None)
    table.loc[fits, "mean"] = answer["mean"].to_numpy()
    for level, width in zip(levels, widths, strict=True):
        column = f"mean-{'lo' if level < 0.5 else 'hi'}-{width}" if width else "mean"
        table.loc[fits, str(level)] = answer[column].to_numpy()
    return table, fitted
