"""Patterns with too many possible forms to offer them all, so the values choose a few."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np

from seriesdata.calendars import DAY, LAST_DAY
from seriesdata.dates.occasions import MONTHS
from seriesdata.dates.periods import (
    Periods,
    days_per_step,
    first_days,
    local_days,
    months_of,
)
from seriesdata.dates.workdays import EPOCH
from seriesdata.panel import Panel

SAMPLED_SERIES = 64
CYCLE_WEEKS = range(2, 14)
CYCLE_HISTORY_WEEKS = 104
MIN_REPEATS = 4
MAX_CYCLES = 2
MAX_VARIANCE_RATIO = 0.8  # of changes over a cycle to those over other numbers of weeks
PEAK_YEARS = 12
MIN_PEAK_YEARS = 3
MIN_PEAK_SCORE = 2.5  # robust standard deviations from the weeks around
MIN_PEAK_SHARE = 0.8  # of the years
MAX_PEAKS = 6
COMMON_YEAR = np.arange(365)  # 1970, which has no leap day


@dataclass(frozen=True, order=True)
class Peak:
    """A week that stands out each year. The history fits each of a few dates equally well."""

    first: int  # the earliest of them, as a day of 1970
    count: int

    @property
    def dates(self) -> np.ndarray:
        return (self.first + np.arange(self.count)) % len(COMMON_YEAR)

    @property
    def name(self) -> str:
        earliest, latest = self.first - 6, self.first + self.count - 1
        return f"week dated {_date_name(earliest)} to {_date_name(latest)}"


@dataclass(frozen=True)
class Recurrences:
    """What a panel's values were seen to repeat, beside their seasons."""

    cycles: tuple[int, ...] = ()  # in weeks
    peaks: tuple[Peak, ...] = ()

    @classmethod
    def named(cls, drivers: Collection[str]) -> "Recurrences":
        """Those that were found in another panel, from the names of its drivers."""
        peaks = _peaks_by_name()
        return cls(
            cycles=tuple(weeks for weeks in CYCLE_WEEKS if cycle_name(weeks) in drivers),
            peaks=tuple(peaks[name] for name in drivers if name in peaks),
        )


def cycle_name(weeks: int) -> str:
    return f"cycle of {weeks} weeks"


@cache
def _peaks_by_name() -> dict[str, Peak]:
    peaks = (Peak(first, count) for first in range(len(COMMON_YEAR)) for count in range(1, 8))
    return {peak.name: peak for peak in peaks}


def _date_name(day: int) -> str:
    date = EPOCH + timedelta(day)
    return f"{date.day} {MONTHS[date.month - 1]}"


def find_recurrences(panel: Panel) -> Recurrences:
    """Cycles of several weeks, and in weekly data the dates whose week stands out each year."""
    calendar = panel.calendar
    length = days_per_step(calendar)
    if not calendar.dated or length not in (1, 7):
        return Recurrences()
    sample = panel.sample(SAMPLED_SERIES)
    if not len(sample.values):
        return Recurrences()
    steps = round(CYCLE_HISTORY_WEEKS * 7 * DAY / (calendar.seconds or DAY))
    table, _ = _by_day(sample.tail(steps), CYCLE_HISTORY_WEEKS * 7)
    if length == 1:
        return Recurrences(_cycles(table, 7))
    weeks, last_day = _by_day(sample.tail(PEAK_YEARS * 53), PEAK_YEARS * 53 * 7)
    return Recurrences(_cycles(table[:, ::7], 1), _peaks(weeks[:, ::7], last_day))


def anniversaries(dates: np.ndarray, years: np.ndarray) -> np.ndarray:
    """(dates, years): days of 1970, moved on by so many years."""
    months = months_of(dates)
    return first_days(months[:, None] + 12 * years) + (dates - first_days(months))[:, None]


def _by_day(panel: Panel, most: int) -> tuple[np.ndarray, int]:
    """(series, days) daily means up to the panel's last day, which is returned too."""
    positions, where = np.unique(panel.starts[panel.owners] + panel.ages, return_inverse=True)
    days = local_days(panel.calendar, positions)
    last = int(days.max())
    width = min(last - int(days.min()), most) + 1
    columns = days[where] - last + width - 1
    kept = (columns >= 0) & ~np.isnan(panel.values)
    cells, size = (panel.owners * width + columns)[kept], len(panel) * width
    counts = np.bincount(cells, minlength=size)
    means = np.bincount(cells, panel.values[kept], size) / np.where(counts > 0, counts, np.nan)
    return means.reshape(len(panel), width), last


def _cycles(table: np.ndarray, week: int) -> tuple[int, ...]:
    """The numbers of weeks over which series change clearly less than over one more or fewer.

    That must hold in both halves of a series' history, so two spikes do not make a cycle.
    """
    lags = np.arange(1, min(CYCLE_WEEKS[-1], table.shape[1] // (week * MIN_REPEATS)) + 2)
    if len(lags) < 3:
        return ()
    variances = np.stack([_variances_by_half(table, week * lag) for lag in lags])
    rivals = np.minimum(variances[:-2], variances[2:])
    if week > 1:
        # Some numbers of weeks are nearly whole months, and must not stand in for them.
        rivals = np.fmin(rivals, _variances_by_half(_less_weekdays(table), LAST_DAY))
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.nan_to_num((variances[1:-1] / rivals).max(axis=1), nan=1.0, posinf=1.0)
    # Chance alone moves the logarithm of a ratio by about 2 / sqrt(n) in each half.
    counts = np.maximum((~np.isnan(table)).sum(axis=1), 1)
    shown = ratios < np.minimum(MAX_VARIANCE_RATIO, np.exp(-7 / np.sqrt(counts)))
    # Multiples of a cycle repeat too, so each series votes for its shortest of the best.
    best = np.where(shown, variances[1:-1].sum(axis=1), np.inf)
    shortest = (best <= 1.2 * best.min(axis=0)).argmax(axis=0)[shown.any(axis=0)]
    votes = np.bincount(shortest, minlength=len(ratios))
    order = np.argsort(-votes, kind="stable")[:MAX_CYCLES]
    return tuple(sorted(int(lags[index + 1]) for index in order if votes[index]))


def _less_weekdays(table: np.ndarray) -> np.ndarray:
    padded = np.pad(table, ((0, 0), (0, -table.shape[1] % 7)), constant_values=np.nan)
    weeks = padded.reshape(len(table), -1, 7)
    means = np.nansum(weeks, axis=1) / np.maximum((~np.isnan(weeks)).sum(axis=1), 1)
    return (weeks - means[:, None]).reshape(len(table), -1)


def _variances_by_half(table: np.ndarray, lag: int) -> np.ndarray:
    """(2, series): the mean squared change over `lag`, in the earlier and the later changes."""
    squares = (table[:, lag:] - table[:, :-lag]) ** 2
    seen = ~np.isnan(squares)
    later = 2 * seen.cumsum(axis=1) > seen.sum(axis=1, keepdims=True)
    halves = np.stack([seen & ~later, seen & later])
    counts = halves.sum(axis=2)
    return np.where(halves, squares, 0).sum(axis=2) / np.where(counts >= lag, counts, np.nan)


def _peaks(weeks: np.ndarray, last_day: int) -> tuple[Peak, ...]:
    """Dates whose week, counted from the day that dates it, stands out in nearly every year."""
    count = weeks.shape[1]
    if count < 52 * (MIN_PEAK_YEARS - 1) + 5:
        return ()
    begins = last_day - 7 * np.arange(count - 1, -1, -1)
    first, last = months_of(begins[[0, -1]]) // 12
    days = anniversaries(COMMON_YEAR, np.arange(first, last + 2))
    columns = np.full(days.size, count)
    steps, which = Periods(begins, begins + 7).covering(days.ravel())
    columns[which] = steps
    padded = np.pad(_spike_scores(weeks), ((0, 0), (0, 1)), constant_values=np.nan)
    scores = padded[:, columns.reshape(days.shape)]  # (series, dates, years)
    years = (~np.isnan(scores)).sum(axis=2)
    sums = np.nansum(scores, axis=2)
    agreeing = (scores * np.sign(sums)[..., None] > MIN_PEAK_SCORE).sum(axis=2)
    shown = agreeing >= np.maximum(MIN_PEAK_SHARE * years, MIN_PEAK_YEARS)
    strengths = np.where(shown, np.abs(sums), 0).sum(axis=0)
    peaks: list[Peak] = []
    while strengths.any() and len(peaks) < MAX_PEAKS:
        near = (strengths.argmax() + np.arange(-6, 7)) % len(COMMON_YEAR)
        tied = near[np.isclose(strengths[near], strengths.max(), rtol=1e-9)][:7]
        peaks.append(Peak(int(tied[0]), len(tied)))
        strengths[near] = 0
    return tuple(sorted(peaks))


def _spike_scores(weeks: np.ndarray) -> np.ndarray:
    """How far each week lies from the median of the three on each side, in robust deviations."""
    padded = np.pad(weeks, ((0, 0), (3, 3)), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 7, axis=1)
    departures = weeks - _medians(np.delete(windows, 3, axis=2))
    sizes = np.abs(departures)
    mean_size = np.nansum(sizes, axis=1) / np.maximum((~np.isnan(sizes)).sum(axis=1), 1)
    scale = np.maximum(1.48 * _medians(sizes), 0.5 * mean_size)
    return departures / np.where(scale > 0, scale, np.nan)[:, None]


def _medians(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of what is not NaN. `np.nanmedian` is slow and warns of empty rows."""
    ordered = np.sort(values, axis=-1)
    highest = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    middles = np.concatenate([highest // 2, (highest + 1) // 2], axis=-1)
    return np.take_along_axis(ordered, middles, axis=-1).mean(axis=-1)
