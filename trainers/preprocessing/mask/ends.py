"""Odd values at the ends of a series, where nothing after them tells a glitch from a jump."""

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask.spikes import MIN_VALUES, intermittent
from trainers.preprocessing.windows import (
    around,
    average,
    chunks,
    highest,
    lowest,
    observed_ends,
    quantile,
    steps_in_year,
)

MIN_WINDOW, MAX_WINDOW = 120, 1000
MIN_LEAP = 3.6  # a glitch's distance from its neighbour, over the neighbour's size
MIN_RANGES = 2.0  # its distance from all other values, over their range
MARGIN = 0.1  # for growth, when a last value is compared with recent ones
MIN_DEVIATIONS = 5.0  # an unfinished period's shortfall, in robust standard deviations
MIN_RECORD = 1.5  # its shortfall over the worst ones before
MIN_PANEL, MAX_PANEL = 4, 1000  # series that end together


def find_end_glitches(panel: Panel, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """The rows of first and last values of another order than the rest, and their neighbours."""
    found = [(np.zeros(0, np.int64), np.zeros(0))]
    steps = _window(panel, setup)
    for ends, direction in zip(observed_ends(panel), (-1, 1), strict=True):
        rows = ends[panel.counts >= MIN_VALUES]
        before = around(panel, rows, np.array([-direction]))[:, 0]
        rows = rows[~(np.abs(panel.values[rows] - before) <= np.abs(before))]
        for part in chunks(len(rows), len(steps)):
            matrix = around(panel, rows[part], direction * steps)
            glitch, usual = _leaps(matrix)
            glitch &= ~intermittent(matrix[:, :-1], setup.season)
            found.append((rows[part][glitch], usual[glitch]))
    rows, usual = map(np.concatenate, zip(*found, strict=True))
    return rows, usual


def find_unfinished(panel: Panel, setup: Setup, most: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of last values under `most` of what was expected, and the expected values."""
    found = [(np.zeros(0, np.int64), np.zeros(0))]
    steps = _window(panel, setup)
    rows = panel.offsets[1:][panel.counts >= MIN_VALUES] - 1
    # The end of a short boom is no shortfall, so the value must also be low for recent times.
    recent = around(panel, rows, np.append(np.arange(-8, 0), -max(setup.season, 4)))
    normal = np.fmax(quantile(recent[:, :-1], 0.5), recent[:, -1])
    rows = rows[panel.values[rows] < (most + MARGIN) * normal]
    for part in chunks(len(rows), len(steps)):
        matrix = around(panel, rows[part], steps)
        short, expected = _falls_short(matrix, setup.season, most)
        short &= ~intermittent(matrix[:, :-1], setup.season)
        found.append((rows[part][short], expected[short]))
    rows, expected = map(np.concatenate, zip(*found, strict=True))
    return rows, expected


def ending_together(panel: Panel) -> np.ndarray:
    """The last rows of the series that have a value in the panel's last period."""
    rows = panel.offsets[1:][(panel.ends == panel.ends.max()) & (panel.lengths > 0)] - 1
    return rows[~np.isnan(panel.values[rows])]


def total_of(panel: Panel, rows: np.ndarray, setup: Setup) -> Panel | None:
    """One series: the mean of those that end at these rows, each over its own recent mean.

    It shows a shortfall that noise hides in each. None if too few were never negative.
    """
    recent = _window(panel, setup)
    # The same time last year tells whether a fall is seasonal.
    width = max(len(recent), min(round(1.2 * (steps_in_year(panel) or 0)), MAX_WINDOW))
    sample = rows[:: 1 + len(rows) // MAX_PANEL]
    matrix = around(panel, sample, np.arange(1 - min(width, panel.lengths.max()), 1))
    shares = matrix / average(matrix[:, -len(recent) : -1])[:, None]
    shares = shares[(lowest(matrix) >= 0) & np.isfinite(shares[:, -1])]
    if len(shares) < MIN_PANEL:
        return None
    start = panel.ends.max() - shares.shape[1]
    return Panel.from_series([average(shares.T)], calendar=panel.calendar, starts=[start])


def recent_levels(panel: Panel, rows: np.ndarray, setup: Setup) -> np.ndarray:
    """The mean over the season before each row."""
    steps = -np.arange(1, max(setup.season, MIN_VALUES) + 1)
    parts = chunks(len(rows), len(steps))
    return np.concatenate([average(around(panel, rows[part], steps)) for part in parts])


def _window(panel: Panel, setup: Setup) -> np.ndarray:
    """The steps up to an end, which is the last of them."""
    width = np.clip(4 * setup.season, MIN_WINDOW, MAX_WINDOW)
    return np.arange(-min(width, max(panel.lengths.max() - 1, MIN_VALUES)), 1)


def _leaps(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value, others = matrix[:, -1], matrix[:, :-1]
    low, high = lowest(others), highest(others)
    usual = quantile(others[:, -3:], 0.5)
    usual = np.where(np.isnan(usual), quantile(others, 0.5), usual)
    outside = np.maximum(value - high, low - value) > MIN_RANGES * (high - low)
    large = np.abs(value - usual) > MIN_LEAP * np.abs(usual)
    wrong_sign = (low > 0) & (value < -low / 2)
    enough = (~np.isnan(matrix)).sum(axis=1) >= MIN_VALUES
    return outside & (large | wrong_sign) & enough & (high != 0), usual


def _falls_short(matrix: np.ndarray, season: int, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row's last value is under `most` of the expected one, as never before."""
    expected = _expected(matrix, season)
    shortfalls = _shortfalls(matrix, expected)
    last, before = shortfalls[:, -1], shortfalls[:, :-1]
    deviation = 1.48 * quantile(np.abs(before), 0.5)
    unusual = (last > MIN_DEVIATIONS * deviation) & (last > MIN_RECORD * quantile(before, 0.985))
    low = matrix[:, -1] <= most * expected[:, -1]
    # A fall that began earlier is a real one.
    sudden = ~(np.abs(before[:, -1]) > last / 2)
    return unusual & low & sudden & (lowest(matrix) >= 0), expected[:, -1]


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
