"""The method `pretrained`: the network applied in numpy, in chunks of bounded memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from seriesdata.panel import Panel
from trainers.base.cores import limited_threads
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.base.residuals import normal_quantiles
from trainers.pretrained.history import (
    ForecastCases,
    Seasons,
    context_length,
    goes_negative,
    seasons_for,
)
from trainers.pretrained.inputs import NetworkInputs, describe
from trainers.pretrained.intermittent import empirical_quantiles, patternless
from trainers.pretrained.network import LEVELS, MEDIAN, forward
from trainers.pretrained.weights import LANDMARK_REVISION, revision_of, weights_for

MAX_TARGETS = 3072  # cases × steps in a chunk
MAX_HISTORY = 120_000  # cases × steps of history in a chunk
MEAN_LEVELS = (np.arange(1000) + 0.5) / 1000

Place = tuple[np.ndarray, slice]  # some series, and some of the steps ahead
Describer = Callable[[Panel, ForecastCases, Seasons, int], NetworkInputs]  # as `describe`


class Pretrained(Trainer):
    """Learns nothing: `fit` only picks the weights that may forecast this panel."""

    weights: Mapping[str, np.ndarray]
    screens_noise = True  # not in a forecaster that release 0.1 or 0.2 saved

    def fit(self, panel: Panel) -> None:
        self.weights = weights_for(panel.family).arrays

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        return forecast(self.weights, panel, self.setup, levels, screens_noise=self.screens_noise)

    def state(self) -> dict[str, np.ndarray]:
        return {**self.weights, "screens_noise": np.array(self.screens_noise)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        weights = dict(state)
        self.screens_noise = bool(weights.pop("screens_noise", False))
        self.weights = weights


class Mirrored(Pretrained):
    """Forecasts the negated series, and negates the result.

    The network expects more of rises than of falls, so the two views err in different ways.
    """

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        mirrored = super().predict(replace(panel, values=-panel.values), 1 - levels)
        floor = np.where(goes_negative(panel), -np.inf, 0.0)[:, None]
        return Forecast(
            np.maximum(-mirrored.quantiles, floor[..., None]), np.maximum(-mirrored.mean, floor)
        )


def median_at(panel: Panel, setup: Setup, steps: np.ndarray) -> np.ndarray:
    """The landmark's (series, steps) medians at zero-based steps. Each series needs a value."""
    weights = weights_for(panel.family, LANDMARK_REVISION).arrays
    medians = np.empty((len(panel), len(steps)))
    for place, own in _chunk_quantiles(weights, panel, setup, steps, describe):
        medians[place] = own[..., MEDIAN]
    return medians


def forecast(
    weights: Mapping[str, np.ndarray],
    panel: Panel,
    setup: Setup,
    levels: np.ndarray,
    describer: Describer = describe,
    screens_noise: bool = False,
) -> Forecast:
    """Any levels, and the mean, from the quantiles at the network's own levels.

    With `screens_noise`, intermittent series that show no pattern get those of their own history.
    """
    quantiles = np.empty((len(panel), setup.horizon, len(levels)))
    mean = np.empty((len(panel), setup.horizon))
    to_levels, to_mean = _interpolation(levels), _to_mean()
    steps = np.arange(setup.horizon)
    remaining = np.ones(len(panel), bool)
    if screens_noise:
        for series, values in patternless(panel, seasons_for(setup.seasons, panel.calendar)):
            quantiles[series] = empirical_quantiles(values, levels)[:, None]
            mean[series] = np.nanmean(values, axis=1, keepdims=True)
            remaining[series] = False
    with limited_threads(1):  # the last digits would otherwise depend on the number of threads
        for place, own in _chunk_quantiles(weights, panel, setup, steps, describer, remaining):
            quantiles[place], mean[place] = own @ to_levels, own @ to_mean
    return Forecast(quantiles, mean)


def _chunk_quantiles(
    weights: Mapping[str, np.ndarray],
    panel: Panel,
    setup: Setup,
    steps: np.ndarray,
    describer: Describer,
    wanted: np.ndarray | bool = True,
) -> Iterator[tuple[Place, np.ndarray]]:
    """For each chunk of the `wanted` series, its place and (series, steps, LEVELS) quantiles."""
    single = {name: array.astype(np.float32) for name, array in weights.items()}
    seasons = seasons_for(setup.seasons, panel.calendar)
    cases = ForecastCases.at_ends(panel, steps)
    for place in _chunks(np.minimum(panel.lengths, context_length(seasons)) * wanted, len(steps)):
        inputs = describer(panel, cases.take(*place), seasons, revision_of(weights))
        yield place, inputs.in_data_units(forward(single, inputs))


def _chunks(widths: np.ndarray, steps: int) -> Iterator[Place]:
    """Series of like length go together, longest first, so that little of a chunk is padding.

    Those of no width are left out.
    """
    order = np.argsort(-widths, kind="stable")[: np.count_nonzero(widths)]
    begin = 0
    while begin < len(order):
        count = max(min(MAX_TARGETS // steps, MAX_HISTORY // widths[order[begin]]), 1)
        for step in range(0, steps, MAX_TARGETS):
            yield order[begin : begin + count], slice(step, step + MAX_TARGETS)
        begin += count


@cache
def _to_mean() -> np.ndarray:
    return _interpolation(MEAN_LEVELS).mean(axis=1)


def _interpolation(levels: np.ndarray) -> np.ndarray:
    """(LEVELS, levels) weights: straight lines in the normal score, continued past the ends."""
    own, wanted = normal_quantiles(LEVELS), normal_quantiles(levels)
    below = np.clip(np.searchsorted(own, wanted) - 1, 0, len(own) - 2)
    share = (wanted - own[below]) / (own[below + 1] - own[below])
    identity = np.eye(len(own))
    return identity[:, below] * (1 - share) + identity[:, below + 1] * share
