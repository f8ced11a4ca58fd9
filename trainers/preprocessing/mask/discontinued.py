"""Items that have sold nothing for far longer than they ever paused."""

import numpy as np

from seriesdata.calendars import DAY
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.windows import around, average, by_length, lowest, steps_in_year

MIN_STEPS, MIN_DAYS = 6, 28
MIN_SALES = 6  # periods with a sale
MIN_PAUSES = 2.0  # the closing run of zeros over the longest one before
MAX_CHANCE = 1e-3  # of that run, at the rate at which the item used to sell
MIN_SEPARATION = 1.5  # of a covariate during the run from before, in standard deviations


def find_discontinued(panel: Panel, setup: Setup) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The series, the row of each one's last sale, and for how many steps ahead none is due."""
    found = [(np.zeros(0, np.int64),) * 3]
    shortest = max(MIN_STEPS, round(MIN_DAYS * DAY / (panel.calendar.seconds or np.inf)))
    year = round(steps_in_year(panel) or setup.season)
    idle = panel.counts >= MIN_STEPS + MIN_SALES
    closing = around(panel, panel.offsets[1:][idle] - 1, np.arange(1 - MIN_STEPS, 1))
    idle[idle] = ~(np.abs(closing) > 0).any(axis=1) & (closing[:, -2:] == 0).any(axis=1)
    for series, matrix in by_length(panel, idle):
        steps = np.arange(matrix.shape[1])
        sold, zero = matrix > 0, matrix == 0
        first, last = sold.argmax(axis=1), steps[-1] - sold[:, ::-1].argmax(axis=1)
        zeros = np.cumsum(zero, axis=1)
        runs = zeros - np.maximum.accumulate(np.where(sold, zeros, 0), axis=1)
        selling = (steps >= first[:, None]) & (steps <= last[:, None])
        pause = np.where(selling, runs, 0).max(axis=1)
        sales, misses = sold.sum(axis=1), (zero & selling).sum(axis=1)
        run = runs[:, -1]
        ended = (run >= shortest) & (run > MIN_PAUSES * pause) & (sales >= MIN_SALES)
        ended &= (_chance(run, sales, misses) < MAX_CHANCE) & (lowest(matrix) >= 0)
        # An item with one short season so far may be back a year after it began.
        reopening = first + year - len(steps)
        due = np.where((reopening >= -year // 12) & (year > 1), reopening, setup.horizon)
        ends = panel.offsets[series + 1]
        found.append((series[ended], (ends - len(steps) + last)[ended], due[ended]))
    series, rows, due = map(np.concatenate, zip(*found, strict=True))
    kept = np.flatnonzero((due > 0) & ~_closed_for_now(panel, series, rows, setup.horizon))
    kept = kept[np.argsort(series[kept])]
    return series[kept], rows[kept], due[kept]


def _chance(run: np.ndarray, sales: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Of so many zeros in a row, roughly, where the rate of sales is itself an estimate."""
    return ((misses + run / 2 + 1) / (misses + run / 2 + 1 + sales)) ** run


def _closed_for_now(panel: Panel, series: np.ndarray, rows: np.ndarray, horizon: int) -> np.ndarray:
    """Whether a known covariate changed with the closure, and changes back in the horizon."""
    found = np.zeros(len(series), bool)
    if panel.known is None or panel.future is None or not len(series):
        return found
    runs = panel.offsets[series + 1] - 1 - rows
    for run in np.unique(runs):
        chosen = runs == run
        for index, column in enumerate(panel.known.values.T):
            before = around(panel, rows[chosen], np.arange(-run, 1), column)
            during = around(panel, rows[chosen], np.arange(1, run + 1), column)
            open_, closed = average(before)[:, None], average(during)[:, None]
            spread = np.sqrt(average((during - closed) ** 2))[:, None]
            ahead = panel.future[series[chosen], :horizon, index]
            changed = np.abs(open_ - closed) > MIN_SEPARATION * spread
            back = (ahead - closed) / (open_ - closed) > 0.5
            found[chosen] |= (changed & back).any(axis=1)
    return found
