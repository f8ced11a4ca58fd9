"""The CPU time, energy and memory that a piece of work takes."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from trainers.scoring.objectives import WATTS

COUNTERS = Path("/sys/class/powercap")
JOULES_PER_KWH = 3.6e6


@dataclass
class Cost:
    """CPU seconds and joules, summed over the blocks that were metered."""

    seconds: float = 0.0
    joules: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.joules + other.joules)

    def times(self, factor: float) -> "Cost":
        return Cost(factor * self.seconds, factor * self.joules)


def can_measure_energy() -> bool:
    """Whether the processor's own energy counters (RAPL) can be read, and CodeCarbon is here."""
    zones = COUNTERS.glob("intel-rapl:*")
    return any(map(_counts_a_processor, zones)) and find_spec("codecarbon") is not None


def _counts_a_processor(zone: Path) -> bool:
    """CodeCarbon adds up whole packages. Without one it would give zero, or a guess."""
    try:
        int((zone / "energy_uj").read_bytes())
        return (zone / "name").read_bytes().startswith(b"package")
    except (OSError, ValueError):
        return False


@contextmanager
def metered(cost: Cost, counters: bool) -> Iterator[None]:
    """Add what the block takes to `cost`. Without counters, energy is CPU time × `WATTS`."""
    if counters:
        _tracker().start_task()
    started = _cpu_seconds()
    try:
        yield
    finally:
        seconds = _cpu_seconds() - started
        cost.seconds += seconds
        if counters:
            cost.joules += _tracker().stop_task().cpu_energy * JOULES_PER_KWH
        else:
            cost.joules += seconds * WATTS


def _cpu_seconds() -> float:
    """Child processes count too, as Prophet fits in one. Windows does not report theirs."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def peak_memory() -> float:
    """The most bytes that this process has held in memory. Unknown on Windows."""
    if sys.platform == "win32":
        return float("nan")
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, `getrusage` starts from the peak of the parent.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


@cache
def _tracker() -> Any:
    from codecarbon import OfflineEmissionsTracker

    # The offline tracker still reads the user's .codecarbon.config and CODECARBON_ variables,
    # which can name servers and files, or scale the energy by a data centre's overhead (PUE).
    # Arguments win over them, so every such setting is given here.
    tracker = OfflineEmissionsTracker(
        country_iso_code="USA",  # required, but it only affects emissions, which are not used
        output_methods=[],
        emissions_endpoint=None,
        live_output_file=None,
        electricitymaps_api_token="",
        use_national_grid_eso_api=False,
        pue=1.0,
        tracking_mode="machine",
        rapl_include_dram=False,
        rapl_prefer_psys=False,
        force_cpu_power=None,
        force_mode_cpu_load=False,
        force_mode_constant=False,
        allow_multiple_runs=True,
        log_level="critical",
    )
    # Its first task loads tables after it has read the counters. No run should pay for that.
    tracker.start_task()
    tracker.stop_task()
    return tracker
