"""Cutting tasks from a dataset. The same dataset and variant always give the same task."""

from dataclasses import dataclass, replace
from hashlib import sha256

import numpy as np

from seriesdata.coarsening import coarsened
from seriesdata.panel import Panel
from trainers.scoring.task import MIN_HISTORY, Task

SMALL_SIZES = (1, 3, 6, 12)  # series
LARGE_SIZES = (64, 250, 1000)
SCORED_SERIES = 50  # of a large task, which has at least so many
LARGE_SHARE = 0.6  # of the later tasks of a dataset that has enough series
MAX_ROWS = 100_000  # of a large task, unless its scored series alone have more
DEFAULT_HISTORY = 1000
LARGE_HISTORY = 420  # a little over a year of days
MAX_HISTORY = 2500
SHORT_SHARE = 0.08
SHORT_HISTORIES = (8, 12, 20)
COARSENED_SHARE = 0.25
MIN_COARSE_LENGTH = 30
WINDOWS_BY_SERIES = ((3, 8), (6, 6), (np.inf, 4))  # up to so many series, so many windows
TESTED_SHARE = 0.4  # of the history, at most
WHOLE_VARIANT = 1000  # the number of the task that takes as much of its dataset as may be
WHOLE_ROWS = (100_000, 1_000_000)  # the least and the most that it has
WHOLE_SCORED_ROWS = 25_000  # in its scored series, of which it has at least two


@dataclass(frozen=True)
class _Size:
    """How much of a dataset a task takes."""

    series: int
    history: int  # steps before the first window
    horizon: int


def cut_task(
    name: str, panel: Panel, horizon: int, variant: int, seasons: tuple[int, ...] | None = None
) -> Task | None:
    """Variant 0 is the dataset's end at its usual horizon; None if nothing there can be scored.

    Later variants draw another frequency, horizon, origin, length of history and number of series.
    """
    if variant == WHOLE_VARIANT:
        return _whole_task(panel, horizon, seasons)
    rng = np.random.default_rng([*sha256(name.encode()).digest()[:4], variant])
    has_covariates = bool(panel.known or panel.past)
    if variant > 0 and seasons is None and not has_covariates and rng.random() < COARSENED_SHARE:
        coarse = list(coarsened(panel.sample(2 * LARGE_SIZES[1]), MIN_COARSE_LENGTH))
        if coarse:
            panel = coarse[rng.integers(len(coarse))]
            horizon = panel.calendar.default_horizon
    cycle = max(seasons or panel.calendar.cycles, default=1)
    size = _usual_size(panel, horizon, cycle)
    if variant > 0:
        length = int(np.median(panel.lengths))
        panel = panel.split(int(rng.integers(length // 3 + 1)), 1)[0]
        size = _drawn_size(panel, horizon, cycle, rng)
    windows = _windows(panel, size)
    tested = windows * size.horizon
    panel = replace(panel.tail(size.history + tested), future=None)
    usable = scorable(panel, tested)
    if not usable.any():
        return None
    panel = panel.take(usable)
    series = min(size.series, max(MAX_ROWS // int(np.median(panel.lengths)), SCORED_SERIES))
    chosen = panel.sample(series, int(rng.integers(2**31)))
    return Task(chosen, size.horizon, windows, seasons, scored_series=SCORED_SERIES)


def _whole_task(panel: Panel, horizon: int, seasons: tuple[int, ...] | None) -> Task | None:
    """None if the dataset is too small for one."""
    least, most = WHOLE_ROWS
    panel = replace(panel.take(scorable(panel, 2 * horizon)), future=None)
    if panel.counts.sum() < least:
        return None
    panel = panel.sample(int(most / panel.lengths.mean()))
    scored = int(np.clip(WHOLE_SCORED_ROWS / panel.lengths.mean(), 2, SCORED_SERIES))
    return Task(panel, horizon, 2, seasons, scored_series=scored)


def _usual_size(panel: Panel, horizon: int, cycle: int) -> _Size:
    if len(panel) >= SCORED_SERIES:
        return _Size(LARGE_SIZES[-1], max(LARGE_HISTORY, 3 * horizon), horizon)
    return _Size(SMALL_SIZES[-1], _longest_history(cycle), horizon)


def _longest_history(cycle: int) -> int:
    return int(np.clip(2.5 * cycle, DEFAULT_HISTORY, MAX_HISTORY))


def _drawn_size(panel: Panel, horizon: int, cycle: int, rng: np.random.Generator) -> _Size:
    length = int(np.median(panel.lengths))
    horizon = int(np.clip(horizon * rng.choice([0.25, 0.5, 1, 2]), 1, max(length // 10, 1)))
    series, longest = int(rng.choice(SMALL_SIZES)), _longest_history(cycle)
    if len(panel) >= SCORED_SERIES and rng.random() < LARGE_SHARE:
        series, longest = int(rng.choice(LARGE_SIZES)), LARGE_HISTORY
    if rng.random() < SHORT_SHARE:
        history = int(rng.choice(SHORT_HISTORIES))
        return _Size(series, history, min(horizon, history // 3))
    history = int(min(longest, length) * rng.choice([0.15, 0.4, 1]))
    return _Size(series, max(history, 4 * horizon, 16), horizon)


def _windows(panel: Panel, size: _Size) -> int:
    """More for fewer series, whose scores are noisier. Even, so that two halves can be compared."""
    series, length = min(len(panel), size.series), np.median(panel.lengths)
    wanted = next(windows for most, windows in WINDOWS_BY_SERIES if series <= most)
    room = int(TESTED_SHARE * length // size.horizon)
    return max(min(wanted, room - room % 2), 1)


def scorable(panel: Panel, tested: int) -> np.ndarray:
    """Series that have moved before the test windows, and have most of their values in them."""
    history, actual = panel.split(tested, tested)
    moved = [len(np.unique(values[~np.isnan(values)])) > 1 for values in history]
    enough = history.counts >= max(MIN_HISTORY, min(8, np.median(history.counts)))
    return np.array(moved) & enough & (np.isnan(actual).mean(axis=1) <= 0.5)
