"""What reading gives: the panel, what was assumed, and how to answer in the user's own terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.rows import TypedRows
from seriesdata.reading.schema import Schema
from seriesdata.reading.table import Column
from seriesdata.reading.times.stamps import WrittenClock
from seriesdata.reading.wording import listed, quoted
from seriesdata.seasons import find_seasons

LISTED_IDS = 1000


@dataclass(frozen=True, eq=False)
class InputLayout:
    """The user's own columns, so that results can be given in the same terms."""

    ids: tuple[Column, ...] = ()  # with one cell for each series
    time: Any = "time"  # its name
    time_dtype: Any = None  # in the pandas frame that it came from
    scale: int = 1  # steps in one unit of the user's time
    origins: np.ndarray | None = None  # for each series, if their calendars' origins differ
    days: np.ndarray | None = None  # and their days of the month
    roles: dict[str, str] = field(default_factory=dict)  # of every column, by name
    facts: tuple[str, ...] = ()  # how the file was saved
    written: WrittenClock | None = None  # the clock to give times back in, if not the calendar's


@dataclass(frozen=True)
class PanelStatistics:
    """The few facts that take a pass over every value."""

    count: int
    mean: float
    start: Any
    end: Any


@dataclass(frozen=True, eq=False)
class DatedForecast:
    """One model's past forecasts, each with its cutoff. There is a row for each value.

    Attributes:
        name: That of its file, its column or both.
        series: (rows,) the index in the panel.
        starts: (rows,) the position on the calendar after the cutoff.
        steps: (rows,) how far past that position the value lies.
        levels: Those of its quantiles, ascending. 0.5 is among them, if only as the point forecast.
        quantiles: (rows, levels).
        mean: (rows,) the point forecast.
        path: The file, folder or pattern that it is from, if any.
    """

    name: str
    series: np.ndarray
    starts: np.ndarray
    steps: np.ndarray
    levels: tuple[float, ...]
    quantiles: np.ndarray
    mean: np.ndarray
    path: str | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """A panel as it was read from a file or a frame, with each assumption that was made.

    Attributes:
        panel: The series.
        name: The file's name, or `data` for anything else.
        horizon: How many steps ahead to forecast.
        given_seasons: The seasons that the user gave, in steps, or None.
        notes: What was assumed or left out. Those with the code `unlikely-reading` come first.
        layout: The user's own id and time columns, and the role of every column.
        options: The reading options, as the user gave them.
        past_forecasts: The user's own forecasts by column, each with a value for each panel row.
        rows: The table's rows as they were understood, if they were asked to be kept.
        schema: What was decided, by which to read plans, updates, later histories and partitions.
        unknown_ids: Some ids of the plan that the history lacks.
        dated_forecasts: The user's own forecasts from tables of their own.
        path: The file, folder or pattern as the user gave it, or None for any other source.
    """

    panel: Panel
    name: str
    horizon: int
    given_seasons: tuple[int, ...] | None = None
    notes: tuple[Note, ...] = ()
    layout: InputLayout = field(default_factory=InputLayout)
    options: ReadOptions = field(default_factory=ReadOptions)
    past_forecasts: Mapping[str, np.ndarray] = field(default_factory=dict)
    rows: TypedRows | None = None
    schema: Schema = field(default_factory=Schema)
    unknown_ids: tuple[str, ...] = ()
    dated_forecasts: tuple[DatedForecast, ...] = ()
    path: str | None = None

    @property
    def forecast_names(self) -> list[str]:
        """Those of all the user's own forecasts, the columns first."""
        return [*self.past_forecasts, *(forecast.name for forecast in self.dated_forecasts)]

    @cached_property
    def seasons(self) -> tuple[int, ...]:
        """The user's, or else those found in the whole history."""
        return find_seasons(self.panel) if self.given_seasons is None else self.given_seasons

    def with_preprocessing(self, preprocessing: Preprocessing) -> "Reading":
        """With a panel that carries these modelling choices."""
        if preprocessing == self.panel.preprocessing:
            return self
        return replace(self, panel=replace(self.panel, preprocessing=preprocessing))

    def times(self, positions: np.ndarray) -> pd.Index:
        """The times at (series, k) positions, flattened, each series keeping its own anchor."""
        calendar, layout = self.panel.calendar, self.layout
        if layout.origins is None or layout.days is None:
            times = calendar.times(positions.ravel())
        else:
            units = (layout.origins[:, None] + positions * calendar.stride).ravel()
            days = np.repeat(layout.days, positions.shape[1])
            parts = [
                replace(calendar, origin=0, stride=1, day=int(day)).times(units[days == day])
                for day in np.unique(days)
            ]
            times = parts[0].append(parts[1:])[np.argsort(np.argsort(days, kind="stable"))]
        if layout.written is not None and calendar.zone is not None:
            times = times.tz_convert(layout.written.zone)
        return times if layout.scale == 1 else times / layout.scale

    def summary(self) -> dict[str, Any]:
        """The `dataset` object of the JSON output."""
        panel, totals = self.panel, self.totals
        return {
            "series": len(panel),
            "observations": totals.count,
            "mean": totals.mean,
            "freq": panel.calendar.freq,
            "horizon": self.horizon,
            "start": self._shown(totals.start),
            "end": self._shown(totals.end),
            "ids": panel.ids[:LISTED_IDS].tolist(),
            "missing": len(panel.values) - totals.count,
            "seasons": list(self.seasons),
        }

    @cached_property
    def totals(self) -> PanelStatistics:
        panel = self.panel
        seen = ~np.isnan(panel.values)
        count = int(np.count_nonzero(seen))
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(np.sum(panel.values, where=seen)) / count
        if not np.isfinite(mean):
            mean = float(np.sum(panel.values / count, where=seen))
        edges = self.times(np.stack([panel.starts, panel.ends - 1], axis=1))
        return PanelStatistics(count, mean, edges.min(), edges.max())

    def last_time(self, series: int) -> str:
        """When the series at this index ends, as text."""
        return self._shown(self.times(self.panel.ends[:, None] - 1)[series])

    def require_future(self) -> None:
        """Refuse unless every known covariate has a value for every step of the horizon."""
        known, future = self.panel.known, self.panel.future
        if known is None:
            return
        shape = (len(self.panel), self.horizon, len(known.names))
        lacking = np.ones(shape, bool) if future is None else np.isnan(future)
        if lacking.any():
            names = np.array(known.names)[lacking.any(axis=(0, 1))]
            series, step, _ = np.argwhere(lacking)[0]
            time = self._shown(self.times(self.panel.ends[:, None] + step)[series])
            advice = (
                f"Add rows with an empty value at the end, give {flag('future', 'FILE')}, or give "
                f"it as {flag('past')}."
            )
            if self.unknown_ids:
                advice = f"The plan has {listed(self.unknown_ids, 3)}, which the history lacks."
                advice += " Write the ids alike, or add the rows."
            elif future is not None:
                advice = f"Add that step to the plan, or give a shorter {flag('horizon')}."
            raise InputError(
                f"The known covariate {listed(names)} needs values for the {self.horizon} steps "
                f"ahead, but has none for {quoted(self.panel.ids[series])} at {time}. {advice}"
            )

    def _shown(self, time: Any) -> str:
        calendar = self.panel.calendar
        if not calendar.dated:
            return str(time)
        text = time.isoformat()
        return text if calendar.unit == "time" or calendar.clock else text.partition("T")[0]
