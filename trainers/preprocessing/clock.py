"""Hours that follow the local clock, so that a day has 24 of them across a clock change too."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import DAY, TICKS_PER_SECOND, WEEK, Calendar
from seriesdata.dates.axis import SlotAxis
from seriesdata.dates.periods import ranges
from seriesdata.panel import Panel, offsets_of
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.step import Step, Transformed

COMPARED_DAYS = 14  # on each side of a past change
SOLAR_ERROR_RATIO = 0.8  # how much better UTC must match across past changes to be kept


@dataclass(frozen=True, eq=False, kw_only=True)
class OnLocalClock(Transformed):
    """A panel on the wall clock: a skipped hour is a gap, and a repeated one occurs once."""

    steps: np.ndarray  # (series, horizon): the step on the wall clock of each real step
    shifts: np.ndarray  # (series, horizon): added where that step lies past the horizon

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        quantiles = self.inverse_effect(forecast.quantiles) + self.shifts[..., None]
        mean = self.inverse_effect(forecast.mean) + self.shifts
        return replace(forecast, quantiles=quantiles, mean=mean)

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        series, horizon = self.steps.shape
        return effect[np.arange(series)[:, None], np.minimum(self.steps, horizon - 1)]


@dataclass(frozen=True, eq=False)
class LocalClock(Step):
    """Applies where times have a zone whose clock changes."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        tried = panel.preprocessing.calendar != "none" and len(panel.values) > 0
        moved = _on_local_clock(panel, setup) if tried else None
        return moved or Transformed(panel)


def _on_local_clock(panel: Panel, setup: Setup) -> OnLocalClock | None:
    """None unless the clock changes, by whole steps, within the history or the horizon."""
    calendar = panel.calendar
    if calendar.unit != "time" or calendar.zone is None:
        return None
    axis = SlotAxis.of(panel, setup.horizon, by_country=False)
    leads, fractions = np.divmod(_utc_offsets(calendar, axis.positions), calendar.stride)
    if np.ptp(leads) == 0 or np.ptp(fractions) > 0:
        return None
    slots_ahead = (axis.first + panel.lengths)[:, None] + np.arange(setup.horizon)
    past, ahead = leads[ranges(axis.first, panel.lengths)], leads[slots_ahead]
    solar = _follows_sun(panel, past)
    if solar.all():
        return None
    past = np.where(solar[panel.owners], ahead[panel.owners, 0], past)
    ahead = np.where(solar[:, None], ahead[:, :1], ahead)
    wall = replace(calendar, zone=None, origin=calendar.origin + int(fractions[0]))
    wall_ahead = panel.ends[:, None] + np.arange(setup.horizon) + ahead
    ends = wall_ahead.min(axis=1)
    steps = wall_ahead - ends[:, None]
    moved = _moved(panel, ranges(panel.starts, panel.lengths) + past, ends)
    moved = replace(moved, calendar=wall, future=_moved_future(panel.future, steps))
    return OnLocalClock(moved, steps=steps, shifts=_shifts(moved, steps))


def _utc_offsets(calendar: Calendar, positions: np.ndarray) -> np.ndarray:
    """In ticks."""
    universal = replace(calendar, zone=None).wall_clock(positions)
    seconds = (calendar.wall_clock(positions) - universal).astype(np.int64)
    return seconds * TICKS_PER_SECOND[calendar.resolution]


def _steps_in(seconds: int, calendar: Calendar) -> int:
    return max(seconds * TICKS_PER_SECOND[calendar.resolution] // calendar.stride, 1)


def _follows_sun(panel: Panel, leads: np.ndarray) -> np.ndarray:
    """Which series kept their daily pattern in UTC across past changes, as sunshine does."""
    day = _steps_in(DAY, panel.calendar)
    changes = np.flatnonzero(np.diff(leads)) + 1
    changes = changes[panel.owners[changes] == panel.owners[changes - 1]]
    errors = np.zeros((2, len(panel)))
    for change in np.array_split(changes, len(changes) * day // 50_000 + 1):
        owners = panel.owners[change]
        rows = change[:, None] + np.arange(-COMPARED_DAYS * day, COMPARED_DAYS * day)
        inside = (rows >= panel.offsets[owners, None]) & (rows < panel.offsets[owners + 1, None])
        around = np.where(inside, panel.values.take(rows, mode="clip"), np.nan)
        days = around.reshape(len(change), 2, COMPARED_DAYS, day)
        counts = (~np.isnan(days)).sum(axis=2)
        profiles = np.nansum(days, axis=2) / np.where(counts >= 3, counts, np.nan)
        profiles -= profiles.mean(axis=2, keepdims=True)
        before, after = profiles[:, 0], profiles[:, 1]
        jump = leads[change] - leads[change - 1]
        local = np.take_along_axis(before, (np.arange(day) + jump[:, None]) % day, axis=1)
        for total, expected in zip(errors, (before, local), strict=True):
            np.add.at(total, owners, _mismatch(expected, after))
    return errors[0] < SOLAR_ERROR_RATIO * errors[1]


def _mismatch(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One less the correlation of each pair of centred (changes, steps) profiles; zero if none."""
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.nan_to_num(1 - (first * second).sum(axis=1) / np.where(sizes > 0, sizes, np.nan))


def _moved(panel: Panel, positions: np.ndarray, ends: np.ndarray) -> Panel:
    """The panel with its rows at these (rows,) positions, and its series ending before `ends`."""
    starts = ends.copy()
    np.minimum.at(starts, panel.owners, positions)
    offsets = offsets_of(ends - starts)
    kept = np.flatnonzero(positions < ends[panel.owners])
    rows = np.full(offsets[-1], -1)
    np.maximum.at(rows, (positions + (offsets[:-1] - starts)[panel.owners])[kept], kept)
    skipped = rows < 0
    rows = np.maximum.accumulate(rows)
    return replace(
        panel,
        values=np.where(skipped, np.nan, panel.values[rows]),
        offsets=offsets,
        starts=starts,
        known=panel.known and panel.known.take(rows),
        past=panel.past and panel.past.take(rows),
        withheld=None if panel.withheld is None else panel.withheld[rows],
    )


def _moved_future(future: np.ndarray | None, steps: np.ndarray) -> np.ndarray | None:
    """Known covariates on the wall clock. A step with no values of its own has the last ones."""
    horizon = steps.shape[1]
    if future is None or future.shape[1] < horizon:
        return future
    series, real = np.nonzero(steps < horizon)
    sources = np.zeros(steps.shape, np.int64)
    np.maximum.at(sources, (series, steps[series, real]), real)
    return future[np.arange(len(steps))[:, None], np.maximum.accumulate(sources, axis=1)]


def _shifts(panel: Panel, steps: np.ndarray) -> np.ndarray:
    """How far the steps past the horizon lay above its last step, in recent weeks or days.

    A skipped hour uses up one of the model's steps, so the last real hour has none.
    """
    horizon = steps.shape[1]
    shifts = np.zeros(steps.shape)
    series, real = np.nonzero(steps >= horizon)
    week, day = _steps_in(WEEK, panel.calendar), _steps_in(DAY, panel.calendar)
    cycles = np.where(panel.lengths[series] >= 2 * week, week, day)[:, None]
    targets = steps[series, real][:, None]
    back = cycles * (targets // cycles + np.arange(1, 5))
    ends = panel.offsets[series + 1, None]
    rows, anchors = ends + targets - back, ends + horizon - 1 - back
    rises = panel.values.take(rows, mode="clip") - panel.values.take(anchors, mode="clip")
    seen = (anchors >= panel.offsets[series, None]) & ~np.isnan(rises)
    shifts[series, real] = np.where(seen, rises, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    return shifts
