"""Named features of a panel: its shape, series statistics and landmarks."""

from collections.abc import Mapping
from dataclasses import dataclass

from featurizers import landmarks, shape, statistics
from seriesdata.panel import Panel
from trainers.interface import Setup

SAMPLED_SERIES = 48
FEATURES = {
    feature.name: feature
    for feature in (*shape.FEATURES, *statistics.FEATURES, *landmarks.FEATURES)
}


@dataclass(frozen=True)
class Profile:
    """What the meta-learners know about a panel."""

    features: Mapping[str, float]
    anchors: Mapping[str, float]  # a landmark's value of each error objective, in real units


def profile(panel: Panel, horizon: int, seasons: tuple[int, ...]) -> Profile:
    """From a fixed sample of series and a capped history, so that the cost is bounded."""
    setup = Setup(horizon, seasons)
    sample = panel.sample(SAMPLED_SERIES)
    ratios, anchors = landmarks.backtest(sample, setup)
    if len(sample) < len(panel):
        anchors["rmse"] *= landmarks.magnitude(panel) / landmarks.magnitude(sample)
    features = shape.describe(panel, setup) | statistics.describe(sample, setup) | ratios
    return Profile(features, anchors)
