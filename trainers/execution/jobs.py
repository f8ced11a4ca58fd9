"""What workers are given and what they give back, wherever they run."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from seriesdata.flags import IN_LIBRARY
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.execution.environment import Environment
from trainers.execution.requests import FitRequest
from trainers.execution.runs import Run
from trainers.scoring.task import Task

REFIT_SHARE = 0.5  # of a run's time-out; the rest is for a fit that takes longer than the others

Work = TypeVar("Work", bound=Task | FitRequest)
Interruption = Callable[[], bool]  # asked while workers run: whether to give up on them now


def never() -> bool:
    return False


@dataclass(frozen=True, eq=False)
class Job(Generic[Work]):
    """One task or request, with the models that one worker is to run on it."""

    work: Work
    models: tuple[Model, ...]  # measured in this order, in one worker
    setup: Setup
    timeout: float  # wall seconds for each run
    keep_forecasts: bool = False
    # Wall seconds for fitting a model anew for each window; with None it is fitted once.
    refit_within: float | None = None
    fresh: bool = False  # in a process of its own, whose peak memory is the run's
    in_library: bool = field(default_factory=IN_LIBRARY.get)  # for the wording of its notes


@dataclass(frozen=True)
class WarmUp:
    """A word to a worker to do these models' imports, ahead of their job. It gets no answer."""

    models: tuple[Model, ...]
    setup: Setup


@dataclass(frozen=True)
class Ready:
    """A worker's word that its imports are done. It describes itself only if it is to measure."""

    environment: Environment | None


class Workers(Protocol):
    """Processes that run jobs, on this machine or on a cluster."""

    def warm_up(self, groups: Iterable[WarmUp]) -> None:
        """Have a worker get ready for each group while the caller goes on, if that can be done."""

    def run(self, jobs: Iterable[Job[Work]], until: float = math.inf) -> Iterator[tuple[Work, Run]]:
        """A run for each model of each job as they finish, until `time.monotonic()` is `until`."""

    def close(self) -> None: ...
