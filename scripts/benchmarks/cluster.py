"""A folder forecast on a local Dask cluster: speed-up, a killed worker, the client's memory."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

from benchmarks import parquet_panels
from benchmarks.markdown import machine, table
from benchmarks.timing import whole_process

SERIES, MANY_SERIES = 100_000, 1_000_000


@contextmanager
def cluster_of(workers: int, folder: Path) -> Iterator[LocalCluster]:
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **settings) as cluster:
        yield cluster


def measured(
    source: Path, target: Path, workers: int, kill_after: float | None = None
) -> tuple[float, int]:
    """The wall seconds, and the client's peak bytes."""
    with cluster_of(workers, target.parent) as cluster:
        if kill_after:
            threading.Timer(kill_after, os.kill, [cluster.workers[0].pid, signal.SIGKILL]).start()
        command = parquet_panels.command(source, target, "--scheduler", cluster.scheduler_address)
        return whole_process(command, 1)


def run(mirror: Path | None) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source, target = parquet_panels.written(folder / "sales", SERIES), folder / "out"
        alone = whole_process(parquet_panels.command(source, target, "--jobs", "1"), 1)
        expected = pd.read_parquet(target)

        def same() -> str:
            found = pd.read_parquet(target)
            return "yes" if found.equals(expected) else "no"

        one = measured(source, target, 1), same()
        two = measured(source, target, 2), same()
        killed = measured(source, target, 2, kill_after=two[0][0] / 2), same()
        many = measured(parquet_panels.written(folder / "many", MANY_SERIES), target, 2), ""
    cases = {
        "no cluster, `--jobs 1`": (SERIES, (alone, "")),
        "one worker": (SERIES, one),
        "two workers": (SERIES, two),
        "two, one killed midway": (SERIES, killed),
        "two workers, more series": (MANY_SERIES, many),
    }
    rows = (
        [
            label,
            f"{series:,}",
            f"{seconds:.0f}",
            f"{one[0][0] / seconds * series / SERIES:.2f}",
            f"{peak / 1e9:.2f}",
            equal,
        ]
        for label, (series, ((seconds, peak), equal)) in cases.items()
    )
    headers = [
        "",
        "series",
        "seconds",
        "speed ÷ one worker's",
        "client's peak GB",
        "the same forecast",
    ]
    return f"{table(headers, rows)}\n\n{machine()}."
