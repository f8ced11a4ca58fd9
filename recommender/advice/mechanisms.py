"""How a model's make-up ties in with a trait of the data, in words.

The learners say that a trait favours a model. These say why it should, where the model has
something that its rival lacks. They never move an estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass

from trainers import catalogue
from trainers.catalogue import Model

# Features that tell of the same thing, and so share the credit for it. Others stand alone.
TRAITS = {
    "size": ("series", "rows"),
    "history": ("length", "horizons_seen", "cycles_seen"),
    "season": ("season_strength", "season", "landmark_quick_season", "landmark_slow_season"),
    "second season": ("second_season_strength", "seasons", "landmark_long_seasonal_naive"),
    "trend": ("trend_strength", "landmark_drift", "landmark_damped_trend"),
    "intermittency": ("intermittent_share", "zero_share", "lumpy_share", "count_share"),
    "covariates": ("covariate_variation", "has_covariates", "covariate_gain", "columns"),
    "sharing": ("shared_season", "shared_surprises", "co_movement"),
}


@dataclass(frozen=True)
class _Mechanism:
    features: tuple[str, ...]
    high: bool  # whether it helps where the feature is above its usual value, or below
    has: Callable[[Model], bool]
    words: str


def _trained_on_all(model: Model) -> bool:
    return model.kind in ("regressor", "network") or model.method == "finetuned"


def _in_logarithms(model: Model) -> bool:
    settings = model.settings
    return settings.get("transform") in ("log", "box-cox") or bool(settings.get("log"))


def _reads_covariates(model: Model) -> bool:
    return "known" in model.covariates


_SEASON = ("season_strength", "second_season_strength")
_DRIVERS = (*TRAITS["covariates"], "calendar_variation")
_MECHANISMS = (
    _Mechanism(
        (*TRAITS["size"], *TRAITS["history"]), True, _trained_on_all, "learns from all this data"
    ),
    _Mechanism(
        (*TRAITS["size"], *TRAITS["history"]),
        False,
        lambda model: model.kind == "pretrained",
        "brings what it learned from other data",
    ),
    _Mechanism(
        (*TRAITS["size"], *TRAITS["history"]),
        False,
        lambda model: not _trained_on_all(model),
        "has little or nothing to estimate",
    ),
    _Mechanism(
        TRAITS["sharing"],
        True,
        lambda model: _trained_on_all(model) or model.name == "chronos-2",
        "lets the series inform each other",
    ),
    _Mechanism(_SEASON, True, lambda model: model.seasonal, "follows a season"),
    _Mechanism(_SEASON, False, lambda model: not model.seasonal, "takes no noise for a season"),
    _Mechanism(
        _SEASON[1:], True, lambda model: model.method in ("mstl", "stl-ar"), "takes out each season"
    ),
    _Mechanism(_DRIVERS, True, lambda model: model.preprocessed, "follows the drivers' effects"),
    _Mechanism(
        _DRIVERS,
        True,
        _reads_covariates,
        "reads the covariates itself, beyond their estimated effects",
    ),
    _Mechanism(("skew", "noise_growth"), True, _in_logarithms, "works in logarithms"),
    _Mechanism(
        TRAITS["intermittency"],
        True,
        lambda model: model.method in ("croston", "deeprenewal", "npts"),
        "is made for demand that is often zero",
    ),
    _Mechanism(
        TRAITS["intermittency"],
        True,
        lambda model: model.kind == "pretrained",
        "assumes no bell curve, so its quantiles can rest on zero",
    ),
    _Mechanism(
        ("trend_strength", "momentum"),
        True,
        lambda model: model.method in ("theta", "drift", "holt-winters", "ets", "arima", "linear"),
        "carries a trend on",
    ),
)


def mechanism(feature: str, high: bool, favoured: str, other: str) -> str | None:
    """What the favoured model does, and the other does not, that suits such data."""
    first, second = catalogue.lookup(favoured), catalogue.lookup(other)
    if first is None or second is None or "plug-in" in (first.kind, second.kind):
        return None
    for one in _MECHANISMS:
        if feature in one.features and high == one.high and one.has(first) and not one.has(second):
            return one.words
    return None
