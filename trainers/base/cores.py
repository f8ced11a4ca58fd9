"""The cores that this process may use, and keeping the libraries' threads to a number."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import pyarrow as pa
from threadpoolctl import ThreadpoolController

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
QUOTA_SECONDS = 5  # between readings: they are slow beside a small forecast, but quotas do change


def allowed_cores() -> int:
    """By the process's affinity, and by its container's CPU quota, rounded to a whole core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _least_quota(CGROUPS, time.monotonic() // QUOTA_SECONDS)
    return max(round(min(cores or 1, quota) + 1e-9), 1)


@lru_cache(maxsize=1)
def _least_quota(_root: Path, _period: float) -> float:
    return min(_quotas(), default=math.inf)


def _quotas() -> Iterator[float]:
    """In cores, of the process's control group and each one above it."""
    groups = [CGROUPS, CGROUPS / "cpu"]  # in a container, its own group is the root
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                groups += [CGROUPS / controllers / part for part in (own, *own.parents)]
    for group in groups:
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = " ".join(
                    (group / name).read_text("ascii") for name in files
                ).split()
                if int(quota) > 0:
                    yield int(quota) / int(period)


class _Threads:
    """These settings belong to the whole process, so the calls under way share them.

    The least limit among them holds, and the last one to end puts back what the first one found.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._found: dict[str, int] = {}
        self._limits: list[int] = []
        self._controller: tuple[int, ThreadpoolController] | None = None
        self._torch_threads: int | None = None

    @contextmanager
    def at_most(self, threads: int) -> Iterator[None]:
        with self._lock:
            self._limits.append(threads)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._limits.remove(threads)
                self._apply()

    def _apply(self) -> None:
        limit = min(self._limits, default=sys.maxsize)
        pools = {"arrow": (pa.cpu_count, pa.set_cpu_count)}
        for library in self._libraries().select(user_api="blas").lib_controllers:
            # threadpoolctl 3.8 lets only one thread resize OpenBLAS, but any may ask here.
            setter = getattr(library, "_real_set_num_threads", library.set_num_threads)
            pools[library.filepath] = library.get_num_threads, setter
        # Each goes straight to its new size, since other threads may be computing in it.
        for name, (size, resize) in pools.items():
            wanted = min(limit, self._found.setdefault(name, size()))
            if wanted != size():
                resize(wanted)
        if not self._limits:
            self._found.clear()
        # torch also keeps a count for each thread, so every caller sets its own.
        if torch := sys.modules.get("torch"):
            self._torch_threads = self._torch_threads or torch.get_num_threads()
            torch.set_num_threads(min(limit, self._torch_threads))
            if not self._limits:
                self._torch_threads = None

    def _libraries(self) -> ThreadpoolController:
        """Finding them takes longer than a small forecast, so it is done only after an import."""
        if self._controller is None or self._controller[0] != len(sys.modules):
            self._controller = len(sys.modules), ThreadpoolController()
        return self._controller[1]


limited_threads = _Threads().at_most
