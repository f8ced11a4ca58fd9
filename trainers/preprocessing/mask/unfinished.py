"""A last value that is only a part of its period, because the data was exported too early."""

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask import causes
from trainers.preprocessing.mask.causes import Outliers
from trainers.preprocessing.mask.spikes import MIN_VALUES, intermittent
from trainers.preprocessing.windows import around, average, chunks, lowest, quantile, steps_in_year

WINDOW = 120  # steps, or four seasons, in which earlier shortfalls are measured
MAX_CELLS = 1000  # steps of a window, and series of a total
MAX_FINISHED = 0.7  # an unfinished period's value over the expected one
MAX_TOTAL_FINISHED = 0.85  # the same for the total of a panel
MIN_DEVIATIONS = 5.0  # its shortfall, in robust standard deviations
MIN_RECORD = 1.5  # its shortfall over the worst ones before
MIN_PANEL = 4  # series that end together, of which two thirds must fall short


@np.errstate(all="ignore")
def unfinished_periods(panel: Panel, setup: Setup) -> Outliers:
    """Last values that look like a part of their period, in the order of their rows."""
    together = _together(panel, setup)
    if together is not None:
        return together
    alone = _falling_short(panel, setup, MAX_FINISHED)
    return alone.take(~causes.planned(alone))


def _together(panel: Panel, setup: Setup) -> Outliers | None:
    """The whole last period, if the total falls short. That shows what noise hides in each."""
    rows = panel.offsets[1:][(panel.ends == panel.ends.max()) & (panel.lengths > 0)] - 1
    rows = rows[~np.isnan(panel.values[rows])]
    sample, recent = rows[:: 1 + len(rows) // MAX_CELLS], _width(panel, setup)
    # The same time last year tells whether a fall is seasonal.
    width = max(recent, min(round(1.2 * (steps_in_year(panel) or 0)), MAX_CELLS))
    matrix = around(panel, sample, np.arange(1 - min(width, panel.lengths.max()), 1))
    shares = matrix / average(matrix[:, -recent:-1])[:, None]
    usable = (lowest(matrix) >= 0) & np.isfinite(shares[:, -1])
    if usable.sum() < MIN_PANEL:
        return None
    means, start = average(shares[usable].T), panel.ends.max() - shares.shape[1]
    total = Panel.from_series([means], calendar=panel.calendar, starts=[start])
    short = _falling_short(total, setup, MAX_TOTAL_FINISHED)
    if not len(short):
        return None
    movement = short.usual / _recent_levels(total, short.rows, setup)
    together = Outliers(panel, rows, movement * _recent_levels(panel, rows, setup))
    together = together.take(together.usual > 0)
    some = together.take(slice(None, None, 1 + len(together) // MAX_CELLS))
    agreeing = len(some) and np.mean(some.excursions < 0) >= 2 / 3
    return together if agreeing and causes.planned(some).mean() < 0.5 else None


def _falling_short(panel: Panel, setup: Setup, most: float) -> Outliers:
    """Last values under `most` of what was expected, as never before nor at this time of year."""
    found = [(np.zeros(0, np.int64), np.zeros(0))]
    steps = np.arange(1 - _width(panel, setup), 1)
    rows = panel.offsets[1:][panel.counts >= MIN_VALUES] - 1
    # The end of a short boom is no shortfall, so the value must also be low for recent times.
    recent = around(panel, rows, np.append(np.arange(-8, 0), -max(setup.season, 4)))
    rows = rows[
        panel.values[rows] < 1.1 * most * np.fmax(quantile(recent[:, :-1], 0.5), recent[:, -1])
    ]
    for part in chunks(len(rows), len(steps)):
        matrix = around(panel, rows[part], steps)
        expected = _expected(matrix, setup.season)
        shortfalls = _shortfalls(matrix, expected)
        last, before = shortfalls[:, -1], shortfalls[:, :-1]
        short = last > MIN_DEVIATIONS * 1.48 * quantile(np.abs(before), 0.5)
        short &= last > MIN_RECORD * quantile(before, 0.985)
        short &= (matrix[:, -1] <= most * expected[:, -1]) & (lowest(matrix) >= 0)
        short &= ~(np.abs(before[:, -1]) > last / 2)  # a fall that began earlier is a real one
        short &= ~intermittent(matrix[:, :-1], setup.season)
        found.append((rows[part][short], expected[short, -1]))
    outliers = Outliers(panel, *map(np.concatenate, zip(*found, strict=True)))
    return outliers.take(
        ~(causes.recurs(outliers, setup, []) | causes.fell_last_year(outliers, setup))
    )


def _width(panel: Panel, setup: Setup) -> int:
    longest = max(panel.lengths.max(), MIN_VALUES + 1)
    return int(min(np.clip(4 * setup.season, WINDOW, MAX_CELLS) + 1, longest))


def _recent_levels(panel: Panel, rows: np.ndarray, setup: Setup) -> np.ndarray:
    """The mean over the season before each row."""
    steps = -np.arange(1, max(setup.season, MIN_VALUES) + 1)
    parts = chunks(len(rows), len(steps))
    return np.concatenate([average(around(panel, rows[part], steps)) for part in parts])


def _expected(matrix: np.ndarray, season: int) -> np.ndarray:
    """Each value from those before it, by the simple rule that has served its row best, or NaN."""
    previous = _lagged(matrix, 1)
    previous = np.where(np.isnan(previous), _lagged(matrix, 2), previous)
    level = (previous + _lagged(matrix, 2) + _lagged(matrix, 3)) / 3
    rules = [previous, level]
    if season > 1:
        earlier = _lagged(matrix, season)
        rules += [earlier, earlier * level / _lagged(level, season)]
    losses = []
    for rule in rules:
        errors = np.abs(_shortfalls(matrix, rule)[:, :-1])
        usable = np.isfinite(rule[:, -1]) & (np.isfinite(errors).sum(axis=1) >= MIN_VALUES - 2)
        losses.append(np.where(usable, average(errors), np.inf))
    expected = np.choose(np.argmin(losses, axis=0)[:, None], rules)
    return np.where(np.isfinite(np.min(losses, axis=0))[:, None], expected, np.nan)


def _shortfalls(matrix: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """On a scale of square roots, which keeps a zero finite and the noise of counts even."""
    return 1 - np.sqrt(matrix / np.where(expected > 0, expected, np.nan))


def _lagged(matrix: np.ndarray, lag: int) -> np.ndarray:
    shifted = np.full(matrix.shape, np.nan)
    shifted[:, lag:] = matrix[:, :-lag]
    return shifted
