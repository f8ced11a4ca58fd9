"""Cheap trials: the four budgets and the proxy validation of Deng et al. (2022, 3.4 and 3.5)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.gaps import filled
from seriesdata.panel import Covariates, Panel, offsets_of
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.networks.context import context_length
from trainers.scoring.task import Cases, Task

RUNGS = (1, 3, 9)  # ninths of the whole budget
MIN_PROXY_SERIES = 1000
MIN_SETTINGS = {"steps": 25, "batch_size": 16, "rows": 4000}  # those that an early rung has less of
MIN_THINNED_HISTORY = 12


@dataclass(frozen=True, eq=False)
class Trial(Task):
    """A task that trains on a share of its series, and is scored on another."""

    trained: float = 1.0
    tested: float = 1.0
    stride: int = 1  # steps of the whole task, for each of its own

    @cached_property
    def training(self) -> Panel:
        whole = self._history(self.panel, self.origins[0])
        return whole.take(_grid(len(whole), self.trained))

    def histories(self, local: bool = False) -> Iterator[Panel]:
        return (history.take(_grid(len(history), self.tested)) for history in super().histories())

    def cases(self) -> Iterator[Cases]:
        return (cases.take(_grid(len(cases.series), self.tested)) for cases in super().cases())


@dataclass(frozen=True)
class Windows:
    """The sliding windows of the models that are tried on a task."""

    task: Task
    setup: Setup

    def shrunk(self, model: Model, stride: int) -> int | None:
        """The look-back that spans the model's usual stretch of time in thinned series (3.4).

        None leaves it to the model. The pretrained network's window is fixed by its weights.
        """
        if stride == 1 or model.kind == "pretrained":
            return None
        if model.kind == "network":
            steps = context_length(model.settings, self.setup, self.task.training)
        else:
            steps = self._discovered
        return max(steps // stride, 1)

    @cached_property
    def _discovered(self) -> int:
        from trainers.regressors.lookback import lookback

        return lookback(filled(self.task.training, self.setup.season), self.setup)


def task_at(task: Task, fidelity: str, share: float) -> Trial:
    tested = min(max(share, MIN_PROXY_SERIES / len(task.panel)), 1)
    trained = share if fidelity == "series" else 1
    stride = _stride(task, share) if fidelity == "resolution" else 1
    if stride > 1:
        task = _thinned(task, stride)
    whole = task.panel, task.horizon, task.windows, task.seasons
    return Trial(*whole, trained=trained, tested=tested, stride=stride)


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


def _stride(task: Task, share: float) -> int:
    """The inverse of the share, or less if little would be left."""
    history = int(np.median(task.training.lengths))
    return max(min(round(1 / share), task.horizon, history // MIN_THINNED_HISTORY), 1)


def _thinned(task: Task, stride: int) -> Task:
    """Every so many values, counted from the end."""
    panel = task.panel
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
