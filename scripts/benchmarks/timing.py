"""The time and memory of a whole process."""

import compileall
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

# Linux counts a parent's memory toward the peak of a child that it forks, so a small process
# stands between the benchmark and the command, and reports the command's peak.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


@cache
def _compile() -> None:
    """An installed package has its bytecode, as pandas does, but an edited clone may not."""
    for marker in Path(__file__).parents[2].glob("*/__init__.py"):
        compileall.compile_dir(marker.parent, quiet=1)


def whole_process(argv: Sequence[str | os.PathLike[str]], repeats: int) -> tuple[float, int]:
    """The least wall seconds and the least peak bytes of several runs."""
    _compile()
    seconds, peaks = [], []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-S", "-c", LAUNCHER, *argv], capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{argv} failed:\n{done.stderr}")
        elapsed, peak = done.stdout.split()
        seconds.append(float(elapsed))
        peaks.append(int(peak) * (1 if sys.platform == "darwin" else 1024))
    return min(seconds), min(peaks)
