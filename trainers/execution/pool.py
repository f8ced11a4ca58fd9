"""Choosing where jobs run: in processes on this machine, or on a cluster."""

from collections.abc import Generator, Iterable
from contextlib import closing

from trainers.execution.cluster import Cluster
from trainers.execution.jobs import Interruption, Job, Work, Workers, never
from trainers.execution.meter import can_measure_energy
from trainers.execution.processes import ProcessPool
from trainers.execution.runs import Run


def open_pool(
    processes: int,
    scheduler: str | None = None,
    counters: bool = False,
    interrupted: Interruption = never,
) -> Workers:
    if scheduler:
        return Cluster(scheduler, interrupted)
    return ProcessPool(processes, counters, interrupted)


def run_jobs(
    jobs: Iterable[Job[Work]], processes: int = 1, scheduler: str | None = None
) -> Generator[tuple[Work, Run]]:
    """A run for each model of each job, as they finish. Closing the iterator ends the workers."""
    # The counters cover the whole processor, so they cannot tell two workers apart.
    with closing(open_pool(processes, scheduler, processes == 1 and can_measure_energy())) as pool:
        yield from pool.run(jobs)
