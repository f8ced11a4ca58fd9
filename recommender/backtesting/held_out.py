"""The values that a backtest hides from the models, and where in the panel each one lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainers.scoring.task import Task


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Test windows, end to end. A case is one series in one window.

    Attributes:
        series: (cases,) each one's index in the panel.
        starts: (cases,) the position on the calendar of each one's first step.
        actual: (cases, horizon), with NaN where nothing is scored.
        scale: (cases,) the scale of MASE.
        sizes: The number of cases in each window.
    """

    series: np.ndarray
    starts: np.ndarray
    actual: np.ndarray
    scale: np.ndarray
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, task: Task) -> "HeldOut":
        return cls.joined(
            [cls(c.series, c.starts, c.actual, c.scale, (len(c.series),)) for c in task.cases()]
        )

    @classmethod
    def joined(cls, parts: Sequence["HeldOut"]) -> "HeldOut":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.actual for part in parts]),
            np.concatenate([part.scale for part in parts]),
            tuple(size for part in parts for size in part.sizes),
        )

    def latest(self, windows: int) -> "HeldOut":
        """The last so many windows."""
        kept = slice(-sum(self.sizes[-windows:]), None)
        arrays = self.series[kept], self.starts[kept], self.actual[kept], self.scale[kept]
        return HeldOut(*arrays, self.sizes[-windows:])

    @property
    def count(self) -> int:
        """The number of values that are scored."""
        return int(np.count_nonzero(~np.isnan(self.actual)))

    def disjoint(self, among: np.ndarray) -> np.ndarray:
        """Of the (cases,) that are marked, those that share no value with an earlier one taken."""
        scored = ~np.isnan(self.actual)
        taken, seen = np.zeros(len(self.series), bool), set[tuple[int, int]]()
        for case in np.flatnonzero(among)[np.argsort(self.starts[among], kind="stable")]:
            positions = self.starts[case] + np.flatnonzero(scored[case])
            cells = {(self.series[case], position) for position in positions}
            if seen.isdisjoint(cells):
                taken[case] = True
                seen |= cells
        return taken


def hold_out(tasks: Sequence[Task]) -> dict[Task, HeldOut]:
    """The tasks to measure. One that has nothing to score is left out, unless all are so."""
    held = {task: HeldOut.of(task) for task in tasks}
    return {task: part for task, part in held.items() if part.count} or held
