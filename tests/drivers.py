"""Panels with planted drivers, and forecasts of them through the effects stage."""

from dataclasses import replace

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from trainers.base.interface import DECILES, Setup
from trainers.preprocessing.effects import Effects
from trainers.pretrained.forecaster import forecast
from trainers.pretrained.weights import weights_for
from trainers.scoring import metrics

DAILY = Calendar("day")
WEEK = np.array([1.0, 1.15, 1.3, 0.8, 1.0, 0.95, 0.97])
SETUP = Setup(14, (7,))


def sales(rng, series=1, length=400, noise=0.03):
    """(series, length) with a weekly season and a drifting level, and no driver."""
    drift = np.exp(rng.normal(0, 0.003, (series, length)).cumsum(axis=1))
    levels = rng.uniform(200, 800, (series, 1)) * drift * WEEK[np.arange(length) % 7]
    return levels * np.exp(rng.normal(0, noise, levels.shape))


def flags(rng, series=1, length=400, share=0.2):
    return (rng.random((series, length)) < share).astype(float)


def table(levels=None, **columns):
    values = np.stack([np.ravel(column) for column in columns.values()], axis=1).astype(float)
    return Covariates(tuple(columns), values, levels or {})


def panel_of(values, calendar=DAILY, levels=None, **known):
    panel = Panel.from_series(values, calendar=calendar)
    return replace(panel, known=table(levels, **known)) if known else panel


def deciles(effects, history, setup=SETUP):
    adjustment = effects.transform(history, setup)
    with np.errstate(all="ignore"):
        plain = forecast(weights_for(None).arrays, adjustment.panel, setup, DECILES)
    return adjustment.inverse_transform(plain, DECILES).quantiles


def loss(panel, setup=SETUP, effects=None):
    """The quantile loss on the panel's last steps, over their mean size."""
    history, actual = panel.split(setup.horizon, setup.horizon)
    quantiles = deciles(effects or Effects.fit(history, setup), history, setup)
    return metrics.quantile_loss(actual, quantiles).mean() / np.abs(actual).mean()


def gain(panel, setup=SETUP):
    """The loss with the effects over that without."""
    return loss(panel, setup) / loss(panel, setup, Effects())
