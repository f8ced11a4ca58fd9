"""Running jobs on Dask distributed. Results come back to the caller, who is the only writer."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from seriesdata.errors import InputError
from seriesdata.extras import require
from seriesdata.flags import flag
from trainers.execution.jobs import Interruption, Job, WarmUp, Work, never
from trainers.execution.processes import ProcessPool
from trainers.execution.runs import Run

CONNECT_SECONDS = 10
JOBS_PER_THREAD = 2
MAX_WAIT = 0.5

_own = threading.local()


def connected(address: str) -> Any:
    """A client of a scheduler that has workers. It does not become the process's default."""
    require("cluster", flag("scheduler"))
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler "
            f"--host 127.0.0.1 --no-dashboard`, or use {flag('jobs')}."
        ) from error
    if not client.nthreads():
        client.close()
        raise InputError(f"{address} has no workers. Start some with `dask worker {address}`.")
    return client


class Cluster:
    """The workers of a Dask scheduler.

    Dask gives a job whose worker died to another, and each job's result is taken once.
    """

    def __init__(self, address: str, interrupted: Interruption = never) -> None:
        self._client, self._interrupted = connected(address), interrupted

    def warm_up(self, groups: Iterable[WarmUp]) -> None:
        """Dask decides where a job runs, and its workers stay warm from one fit to the next."""

    def run(self, jobs: Iterable[Job[Work]], until: float = math.inf) -> Iterator[tuple[Work, Run]]:
        from distributed import wait

        fresh = iter(jobs)
        pending: dict[Any, Job[Work]] = {}
        while (left := until - time.monotonic()) > 0 and not self._interrupted():
            room = JOBS_PER_THREAD * max(sum(self._client.nthreads().values()), 1) - len(pending)
            for job in islice(fresh, max(room, 0)):
                sent = _shifted(job, -time.monotonic())
                pending[self._client.submit(_run_here, sent, left, pure=False)] = job
            if not pending:
                return
            try:
                with self._client.as_current():
                    done = wait(list(pending), min(left, MAX_WAIT), "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                job = pending.pop(future)
                for model, run in zip(job.models, _runs_of(future, job), strict=False):
                    yield job.work, replace(run, model=model)
        self._client.cancel(list(pending))

    def close(self) -> None:
        self._client.close()


def _shifted(job: Job, seconds: float) -> Job:
    """Machines share no clock, so a deadline travels as the time that is left."""
    deadline = job.setup.deadline
    if deadline is None:
        return job
    return replace(job, setup=replace(job.setup, deadline=deadline + seconds))


def _runs_of(future: Any, job: Job) -> list[Run]:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return [Run(model, "crashed", "several Dask workers died on it") for model in job.models]


def _run_here(job: Job, seconds: float) -> list[Run]:
    """Each Dask thread keeps a process of its own, which can be killed and ends with it."""
    if not hasattr(_own, "pool"):
        _own.pool = ProcessPool(1, counters=False)
    now = time.monotonic()
    return [run for _, run in _own.pool.run([_shifted(job, now)], now + seconds)]
