"""Running jobs on Dask distributed. Results come back to the caller, who is the only writer."""

import threading
from collections.abc import Generator, Iterable
from dataclasses import replace
from itertools import islice

from seriesdata.errors import InputError
from seriesdata.extras import require
from trainers.measuring.pool import Job, Pool
from trainers.measuring.runs import Run
from trainers.task import Task

CONNECT_SECONDS = 10
JOBS_PER_THREAD = 2

_own = threading.local()


def run_on_cluster(jobs: Iterable[Job], address: str) -> Generator[tuple[Task, Run]]:
    """Dask gives a job whose worker died to another, and each job's result is taken once."""
    require("cluster", "--scheduler")
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
            "`dask scheduler --host 127.0.0.1 --no-dashboard`, or use --jobs."
        ) from error
    with client:
        if not client.nthreads():
            raise InputError(f"{address} has no workers. Start some with `dask worker {address}`.")
        fresh = iter(jobs)
        pending: dict[object, Job] = {}
        finished = as_completed(loop=client.loop)
        while True:
            room = JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(pending)
            for job in islice(fresh, max(room, 0)):
                future = client.submit(_run_here, job, pure=False)
                pending[future.key] = job
                finished.add(future)
            if not pending:
                return
            future = next(finished)
            job = pending.pop(future.key)
            try:
                runs = future.result()
            except KilledWorker:
                reason = "several Dask workers died while measuring it"
                runs = [Run(model, "crashed", reason) for model in job.models]
            for model, run in zip(job.models, runs, strict=True):
                yield job.task, replace(run, model=model)


def _run_here(job: Job) -> list[Run]:
    """Each Dask thread keeps a process of its own, which can be killed and ends with it."""
    if not hasattr(_own, "pool"):
        _own.pool = Pool(1, counters=False)
    return [run for _, run in _own.pool.run([job])]
