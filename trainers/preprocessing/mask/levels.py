"""A higher level that is long gone, and would set the scale on which a model sees the rest."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.dates.periods import ranges
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import quoted
from trainers.base.interface import Setup
from trainers.preprocessing.mask.masked import way_out
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import extremes, highest, quantile
from trainers.preprocessing.wording import MAX_NAMED, listed, times_of

BLOCKS = 12  # with equally many values, in which a series' level is measured
SPARE_VALUES = 8
MIN_BLOCKS = 3  # at the new level
MIN_SEASONS = 1.5  # at the new level
MIN_RATIO = 4.0  # of the old level to the new one
MIN_SWINGS = 4.0  # that leap over either level's own swings, in logarithms, so that no trend passes


@dataclass(frozen=True, eq=False)
class OldLevels(Step):
    """Scales what precedes a lasting fall to the present level. Its seasons and dates stay."""

    @np.errstate(all="ignore")
    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        if panel.preprocessing.outliers == "keep":
            return Transformed(panel)
        low, high = extremes(panel)
        varied = (low >= 0) & (high > MIN_RATIO * low)
        series = np.flatnonzero(varied & (panel.counts >= 2 * BLOCKS))
        if not len(series):
            return Transformed(panel)
        seen = np.flatnonzero(~np.isnan(panel.values))
        firsts = np.searchsorted(seen, panel.offsets[series])[:, None]
        edges = firsts + panel.counts[series, None] * np.arange(BLOCKS + 1) // BLOCKS
        levels, rows = _block_levels(panel.values[seen], edges), seen[edges[:, :-1]]
        shortest = MIN_SEASONS * max(setup.seasons, default=0)
        long_enough = panel.offsets[series + 1, None] - rows >= shortest
        leaps, factors = np.zeros(len(series), int), np.ones(len(series))
        for leap in range(1, BLOCKS - MIN_BLOCKS):  # the block in which it falls
            new, first = levels[:, leap + 1 :], quantile(levels[:, :leap], 0.5)
            old = np.stack([first, levels[:, max(leap - 2, 0)], levels[:, leap - 1]])
            centre = quantile(new, 0.5)
            swing = np.maximum(highest(new) / centre, old.max(axis=0) / old.min(axis=0))
            apart = old.min(axis=0) > centre * np.maximum(swing**MIN_SWINGS, MIN_RATIO)
            apart &= long_enough[:, leap + 1] & ((new > 0).sum(axis=1) >= MIN_BLOCKS)
            leaps[apart], factors[apart] = leap, (centre / first)[apart]
        found = np.flatnonzero(leaps)
        if not len(found):
            return Transformed(panel)
        series, begins = series[found], rows[found, 0]
        falls, ends = rows[found, leaps[found]], rows[found, leaps[found] + 1]
        values = panel.values.copy()
        values[ranges(begins, falls - begins)] *= np.repeat(factors[found], falls - begins)
        values[ranges(falls, ends - falls)] = np.nan
        named = zip(panel.ids[series], times_of(panel, ends[:MAX_NAMED]), strict=False)
        phrases = listed([f"{quoted(name)} before {time}" for name, time in named], len(series))
        text = f"Scaled an old level that is long gone to the present one: {phrases}. {way_out()}"
        note = Note("old-level", text, panel.ids[series])
        return Transformed(replace(panel, values=values), (note,))


def _block_levels(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean between (series, edges) places, without the largest, which may be a glitch.

    In a block that can spare it, so may the second largest.
    """

    def by_block(combine: np.ufunc, terms: np.ndarray) -> np.ndarray:
        return combine.reduceat(np.append(terms, 0), edges.ravel()).reshape(edges.shape)[:, :-1]

    sizes, largest = np.diff(edges), by_block(np.maximum, values)
    rest, rows = values.copy(), ranges(edges[:, 0], sizes.sum(axis=1))
    rest[rows] *= values[rows] < np.repeat(largest.ravel(), sizes.ravel())
    spare = sizes >= SPARE_VALUES
    return (by_block(np.add, values) - largest - spare * by_block(np.maximum, rest)) / (
        sizes - 1 - spare
    )
