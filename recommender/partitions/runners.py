"""Where the steps run: in threads of this process, or on the workers of a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from seriesdata.errors import InputError
from trainers.execution.cluster import connected

Result = TypeVar("Result")


class Runner(Protocol):
    def __call__(self, step: Callable[..., Result], *arguments: Iterable[Any]) -> Iterator[Result]:
        """As `map` does."""


@contextmanager
def open_runner(threads: int, scheduler: str | None) -> Iterator[Runner]:
    if scheduler:
        with closing(connected(scheduler)) as client:
            yield partial(_on_cluster, client)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield lambda step, *arguments: pool.map(step, *arguments)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    client: Any, step: Callable[..., Result], *arguments: Iterable[Any]
) -> Iterator[Result]:
    """Dask gives the step of a worker that dies to another. The step itself is sent once."""
    from dask import delayed
    from distributed import KilledWorker

    shared = delayed(step, traverse=False, pure=False)
    rows = ([delayed(one, traverse=False) for one in row] for row in zip(*arguments, strict=False))
    futures = client.compute([shared(*row) for row in rows], optimize_graph=False)[::-1]
    try:
        while futures:
            yield futures[-1].result()
            futures.pop()
    except KilledWorker as error:
        raise InputError(
            "Several Dask workers died on one partition, perhaps for lack of memory. Give them "
            "more, or fewer threads each."
        ) from error
    finally:
        client.cancel(futures)
