"""The forecast beside the same periods a year earlier, like for like and with new series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import WEEK, YEAR, Calendar
from seriesdata.notes import Note
from seriesdata.panel import Panel

MIN_KNOWN = 0.7  # the share of last year's values that a comparison needs


@dataclass(frozen=True)
class TotalChange:
    """A total a year earlier and in the forecast. Gaps are left out on both sides."""

    before: float
    after: float
    like_for_like: float  # `after` without the series that had not begun
    new_series: int
    known: float  # the share of the values that are compared

    @property
    def change(self) -> float | None:
        """As a share of last year, if that means anything."""
        return self.after / self.before - 1 if self.before > 0 and self.after >= 0 else None


@dataclass(frozen=True, eq=False)
class LastYear:
    """Sums for each series, over those of the compared steps that had a value a year earlier."""

    steps: np.ndarray  # of the horizon, from 0
    lag: int  # steps in a year
    before: np.ndarray  # (series,) last year's sum
    after: np.ndarray  # (series,) the forecast's
    known: np.ndarray  # (series,) the share of the steps in those sums
    new: np.ndarray  # (series,) the forecast's sum over the steps at which it had not yet begun
    not_begun: np.ndarray  # (series,) the share of those steps; other series had begun by then
    unknown: np.ndarray  # (series,) the forecast's size at the steps that are neither

    def total(self, series: np.ndarray) -> TotalChange | None:
        """Of these series together. None unless most is known, both by count and by size."""
        if not self.known[series].any():
            return None
        before, after, new, unknown = (
            float(sums[series].sum()) for sums in (self.before, self.after, self.new, self.unknown)
        )
        known = float((self.known + self.not_begun)[series].mean())
        compared = float(np.abs(self.after + self.new)[series].sum())
        if known < MIN_KNOWN or compared < MIN_KNOWN * (compared + unknown):
            return None
        launches = int(np.count_nonzero(self.not_begun[series]))
        return TotalChange(before, after + new, after, launches, round(known, 9))

    @property
    def change(self) -> np.ndarray:
        """(series,) as a share of last year. NaN where that is unknown or would mean nothing."""
        valid = (self.known >= MIN_KNOWN) & (self.before > 0) & (self.after >= 0)
        return np.divide(self.after, self.before, np.full(len(valid), np.nan), where=valid) - 1


def last_year(
    panel: Panel, forecast: np.ndarray, summed: bool, notes: Sequence[Note]
) -> LastYear | None:
    """For a (series, horizon) forecast: its first year if `summed`, else that year's last step."""
    lag = steps_in_year(panel.calendar)
    if lag is None:
        return None
    steps = np.arange(min(forecast.shape[1], lag))
    if not summed:
        steps = steps[-1:]
    rows = (panel.offsets[1:] - lag)[:, None] + steps
    before = np.where(rows >= panel.offsets[:-1, None], panel.values[np.maximum(rows, 0)], np.nan)
    if steps[-1] == lag - 1:
        unfinished = {s for note in notes if note.code == "unfinished-period" for s in note.series}
        before[[name in unfinished for name in panel.ids], -1] = np.nan
    known = ~np.isnan(before)
    if not known.any():
        return None
    positions = (panel.ends - lag)[:, None] + steps
    not_begun = (positions < panel.starts[:, None]) & (positions >= panel.starts.min())
    ahead = forecast[:, steps]
    return LastYear(
        steps,
        lag,
        before=np.sum(before, axis=1, where=known),
        after=np.sum(ahead, axis=1, where=known),
        known=known.mean(axis=1),
        new=np.sum(ahead, axis=1, where=not_begun),
        not_begun=not_begun.mean(axis=1),
        unknown=np.sum(np.abs(ahead), axis=1, where=~known & ~not_begun),
    )


def sums_at(panel: Panel, series: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(series,) the sum of the values that each of these has at the positions."""
    ages = positions - panel.starts[series, None]
    inside = (ages >= 0) & (ages < panel.lengths[series, None])
    values = panel.values[np.where(inside, panel.offsets[series, None] + ages, 0)]
    return np.nansum(values, axis=1, where=inside)


def steps_in_year(calendar: Calendar) -> int | None:
    """Where steps are not months, a year is 52 weeks, so that the weekdays agree."""
    if calendar.seconds is None:
        return None
    steps = (YEAR if calendar.unit in ("month", "year") else 52 * WEEK) / calendar.seconds
    return round(steps) if steps > 0.99 and abs(steps - round(steps)) < 1e-6 else None
