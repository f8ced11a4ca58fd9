"""Values that leave their neighbours and come back, far beyond all else that the series does.

The test is a gap in the order statistics, as in Dixon (1950), and not a count of standard
deviations. A series that often leaps thus sets its own, higher limit.
"""

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.windows import average, by_length, highest, quantile

MIN_VALUES = 10
MAX_SPIKES = 8  # in one series
MIN_GAP, MAX_GAP = 3.0, 12.0  # the smallest spike over the largest excursion that remains
TAIL_VALUES = 20  # the excursions that show how heavy the tail is
TAIL_POWER = 1.5
MIN_CHANGES = 5.0  # a spike over the median change from step to step
MIN_RATIO = 1.75  # of a spike to the usual value, or the other way round
LARGE = 4.0  # times the usual value; few yearly peaks or real jumps go further
MIN_SPREADS = 20.0  # or else a spike over the spread of the series, where the level is far from 0
MAX_SWITCHES = 0.12  # between zero and not zero, from one season to the next
MAX_ZEROS = 0.75


@np.errstate(all="ignore")
def find_spikes(panel: Panel, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the spikes, and the value that the neighbours of each suggest."""
    found = [(np.zeros(0, np.int64), np.zeros(0))]
    lags = seasonal_lags(panel, setup)
    for series, matrix in by_length(panel, panel.counts >= MIN_VALUES):
        usual = running_median(matrix)
        excess = beyond_season(matrix - usual, lags)
        # Nothing beyond an end tells a glitch from a jump, so it must be a large one.
        ends = np.arange(len(matrix))[:, None], _observed_ends(matrix)
        excess[ends] *= (np.abs(excess[ends]) > (LARGE - 1) * np.abs(usual[ends])) | (
            (matrix[ends] < 0) & (quantile(matrix, 0.05) > 0)[:, None]
        )
        limits = _limits(np.abs(excess), panel.counts[series])
        suspects = np.flatnonzero(np.isfinite(limits))
        if not len(suspects):
            continue
        matrix, usual, excess = matrix[suspects], usual[suspects], excess[suspects]
        spikes = np.abs(excess) >= limits[suspects, None]
        spikes &= _material(matrix, usual, excess)
        # Lumpy demand has large orders, so there a spike must also dwarf every other sale, and
        # the more so the fewer those are.
        others = np.where(spikes | (matrix == 0), np.nan, np.abs(matrix))
        few = np.maximum(MIN_VALUES / (~np.isnan(others)).sum(axis=1), 1)
        outsized = np.abs(matrix) > (2 * LARGE * few**2 * highest(others))[:, None]
        spikes &= outsized | ~intermittent(matrix, setup.season)[:, None]
        which, steps = np.nonzero(spikes)
        rows = panel.offsets[series[suspects[which]] + 1] - matrix.shape[1] + steps
        found.append((rows, usual[which, steps]))
    rows, usual = map(np.concatenate, zip(*found, strict=True))
    return rows, usual


def seasonal_lags(panel: Panel, setup: Setup) -> list[int]:
    """The steps after which a value may be expected to come again."""
    seasons = {*setup.seasons, *panel.calendar.cycles, *(2 * s for s in setup.seasons[:1])}
    return sorted(lag for lag in seasons if lag > 1)


def running_median(matrix: np.ndarray) -> np.ndarray:
    """The median of five observed values in a row, mirrored at both ends. It follows a jump."""
    seen = ~np.isnan(matrix)
    if not seen.any():
        return matrix
    if seen.all():
        return _median_of_five(np.pad(matrix, ((0, 0), (2, 2)), mode="reflect"))
    # Gaps are closed up.
    counts, values = seen.sum(axis=1, keepdims=True), matrix[seen]
    places = counts - 1 - np.abs(counts - 1 - np.abs(np.arange(-2, matrix.shape[1] + 2)))
    packed = values.take(np.cumsum(counts)[:, None] - counts + np.maximum(places, 0), mode="clip")
    medians = np.full(matrix.shape, np.nan)
    medians[seen] = _median_of_five(packed)[np.arange(matrix.shape[1]) < counts]
    return medians


def intermittent(matrix: np.ndarray, season: int) -> np.ndarray:
    """The rows with zeros that come at no fixed time, unlike nights and closed weekdays."""
    zero = np.where(np.isnan(matrix), np.nan, matrix == 0)
    switches = np.fmin(*(average(np.abs(zero[:, n:] - zero[:, :-n])) for n in (1, season)))
    return (switches > MAX_SWITCHES) | (average(zero) > MAX_ZEROS)


def beyond_season(excursions: np.ndarray, lags: list[int]) -> np.ndarray:
    """How far each excursion passes all those at the same point of nearby seasons; 0 in gaps."""
    excursions = np.where(np.isnan(excursions), 0.0, excursions)
    low, high = np.zeros_like(excursions), np.zeros_like(excursions)
    for lag in lags[: np.searchsorted(lags, excursions.shape[1])]:
        for bound, extreme in ((low, np.minimum), (high, np.maximum)):
            extreme(bound[:, lag:], excursions[:, :-lag], out=bound[:, lag:])
            extreme(bound[:, :-lag], excursions[:, lag:], out=bound[:, :-lag])
    return excursions - np.minimum(np.maximum(excursions, low), high)


def _observed_ends(matrix: np.ndarray) -> np.ndarray:
    """(rows, 2): the columns of each row's first and last value."""
    seen = ~np.isnan(matrix)
    return np.stack([seen.argmax(axis=1), matrix.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)], 1)


def _median_of_five(padded: np.ndarray) -> np.ndarray:
    """For all but the two columns at either end."""
    matrix = padded[:, 2:-2]
    lows, highs = (pick(padded[:, 1:], padded[:, :-1]) for pick in (np.minimum, np.maximum))
    # The lowest and the highest of the four neighbours cannot be the median.
    low, high = np.maximum(lows[:, :-3], lows[:, 3:]), np.minimum(highs[:, :-3], highs[:, 3:])
    return np.minimum(np.maximum(matrix, np.minimum(low, high)), np.maximum(low, high))


def _limits(excess: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each row, the smallest excess above a wide enough gap; inf if there is no such gap."""
    kept = MAX_SPIKES + TAIL_VALUES + 1
    largest = np.zeros((len(excess), kept))
    largest[:, : excess.shape[1]] = np.sort(excess, axis=1)[:, : -kept - 1 : -1]
    spikes = np.arange(1, MAX_SPIKES + 1)
    above, below = largest[:, spikes - 1], largest[:, spikes]
    deeper = spikes + np.clip(counts // 12, 1, TAIL_VALUES)[:, None]
    tail = below / np.take_along_axis(largest, deeper, axis=1)
    gap = np.clip(np.where(below > 0, tail, 1.0) ** TAIL_POWER, MIN_GAP, MAX_GAP)
    apart = (above > gap * below) & (spikes <= 2 + counts[:, None] // 100)
    return np.where(apart, above, np.inf).min(axis=1)


def _material(matrix: np.ndarray, usual: np.ndarray, excess: np.ndarray) -> np.ndarray:
    change = quantile(np.abs(np.diff(matrix, axis=1)), 0.5)
    spread = quantile(usual, 0.95) - quantile(usual, 0.05)
    size = np.abs(excess)
    wide = size > np.where(spread > 0, MIN_SPREADS * spread, np.inf)[:, None]
    large = size > (MIN_RATIO - 1) * np.minimum(np.abs(matrix - excess), np.abs(matrix))
    return (large | wide) & ~(size <= MIN_CHANGES * change[:, None])
