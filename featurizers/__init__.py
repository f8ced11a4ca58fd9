"""Named features of a panel: its shape, statistics, demand, drivers, landmarks and tsfresh's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from featurizers import demand, drivers, extended, landmarks, shape, sharing, statistics
from featurizers.cases import LandmarkCases
from seriesdata.errors import unknown
from seriesdata.panel import Panel
from trainers.base.interface import Setup

SAMPLED_SERIES = 48
_PARTS = (shape, statistics, demand, sharing, drivers, landmarks)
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


def profile(
    panel: Panel,
    horizon: int,
    seasons: tuple[int, ...],
    which: str = "fast",
    with_drivers: bool = True,
) -> MetaFeatures:
    """From a fixed sample of series and a capped history, so that the cost is bounded."""
    if which not in SETS:
        raise unknown("feature set", which, SETS)
    setup = Setup(horizon, seasons)
    sample = panel.sample(SAMPLED_SERIES)
    cases = LandmarkCases.of(sample, setup)
    anchors = landmarks.anchors(sample, cases)
    if len(sample) < len(panel):
        anchors["rmse"] *= landmarks.magnitude(panel) / landmarks.magnitude(sample)
    features = shape.describe(panel, setup) | shape.magnitudes(sample) | demand.describe(panel)
    features |= statistics.describe(sample, setup) | sharing.describe(sample, setup.season)
    features |= landmarks.describe(cases)
    if which == "full":
        features |= added_by_full(panel, setup)
    if not with_drivers:
        return MetaFeatures(features, anchors)
    found = drivers.describe(panel, setup)
    return MetaFeatures({**features, **found.features}, anchors, found.shares)


def added_by_full(panel: Panel, setup: Setup) -> dict[str, float]:
    return extended.describe(panel.sample(SAMPLED_SERIES), setup.season)
