"""How much data there is, and what is asked of it."""

import numpy as np

from featurizers.feature import Feature
from seriesdata.calendars import DAY
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.scoring.metrics import nanmean

RECENT = 2500
MAGNITUDES = ("value_mean", "value_min", "value_max")

FEATURES = (
    Feature("series", "few series", "many series", "{:,.0f}", log=True),
    Feature("length", "short history", "long history", "{:,.0f} steps", log=True),
    Feature("rows", "little data", "much data", "{:,.0f} values", log=True),
    Feature("horizon", "short horizon", "long horizon", "{:,.0f} steps", log=True),
    Feature("horizons_seen", "little history", "ample history", "{:,.0f} horizons", log=True),
    Feature("season", "short or no season", "long season", "period {:,.0f}", log=True),
    Feature("cycles_seen", "few cycles seen", "many cycles seen", "{:,.0f}", log=True),
    Feature("seasons", "no second season", "more seasons than usual", "{:.0f} in all"),
    Feature("period_days", "short periods", "long periods", "{:.3g} days", log=True),
    Feature("has_covariates", "no covariates", "covariates given", ""),
    Feature("columns", "few columns", "many columns", "{:,.0f}", log=True),
)


def describe(panel: Panel, setup: Setup) -> dict[str, float]:
    length = max(float(np.median(panel.lengths)), 1.0)
    features = {
        "series": len(panel),
        "length": length,
        "rows": len(panel.values),
        "horizon": setup.horizon,
        "horizons_seen": length / setup.horizon,
        "season": setup.season,
        "seasons": len(setup.seasons),
        "has_covariates": float(bool(panel.known or panel.past or panel.static)),
        "columns": 1 + sum(len(columns.names) for columns in (panel.known, panel.past) if columns),
    }
    if setup.seasons:
        features["cycles_seen"] = length / setup.season
    if panel.calendar.seconds is not None:
        features["period_days"] = panel.calendar.seconds / DAY
    return features


def magnitudes(sample: Panel) -> dict[str, float]:
    """AutoXPCR's features in the data's own units. No regressor of ours reads them."""
    recent = sample.recent(min(int(sample.lengths.max()), RECENT))
    by_series = {
        "value_mean": nanmean(recent, axis=1),
        "value_min": np.fmin.reduce(recent, axis=1),
        "value_max": np.fmax.reduce(recent, axis=1),
    }
    return {name: float(np.nan_to_num(nanmean(column))) for name, column in by_series.items()}
