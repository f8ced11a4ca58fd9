"""A history without its effects, and the way to put them back on any model's forecast."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trainers.base.interface import Forecast
from trainers.base.residuals import normal_quantiles
from trainers.preprocessing.effects.blend import Blend
from trainers.preprocessing.effects.grid import quotient
from trainers.preprocessing.step import Transformed


@dataclass(frozen=True, eq=False)
class Restoration:
    """The effects ahead, as (series, horizon) arrays. A value is `scale` × baseline + `shift`."""

    scale: np.ndarray
    shift: np.ndarray
    stretch: np.ndarray  # of the model's quantiles about their median
    relative_error: np.ndarray  # the standard error of the effects, as a share of the forecast
    absolute_error: np.ndarray  # and in the data's units
    usual: np.ndarray  # the adjusted history's recent level, which is the baseline when shut
    scale_parts: np.ndarray  # (drivers, series, horizon), which add up to `scale` - 1
    shift_parts: np.ndarray  # the same, which add up to `shift`

    @classmethod
    def neutral(cls, drivers: int, series: int, horizon: int) -> "Restoration":
        scale, stretch = np.ones((2, series, horizon))
        shift, relative, absolute, usual = np.zeros((4, series, horizon))
        scale_parts, shift_parts = np.zeros((2, drivers, series, horizon))
        return cls(scale, shift, stretch, relative, absolute, usual, scale_parts, shift_parts)

    def add(self, series: np.ndarray, blend: Blend, places: Mapping[int, int]) -> None:
        """Fill in these series from a blend of the horizon. `places` has each variable's driver."""
        self.scale[series], self.shift[series] = blend.scale, blend.shift
        self.relative_error[series] = blend.share * np.sqrt(blend.multiplying.variance.clip(max=1))
        self.absolute_error[series] = (1 - blend.share) * np.sqrt(blend.adding.variance)
        for variable in blend.variables:
            scaled, shifted = blend.parts(variable)
            self.scale_parts[places[variable], series] += scaled
            self.shift_parts[places[variable], series] += shifted

    def shut(self, series: np.ndarray, steps: np.ndarray, driver: int) -> None:
        """Let a driver take away the whole forecast at these pairs of series and steps."""
        parts = self.scale_parts, self.shift_parts
        for array in (self.scale, self.shift, self.absolute_error, *parts):
            array[..., series, steps] = 0
        self.scale_parts[driver, series, steps] = -1


@dataclass(frozen=True, eq=False)
class Adjustment(Transformed):
    """What `Effects.transform` gives: `panel` is for the model, and the rest for its forecast."""

    drivers: tuple[str, ...] = ()  # the names of those that have an effect
    idle: tuple[str, ...] = ()  # and of the known covariates that have none
    restoration: Restoration | None = None

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """Put the effects and their uncertainty on a forecast of `panel` at ascending levels."""
        ahead = self.restoration
        if ahead is None:
            return forecast
        centre = _median(forecast, levels)
        quantiles = forecast.quantiles - centre[..., None]
        quantiles *= (ahead.stretch * ahead.scale)[..., None]
        centre = ahead.scale * centre + ahead.shift
        # The two forms are fitted to the same data, so their errors add up.
        error = ahead.relative_error * np.abs(centre) + ahead.absolute_error
        for offsets, score in zip(quantiles.T, normal_quantiles(levels), strict=True):
            widened = np.sign(score) * np.hypot(offsets, score * error.T)
            np.copyto(offsets, widened, where=offsets * score >= 0)
        quantiles += centre[..., None]
        quantiles.sort(axis=2)
        return Forecast(quantiles, ahead.scale * forecast.mean + ahead.shift, forecast.notes)

    def parts(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """Each driver's part of a restored (series, horizon) forecast. The rest is the baseline."""
        parts = {name: np.zeros_like(point) for name in self.idle}
        ahead = self.restoration
        if ahead is None:
            return parts
        baseline = np.where(
            ahead.scale > 0, quotient(point - ahead.shift, ahead.scale), ahead.usual
        )
        effects = ahead.scale_parts * baseline + ahead.shift_parts
        return dict(zip(self.drivers, effects, strict=True)) | parts


def _median(forecast: Forecast, levels: np.ndarray) -> np.ndarray:
    """The median if the levels reach it, and otherwise the mean."""
    if not levels[0] <= 0.5 <= levels[-1]:
        return forecast.mean
    weights = [np.interp(0.5, levels, column) for column in np.eye(len(levels))]
    return forecast.quantiles @ np.array(weights)
