"""Named features of a panel: its shape, statistics, demand, drivers, landmarks and tsfresh's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from featurizers import (
    demand,
    drivers,
    extended,
    landmarks,
    screening,
    seasonality,
    shape,
    sharing,
    statistics,
)
from featurizers.cases import LandmarkCases, steps_needed
from seriesdata.errors import unknown
from seriesdata.panel import Panel
from trainers.base.interface import Setup

SAMPLED_SERIES = 48
_PARTS = (shape, screening, statistics, seasonality, demand, sharing, drivers, landmarks)
_FAST = tuple(feature for part in _PARTS for feature in part.FEATURES)
_FULL = (*_FAST, *extended.FEATURES)
FEATURES = {feature.name: feature for feature in (*_FULL, *drivers.RETIRED)}
SETS = {
    "fast": tuple(feature.name for feature in _FAST),
    "full": tuple(feature.name for feature in _FULL),
}


@dataclass(frozen=True)
class MetaFeatures:
    """What the meta-learners know about a panel."""

    features: Mapping[str, float]
    anchors: Mapping[str, float]  # a landmark's value of each error objective, in real units
    drivers: Mapping[str, float] = field(default_factory=dict)  # each one's share of the variation
    seasons: tuple[int, ...] = ()  # those that show beyond chance


def profile(
    panel: Panel,
    horizon: int,
    seasons: tuple[int, ...],
    which: str = "fast",
    with_drivers: bool = True,
    with_landmarks: bool = True,
) -> MetaFeatures:
    """From a fixed sample of series and a capped history, so that the cost is bounded.

    The history is screened as it is for the models. Only its size, its gaps and its zeros are
    counted as given.
    """
    if which not in SETS:
        raise unknown("feature set", which, SETS)
    setup = Setup(horizon, seasons)
    sample = panel.sample(SAMPLED_SERIES)
    given = sample.tail(max(steps_needed(setup), sharing.MAX_WIDTH))
    history = screening.screened(given, setup)
    features = shape.describe(panel, setup) | shape.magnitudes(sample)
    features |= _patterns(given, history, setup)
    if len(sample) < len(panel):
        features |= demand.describe(screening.screened(demand.window_of(panel), setup))
    else:
        features |= demand.describe(history)
    cases = LandmarkCases.of(history, setup) if with_landmarks else None
    features |= landmarks.describe(cases)
    anchors = landmarks.anchors(history, cases) if with_landmarks else {}
    if with_landmarks and len(sample) < len(panel):
        anchors["rmse"] *= landmarks.magnitude(panel) / landmarks.magnitude(sample)
    if which == "full":
        features |= added_by_full(panel, setup)
    found = drivers.describe(panel, setup) if with_drivers else drivers.DriverProfile({}, {})
    significant = seasonality.significant(seasons, features)
    return MetaFeatures({**features, **found.features}, anchors, found.shares, significant)


def _patterns(given: Panel, history: Panel, setup: Setup) -> dict[str, float]:
    features = sharing.describe(history, setup.season)
    given, history = (statistics.window_of(panel, setup) for panel in (given, history))
    features |= screening.describe(given, history, setup.season)
    features |= statistics.describe(given, history, setup)
    return features | seasonality.describe(history, setup.seasons)


def added_by_full(panel: Panel, setup: Setup) -> dict[str, float]:
    """tsfresh's features. They describe the history as given, with its outliers."""
    return extended.describe(panel.sample(SAMPLED_SERIES), setup.season)
