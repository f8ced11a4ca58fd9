"""A series' own seasonal pattern, as something that an effect may depend on.

With it one number says that a holiday flattens the week, or that its hours are like a Sunday's.
"""

import numpy as np

from trainers.preprocessing.effects.grid import Grid, phase_means, quotient
from trainers.preprocessing.effects.response import MIN_OFFSET


def profile_columns(grid: Grid) -> np.ndarray:
    """(columns, series, steps): the pattern and its logarithm, centred and scaled.

    Where the season is a week of days, two more lead from those to the quietest day's.
    """
    cycle, day = grid.timescales.profile, grid.timescales.short
    means = phase_means(grid.values[:, grid.window], cycle)
    floored = np.maximum(means, 0)
    logarithms = np.log(MIN_OFFSET + quotient(floored, floored.mean(axis=1, keepdims=True)))
    patterns = np.array([means, logarithms])
    patterns -= patterns.mean(axis=2, keepdims=True)
    patterns = quotient(patterns, np.abs(patterns).mean(axis=2, keepdims=True))
    if cycle > day:
        days = patterns.reshape(2, len(grid), -1, day)
        quiet = days[:, np.arange(len(grid)), days[1].mean(axis=2).argmin(axis=1)]
        patterns = np.concatenate([patterns, np.tile(quiet, cycle // day) - patterns])
    return patterns.astype(np.float32)[..., np.arange(-grid.width, grid.horizon) % cycle]
