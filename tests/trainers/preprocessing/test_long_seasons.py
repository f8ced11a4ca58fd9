"""Seasons that are longer than a model's window reach its forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import whichcast
from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import Setup
from trainers.preprocessing.long_seasons import LongSeasons

HOURS = pd.date_range("2021-05-01", "2023-10-01", freq="h")
YEARLY = np.cos(2 * np.pi * HOURS.dayofyear.to_numpy() / 365.25)
DAILY = np.sin(2 * np.pi * HOURS.hour.to_numpy() / 24)
HORIZON = 24 * 75


def errors(times, truth, horizon, **known):
    """Of the forecast of the last steps, from a noisy history with gaps."""
    rng = np.random.default_rng(0)
    load = truth + rng.normal(0, 5, len(truth))
    load[rng.integers(1, len(load) - horizon - 1, 200)] = load[-horizon:] = np.nan
    frame = pd.DataFrame({"time": times, "load": load, **known})
    forecaster = whichcast.Forecaster(horizon, model="pretrained", known=list(known) or None)
    ahead = forecaster.fit(frame if known else frame[:-horizon]).predict()
    return np.abs(ahead["forecast"].to_numpy() - truth[-horizon:])


def test_hours_follow_the_year_and_its_daily_swing():
    truth = 500 + 150 * YEARLY + (60 + 40 * YEARLY) * DAILY
    assert errors(HOURS, truth, HORIZON).mean() < 15


def test_a_season_that_a_driver_explains_is_not_counted_twice():
    weather = np.random.default_rng(1).normal(0, 3, len(HOURS) // 24 + 1).repeat(24)
    temperature = 10 - 10 * YEARLY + weather[: len(HOURS)]
    truth = 600 - 12 * temperature + 60 * DAILY
    assert errors(HOURS, truth, HORIZON, temperature=temperature).mean() < 15


def test_minutes_know_that_a_weekend_comes():
    times = pd.date_range("2024-05-18", "2024-06-15 23:58", freq="2min")
    office = (times.hour >= 9) & (times.hour < 17) & (times.weekday < 5)
    assert errors(times, 100 + 200.0 * office, 720).mean() < 12


@pytest.mark.parametrize("case", ["random walk", "one year", "short horizon", "calendar none"])
def test_other_histories_are_handed_on_untouched(case):
    noise = np.random.default_rng(0).normal(size=len(HOURS))
    values = noise.cumsum() if case == "random walk" else 100 * YEARLY + noise
    panel = Panel.from_series([values], starts=[0], calendar=Calendar("time", 3600))
    if case == "one year":
        panel = panel.tail(9000)
    if case == "calendar none":
        panel = replace(panel, preprocessing=Preprocessing(calendar="none"))
    setup = Setup(48 if case == "short horizon" else HORIZON, (24, 168))
    assert LongSeasons().transform(panel, setup).panel is panel
