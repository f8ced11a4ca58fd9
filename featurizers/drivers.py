"""What covariates and the calendar do to a panel: how much, in which form, and to what gain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from featurizers.cases import LandmarkCases
from featurizers.feature import Feature
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.scoring.metrics import nanmean, ratio

if TYPE_CHECKING:
    from trainers.preprocessing.effects import Effects

SAMPLED_SERIES = 16
MAX_ROWS = 9000

FEATURES = (
    Feature("covariate_share", "no covariate effects", "strong covariate effects", "{:.0%}"),
    Feature("calendar_share", "no calendar effects", "strong calendar effects", "{:.0%}"),
    Feature("effects_multiply", "effects that add", "effects that multiply", ""),
    Feature("effects_bend", "straight effects", "curved or joint effects", "{:.0%} of terms"),
    Feature("effects_differ", "effects alike in all series", "effects that differ by series", ""),
    Feature(
        "landmark_effects",
        "effects make the forecast better",
        "effects add little to the forecast",
        "{:.2f}× the error without",
        log=True,
    ),
)


@dataclass(frozen=True)
class DriverProfile:
    """The features, and each acting driver's share of the variation."""

    features: Mapping[str, float]
    shares: Mapping[str, float]


def describe(sample: Panel, setup: Setup, cases: LandmarkCases | None) -> DriverProfile:
    """The effects are estimated as a forecast would, on fewer values."""
    from trainers.preprocessing.effects import (
        Effects,  # a database whose learners read none of this saves it
    )

    sample = sample.sample(SAMPLED_SERIES)
    sample = sample.tail(max(MAX_ROWS // len(sample), 4 * setup.horizon))
    effects = Effects.fit(sample, setup)
    features = dict.fromkeys(("covariate_share", "calendar_share"), 0.0) | {"landmark_effects": 1.0}
    adjustment = effects.transform(replace(sample, future=None), Setup(1))
    if not adjustment.drivers:
        return DriverProfile(features, {})
    given = {name for columns in (sample.known, sample.past) if columns for name in columns.names}
    explained = _explained(sample, adjustment.panel, setup.season)
    sizes = dict.fromkeys(adjustment.drivers, 1e-9)
    if cases is not None:
        point, parts = _with_effects(cases, effects)
        features["landmark_effects"] = cases.ratio(cases.errors(point))
        sizes = {name: size + _spread(parts[name], cases.scale) for name, size in sizes.items()}
    shares = {name: explained * size / sum(sizes.values()) for name, size in sizes.items()}
    features["covariate_share"] = float(sum(shares[name] for name in shares.keys() & given))
    features["calendar_share"] = float(sum(shares[name] for name in shares.keys() - given))
    return DriverProfile(features | _form(effects), shares)


def _explained(history: Panel, adjusted: Panel, season: int) -> float:
    """The share of the squared changes, over a season or else a step, that the effects remove."""
    width = int(history.lengths.max())
    lag = season if width > 2 * season else 1
    given, left = history.recent(width), adjusted.recent(width)
    before, after = (values[:, lag:] - values[:, :-lag] for values in (given, left))
    after = np.where(np.isnan(after) & ~np.isnan(before), 0, after)  # a closed day is explained
    kept = ratio(np.nansum(after**2, axis=1), np.nansum(before**2, axis=1))
    return float(np.clip(1 - np.nan_to_num(nanmean(np.minimum(kept, 1.5)), nan=1), 0, 1))


def _with_effects(
    cases: LandmarkCases, effects: "Effects"
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The network's (cases, steps) forecast with the effects around it, and each driver's part."""
    reach, steps = int(cases.steps[-1]) + 1, cases.steps
    adjustment = effects.transform(cases.histories, Setup(reach))
    ahead = adjustment.restoration
    assert ahead is not None
    baseline = np.zeros((len(cases.histories), reach))
    left = adjustment.panel.counts > 0
    baseline[np.ix_(left, steps)] = cases.network_on(adjustment.panel.take(left))
    point = ahead.scale * baseline + ahead.shift
    parts = adjustment.parts(point)
    return point[:, steps], {name: part[:, steps] for name, part in parts.items()}


def _spread(part: np.ndarray, scale: np.ndarray) -> float:
    scaled = np.clip(part / scale[:, None], -20, 20)
    return float(np.nan_to_num(nanmean((scaled - nanmean(scaled)) ** 2)))


def _form(effects: "Effects") -> dict[str, float]:
    if effects.mixture is None:
        return {}
    forms = effects.mixture.forms
    bent = [term.basis == "pieces" or bool(term.modifier) for f in forms for term in f.terms]
    return {
        "effects_multiply": effects.mixture.share,
        "effects_bend": float(np.mean(bent or [False])),
        "effects_differ": float(any(f.deviations and f.deviations.variances.any() for f in forms)),
    }
