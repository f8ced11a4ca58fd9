"""A history with gaps where it was not itself, and the steps ahead at which it will be shut."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.flags import flag
from seriesdata.panel import Panel
from trainers.base.interface import Forecast
from trainers.base.residuals import normal_quantiles
from trainers.preprocessing.step import Transformed

_CHANCES = np.linspace(0.001, 0.999, 999)
_SCORES = normal_quantiles(_CHANCES)

BLOCK_ROWS = 250_000  # judged at once, which bounds the memory


def way_out() -> str:
    """The end of a note on values that were set aside."""
    return f"Use {flag('outliers', 'keep')} to take all values as given."


def without(panel: Panel, rows: np.ndarray) -> Panel:
    """With gaps at these rows; the same object if there are none."""
    if not len(rows):
        return panel
    values = panel.values.copy()
    values[rows] = np.nan
    return replace(panel, values=values)


@dataclass(frozen=True, eq=False, kw_only=True)
class Shut(Transformed):
    """The model forecasts each series as if it were open, and some steps ahead then become zero."""

    series: np.ndarray  # (some,) of indices into the panel
    chances: np.ndarray  # (some, horizon) that each step is shut

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """A mixture of zero and the open forecast."""
        shut, own = self.chances[..., None], forecast.quantiles[self.series]
        open_levels = (levels - shut) / np.maximum(1 - shut, 1e-12)
        mixed = np.where(open_levels > 0, np.maximum(_at(own, levels, open_levels), 0), 0.0)
        quantiles = forecast.quantiles.copy()
        quantiles[self.series] = np.where(shut > 0, mixed, own)
        return replace(forecast, quantiles=quantiles, mean=self.inverse_effect(forecast.mean))

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        inverted = effect.copy()
        inverted[self.series] *= 1 - self.chances
        return inverted


def _at(quantiles: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(…, levels) quantiles at other (…, levels) levels, on straight lines in the normal score."""
    if len(levels) < 2:
        return quantiles
    own, scores = normal_quantiles(levels), np.interp(wanted, _CHANCES, _SCORES)
    below = np.clip(np.searchsorted(own, scores) - 1, 0, len(own) - 2)
    low, high = (np.take_along_axis(quantiles, index, -1) for index in (below, below + 1))
    return low + (high - low) * (scores - own[below]) / (own[below + 1] - own[below])
