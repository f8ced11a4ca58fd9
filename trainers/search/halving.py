"""The search itself: Bayesian optimisation with successive halving, over workers."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import optuna
from optuna.trial import TrialState

from trainers.base.interface import Setup
from trainers.execution.jobs import Job, Workers
from trainers.execution.runs import Run
from trainers.scoring.task import Task
from trainers.search import space
from trainers.search.fidelity import RUNGS, Windows, model_at_share, task_at
from trainers.search.study import Study, name_of

OVERRUN = 1.5  # times a trial's allowance, after which its worker is ended
MIN_SECONDS = 1.0  # of training, on any rung
# Of the search's time. Left to itself, it would try only the family that starts best, and an
# ensemble gains most from members that differ.
TIME_SHARES = {"finetuned": 0.4, "network": 0.45, "lightgbm": 0.15}


@dataclass(frozen=True, eq=False)
class _Progress:
    """A trial that is under way."""

    trial: optuna.Trial
    rung: int = 0
    checkpoint: Mapping[str, np.ndarray] = field(default_factory=dict)  # of the rung before

    @property
    def family(self) -> str:
        return space.family_of(self.trial.params)


@dataclass
class Search:
    """Runs trials through the rungs, and promotes the best third of each family."""

    study: Study
    task: Task
    setup: Setup
    fidelity: str
    allowance: float  # seconds of training on the last rung, after which a trial is scored
    breach: Callable[[Mapping[str, float]], str | None]  # the limit that these values exceed
    report: Callable[[str], None]
    _trials: dict[str, _Progress] = field(default_factory=dict)
    _promoted: list[str] = field(default_factory=list)
    # That each family has had.
    _seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    _slowdowns: list[float] = field(default_factory=list)  # of each run

    @property
    def slowdown(self) -> float:
        """How many times their processor time the trials usually take, as on a busy machine."""
        return max(float(np.median(self._slowdowns or [1])), 1.0)

    def run(self, workers: Workers, until: Callable[[], float]) -> None:
        """`until` may come nearer as the search finds models that take long to refit."""
        tasks = [task_at(self.task, self.fidelity, rung / RUNGS[-1]) for rung in RUNGS]
        windows = Windows(self.task, self.setup)
        started: dict[str, float] = {}

        def jobs() -> Iterator[Job[Task]]:
            while time.monotonic() < until():
                name = self._promoted.pop() if self._promoted else self._new_trial()
                progress, started[name] = self._trials[name], time.monotonic()
                share, task = RUNGS[progress.rung] / RUNGS[-1], tasks[progress.rung]
                model = model_at_share(
                    space.model_at(name, progress.trial.params), self.fidelity, share
                )
                setup = replace(
                    self.setup,
                    horizon=task.horizon,
                    seasons=task.seasons,
                    lookback=windows.shrunk(model, task.stride),
                    allowance=max(share * self.allowance, MIN_SECONDS),
                    checkpoint=progress.checkpoint,
                )
                yield Job(task, (model,), setup, OVERRUN * self.allowance + 2, task is tasks[-1])

        for _, run in workers.run(jobs(), until()):
            name = run.model.name
            seconds = time.monotonic() - started.pop(name)
            self._seconds[self._trials[name].family] += seconds
            if fitting := run.values.get("fit_seconds"):
                predicting = self.task.windows * run.values.get("predict_seconds", 0)
                self._slowdowns.append(seconds / (fitting + predicting))
            self._judge(run)

    def _new_trial(self) -> str:
        running = Counter(progress.family for progress in self._trials.values())
        family = min(
            self.study.families,
            key=lambda name: (
                (self._seconds[name] + MIN_SECONDS * running[name]) / TIME_SHARES[name]
            ),
        )
        trial = self.study.ask(family)
        self._trials[name_of(trial)] = _Progress(trial)
        return name_of(trial)

    def _judge(self, run: Run) -> None:
        name = run.model.name
        progress = self._trials.pop(name)
        trial = progress.trial
        # TPE passes over a trial that is marked as failed, and would keep offering its like.
        if run.status != "ok" or "sql" not in run.values:
            return self._end(trial, TrialState.PRUNED, f"{run.status}: {run.reason}")
        if any(note.code == "model-failed" for note in run.notes):
            return self._end(trial, TrialState.PRUNED, "failed: it diverged")
        if limit := self.breach(run.values):
            return self._end(trial, TrialState.PRUNED, f"over the limit on {limit}")
        loss = run.values["sql"]
        trial.report(loss, RUNGS[progress.rung])
        if run.forecast is None:
            if self._lags(progress, loss) and self._has_rival(progress):
                return self._end(trial, TrialState.PRUNED, "stopped early")
            self._trials[name] = _Progress(trial, progress.rung + 1, run.state or {})
            return self._promoted.append(name)
        record = all(loss < best.values[0] for best in self.study.best(1))
        self.study.keep(trial.number, run.forecast.quantiles)
        trial.set_user_attr("values", dict(run.values))
        self._end(trial, TrialState.COMPLETE, "ok", loss)
        if record:
            self.report(f"Best so far: {loss:.4g}, by {name} ({run.model.about}).")
        return None

    def _lags(self, progress: _Progress, loss: float) -> bool:
        """Whether it is outside the best third of its family on this rung (Li et al. 2020)."""
        losses = self.study.losses(progress.family, RUNGS[progress.rung])
        place = sum(other <= loss for other in losses)
        return place > max(len(losses) * RUNGS[0] // RUNGS[1], 1)

    def _has_rival(self, progress: _Progress) -> bool:
        """Those that it lags may have failed later, which could leave none to finish."""
        ahead = (other for other in self._trials.values() if other.rung > progress.rung)
        finished = self.study.best(1, progress.family)
        return bool(finished) or any(other.family == progress.family for other in ahead)

    def _end(
        self, trial: optuna.Trial, state: TrialState, status: str, loss: float | None = None
    ) -> None:
        trial.set_user_attr("status", status)
        self.study.record.tell(trial, loss, state)
