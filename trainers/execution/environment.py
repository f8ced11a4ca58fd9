"""The machine that runs were measured on, with a probe that makes machines comparable."""

import platform
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from trainers.scoring.objectives import WATTS

LIBRARIES = ("whichcast", "numpy", "scikit-learn", "lightgbm", "statsforecast", "torch", "gluonts")
NOISE = 1.3
MAX_SLOWDOWN = 4.0


@dataclass(frozen=True)
class Environment:
    """A machine and its libraries: a row of the table `environments`."""

    system: str
    processor: str
    versions: str
    probe_seconds: float
    watts: float | None  # what energy was estimated with; None where it was measured


def describe(counters: bool) -> Environment:
    versions = [f"python {platform.python_version()}"]
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    system = f"{platform.system()} {platform.machine()}"
    probe = min(_probe() for _ in range(7))
    return Environment(
        system, _processor(), ", ".join(versions), round(probe, 5), None if counters else WATTS
    )


class Gauge:
    """How much slower this machine is now than another, seen in the work done since it was made."""

    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def slowdown(self, reference: float | None) -> float:
        """`reference` is the other's probe. A small difference is noise, and is ignored.

        It is never below 1. This probe runs alone and the other ran beside busy workers, which
        share caches and cores, so even the same machine would look faster than it will be.
        """
        if reference is None:
            return 1.0
        speed = min(_probe() for _ in range(2)) / reference
        waiting = (time.perf_counter() - self._wall) / max(time.process_time() - self._cpu, 0.01)
        slowdown = min(speed * max(waiting, 1), MAX_SLOWDOWN)
        return slowdown if slowdown >= NOISE else 1.0


def _probe() -> float:
    """CPU seconds for a fixed mix of interpreter, sorting and matrix work, as in the models."""
    matrix = np.random.default_rng(0).random((256, 256), np.float32)
    # Windows counts CPU time in steps of 16 ms, which is about as long as the probe takes.
    clock = time.perf_counter if sys.platform == "win32" else time.process_time
    started = clock()
    sum(number * number for number in range(200_000))
    for _ in range(20):
        np.sort(np.tanh(matrix @ matrix / 256), axis=0)
    return clock() - started


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(errors="replace").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()
