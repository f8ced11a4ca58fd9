"""Weights for an ensemble's members, and their forecasts made into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trainers.base.interface import Forecast
from trainers.fitting.forecasts import ModelForecast, PointForecasts
from trainers.scoring import metrics

GREEDY_ROUNDS = 20  # as in Auto-PyTorch-TS


@dataclass(frozen=True, eq=False)
class EnsembleForecast(Forecast):
    """A combined forecast, with the weight and `driven` of each member that drivers act on."""

    driven: tuple[tuple[float, PointForecasts], ...] = ()

    def up_to(self, horizon: int) -> "EnsembleForecast":
        """`driven` stays whole, since the effects are split over the horizon that was trained."""
        return replace(self, quantiles=self.quantiles[:, :horizon], mean=self.mean[:, :horizon])


def greedy_weights(
    quantiles: Sequence[np.ndarray], actual: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Ensemble selection with replacement (Caruana et al. 2004), on validation forecasts."""

    def loss(forecast: np.ndarray) -> float:
        by_case = metrics.nanmean(metrics.quantile_loss(actual, forecast), axis=1)
        return float(metrics.nanmean(by_case / scale))

    counts, total = np.zeros(len(quantiles)), np.zeros_like(quantiles[0])
    for size in range(1, GREEDY_ROUNDS + 1):
        best = int(np.argmin([loss((total + member) / size) for member in quantiles]))
        counts[best] += 1
        total += quantiles[best]
    return counts / GREEDY_ROUNDS


def combine(forecasts: Sequence[Forecast], weights: Sequence[float]) -> EnsembleForecast:
    """The weighted mean of each quantile, so that they stay in order."""
    first, shares = forecasts[0], np.array(weights) / sum(weights)
    quantiles, mean = first.quantiles.copy(), first.mean.copy()
    # Adding departures keeps a value on which all agree, such as a constant, exact.
    for forecast, share in zip(forecasts[1:], shares[1:], strict=True):
        quantiles += share * (forecast.quantiles - first.quantiles)
        mean += share * (forecast.mean - first.mean)
    notes = dict.fromkeys(note for forecast in forecasts for note in forecast.notes)
    driven = [
        (float(share), forecast.driven)
        for forecast, share in zip(forecasts, shares, strict=True)
        if isinstance(forecast, ModelForecast) and forecast.driven
    ]
    return EnsembleForecast(np.sort(quantiles, axis=2), mean, tuple(notes), tuple(driven))
