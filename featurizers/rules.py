"""Very cheap forecasts of (cases, width) histories that are padded on the left by NaN.

Each gives (cases, steps) for zero-based `steps` ahead.
"""

import numpy as np

from trainers.scoring.metrics import nanmean, ratio

DAMPING = 0.9
ALPHAS = (0.02, 0.1, 0.3, 0.6, 1.0)  # of exponential smoothing
FITTED_STEPS = 128


def seasonal_naive(history: np.ndarray, steps: np.ndarray, season: int) -> np.ndarray:
    season = season if season <= history.shape[1] else 1
    repeated = history[:, steps % season - season]
    return np.where(np.isnan(repeated), history[:, -1:], repeated)


def drift(history: np.ndarray, steps: np.ndarray) -> np.ndarray:
    slope = np.nan_to_num(nanmean(np.diff(history, axis=1), axis=1))
    return history[:, -1:] + slope[:, None] * (steps + 1)


def smoothed(history: np.ndarray, alpha: float) -> np.ndarray:
    """The level of simple exponential smoothing, as (cases, 1)."""
    recent = history[:, -int(12 / alpha) :]
    weights = (1 - alpha) ** np.arange(recent.shape[1])[::-1]
    total = ~np.isnan(recent) @ weights
    return (np.nan_to_num(recent) @ weights / np.maximum(total, 1e-300))[:, None]


def damped_trend(history: np.ndarray, steps: np.ndarray) -> np.ndarray:
    slope = smoothed(np.diff(history, axis=1), 0.3)
    return history[:, -1:] + slope * DAMPING * (1 - DAMPING ** (steps + 1)) / (1 - DAMPING)


def median(history: np.ndarray, span: int) -> np.ndarray:
    ordered = np.sort(history[:, -span:], axis=1)
    middle = (~np.isnan(ordered)).sum(axis=1, keepdims=True) // 2
    return np.take_along_axis(ordered, middle, axis=1)


def decomposed(history: np.ndarray, steps: np.ndarray, season: int, alpha: float) -> np.ndarray:
    """The mean shape of the last few cycles, on a smoothed level."""
    cycles = min(history.shape[1] // season, 6)
    if cycles == 0:
        return smoothed(history, alpha)
    recent = history[:, -cycles * season :].reshape(len(history), cycles, season)
    shape = np.nan_to_num(nanmean(recent - recent.mean(axis=2, keepdims=True), axis=1))
    adjusted = history[:, -cycles * season :] - np.tile(shape, cycles) if season > 1 else history
    return smoothed(adjusted, alpha) + shape[:, steps % season]


def moving_mean(matrix: np.ndarray, span: int) -> np.ndarray:
    """Means of each `span` consecutive columns; NaN unless all are there."""
    sums, counts = (
        np.pad(np.cumsum(part, axis=1), ((0, 0), (1, 0)))
        for part in (np.nan_to_num(matrix), ~np.isnan(matrix))
    )
    whole = counts[:, span:] - counts[:, :-span] == span
    return np.where(whole, (sums[:, span:] - sums[:, :-span]) / span, np.nan)


def trend(history: np.ndarray, season: int) -> np.ndarray:
    """(cases, width): the centred mean of a season, continued to both ends with the mean drift."""
    width = history.shape[1]
    columns = np.arange(width)
    line = nanmean(history[:, season:] - history[:, :-season], axis=1)[:, None] / season * columns
    padding = np.isnan(history).sum(axis=1, keepdims=True)
    nearest = np.minimum(np.maximum(columns - season // 2, padding), width - season)
    return line + np.take_along_axis(moving_mean(history - line, season), nearest, axis=1)


def fitted_level(history: np.ndarray) -> np.ndarray:
    """(cases, 1): exponential smoothing, at the rate that forecast each recent history best."""
    recent = history[:, -FITTED_STEPS:]
    alphas = np.array(ALPHAS)[:, None]
    level = np.tile(nanmean(recent, axis=1), (len(ALPHAS), 1))
    squares = np.zeros_like(level)
    for column in recent.T:
        errors = np.where(np.isnan(column), 0.0, column - level)
        squares += errors**2
        level += alphas * errors
    return level[squares.argmin(axis=0), np.arange(len(history)), None]


def seasonal_shape(departures: np.ndarray, season: int, cycles: int) -> np.ndarray:
    """(cases, season): the mean of the last cycles, from the phase of the first step ahead."""
    cycles = min(departures.shape[1] // season, cycles)
    by_cycle = departures[:, -cycles * season :].reshape(len(departures), cycles, season)
    shape = nanmean(by_cycle, axis=1)
    return np.nan_to_num(shape - nanmean(shape, axis=1)[:, None])


def theta(history: np.ndarray, steps: np.ndarray, season: int) -> np.ndarray:
    """A fitted level with half the long-run slope, times one fixed shape of the season."""
    width = history.shape[1]
    factors = np.ones((len(history), season))
    if 1 < season <= width // 2:
        shape = 1 + seasonal_shape(ratio(history, trend(history, season)), season, width)
        factors = np.where((shape > 0.01).all(axis=1, keepdims=True), shape, 1.0)
    adjusted = history / factors[:, np.arange(-width, 0) % season]
    time = np.where(np.isnan(history), np.nan, np.arange(width))
    time -= nanmean(time, axis=1)[:, None]
    slope = np.nan_to_num(ratio(nanmean(adjusted * time, axis=1), nanmean(time**2, axis=1)))
    return (fitted_level(adjusted) + slope[:, None] / 2 * (steps + 1)) * factors[:, steps % season]


def all_seasons(history: np.ndarray, steps: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """A fitted level plus the recent shape of each season, as MSTL has."""
    width = history.shape[1]
    ahead = np.zeros((len(history), len(steps)))
    for season in sorted(seasons):
        if 1 < season <= width // 2:
            shape = seasonal_shape(history - trend(history, season), season, 6)
            history = history - shape[:, np.arange(-width, 0) % season]
            ahead += shape[:, steps % season]
    return fitted_level(history) + ahead


def pooled_ridge(
    history: np.ndarray, steps: np.ndarray, season: int, earlier: np.ndarray
) -> np.ndarray:
    """A ridge regression on scaled lags, fitted across the series in `earlier`."""
    reach = int(steps[-1]) + 1
    ends = np.unique(np.linspace(2, earlier.shape[1] - reach, 1500 // len(earlier)).astype(int))
    ends = ends[(ends >= 2) & (ends + reach <= earlier.shape[1])]
    seasonal = steps % season - season
    lags = np.unique(np.concatenate([np.arange(-8, 0), seasonal, seasonal - season]))

    def windows(matrix: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        last = matrix[:, ends - 1, None]
        inputs = np.nan_to_num(matrix[:, np.maximum(ends[:, None] + lags, 0)] - last)
        typical = np.nan_to_num(nanmean(np.abs(np.diff(matrix, axis=1)), axis=1))
        scale = np.abs(inputs).mean(axis=2, keepdims=True) + typical[:, None, None] + 1e-300
        return (inputs / scale).reshape(-1, len(lags)), last, scale

    inputs, last, scale = windows(earlier, ends)
    with np.errstate(over="ignore"):
        targets = ((earlier[:, ends[:, None] + steps] - last) / scale).reshape(-1, len(steps))
    whole = ~np.isnan(targets).any(axis=1)
    inputs, targets = inputs[whole], np.clip(targets[whole], -10, 10)
    weights = np.linalg.solve(inputs.T @ inputs + 10 * np.eye(len(lags)), inputs.T @ targets)
    inputs, last, scale = windows(history, np.array([history.shape[1]]))
    return last[:, 0] + scale[:, 0] * (inputs @ weights)
