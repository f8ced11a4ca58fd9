"""A task: a panel, a horizon and the test windows at its end."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256

import numpy as np

from seriesdata.errors import InputError
from seriesdata.panel import Panel
from seriesdata.seasons import find_seasons

MIN_HISTORY = 3
WINDOWS_BY_SERIES = ((1, 6), (4, 4), (50, 2), (np.inf, 1))  # up to so many series, so many windows


@dataclass(frozen=True, eq=False)
class Task:
    """Models learn from what precedes the first window, then forecast each window in turn."""

    panel: Panel
    horizon: int
    windows: int = 1
    given_seasons: tuple[int, ...] | None = None
    # Models learn from all series, but are tested on a fixed sample of at most so many.
    scored_series: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        longest = int(self.panel.lengths.max())
        most = (longest - MIN_HISTORY) // self.horizon
        if self.windows > most:
            advice = f"Use --windows {most}" if most >= 1 else "Use a shorter --horizon"
            raise InputError(
                f"Too little history for {self.windows} test window(s) of {self.horizon} steps: "
                f"the longest series has {longest} values. {advice}."
            )

    @cached_property
    def training(self) -> Panel:
        return self._before(self.panel, self.windows)[0]

    @cached_property
    def scored(self) -> Panel:
        return self.panel.sample(self.scored_series or len(self.panel))

    @cached_property
    def seasons(self) -> tuple[int, ...]:
        return find_seasons(self.training) if self.given_seasons is None else self.given_seasons

    def tests(self) -> Iterator[tuple[Panel, np.ndarray]]:
        """For each window, oldest first, the history before it and the values in it."""
        return (self._before(self.scored, window) for window in range(self.windows, 0, -1))

    def fingerprint(self) -> str:
        identity: tuple[object, ...]
        identity = (self.panel.fingerprint(), self.horizon, self.windows, self.seasons)
        if self.scored is not self.panel:
            identity += (self.scored_series,)
        return sha256(repr(identity).encode()).hexdigest()[:16]

    def _before(self, panel: Panel, window: int) -> tuple[Panel, np.ndarray]:
        history, actual = panel.split(window * self.horizon, self.horizon)
        begun = history.counts > 0
        if not begun.any():
            raise InputError(
                f"No series has a value before its last {window * self.horizon} steps. "
                "Use a shorter --horizon or fewer --windows."
            )
        return (history, actual) if begun.all() else (history.take(begun), actual[begun])


def default_windows(panel: Panel, horizon: int) -> int:
    """More windows for fewer series, since their scores are noisier; at most a third of history."""
    wanted = next(windows for series, windows in WINDOWS_BY_SERIES if len(panel) <= series)
    return int(np.clip(np.median(panel.lengths) // (3 * horizon), 1, wanted))
