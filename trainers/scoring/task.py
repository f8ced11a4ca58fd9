"""A task: a panel, a horizon and the test windows at its end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.panel import Panel
from seriesdata.seasons import find_seasons
from trainers.base.interface import DECILES
from trainers.scoring.metrics import seasonal_scale

MIN_HISTORY = 3
WINDOWS_BY_SERIES = ((1, 6), (4, 4), (50, 2), (np.inf, 1))  # up to so many series, so many windows


@dataclass(frozen=True, eq=False)
class Cases:
    """The series that one window tests.

    Attributes:
        series: (cases,) each one's index in the task's panel.
        starts: (cases,) the position on the calendar of the window's first step.
        actual: (cases, horizon), with NaN where nothing is scored.
        scale: (cases,) the scale of MASE.
    """

    series: np.ndarray
    starts: np.ndarray
    actual: np.ndarray
    scale: np.ndarray

    def take(self, chosen: np.ndarray) -> "Cases":
        arrays = self.series, self.starts, self.actual, self.scale
        return Cases(*(array[chosen] for array in arrays))


@dataclass(frozen=True, eq=False)
class Task:
    """Each window is forecast from the history before it.

    Attributes:
        scored_series: Models learn from all series, but are tested on a sample of at most so many.
        scale: (series,) what errors are divided by. The default is the seasonal change in the
            history before each window.
        unscored: The series' index and the steps from its end (1 is the last) of each value that
            counts neither as an error nor toward the scale. Later histories still hold it.
        given_origins: The `origins`, where the windows do not lie back to back at the end. None is
            less than the horizon.
        covered: By origin, (series, horizon) whether a value is scored in that window. The default
            is all. The others still count toward the scale.
        checked_levels: Quantile levels to forecast beside the deciles. They change no score.
    """

    panel: Panel
    horizon: int
    windows: int = 1
    given_seasons: tuple[int, ...] | None = None
    scored_series: int | None = field(default=None, kw_only=True)
    scale: np.ndarray | None = field(default=None, kw_only=True)
    unscored: tuple[tuple[int, int], ...] = field(default=(), kw_only=True)
    given_origins: tuple[int, ...] | None = field(default=None, kw_only=True)
    covered: Mapping[int, np.ndarray] | None = field(default=None, kw_only=True)
    checked_levels: tuple[float, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        longest = int(self.panel.lengths.max())
        most = (longest - MIN_HISTORY) // self.horizon
        if self.given_origins:
            assert len(self.given_origins) == self.windows
            most = sum(origin <= longest - MIN_HISTORY for origin in self.given_origins)
            if self.given_origins == tuple(self._back_to_back()):  # so that it is the same task
                object.__setattr__(self, "given_origins", None)
        if self.windows > most:
            advice = (
                f"Use {flag('windows', most)}" if most >= 1 else f"Use a shorter {flag('horizon')}"
            )
            raise InputError(
                f"Too little history for {self.windows} test window(s) of {self.horizon} steps: "
                f"the longest series has {longest} values. {advice}."
            )

    @property
    def origins(self) -> Sequence[int]:
        """For each window, oldest first, how many steps before the series' ends it begins."""
        return self.given_origins or self._back_to_back()

    @property
    def levels(self) -> np.ndarray:
        """All that are forecast, in ascending order."""
        return np.union1d(DECILES, self.checked_levels)

    @cached_property
    def training(self) -> Panel:
        """What precedes the first window."""
        return self._history(self.panel, self.origins[0])

    @cached_property
    def scored(self) -> Panel:
        return self.panel.sample(self.scored_series or len(self.panel))

    @cached_property
    def seasons(self) -> tuple[int, ...]:
        return find_seasons(self.training) if self.given_seasons is None else self.given_seasons

    def histories(self, local: bool = False) -> Iterator[Panel]:
        """What each window is forecast from. `local` asks for a model that learns from it too."""
        return (self._history(self.scored, origin) for origin in self.origins)

    def cases(self) -> Iterator[Cases]:
        """What each window's forecasts are scored against."""
        panel = self.scorable().sample(len(self.scored))
        sample = self.panel.drawn(len(self.scored))
        season = self.seasons[0] if self.seasons else 1
        for origin in self.origins:
            history, actual = panel.split(origin, self.horizon)
            if self.covered is not None:
                actual = np.where(self.covered[origin][sample], actual, np.nan)
            begun = self._begun(self.scored, origin)
            scale = seasonal_scale(history, season) if self.scale is None else self.scale[sample]
            yield Cases(sample, history.ends, actual, scale).take(begun)

    def tests(self) -> Iterator[tuple[Panel, np.ndarray]]:
        """For each window, oldest first, the history before it and the values in it."""
        return zip(self.histories(), (cases.actual for cases in self.cases()), strict=True)

    def up_to(self, origin: int) -> "Task":
        """The task that ends with the window at this origin, and learns from all before it."""
        later = origin - self.horizon
        panel = self.panel.split(later, self.horizon)[0] if later else self.panel
        task = Task(panel, self.horizon, 1, self.seasons, scored_series=self.scored_series)
        return replace(task, checked_levels=self.checked_levels)

    def latest(self, windows: int) -> "Task":
        """The task of the last so many windows, with the same seasons."""
        origins = tuple(self.origins[-windows:])
        return replace(self, windows=windows, given_seasons=self.seasons, given_origins=origins)

    def fingerprint(self) -> str:
        identity: tuple[object, ...]
        identity = (self.panel.fingerprint(), self.horizon, self.windows, self.seasons)
        if self.scored is not self.panel:
            identity += (self.scored_series,)
        if self.given_origins:
            identity += ("origins", self.given_origins)
        if self.covered is not None:
            masks = np.array([self.covered[origin] for origin in self.origins])
            identity += ("covered", sha256(masks.tobytes()).hexdigest())
        return sha256(repr(identity + self.unscored).encode()).hexdigest()[:16]

    def scorable(self) -> Panel:
        """The values alone, with a gap for each that is not scored."""
        panel = replace(self.panel, known=None, past=None, static=None, future=None)
        if self.unscored:
            series, back = np.transpose(self.unscored)
            values = panel.values.copy()
            values[panel.offsets[series + 1] - back] = np.nan
            panel = replace(panel, values=values)
        return panel

    def _back_to_back(self) -> range:
        return range(self.windows * self.horizon, 0, -self.horizon)

    def _history(self, panel: Panel, origin: int) -> Panel:
        begun, history = self._begun(panel, origin), panel.split(origin, self.horizon)[0]
        return history if begun.all() else history.take(begun)

    def _begun(self, panel: Panel, origin: int) -> np.ndarray:
        """(series,) whether each has a value before the origin."""
        gaps = np.flatnonzero(np.isnan(panel.values))
        firsts, steps = panel.offsets[:-1], np.maximum(panel.lengths - origin, 0)
        begun = steps > np.searchsorted(gaps, firsts + steps) - np.searchsorted(gaps, firsts)
        if not begun.any():
            raise InputError(
                f"No series has a value before its last {origin} steps. Use a shorter "
                f"{flag('horizon')} or fewer {flag('windows')}."
            )
        return begun


def default_windows(panel: Panel, horizon: int) -> int:
    """More windows for fewer series, since their scores are noisier; at most a third of history."""
    wanted = next(windows for series, windows in WINDOWS_BY_SERIES if len(panel) <= series)
    return int(np.clip(np.median(panel.lengths) // (3 * horizon), 1, wanted))
