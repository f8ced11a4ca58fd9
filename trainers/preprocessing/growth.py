"""Steady trends, which are taken out of a model's history and put back into its forecast.

Models damp a trend, and treat zero as the floor of data that was never negative. Compound growth
and a balance that falls through zero need them to do neither. The test is strict, because real
growth mostly slows.
"""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import around, average, chunks, extremes, lowest

MIN_VALUES = 16
WINDOW = 60  # steps, or four seasons or horizons, over which a trend must have held
MIN_GROWTH = 1.8  # over the window
MAX_NOISE = 0.04  # the residuals' standard deviation, as a share of the whole change
MAX_WANDERING = 1.6  # their variance over that of their noise: a Durbin-Watson statistic of 1.25
SLOWDOWN = 0.8  # the share of the rate that a quantile loses for each unit of level under a half
MAX_EXPONENT = 20.0  # growth stops there, and does not overflow


@dataclass(frozen=True, eq=False, kw_only=True)
class Detrended(Transformed):
    """Some series, brought to the level of their last step."""

    factors: np.ndarray  # (series, horizon) growth of the median since the last step
    terms: np.ndarray  # (series, horizon) to add

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """Growth may slow, so the lower quantiles grow less."""

        def grown(levels: np.ndarray) -> np.ndarray:
            return self.factors[..., None] ** (1 - SLOWDOWN * np.maximum(0.5 - levels, 0))

        quantiles = np.sort(forecast.quantiles * grown(levels), axis=2) + self.terms[..., None]
        mean = forecast.mean * grown(np.arange(0.05, 1, 0.1)).mean(axis=2) + self.terms
        return replace(forecast, quantiles=quantiles, mean=mean)

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        return effect * self.factors


@dataclass(frozen=True, eq=False)
class Growth(Step):
    """Steady compound growth; and where the user has lifted the floor, a steady fall too."""

    @np.errstate(all="ignore")
    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        spans = np.minimum(panel.lengths, max(WINDOW, 4 * setup.season, 4 * setup.horizon))
        rates, slopes, shifts = np.zeros((3, len(panel)))
        low, high = extremes(panel)
        lifted = (panel.preprocessing.lower or 0) < 0
        tried = (panel.counts >= MIN_VALUES) & (lifted | (high > MIN_GROWTH * low))
        for span in np.unique(spans[tried]):
            alike = np.flatnonzero((spans == span) & tried)
            for series in (alike[part] for part in chunks(len(alike), span)):
                matrix = around(panel, panel.offsets[series + 1] - 1, np.arange(1 - span, 1))
                halves = average(matrix[:, span // 2 :]) / average(matrix[:, : span // 2])
                if (rising := (halves**2 > MIN_GROWTH) & (lowest(matrix) > 0)).any():
                    rates[series[rising]] = _compound_rates(matrix[rising], setup.season)
                if lifted:
                    slopes[series] = np.minimum(_steady_slopes(matrix, setup.season)[0], 0)
        if lifted:  # a zero that is no bound is moved out of the model's sight
            shifts = np.where((low >= 0) & (high > 2 * low) & (rates == 0), 3 * (high - low), 0)
        if not (rates.any() or slopes.any() or shifts.any()):
            return Transformed(panel)
        owners, ahead = panel.owners, np.arange(1, setup.horizon + 1)
        back = np.minimum(panel.lengths[owners] - 1 - panel.ages, spans[owners])
        values = (
            panel.values * np.exp(rates[owners] * back) + slopes[owners] * back + shifts[owners]
        )
        factors = np.exp(np.minimum(rates[:, None] * ahead, MAX_EXPONENT))
        terms = slopes[:, None] * ahead - shifts[:, None]
        return Detrended(replace(panel, values=values), factors=factors, terms=terms)


def _compound_rates(matrix: np.ndarray, season: int) -> np.ndarray:
    """Each row's growth a step in logarithms, or 0 unless it is steady and not a straight line."""
    width = matrix.shape[1]
    rates, residuals = _steady_slopes(np.log(matrix), season)
    # A straight line bends in logarithms, and so does growth that slows.
    bend = (np.arange(width) - (width - 1) / 2) ** 2
    bend -= bend.mean()
    noise = np.sqrt(average(np.diff(residuals, axis=1) ** 2) / 2)
    scores = np.nan_to_num(residuals) @ bend / np.linalg.norm(bend) / noise
    slowing = (scores < -2.5) | (average(residuals[:, -3:]) < -2 * noise)
    wandering = average(residuals**2) > np.maximum(MAX_WANDERING * noise**2, (rates / 2) ** 2)
    return np.where(~(slowing | wandering) & (rates * width >= np.log(MIN_GROWTH)), rates, 0.0)


def _steady_slopes(matrix: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's least-squares slope beside its season, or 0 unless it fits; and the residuals."""
    width = matrix.shape[1]
    period = season if width >= 2 * season else 1
    values, steps = matrix.copy(), np.where(np.isnan(matrix), np.nan, np.arange(width))
    for phase in range(period):
        for centred in (values, steps):
            centred[:, phase::period] -= average(centred[:, phase::period])[:, None]
    slopes = average(values * steps) / average(steps**2)
    residuals = values - slopes[:, None] * steps
    steady = np.sqrt(average(residuals**2)) <= MAX_NOISE * np.abs(slopes) * width
    return np.where(steady, slopes, 0.0), residuals
