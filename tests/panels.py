"""Small panels whose truth is known."""

from dataclasses import replace

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel

MONTHLY = Calendar("month")


def seasonal(series=8, length=96, season=12, noise=1.0, seed=0, calendar=MONTHLY):
    rng = np.random.default_rng(seed)
    phases = rng.integers(season, size=(series, 1))
    wave = 20 * np.sin(2 * np.pi * (np.arange(length) + phases) / season)
    levels = rng.uniform(60, 140, (series, 1))
    return Panel.from_series(levels + wave + rng.normal(0, noise, wave.shape), calendar=calendar)


def random_walks(series=8, length=96, seed=0, calendar=MONTHLY):
    steps = np.random.default_rng(seed).normal(size=(series, length))
    return Panel.from_series(100 + steps.cumsum(axis=1), calendar=calendar)


def driven(series=8, length=150, seed=0):
    """Series that jump by 30 whenever the known covariate `promotion` is on."""
    rng = np.random.default_rng(seed)
    promotion = (rng.random((series, length)) < 0.3).astype(float)
    values = 100 + 30 * promotion + rng.normal(size=promotion.shape)
    known = Covariates(("promotion",), promotion.reshape(-1, 1))
    return replace(Panel.from_series(values, calendar=MONTHLY), known=known)
