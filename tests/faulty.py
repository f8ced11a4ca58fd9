"""Models that misbehave, for testing what is built around models."""

import os
import time
from pathlib import Path

import numpy as np
import psutil

from trainers.base.interface import Forecast
from trainers.baselines.rules import Naive
from trainers.catalogue import Model


def entry(trainer, name=None, **fields):
    name = name or trainer.__name__.lower()
    return Model(name, name, "plug-in", trainer, "For tests.", **fields)


class Raises(Naive):
    def fit(self, panel):
        raise ArithmeticError("no luck")


class OnRealData(Naive):
    """Acts only on panels other than the warm-up's."""

    def fit(self, panel):
        if len(panel) > 2:
            self.act()


class Hangs(OnRealData):
    def act(self):
        Path(self.settings["pid_file"]).write_text(str(os.getpid()))
        time.sleep(600)


class HangsWhenForecasting(Naive):
    def predict(self, panel, levels):
        time.sleep(600 * (len(panel) > 2))  # the warm-up has two series
        return super().predict(panel, levels)


class Dies(OnRealData):
    def act(self):
        psutil.Process().kill()


class Chatters(OnRealData):
    def act(self):
        os.write(1, b"noise on standard output")


class Counts(Naive):
    """Its parameters are the steps that it has taken, and it refuses to start from far along."""

    def fit(self, panel):
        assert self.settings["steps"] <= 10
        self.taken = self.settings["steps"]

    def fit_further(self, panel, settings):
        self.taken = settings["steps"]

    def state(self):
        return {"weights": np.zeros(self.taken)}


class Remembers(Naive):
    """Forecasts the last value that it was fitted on, and takes its setting `seconds` to fit."""

    def fit(self, panel):
        self.last = panel.values[-1]
        time.sleep(self.settings.get("seconds", 0) * (len(panel) != 2))  # not in the warm-up

    def predict(self, panel, levels):
        mean = np.full((len(panel), self.setup.horizon), self.last)
        return Forecast(np.dstack([mean] * len(levels)), mean)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


class FailsAbove(Naive):
    """Gives no forecast for a series whose last value is above its setting `limit`."""

    def predict(self, panel, levels):
        forecast = super().predict(panel, levels)
        forecast.mean[panel.recent(1)[:, 0] > self.settings["limit"]] = np.nan
        return forecast
