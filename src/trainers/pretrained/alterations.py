"""New series made from real ones, since the corpus has too few kinds to learn from for long."""

from collections.abc import Callable

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from trainers.metrics import mean_of

SERIES = 32
Alteration = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def altered(
    panel: Panel, seasons: tuple[int, ...], rng: np.random.Generator
) -> tuple[Panel, tuple[int, ...]]:
    """Some of the panel's series, changed in one or two ways, and the seasons that they keep."""
    drawn = panel.take(
        rng.integers(len(panel), size=int(np.clip(60_000 // panel.lengths.mean(), 4, SERIES)))
    )
    series, calendar = [_standard(values) for values in drawn], panel.calendar
    choice = rng.random()
    if choice < 0.45:
        series = [_mixed(values, series, max(seasons, default=1), rng) for values in series]
    elif choice < 0.6:
        series, calendar = [values[::-1] for values in series], Calendar()
    elif choice < 0.85 and np.median(drawn.lengths) >= 100:
        stride = int(rng.choice([2, 3, 4, 6, 7, 12], p=[0.3, 0.2, 0.15, 0.1, 0.15, 0.1]))
        stride = min(stride, int(np.median(drawn.lengths)) // 30)
        series = [
            values[rng.integers(stride) :: stride] if len(values) > 3 * stride else values
            for values in series
        ]
        seasons = tuple(s // stride for s in seasons if s % stride == 0 and s > stride)
        calendar = Calendar()
    changes: list[Alteration] = [_bent, _counted, _noisy, _trending, _totalled]
    if choice >= 0.85 or rng.random() < 0.5:
        change = changes[rng.choice(len(changes), p=[0.25, 0.25, 0.15, 0.25, 0.1])]
        series = [change(values, rng) for values in series]
    return Panel.from_series(series, calendar=calendar, starts=drawn.starts), seasons


def _standard(values: np.ndarray) -> np.ndarray:
    return values / (np.nan_to_num(mean_of(np.abs(values))) or 1.0)


def _mixed(
    values: np.ndarray, others: list[np.ndarray], season: int, rng: np.random.Generator
) -> np.ndarray:
    """Added to another series, or to itself, some whole seasons later."""
    other = others[rng.integers(len(others))]
    other = other[season * rng.integers(len(other) // (2 * season) + 1) :]
    length = min(len(values), len(other))
    return values[:length] + rng.lognormal(0, 0.7) * other[:length]


def _bent(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.sign(values) * np.abs(values) ** rng.choice([0.3, 0.5, 1.5, 2])


def _counted(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As the rate of a few events a step."""
    rate = np.exp(rng.uniform(np.log(0.1), np.log(50))) * np.nan_to_num(np.abs(values))
    return rng.poisson(rate) + 0 * values


def _noisy(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    change = np.nan_to_num(mean_of(np.abs(np.diff(values))))
    return values * np.exp(min(change * rng.uniform(0.5, 3), 0.5) * rng.normal(size=len(values)))


def _trending(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """On a level that wanders and drifts."""
    change = np.nan_to_num(mean_of(np.abs(np.diff(values))))
    moves = rng.normal(rng.normal(0.05, 0.15), 1, len(values)) * rng.uniform(0.05, 0.6)
    walk = (min(change, 0.2) * moves).cumsum()
    return values * np.exp(walk / max(np.abs(walk).max() / 4, 1))


def _totalled(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Running totals over a window, or since the start."""
    totals = np.nancumsum(values)
    window = int(rng.choice([3, 7, 12, len(values)]))
    totals[window:] = totals[window:] - totals[:-window]
    return totals + 0 * values
