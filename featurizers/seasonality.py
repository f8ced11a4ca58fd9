"""Whether a season shows in the values beyond chance."""

from collections.abc import Mapping

import numpy as np

from featurizers.feature import Feature
from featurizers.rules import seasonal_shape, trend
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers.scoring.metrics import ratio

FALSE_ALARMS = 0.01  # the chance that a series without a season shows one
MIN_SHARE = 0.2  # of the series. However they move together, that leaves a chance of 5% at most.
HARMONICS = (1, 3, 6, 26)  # a smooth season needs few, and a sharp peak many
MAX_PHASES = 52  # a longer season is averaged to so many, which one autoregression can whiten
NEIGHBOURS = 5  # the frequencies on each side of a harmonic that show the noise there

FEATURES = (
    Feature("seasonal_share", "few series with a {season} season", "a {season} season", "{:.0%}"),
    Feature(
        "second_seasonal_share", "few series with a {second} season", "a {second} season", "{:.0%}"
    ),
)


def describe(sample: Panel, seasons: tuple[int, ...]) -> dict[str, float]:
    """For each season, the share of the series that show it, among those with two cycles."""
    history = filled(sample)
    shares = dict.fromkeys((feature.name for feature in FEATURES), 0.0)
    for name, season in zip(shares, seasons, strict=False):
        shorter = [other for other in seasons if other < season]
        cycles = history.lengths // season
        shown: list[bool] = []
        for count in set(cycles[cycles >= 2].tolist()):
            matrix = history.recent(count * season, np.flatnonzero(cycles == count))
            shown.extend(_p_values(matrix, season, shorter) < FALSE_ALARMS)
        if shown:
            shares[name] = float(np.mean(shown))
    return shares


def significant(seasons: tuple[int, ...], features: Mapping[str, float]) -> tuple[int, ...]:
    """Those of the seasons that enough of the series show."""
    pairs = zip(seasons, FEATURES, strict=False)
    return tuple(season for season, feature in pairs if features[feature.name] >= MIN_SHARE)


def _p_values(matrix: np.ndarray, season: int, shorter: list[int]) -> np.ndarray:
    """(series,) from whole cycles: an F-test of the periodogram's harmonics against those nearby.

    Only a season tells a frequency from its neighbours, so trends and slow waves do not pass.
    """
    width = matrix.shape[1]
    cycles = width // season
    rounding = (1e-12 * width * np.abs(matrix).max(axis=1)) ** 2
    for other in shorter:
        shape = seasonal_shape(matrix - trend(matrix, other), other, width)
        matrix = matrix - shape[:, np.arange(-width, 0) % other]
    drift = (matrix[:, season:] - matrix[:, :-season]).mean(axis=1, keepdims=True) / season
    matrix = matrix - drift * np.arange(width)
    if season > MAX_PHASES:
        edges = np.arange(cycles * MAX_PHASES + 1) * season // MAX_PHASES
        matrix, season = np.add.reduceat(matrix, edges[:-1], axis=1) / np.diff(edges), MAX_PHASES
    power = np.abs(np.fft.rfft(_prewhitened(matrix, season))) ** 2 + rounding[:, None]
    frequencies = np.arange(power.shape[1])
    reach = min(cycles - 1, NEIGHBOURS)
    counts = {min(count, season // 2) for count in HARMONICS} - {0}
    least = np.ones(len(matrix))
    for count in counts:
        harmonics = cycles * np.arange(1, count + 1)
        distances = np.abs(frequencies - harmonics[:, None]).min(axis=0)
        nearby = (distances > 0) & (distances <= reach)
        noise = power[:, nearby].sum(axis=1)
        share = ratio(noise, noise + power[:, harmonics].sum(axis=1))
        chance = _beta_cdf(share, nearby.sum() - 0.5, count)  # the drift took a degree of freedom
        least = np.fmin(least, len(counts) * chance)
    return least


def _prewhitened(matrix: np.ndarray, season: int) -> np.ndarray:
    """What a first-order autoregression leaves of each row. Its spectrum is nearly flat."""
    level = matrix - matrix.mean(axis=1, keepdims=True)
    now, before = level[:, 1:], level[:, :-1]
    slopes = np.nan_to_num(ratio((now * before).sum(axis=1), (before**2).sum(axis=1)))
    rest = now - slopes[:, None] * before
    # The first step has none before it, so the others of its phase stand in.
    return np.column_stack([rest[:, season - 1 :: season].mean(axis=1), rest])


def _beta_cdf(x: np.ndarray, a: float, b: int) -> np.ndarray:
    """For a whole `b` it is a negative binomial sum, so SciPy need not be imported."""
    later = np.arange(1, b)
    terms = np.cumprod([1, *((a + later - 1) / later)])
    return x**a * ((1 - x)[:, None] ** np.arange(b) @ terms)
