"""The method `pretrained`: the network applied in numpy, in chunks of bounded memory."""

from collections.abc import Callable, Iterator, Mapping
from statistics import NormalDist

import numpy as np

from seriesdata.panel import Panel
from trainers.interface import Forecast, Setup, Trainer
from trainers.pretrained.features import Features, describe
from trainers.pretrained.history import Cases, Seasons, reach, seasons_for
from trainers.pretrained.network import LEVELS, MEDIAN, forward
from trainers.pretrained.weights import weights_for

MOST_TARGETS = 3072  # cases × steps in a chunk
MOST_HISTORY = 120_000  # cases × steps of history in a chunk
MEAN_LEVELS = (np.arange(1000) + 0.5) / 1000

Describer = Callable[[Panel, Cases, Seasons], Features]


class Pretrained(Trainer):
    """Learns nothing: `fit` only picks the weights that may forecast this panel."""

    weights: Mapping[str, np.ndarray]

    def fit(self, panel: Panel) -> None:
        self.weights = weights_for(panel.family).arrays

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        steps = np.arange(self.setup.horizon)
        return forecast_of(knots(self.weights, panel, self.setup.seasons, steps), panel, levels)

    def state(self) -> dict[str, np.ndarray]:
        return dict(self.weights)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(state)


def median_at(panel: Panel, setup: Setup, steps: np.ndarray) -> np.ndarray:
    """(series, steps) medians at these zero-based steps ahead. Each series needs a value."""
    medians = knots(weights_for(panel.family).arrays, panel, setup.seasons, steps)[..., MEDIAN]
    return np.maximum(medians, floors(panel)[:, None])


def knots(
    weights: Mapping[str, np.ndarray],
    panel: Panel,
    seasons: tuple[int, ...],
    steps: np.ndarray,
    describer: Describer = describe,
) -> np.ndarray:
    """(series, steps, LEVELS) quantiles in the data's units, not yet cut off at zero."""
    single = {name: array.astype(np.float32) for name, array in weights.items()}
    both = seasons_for(seasons, panel.calendar)
    cases = Cases.at_ends(panel, steps)
    found = np.empty((len(panel), len(steps), len(LEVELS)))
    for series, span in _chunks(np.minimum(panel.lengths, reach(both)), len(steps)):
        features = describer(panel, cases.take(series, span), both)
        relative = forward(single, features)
        found[series, span] = features.base[..., None] + features.unit[..., None] * relative
    return found


def _chunks(widths: np.ndarray, steps: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Series of like length go together, longest first, so that little of a chunk is padding."""
    order = np.argsort(-widths, kind="stable")
    begin = 0
    while begin < len(order):
        count = max(min(MOST_TARGETS // steps, MOST_HISTORY // widths[order[begin]]), 1)
        for step in range(0, steps, MOST_TARGETS):
            yield order[begin : begin + count], slice(step, step + MOST_TARGETS)
        begin += count


def floors(panel: Panel) -> np.ndarray:
    """Zero for each series that has never been below it, else minus infinity."""
    return np.where(np.fmin.reduceat(panel.values, panel.offsets[:-1]) < 0, -np.inf, 0.0)


def forecast_of(quantiles: np.ndarray, panel: Panel, levels: np.ndarray) -> Forecast:
    """Any levels, and the mean, from quantiles at the network's own levels."""
    floor = floors(panel)[:, None, None]
    median = np.maximum(quantiles[..., MEDIAN, None], floor)
    departures = np.maximum(quantiles, floor) - median
    mean = median[..., 0] + departures @ _interpolation(MEAN_LEVELS).mean(axis=1)
    return Forecast(np.maximum(median + departures @ _interpolation(levels), floor), mean)


def _interpolation(levels: np.ndarray) -> np.ndarray:
    """(LEVELS, levels) weights: straight lines in the normal score, continued past the ends."""
    own, wanted = (np.array([NormalDist().inv_cdf(p) for p in ps]) for ps in (LEVELS, levels))
    below = np.clip(np.searchsorted(own, wanted) - 1, 0, len(own) - 2)
    share = (wanted - own[below]) / (own[below + 1] - own[below])
    identity = np.eye(len(own))
    return identity[:, below] * (1 - share) + identity[:, below + 1] * share
