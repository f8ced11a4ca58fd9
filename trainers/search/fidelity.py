"""Cheap trials: the four budgets and the proxy validation of Deng et al. (2022, 3.4 and 3.5)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel, offsets_of
from trainers.catalogue import Model
from trainers.scoring.task import Task

RUNGS = (1, 3, 9)  # ninths of the whole budget
MIN_PROXY_SERIES = 1000
MIN_SETTINGS = {"steps": 25, "batch_size": 16, "rows": 4000}  # those that an early rung has less of
MIN_THINNED_HISTORY = 12


@dataclass(frozen=True, eq=False)
class Trial(Task):
    """A task that trains on a share of its series, and is scored on another."""

    trained: float = 1.0
    tested: float = 1.0

    @cached_property
    def training(self) -> Panel:
        whole = self._before(self.panel, self.windows)[0]
        return whole.take(_grid(len(whole), self.trained))

    def tests(self) -> Iterator[tuple[Panel, np.ndarray]]:
        for history, actual in super().tests():
            chosen = _grid(len(history), self.tested)
            yield history.take(chosen), actual[chosen]


def task_at(task: Task, fidelity: str, share: float) -> Task:
    scored = min(max(share, MIN_PROXY_SERIES / len(task.panel)), 1)
    if fidelity == "resolution":
        task = _thinned(task, round(1 / share))
    trained = share if fidelity == "series" else 1
    return Trial(task.panel, task.horizon, task.windows, task.seasons, trained, scored)


def model_at_share(model: Model, fidelity: str, share: float) -> Model:
    """An epoch is a pass over the data, so less data takes fewer steps too."""
    whole = {name: int(value) for name, value in model.settings.items() if name in MIN_SETTINGS}
    shares = dict.fromkeys(whole, share)
    if "batch_size" in whole:
        fewer = share**0.5 if fidelity == "samples" else 1
        shares |= {"steps": share / fewer, "batch_size": fewer}
    settings = {name: max(round(shares[name] * whole[name]), MIN_SETTINGS[name]) for name in whole}
    return replace(model, settings={**model.settings, **settings})


def _grid(count: int, share: float) -> np.ndarray:
    """Evenly spaced, so that every trial on a rung gets the same series."""
    return np.linspace(0, count - 1, max(round(count * share), 1)).round().astype(int)


def _thinned(task: Task, stride: int) -> Task:
    """Every so many values, counted from the end; fewer are skipped if little would be left."""
    panel = task.panel
    history = int(np.median(task.training.lengths))
    stride = min(stride, task.horizon, history // MIN_THINNED_HISTORY)
    if stride <= 1:
        return task
    rows = np.flatnonzero((panel.lengths[panel.owners] - 1 - panel.ages) % stride == 0)

    def kept(covariates: Covariates | None) -> Covariates | None:
        return covariates and covariates.take(rows)

    thin = replace(
        panel,
        values=panel.values[rows],
        offsets=offsets_of(-(-panel.lengths // stride)),
        starts=panel.starts // stride,
        calendar=Calendar(),
        known=kept(panel.known),
        past=kept(panel.past),
        future=None,
    )
    seasons = tuple(s // stride for s in task.seasons if s % stride == 0 and s > stride)
    return Task(thin, task.horizon // stride, task.windows, seasons)
