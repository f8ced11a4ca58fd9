"""Landmarks: how very cheap models do in a backtest, each against the pretrained network."""

import numpy as np

from featurizers import rules
from featurizers.cases import MIN_ERROR, LandmarkCases
from featurizers.feature import Feature
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup
from trainers.scoring import metrics

RULES = {
    "naive": "repeating the last value",
    "seasonal_naive": "repeating the last season",
    "long_seasonal_naive": "repeating the longest season",
    "drift": "a straight line",
    "damped_trend": "a damped trend",
    "smoothing": "a smoothed level",
    "median": "the recent median",
    "quick_season": "a season on a quick level",
    "slow_season": "a season on a slow level",
    "theta": "the theta method",
    "all_seasons": "every season on a fitted level",
    "ridge": "a linear model of lags",
    "blend": "a blend of simple rules",
}
FEATURES = (
    *(
        Feature(
            f"landmark_{name}",
            f"{rule} does better than usual",
            f"{rule} does worse than usual",
            "{:.2f}× pretrained's error",
            log=True,
        )
        for name, rule in RULES.items()
    ),
    Feature("landmark_pretrained", "easy to forecast", "hard to forecast", "MASE {:.2f}", log=True),
    Feature(
        "landmark_latest",
        "calm of late",
        "harder of late",
        "{:.2f}× the earlier error",
        log=True,
    ),
)


def describe(cases: LandmarkCases | None) -> dict[str, float]:
    if cases is None:
        return {}
    forecasts = _simple_forecasts(cases.histories, cases.earlier, cases.steps, cases.setup)
    features = {f"landmark_{name}": cases.ratio(cases.errors(forecasts[name])) for name in RULES}
    features["landmark_pretrained"] = cases.usual_error + MIN_ERROR
    latest = cases.backs == cases.backs.min()
    features["landmark_latest"] = cases.ratio(cases.errors(cases.point)[latest])
    return features


def anchors(sample: Panel, cases: LandmarkCases | None) -> dict[str, float]:
    """The pretrained network's value of each error objective."""
    found = {"sql": 1.0, "mase": 1.0, "ncrps": 1.0, "nd": 1.0, "mape": 100.0, "smape": 100.0}
    found["rmse"] = magnitude(sample)
    if cases is None:
        return found
    quantiles = np.repeat(cases.point[:, :, None], len(DECILES), axis=2)
    return found | metrics.errors_of(cases.actual, quantiles, cases.point, cases.scale)


def magnitude(panel: Panel) -> float:
    """The root mean square of recent changes. A few large series rule it, as they rule RMSE.

    Each series' two largest are left out, since they may be the way to a typo and back.
    """
    changes = np.diff(panel.recent(32, panel.drawn(4096)), axis=1)
    squares = -np.sort(-(changes**2), axis=1)[:, 2:]
    return float(np.sqrt(np.nan_to_num(metrics.nanmean(squares)))) or 1.0


def _simple_forecasts(
    cases: Panel, earlier: Panel, steps: np.ndarray, setup: Setup
) -> dict[str, np.ndarray]:
    season = setup.season
    history, training = (
        filled(panel, season).recent(max(int(panel.lengths.max()), 2)) for panel in (cases, earlier)
    )
    longest = max(setup.seasons, default=1)
    forecasts = {
        "naive": rules.seasonal_naive(history, steps, 1),
        "seasonal_naive": rules.seasonal_naive(history, steps, season),
        "long_seasonal_naive": rules.seasonal_naive(history, steps, longest),
        "drift": rules.drift(history, steps),
        "damped_trend": rules.damped_trend(history, steps),
        "smoothing": rules.smoothed(history, 0.2),
        "median": rules.median(history, max(4 * season, 48)),
        "quick_season": rules.decomposed(history, steps, season, 0.7),
        "slow_season": rules.decomposed(history, steps, season, min(0.1, 2 / season)),
        "theta": rules.theta(history, steps, season),
        "all_seasons": rules.all_seasons(history, steps, setup.seasons),
        "ridge": rules.pooled_ridge(history, steps, season, training),
    }
    blended = ("seasonal_naive", "drift", "quick_season", "slow_season", "ridge")
    parts = np.broadcast_arrays(*(forecasts[name] for name in blended))
    return forecasts | {"blend": np.median(parts, axis=0)}
