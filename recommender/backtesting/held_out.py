"""The values that a backtest hides from the models, and where in the panel each one lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from seriesdata.reading.wording import listed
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
        unmatched: How many values are not scored, since the user has no past forecast of them.
    """

    series: np.ndarray
    starts: np.ndarray
    actual: np.ndarray
    scale: np.ndarray
    sizes: tuple[int, ...]
    unmatched: int = 0

    @classmethod
    def of(cls, task: Task, reading: Reading) -> "HeldOut":
        """Where the user has past forecasts, only the values that they all forecast."""
        held = cls.joined(
            [cls(c.series, c.starts, c.actual, c.scale, (len(c.series),)) for c in task.cases()]
        )
        actual = held.actual.copy()
        for forecasts in reading.past_forecasts.values():
            actual[np.isnan(held.cells_of(forecasts, reading))] = np.nan
        matched = replace(held, actual=actual)
        return replace(matched, unmatched=held.count - matched.count)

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
            sum(part.unmatched for part in parts),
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

    def repeats(self) -> list[np.ndarray]:
        """For each window, which cases score a value that an earlier window scored too."""
        cases, steps = np.nonzero(~np.isnan(self.actual))
        positions = self.starts[cases] + steps - self.starts.min()
        cells = self.series[cases] * (positions.max(initial=0) + 1) + positions
        repeated = np.zeros(len(self.series), bool)
        repeated[np.delete(cases, np.unique(cells, return_index=True)[1])] = True
        return np.split(repeated, np.cumsum(self.sizes)[:-1])

    def cells_of(self, column: np.ndarray, reading: Reading) -> np.ndarray:
        """(cases, horizon) from a column with a value for each row of the panel."""
        panel = reading.panel
        firsts = panel.offsets[self.series] + self.starts - panel.starts[self.series]
        rows = firsts[:, None] + np.arange(reading.horizon)
        return np.where(np.isnan(self.actual), np.nan, column.take(rows, mode="clip"))


def hold_out(tasks: Sequence[Task], reading: Reading) -> tuple[dict[Task, HeldOut], list[Note]]:
    """The tasks to measure. One that has nothing to score is left out, unless all are so."""
    held = {task: HeldOut.of(task, reading) for task in tasks}
    unmatched = sum(part.unmatched for part in held.values())
    matched = {task: part for task, part in held.items() if part.count}
    if not unmatched:
        return matched or held, []
    names, scored = listed(reading.past_forecasts), sum(part.count for part in held.values())
    if not scored:
        raise InputError(
            f"{flag('against')} names {names}, but none of the {unmatched:,} values in the test "
            "windows has a forecast there. The windows are at the end of the data: give more "
            f"{flag('windows')}, or leave out the rows after your last forecast."
        )
    text = (
        f"{unmatched:,} of the {unmatched + scored:,} values in the test windows have no forecast "
        f"in {names}, so every model is scored on the other {scored:,}."
    )
    return matched, [Note("against-gaps", text)]
