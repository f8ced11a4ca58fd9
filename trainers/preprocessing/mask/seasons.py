"""Seasons in which a business is shut each year. The model sees only the open ones."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import DAY, YEAR, Calendar
from seriesdata.dates.axis import SlotAxis
from seriesdata.dates.periods import first_days, local_days, months_of, ranges
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed
from trainers.base.interface import Forecast, Setup
from trainers.base.residuals import normal_quantiles
from trainers.preprocessing.step import Transform, lagged, totals_by_series

MIN_SHUT_DAYS = 12
MAX_SHUT_DAYS = 340
MIN_OVERLAP = 0.65  # of two years' shut steps, and of their open ones, as intersection over union
MAX_OPEN_ZEROS = 0.35  # weekends pass; in intermittent demand, a run of zeros is no closure
MAX_CHANCE = 1e-6  # that the zeros of the open season would overlap as much
MAX_DRIFT_DAYS = 21  # by which a season may open or close earlier or later than in another year
YEARS = 5
YEARLY_DECAY = 0.7
SCORE_GRID = np.linspace(0.001, 0.999, 999)


@dataclass(frozen=True, eq=False)
class OpenSeasons(Transform):
    """A panel with gaps where its series were shut."""

    series: np.ndarray  # (seasonal,) of indices into the panel
    shut: np.ndarray  # (seasonal, horizon): the chance that each step is shut

    def restore(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """A mixture of zero and the open season's forecast."""
        shut = self.shut[..., None]
        open_levels = (levels - shut) / np.maximum(1 - shut, 1e-12)
        own = forecast.quantiles[self.series]
        mixed = np.where(open_levels > 0, np.maximum(_at(own, levels, open_levels), 0), 0.0)
        quantiles = forecast.quantiles.copy()
        quantiles[self.series] = np.where(shut > 0, mixed, own)
        return replace(forecast, quantiles=quantiles, mean=self.restore_effect(forecast.mean))

    def restore_effect(self, effect: np.ndarray) -> np.ndarray:
        restored = effect.copy()
        restored[self.series] *= 1 - self.shut
        return restored


def without_closures(panel: Panel, setup: Setup) -> OpenSeasons | None:
    """None unless a series is zero for weeks on end at the same time of each year."""
    calendar = panel.calendar
    step = calendar.seconds or YEAR
    if not calendar.dated or step > YEAR / 4:
        return None
    shortest = max(round(MIN_SHUT_DAYS * DAY / step), 2)
    suspect = panel.lengths * step > YEAR
    if suspect.any():
        suspect &= totals_by_series(panel, panel.values == 0) >= 2 * shortest
    if not suspect.any():
        return None
    part = panel.take(suspect)
    states = _states(part, shortest, round(MAX_SHUT_DAYS * DAY / step))
    recurring = _recurs(part, states, shortest)
    if not recurring.any():
        return None
    marked = replace(part, values=states).take(recurring)
    shut = _chances(marked, setup.horizon, max(round(MAX_DRIFT_DAYS * DAY / step), 1))
    in_step = ~np.isnan(shut).any(axis=1)
    if not in_step.any():
        return None
    series, marked = np.flatnonzero(suspect)[recurring][in_step], marked.take(in_step)
    rows = ranges(panel.offsets[series], marked.lengths)
    values = panel.values.copy()
    values[rows[marked.values != 0]] = np.nan
    note = Note(
        "shut-season",
        f"Taken to be shut at the same time each year, and to open again as in past years: "
        f"{listed(marked.ids)}. Use --calendar none to forecast the zeros as ordinary values.",
        marked.ids,
    )
    return OpenSeasons(replace(panel, values=values), (note,), series, shut[in_step])


def _states(panel: Panel, shortest: int, longest: int) -> np.ndarray:
    """(rows,): one in a long run of zeros, zero elsewhere, and NaN in a run too long for a season.

    Such a run is the time before a launch, after the end, or a year that was lost. Gaps do not
    break a run, and zeros that end a series count as shut if that began lately.
    """
    active = ~np.isnan(panel.values) & (panel.values != 0)
    runs = np.cumsum(active | np.roll(active, 1) | (panel.ages == 0)) - 1
    zeros, lengths = np.bincount(runs, panel.values == 0), np.bincount(runs)
    states = np.where((lengths >= shortest) & (2 * zeros >= lengths), 1.0, 0.0)
    states[(lengths > longest) | ((lengths >= shortest) & (states == 0))] = np.nan
    return states[runs]


def _recurs(panel: Panel, states: np.ndarray, shortest: int) -> np.ndarray:
    """Which series were shut on much the same dates from year to year, and not by chance."""
    year = round(YEAR / (panel.calendar.seconds or YEAR))
    last_year = lagged(panel, states, year)
    both = totals_by_series(panel, states + last_year == 2)
    either = totals_by_series(panel, states + last_year >= 1)
    open_twice = totals_by_series(panel, states + last_year == 0)
    open_once = totals_by_series(panel, states + last_year <= 1)
    open_zeros = totals_by_series(panel, (states == 0) & (panel.values == 0))
    open_steps = totals_by_series(panel, states == 0)
    openings = totals_by_series(panel, (states == 0) & (lagged(panel, states) != 0))
    zero_rate = (open_zeros + 1) / (open_steps + 2)
    return (
        (both >= np.maximum(MIN_OVERLAP * either, shortest))
        & (open_twice >= np.maximum(MIN_OVERLAP * open_once, shortest))
        & (open_steps >= shortest * openings)
        & (zero_rate <= MAX_OPEN_ZEROS)
        & (both * np.log(zero_rate) <= np.log(MAX_CHANCE))
        & (totals_by_series(panel, panel.values < 0) == 0)
    )


def _chances(states: Panel, horizon: int, drift: int) -> np.ndarray:
    """(series, horizon): the weighted share of past years that were shut on each date ahead.

    A year counts only if it was in the present state within `drift` steps of today's date. It is
    NaN for a series that is out of step with all its years.
    """
    steps = np.arange(-drift - 1, max(horizon, drift))
    now = states.recent(1)
    axis = SlotAxis.of(replace(states.tail(0), starts=states.ends + steps[0]), len(steps), False)
    slots = axis.first[:, None] + np.arange(len(steps))
    shut, weights = np.zeros((2, len(states), horizon))
    years_ahead = int(horizon * (states.calendar.seconds or YEAR) / YEAR)
    in_step = np.zeros(len(states), bool)
    for years in range(1, YEARS + years_ahead + 1):
        back = _steps_since(states.calendar, axis.positions, years)[slots] - steps
        inside = (back > 0) & (back <= states.lengths[:, None])
        then = states.values.take(states.offsets[1:, None] - back, mode="clip")
        then = np.where(inside, then, np.nan)
        agrees = then[:, : 2 * drift + 1] == now
        in_step |= agrees.any(axis=1)
        # Where this year's change came early, the present state lasts until that year's came.
        ahead = then[:, drift + 1 :]
        early = ~agrees[:, : drift + 1].any(axis=1, keepdims=True)
        ahead = np.where(early & (np.cumsum(ahead == now, axis=1) == 0), now, ahead)[:, :horizon]
        weight = YEARLY_DECAY**years * (agrees.any(axis=1, keepdims=True) & ~np.isnan(ahead))
        shut += weight * np.nan_to_num(ahead)
        weights += weight
    chances = shut / np.where(weights > 0, weights, np.inf)
    return np.where(in_step[:, None], chances, np.nan)


def _steps_since(calendar: Calendar, positions: np.ndarray, years: int) -> np.ndarray:
    """How many steps before each position the same date was, so many years earlier."""
    days = local_days(calendar, positions)
    months = months_of(days)
    begins, ends = (first_days(months - 12 * years + later) for later in (0, 1))
    then = np.minimum(begins + days - first_days(months), ends - 1)
    return np.round((days - then) * DAY / (calendar.seconds or YEAR)).astype(np.int64)


def _at(quantiles: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(…, levels) quantiles at other (…, levels) levels, on straight lines in the normal score."""
    if len(levels) < 2:
        return quantiles
    own = normal_quantiles(levels)
    scores = np.interp(wanted, SCORE_GRID, normal_quantiles(SCORE_GRID))
    below = np.clip(np.searchsorted(own, scores) - 1, 0, len(own) - 2)
    low, high = (np.take_along_axis(quantiles, index, -1) for index in (below, below + 1))
    return low + (high - low) * (scores - own[below]) / (own[below + 1] - own[below])
