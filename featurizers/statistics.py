"""Statistics of each series' recent history, averaged over the series."""

import numpy as np

from featurizers.cases import history_width
from featurizers.feature import Feature
from featurizers.rules import moving_mean, trend
from seriesdata.gaps import carry_forward, filled
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.scoring.metrics import nanmean, ratio

MAX_CELLS = 60_000
MAX_COVARIATES = 16
MIN_PAIRS = 4  # of values a season apart
MIN_LEVEL_STEPS = 6

FEATURES = (
    Feature("season_strength", "weak {season} pattern", "strong {season} pattern"),
    Feature("second_season_strength", "weak {second} pattern", "strong {second} pattern"),
    Feature("trend_strength", "little trend", "strong trend"),
    Feature("persistence", "values soon forget the past", "values stay near the last one"),
    Feature("momentum", "changes tend to reverse", "changes tend to continue"),
    Feature("spikiness", "even changes", "spiky changes"),
    Feature("skew", "no long upper tail", "a long upper tail"),
    Feature("variation", "small swings for the level", "large swings for the level"),
    Feature("noise_growth", "steady or calming noise", "growing noise"),
    Feature("recent_departure", "ends near its usual level", "ends far from its usual level"),
    Feature("level_shift", "no jump in the level", "a jump in the level", log=True),
    Feature("zero_share", "few zeros", "many zeros", "{:.0%}"),
    Feature("flat_share", "values rarely repeat", "values often repeat", "{:.0%}"),
    Feature("gap_share", "few gaps", "many gaps", "{:.0%}"),
    Feature("negative_share", "no negative values", "negative values", "{:.0%} of series"),
    Feature("co_movement", "series move apart", "series move together"),
    Feature("covariate_gain", "no telling covariates", "telling covariates", "explain {:.0%}"),
)


def window_of(sample: Panel, setup: Setup) -> Panel:
    """The recent history of as many series as there is time for."""
    width = history_width(setup)
    return sample.sample(MAX_CELLS // width).tail(width)


def describe(given: Panel, sample: Panel, setup: Setup) -> dict[str, float]:
    """Zeros and gaps are counted as they were `given`, and all else in the screened `sample`.

    A statistic that no series defines, such as a constant's skew, is left out.
    """
    width = max(int(sample.lengths.max()), 4)
    zeros = filled(given, setup.season).recent(width) == 0
    values = filled(sample, setup.season).recent(width)
    padding = np.isnan(values)
    level = _standardised(values)
    steps = np.diff(values, axis=1)
    changes = _standardised(steps)
    time = _standardised(np.where(padding, np.nan, np.arange(width)))
    later = time[:, 1:] > 0
    noise = [_means(np.where(half, np.abs(changes), np.nan)) + 0.05 for half in (later, ~later)]
    first, second = (*setup.seasons, 1, 1)[:2]
    by_series = {
        "season_strength": _season_strength(level, first),
        "second_season_strength": _season_strength(level, second, within=first),
        "trend_strength": _means(level * time) ** 2,
        "persistence": _means(level[:, 1:] * level[:, :-1]),
        "momentum": _means(changes[:, 1:] * changes[:, :-1]),
        "spikiness": 1 - _means(np.abs(changes)),
        "skew": np.arcsinh(_means(level * level * level)),
        "variation": np.minimum(_deviation(values) / (_means(np.abs(values)) + 1e-300), 3),
        "noise_growth": np.log(noise[0] / noise[1]),
        "recent_departure": np.abs(_means(level[:, -max(first, 3) :])),
        "level_shift": _level_shift(level, first),
        "zero_share": _means(np.where(padding, np.nan, zeros)),
        "flat_share": _means(np.where(padding[:, :-1], np.nan, steps == 0)),
        "gap_share": 1 - given.counts / np.maximum(given.lengths, 1),
        "negative_share": (values < 0).any(axis=1).astype(float),
        "co_movement": _co_movement(changes),
        "covariate_gain": _covariate_gain(sample),
    }
    means = {name: float(nanmean(column)) for name, column in by_series.items()}
    return {name: mean for name, mean in means.items() if np.isfinite(mean)}


def _means(matrix: np.ndarray) -> np.ndarray:
    return nanmean(matrix, axis=1)


def _deviation(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(_means((matrix - _means(matrix)[:, None]) ** 2))


def _standardised(matrix: np.ndarray) -> np.ndarray:
    """Rows of mean 0 and deviation 1; a row that moves only by rounding becomes NaN."""
    deviation = _deviation(matrix)
    moving = deviation > 1e-13 * _means(np.abs(matrix))
    return (matrix - _means(matrix)[:, None]) / np.where(moving, deviation, np.nan)[:, None]


def _season_strength(level: np.ndarray, season: int, within: int = 1) -> np.ndarray:
    """The correlation of the detrended series with itself a season earlier.

    A shorter season, `within`, is averaged away first.
    """
    if 1 < within < season < level.shape[1]:
        level = moving_mean(level, within)
    if season < 2 or level.shape[1] < season + MIN_PAIRS:
        return np.zeros(1)
    rest = level - trend(level, season)
    products = _standardised(rest[:, season:]) * _standardised(rest[:, :-season])
    enough = (~np.isnan(products)).sum(axis=1) >= MIN_PAIRS
    return np.where(enough, np.clip(_means(products), 0, 1), np.nan)


def _level_shift(level: np.ndarray, season: int) -> np.ndarray:
    """The largest change between the means of adjacent spans of whole seasons ÷ the mean one."""
    span = season * -(-MIN_LEVEL_STEPS // season)
    if level.shape[1] <= 2 * span:
        return np.ones(1)
    means = moving_mean(level, span)
    shifts = np.abs(means[:, span:] - means[:, :-span]) + 1e-9
    return ratio(np.fmax.reduce(shifts, axis=1), _means(shifts))


def _co_movement(changes: np.ndarray) -> np.ndarray:
    """The correlation of each series' changes with the next series'."""
    return _means(changes[1:] * changes[:-1]) if len(changes) > 1 else np.zeros(1)


def _covariate_gain(sample: Panel) -> np.ndarray:
    """For each series, the adjusted R² of its changes on the known covariates' changes."""
    if sample.known is None:
        return np.zeros(1)
    columns = sample.known.values[:, :MAX_COVARIATES].T
    inputs = np.column_stack([carry_forward(column, sample) for column in columns])
    gains = np.full(len(sample), np.nan)
    for i, (begin, end) in enumerate(zip(sample.offsets, sample.offsets[1:], strict=False)):
        target = np.diff(sample.values[begin:end])
        drivers = np.diff(inputs[begin:end], axis=0)[~np.isnan(target)]
        target = target[~np.isnan(target)]
        spare = len(target) - drivers.shape[1]
        if spare > 4 and target.any():
            left = target - drivers @ np.linalg.lstsq(drivers, target)[0]
            gains[i] = max(1 - (left @ left / spare) / (target @ target / len(target)), 0)
    return gains
