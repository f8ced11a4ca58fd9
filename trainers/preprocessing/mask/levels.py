"""A higher level that is long gone, and would set the scale on which a model sees the rest."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.dates.periods import ranges
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import quoted
from trainers.base.interface import Setup
from trainers.preprocessing.mask.masked import BLOCK_ROWS, way_out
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

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        if panel.preprocessing.outliers == "keep":
            return Transformed(panel)
        low, high = extremes(panel)
        varied = (low >= 0) & (high > MIN_RATIO * low) & (panel.counts >= 2 * BLOCKS)
        falls, ends = np.zeros((2, len(panel)), int)
        factors = np.ones(len(panel))
        for own, block in panel.blocks(BLOCK_ROWS, varied):
            falls[own], ends[own], factors[own] = _falls(block, setup)
        series = np.flatnonzero(factors < 1)
        if not len(series):
            return Transformed(panel)
        begins = panel.offsets[series]
        falls, ends = begins + falls[series], begins + ends[series]
        values = panel.values.copy()
        values[ranges(begins, falls - begins)] *= np.repeat(factors[series], falls - begins)
        values[ranges(falls, ends - falls)] = np.nan
        named = zip(panel.ids[series], times_of(panel, ends[:MAX_NAMED]), strict=False)
        phrases = listed([f"{quoted(name)} before {time}" for name, time in named], len(series))
        text = f"Scaled an old level that is long gone to the present one: {phrases}. {way_out()}"
        note = Note("old-level", text, panel.ids[series])
        return Transformed(replace(panel, values=values), (note,))


@np.errstate(all="ignore")
def _falls(panel: Panel, setup: Setup) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(series,) the steps between which the level fell, and its factor; one if it did not."""
    seen = np.flatnonzero(~np.isnan(panel.values))
    firsts = np.searchsorted(seen, panel.offsets[:-1])[:, None]
    edges = firsts + panel.counts[:, None] * np.arange(BLOCKS + 1) // BLOCKS
    levels = _block_levels(panel.values[seen], edges)
    steps = seen[edges[:, :-1]] - panel.offsets[:-1, None]
    long_enough = panel.lengths[:, None] - steps >= MIN_SEASONS * max(setup.seasons, default=0)
    leaps, factors = np.zeros(len(panel), int), np.ones(len(panel))
    for leap in range(1, BLOCKS - MIN_BLOCKS):  # the block in which it falls
        new, first = levels[:, leap + 1 :], quantile(levels[:, :leap], 0.5)
        old = np.stack([first, levels[:, max(leap - 2, 0)], levels[:, leap - 1]])
        centre = quantile(new, 0.5)
        swing = np.maximum(highest(new) / centre, old.max(axis=0) / old.min(axis=0))
        apart = old.min(axis=0) > centre * np.maximum(swing**MIN_SWINGS, MIN_RATIO)
        apart &= long_enough[:, leap + 1] & ((new > 0).sum(axis=1) >= MIN_BLOCKS)
        leaps[apart], factors[apart] = leap, (centre / first)[apart]
    series = np.arange(len(panel))
    return steps[series, leaps], steps[series, leaps + 1], factors


def _block_levels(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean between (series, edges) places, without the largest, which may be a glitch.

    In a block that can spare it, so may the second largest.
    """
    begins, sizes = edges[:, :-1].ravel(), np.diff(edges).ravel()
    largest = np.maximum.reduceat(values, begins)
    second = np.maximum.reduceat(values * (values < np.repeat(largest, sizes)), begins)
    spare = sizes >= SPARE_VALUES
    totals = np.add.reduceat(values, begins) - largest - spare * second
    return (totals / (sizes - 1 - spare)).reshape(len(edges), -1)
