"""The tasks on which memory is measured. Each model needs a new process there, so they are few."""

import math
from collections.abc import Iterable

from trainers.scoring.task import Task

SMALLEST = 1000  # values; below that, a process is all imports
NEAR = 3  # a ratio of sizes, within which one figure serves


class MemorySample:
    """Of the tasks that it is offered, the largest in each power of ten of their sizes."""

    def __init__(self) -> None:
        self._kept: dict[int, tuple[int, Task]] = {}

    def offer(self, number: int, task: Task) -> None:
        power = math.ceil(math.log10(_size(task)))
        if power not in self._kept or _size(task) > _size(self._kept[power][1]):
            self._kept[power] = number, task

    def tasks(self) -> dict[int, Task]:
        """By their numbers in the database, the smallest first."""
        return dict(self._kept[power] for power in sorted(self._kept))


def is_new_size(task: Task, measured: Iterable[int]) -> bool:
    """Whether the task is far from each of those counts of observations."""
    return not any(1 / NEAR < _size(task) / max(size, SMALLEST) < NEAR for size in measured)


def _size(task: Task) -> int:
    return max(int(task.panel.counts.sum()), SMALLEST)
