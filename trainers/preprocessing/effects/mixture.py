"""The fitted forms as one, held to what the history has shown."""

from dataclasses import dataclass, replace

import numpy as np

from trainers.preprocessing.effects.blend import Blend
from trainers.preprocessing.effects.form import Form
from trainers.preprocessing.effects.grid import Grid, series_means, series_medians
from trainers.preprocessing.effects.spread import Spread
from trainers.preprocessing.effects.terms import Columns

MARGIN = 2.0  # how many times as far as any value of the history an effect may reach
MIN_SCALE = 0.1  # of the usual; a value that its effects all but erase says little of the baseline


@dataclass(frozen=True, eq=False)
class Mixture:
    """The forms, with the weight of those that multiply."""

    forms: tuple[Form, ...]
    share: float
    spread: Spread
    reach: float = np.inf  # as `reach_of` gives it

    def blend(self, columns: Columns) -> Blend:
        """No factor exceeds both its series' greatest so far, and `reach` times its usual one."""
        blend, grid = Blend.of(self.forms, self.share, columns), columns.grid
        history = np.broadcast_to(blend.logarithm, grid.ages.shape)[:, : grid.width]
        selling = np.where(grid.values > 0, history, np.nan)
        greatest = np.fmax.reduce(selling, axis=1, keepdims=True)
        usual = series_medians(selling, 0.0)
        return replace(blend, limit=np.fmax(greatest, usual + np.log(self.reach)))

    def baseline(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """(series, width) values over their scale, kept near what each series has ever reached."""
        usual = series_means(np.where(np.isnan(values), np.nan, scale), 1.0)
        largest = MARGIN * np.fmax.reduce(np.abs(values), axis=1, keepdims=True) / usual
        erased = scale < MIN_SCALE * usual
        return np.where(erased, np.nan, np.clip(values / scale, -largest, largest))


def reach_of(grid: Grid) -> float:
    """The most that effects may raise a series over its usual value, by what any has done."""
    positive = np.where(grid.values > 0, grid.values, np.nan)
    return MARGIN * float(np.fmax.reduce(positive / series_medians(positive, 1), None, initial=1))
