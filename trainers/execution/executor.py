"""Workers for one fit, which stay warm from validation to training and stop at a deadline."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from trainers.base.interface import Setup
from trainers.execution.candidates import IMPORT_SECONDS, Candidate
from trainers.execution.chunks import ChunkedFit
from trainers.execution.jobs import Job, WarmUp, Work, Workers
from trainers.execution.requests import FitRequest, fit_predict
from trainers.execution.runs import Run

CHUNK = 200  # series; it does not follow the number of workers, so neither do the forecasts
TRAINING_SHARE = 0.85  # of the time left
MIN_TIMEOUT = 10.0
TIMEOUT_FACTOR = 8  # times a model's expected time, before it is taken to hang


@dataclass(frozen=True)
class Executor:
    """Deals the training of an ensemble's members out to a pool of workers."""

    pool: Workers

    def warm_up(self, members: Iterable[Candidate], setup: Setup) -> None:
        """Start the workers on the imports of these members, which take seconds."""
        self.pool.warm_up(
            WarmUp(tuple(m.model for m in group), setup) for group in _groups(members)
        )

    def jobs(self, work: Work, members: Iterable[Candidate], setup: Setup) -> list[Job[Work]]:
        return [
            Job(work, tuple(m.model for m in group), setup, _timeout(group), keep_forecasts=True)
            for group in _groups(members)
        ]

    def fit_predict(
        self,
        members: Sequence[Candidate],
        request: FitRequest,
        setup: Setup,
        until: float,
        allowance: float = math.inf,
    ) -> Iterator[Run]:
        """Each member's run on the whole panel as it ends, unless that is after `until`.

        A global model stops training after `allowance` seconds, or in time to forecast. A local
        one cannot stop early without leaving series out.
        """
        latest = time.monotonic() + TRAINING_SHARE * (until - time.monotonic())
        local = [member for member in members if member.model.kind == "statistical"]
        chunked = ChunkedFit(local if len(request.panel) > CHUNK else [], request, setup, CHUNK)
        whole = [member for member in members if member.name not in chunked.pending]

        def all_jobs() -> Iterator[Job[FitRequest]]:
            for job in self.jobs(request, whole, setup):
                yield _with_deadline(job, allowance, latest)
            for member, part, own_setup in chunked.requests():
                yield from self.jobs(part, [member], own_setup)

        for work, run in self.pool.run(all_jobs(), until):
            finished = run if work.panel is request.panel else chunked.add(work.part, run)
            if finished:
                yield finished


def fit_in_process(member: Candidate, request: FitRequest, setup: Setup) -> Run:
    return next(fit_predict([member.model], request, setup))


def _groups(members: Iterable[Candidate]) -> list[list[Candidate]]:
    """Quick models that need the same imports share a job. The slowest jobs come first."""

    def key(member: Candidate) -> str:
        quick = member.estimates and member.seconds < member.import_seconds
        return f"extra {member.model.extra}" if quick else member.name

    groups = [list(group) for _, group in groupby(sorted(members, key=key), key)]
    return sorted(groups, key=lambda g: -g[0].import_seconds - sum(m.seconds for m in g))


def _timeout(group: Sequence[Candidate]) -> float:
    if not all(member.estimates for member in group):
        return 1e8
    return max(TIMEOUT_FACTOR * max(member.seconds for member in group), MIN_TIMEOUT)


def _with_deadline(job: Job[FitRequest], allowance: float, latest: float) -> Job[FitRequest]:
    seconds = IMPORT_SECONDS[job.models[0].extra] + allowance * len(job.models)
    deadline = min(time.monotonic() + seconds, latest)
    if deadline == math.inf or any(model.local for model in job.models):
        return job
    return replace(job, setup=replace(job.setup, deadline=deadline))
