"""Ways to weigh the planned models by trying them on the end of the user's data first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from recommender.forecasting import tdaub
from recommender.forecasting.combining import greedy_weights
from recommender.forecasting.members import shares_of
from recommender.metalearning.pooling import backtest_cases, posterior
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.execution.candidates import Candidate
from trainers.execution.executor import Executor
from trainers.execution.runs import Run, actuals_and_scales
from trainers.execution.schemes import validation_tasks
from trainers.scoring.task import MIN_HISTORY, Task, default_windows

VALIDATED_SERIES = 200
VALIDATED_FOLDS = 5
VALIDATED_ORIGINS = 20  # forecasts of a series, in all folds together
MAX_WINDOWS = 12
ENOUGH_CASES = 90  # at which a backtest has three quarters of the say

Folds = Mapping[Task, Mapping[str, Run]]  # the runs on each, by model


def validation_task(panel: Panel, setup: Setup, most: int = VALIDATED_SERIES) -> Task | None:
    """None if the series are too short to spare a test window."""
    sample = panel.sample(most)
    if np.median(sample.counts) < 2 * setup.horizon + MIN_HISTORY:
        return None
    return Task(sample, setup.horizon, default_windows(sample, setup.horizon), setup.seasons)


def spare_windows(task: Task, before: bool) -> int:
    """How many a long backtest gets, in the later half of the history, or `before` the task's."""
    room = int(np.median(task.panel.counts)) // (2 * task.horizon)
    wanted = math.ceil(ENOUGH_CASES / backtest_cases(1, len(task.panel)))
    return min(room, wanted, MAX_WINDOWS) - before * task.windows


def backtest_tasks(task: Task, validation: str, setup: Setup) -> Sequence[Task]:
    """The task itself for rolling windows, and otherwise one for each of the scheme's folds."""
    return validation_tasks(task, validation, VALIDATED_FOLDS, setup.lookback, VALIDATED_ORIGINS)[0]


def cases_in(tasks: Sequence[Task]) -> float:
    return backtest_cases(sum(task.windows for task in tasks), len(tasks[0].panel))


class Selector:
    """Tries members on validation tasks until a deadline, and weighs them by what it saw."""

    def __init__(
        self, executor: Executor, tasks: Sequence[Task], setup: Setup, until: float
    ) -> None:
        self.executor, self.tasks, self.setup, self.until = executor, tasks, setup, until
        self.failures: dict[str, str] = {}  # why a model that was tried gave no forecast
        self.ranking: list[tdaub.Standing] = []  # of T-Daub

    def weigh(self, way: str, members: Sequence[Candidate]) -> dict[str, float]:
        if way == "tdaub":
            return self._t_daub(members)
        untrained = [member for member in members if member.windows]
        folds = self._folds([m for m in members if m.rounds > 1] if untrained else members)
        if way == "greedy":
            return _greedy(folds) if folds else {}
        backtests = [folds, self._long_backtest(untrained, before=bool(folds))]
        return self._validated(members, [folds for folds in backtests if folds])

    def _folds(self, members: Sequence[Candidate]) -> Folds:
        """The newest fold comes first, and older ones count while all the models finish them."""
        folds: dict[Task, dict[str, Run]] = {}
        for task in reversed(self.tasks if members else []):
            runs = self.tried(members, task)
            if not runs or any(runs.keys() != newer.keys() for newer in folds.values()):
                break
            folds[task] = runs
        finished = folds.get(self.tasks[-1], ())
        self.failures = {name: why for name, why in self.failures.items() if name not in finished}
        return folds

    def _long_backtest(self, members: Sequence[Candidate], before: bool) -> Folds:
        """It counts only if all finish it. One that fails on so short a history stays a member."""
        members = [member for member in members if member.name not in self.failures]
        if len(members) < 2:
            return {}
        usual, failures = self.tasks[0], dict(self.failures)
        panel = usual.training if before else usual.panel
        task = Task(panel, usual.horizon, members[0].windows, usual.seasons)
        runs, self.failures = self.tried(members, task), failures
        return {task: runs} if len(runs) == len(members) else {}

    def tried(self, members: Sequence[Candidate], task: Task) -> dict[str, Run]:
        jobs = self.executor.jobs(task, members, replace(self.setup, deadline=self.until))
        runs = {run.model.name: run for _, run in self.executor.pool.run(jobs, self.until)}
        self.failures |= {name: str(run.reason) for name, run in runs.items() if run.status != "ok"}
        names = (member.name for member in members)
        return {name: runs[name] for name in names if name in runs and "sql" in runs[name].values}

    def _validated(
        self, members: Sequence[Candidate], backtests: Sequence[Folds]
    ) -> dict[str, float]:
        """A model that there was no time to try is taken to miss its estimate as the others do."""
        members = [member for member in members if member.name not in self.failures]

        def losses(runs: Mapping[str, Run]) -> list[float]:
            return [runs[m.name].values["sql"] if m.name in runs else np.nan for m in members]

        tried = np.array([np.mean([*map(losses, folds.values())], axis=0) for folds in backtests])
        if not backtests or np.isnan(tried).any(axis=0).all():
            return {}
        expected = np.array([member.estimates["sql"] for member in members])
        cases = np.array([cases_in(list(folds)) for folds in backtests])
        return shares_of(members, posterior(expected, tried, cases))

    def _t_daub(self, members: Sequence[Candidate]) -> dict[str, float]:
        task, by_name = self.tasks[0], {member.name: member for member in members}

        def trial(names: Sequence[str], steps: int) -> dict[str, float]:
            for name in names:
                self.failures.pop(name, None)
            runs = self.tried([by_name[name] for name in names], tdaub.allocated(task, steps))
            failed = {name: math.inf for name in names if name in self.failures}
            return failed | {name: run.values["sql"] for name, run in runs.items()}

        whole, least = tdaub.whole_history(task), 2 * max(self.setup.season, task.horizon)
        self.ranking = tdaub.t_daub(list(by_name), trial, whole, least)
        best = self.ranking[: tdaub.RUN_TO_COMPLETION]
        finalists = [by_name[standing.model] for standing in best]
        return shares_of(finalists, np.log([standing.error for standing in best])) if best else {}


def _greedy(folds: Folds) -> dict[str, float]:
    names = list(next(iter(folds.values())))
    forecasts = [
        np.concatenate([f.quantiles for runs in folds.values() if (f := runs[name].forecast)])
        for name in names
    ]
    actual, scale = map(np.concatenate, zip(*map(actuals_and_scales, folds), strict=True))
    return dict(zip(names, map(float, greedy_weights(forecasts, actual, scale)), strict=True))
