"""Running totals that start again, such as month to date, forecast by their increments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import DAY, WEEK, YEAR, Calendar, first_days, months_of
from seriesdata.dates.axis import SlotAxis
from seriesdata.dates.periods import ranges
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed
from trainers.base.interface import Forecast, Setup
from trainers.base.residuals import normal_quantiles
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import lagged, totals_by_series

MIN_RESTARTS = 2
MIN_RISES = 9
MIN_STEPS = 2.9  # in a period, on average
MIN_FALLING_RESTARTS = 0.9  # as a share of the restarts after a total above zero
MAX_FALLS = 0.03  # within periods, such as refunds, as a share of the rises
MIN_COUNTED = 30  # steps for each reset of a counter, which comes at no fixed time
MAX_GAPS = 3  # lengths of period to try that are not the calendar's
LEVEL_SHARE = 0.2  # of an increment's squared error, which is the level's and common to all steps


@dataclass(frozen=True, eq=False, kw_only=True)
class Increments(Transformed):
    """A panel in which each restarting total has become what each step added to it."""

    series: np.ndarray  # (totals,) of indices into the panel
    restarts: np.ndarray  # (totals, horizon) of bool: the steps that begin a new total
    carried: np.ndarray  # (totals,): the total so far
    correlation: np.ndarray  # (totals,): between the errors of any two increments
    rising: np.ndarray  # (totals,) of bool: no increment was ever negative

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """Standard deviations add as correlated errors do, and skew stays that of one step.

        This is the Cornish-Fisher expansion of a sum, to its first term.
        """
        floor = np.where(self.rising, 0.0, -np.inf)[:, None]
        steps = np.maximum(forecast.quantiles[self.series], floor[..., None])
        means = np.maximum(forecast.mean[self.series], floor)
        scores = normal_quantiles(levels)
        departures = steps - means[..., None]
        centred = scores - scores.mean() if len(scores) > 1 else scores
        spread = np.maximum(departures @ centred / max(centred @ centred, 1e-12), 0)
        counts = self._summed(np.ones_like(means))
        skew = self._summed(departures - spread[..., None] * scores) / counts[..., None]
        shared = self.correlation[:, None]
        variance = (1 - shared) * self._summed(spread**2) + shared * self._summed(spread) ** 2
        carried = np.where(self.restarts.cumsum(axis=1) == 0, self.carried[:, None], 0.0)
        totals = carried + self._summed(means)
        bands = totals[..., None] + np.sqrt(variance)[..., None] * scores + skew
        quantiles, mean = forecast.quantiles.copy(), forecast.mean.copy()
        quantiles[self.series] = np.sort(np.maximum(bands, (carried + floor)[..., None]), axis=2)
        mean[self.series] = totals
        return replace(forecast, quantiles=quantiles, mean=mean)

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        restored = effect.copy()
        restored[self.series] = self._summed(effect[self.series])
        return restored

    def _summed(self, steps: np.ndarray) -> np.ndarray:
        """Running sums of (totals, horizon, …) that start again at each restart."""
        sums = steps.copy()
        for step in range(1, sums.shape[1]):
            going_on = ~self.restarts[:, step]
            sums[going_on, step] += sums[going_on, step - 1]
        return sums


@dataclass(frozen=True, eq=False)
class _Cycle:
    """A way to divide an axis of slots into periods."""

    name: str
    numbers: np.ndarray  # (slots,): which period each slot is in
    phases: np.ndarray  # (slots,): how far into it, from zero

    def restarts(self, slots: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """Whether each slot is the first at or after the phase at which its total starts again."""
        now, before = (self.numbers[s] - (self.phases[s] < anchors) for s in (slots, slots - 1))
        return now != before


@dataclass(frozen=True, eq=False)
class Cumulative(Step):
    """Applies to totals that start again each period, and to counters that were reset."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        tried = panel.preprocessing.calendar != "none" and len(panel.values) > 0
        increments = _as_increments(panel, setup) if tried else None
        return increments or Transformed(panel)


def _as_increments(panel: Panel, setup: Setup) -> Increments | None:
    """None unless a series builds up from nothing in each day, week, month, quarter or year."""
    suspects = np.flatnonzero(_mostly_rising(panel))
    if not len(suspects):
        return None
    part = panel.take(suspects)
    # The axis begins a step early, to tell whether a series' first step is a restart.
    axis = SlotAxis.of(replace(part, starts=part.starts - 1), setup.horizon + 1, by_country=False)
    slots = ranges(axis.first + 1, part.lengths)
    slots_ahead = (axis.first + 1 + part.lengths)[:, None] + np.arange(setup.horizon)
    previous = lagged(part, part.values)
    halved = part.values < previous / 2
    restarts, ahead = np.zeros(len(slots), bool), np.zeros(slots_ahead.shape, bool)
    found, notes = np.zeros(len(part), bool), []
    for cycle in _cycles(panel.calendar, axis.positions, _usual_gaps(part, halved)):
        before = found.copy()
        for anchors in _anchors(part, cycle.phases[slots], halved):
            tried = cycle.restarts(slots, anchors[part.owners])
            fits = _restarts_at(part, previous, tried, MIN_RESTARTS) & ~found
            restarts |= tried & fits[part.owners]
            ahead[fits] = cycle.restarts(slots_ahead[fits], anchors[fits, None])
            found |= fits
        if (found & ~before).any():
            notes.append(_note(part.ids[found & ~before], f"every {cycle.name}"))
        if found.all():
            break
    counters = ~found & _restarts_at(part, previous, halved, 1)
    counters &= part.counts >= MIN_COUNTED * totals_by_series(part, halved)
    if counters.any():
        restarts |= halved & counters[part.owners]
        found |= counters
        notes.append(_note(part.ids[counters], "now and then"))
    if not found.any():
        return None
    rows = found[part.owners]
    totals, series = part.take(found), suspects[found]
    added = replace(totals, values=np.where(restarts, part.values, part.values - previous)[rows])
    values = panel.values.copy()
    values[ranges(panel.offsets[series], totals.lengths)] = added.values
    return Increments(
        panel=replace(panel, values=values),
        notes=tuple(notes),
        series=series,
        restarts=ahead[found],
        carried=_carried(totals, added, restarts[rows]),
        correlation=_correlation(added, restarts[rows], setup.season),
        rising=totals_by_series(added, added.values < 0) == 0,
    )


def _mostly_rising(panel: Panel) -> np.ndarray:
    """A quick test that every restarting total passes: few falls, and most of them by half."""
    values = panel.values
    before = np.append(np.nan, values[:-1])
    before[panel.offsets[:-1][panel.lengths > 0]] = np.nan
    rises, falls = (totals_by_series(panel, mask) for mask in (values > before, values < before))
    suspect = (rises >= MIN_RISES) & (falls > 0) & (falls <= 0.6 * rises)
    if not suspect.any():
        return suspect
    halvings = totals_by_series(panel, (values < before / 2) & (before > 0))
    return suspect & (halvings >= np.maximum(0.7 * (falls - MAX_FALLS * rises), 1))


def _usual_gaps(panel: Panel, halved: np.ndarray) -> list[int]:
    """The commonest numbers of steps from one fall by half to the next."""
    rows = np.flatnonzero(halved)
    gaps, counts = np.unique(np.diff(rows)[np.diff(panel.owners[rows]) == 0], return_counts=True)
    repeated = np.argsort(-counts, kind="stable")[: min(MAX_GAPS, np.count_nonzero(counts > 1))]
    return gaps[repeated].tolist()


def _cycles(calendar: Calendar, positions: np.ndarray, gaps: list[int]) -> Iterator[_Cycle]:
    """The calendar's periods, and then those of so many steps."""
    step = calendar.seconds or np.inf
    if calendar.dated:
        seconds = calendar.wall_clock(positions).astype(np.int64)
        # The weeks of the epoch begin on a Thursday.
        for name, length, lead in (("day", DAY, 0), ("week", WEEK, 3 * DAY)):
            if length >= MIN_STEPS * step:
                yield _Cycle(name, *np.divmod(seconds + lead, length))
        months = months_of(seconds // DAY)
        into_month = seconds - first_days(months) * DAY
        for name, length in (("month", 1), ("quarter", 3), ("year", 12)):
            if length * YEAR / 12 >= MIN_STEPS * step:
                yield _Cycle(name, months // length, months % length * 31 * DAY + into_month)
    for gap in gaps:
        yield _Cycle(f"{gap} steps", *np.divmod(positions, gap))


def _anchors(panel: Panel, phases: np.ndarray, halved: np.ndarray) -> Iterator[np.ndarray]:
    """For each series, phases at which it may restart: zero, or the earliest at which it has.

    The last guess is for restarts on both sides of zero, as of weeks around New Year.
    """
    yield np.zeros(len(panel), np.int64)
    for rows in (halved, halved & (phases > phases.max() / 2)):
        earliest = np.full(len(panel), phases.max())
        np.minimum.at(earliest, panel.owners[rows], phases[rows])
        yield earliest


def _restarts_at(
    panel: Panel, previous: np.ndarray, restarts: np.ndarray, fewest: int
) -> np.ndarray:
    """Which series rise between these rows, and fall at them to about one step's worth."""
    values = panel.values
    # A total that began with the series has had no time to build up by an early restart.
    seen = restarts & (previous > 0) & ~np.isnan(values) & (panel.ages >= MIN_STEPS)
    count = totals_by_series(panel, seen)
    fallen = totals_by_series(panel, seen & (values < previous))
    rises = totals_by_series(panel, ~restarts & (values > previous))
    falls = totals_by_series(panel, ~restarts & (values < previous))
    opening = totals_by_series(panel, np.where(seen, np.abs(values), 0))
    closing = totals_by_series(panel, np.where(seen, previous, 0))
    lost = totals_by_series(panel, np.where(~restarts & (values < previous), previous - values, 0))
    steps = panel.lengths / np.maximum(totals_by_series(panel, restarts), 1)
    return (
        (count >= fewest)
        & (steps >= MIN_STEPS)
        & (fallen >= MIN_FALLING_RESTARTS * count)
        & (rises >= np.maximum(MIN_RISES, 1.8 * count))
        & (falls <= MAX_FALLS * rises)
        & (lost <= MAX_FALLS * closing)
        & (opening <= np.maximum(1.25 / steps, 0.2) * closing)
    )


def _carried(totals: Panel, added: Panel, restarts: np.ndarray) -> np.ndarray:
    """Each last total. Steps that are missing at the end count as the mean increment."""
    rows = np.where(restarts | ~np.isnan(totals.values), np.arange(len(restarts)), 0)
    last = np.maximum.reduceat(rows, totals.offsets[:-1])
    missing = totals.offsets[1:] - 1 - last + np.isnan(totals.values[last])
    usual = totals_by_series(added, np.nan_to_num(added.values)) / added.counts
    return np.nan_to_num(totals.values[last]) + missing * usual


def _correlation(added: Panel, restarts: np.ndarray, season: int) -> np.ndarray:
    """From how much more a period's sum of seasonal changes varies than independent ones would."""
    periods = np.cumsum(restarts | (added.ages == 0)) - 1
    owners = added.owners[np.flatnonzero(np.diff(periods, prepend=-1))]
    steps = added.lengths / np.bincount(owners)
    lags = season * np.ceil(steps / season).astype(np.int64)
    changes = added.values - lagged(added, added.values, lags[added.owners])
    counts = np.bincount(periods, ~np.isnan(changes))
    changes = np.nan_to_num(changes)
    sums, squares = np.bincount(periods, changes), np.bincount(periods, changes**2)
    products = np.bincount(owners, sums**2 - squares)
    variances = np.bincount(owners, squares * np.maximum(counts - 1, 0))
    measured = np.clip(products / np.where(variances > 0, variances, np.inf), 0, 1)
    return LEVEL_SHARE + (1 - LEVEL_SHARE) * measured


def _note(ids: np.ndarray, period: str) -> Note:
    return Note(
        "restarting-total",
        f"Taken as a running total that starts again {period}, and forecast by what each step "
        f"adds: {listed(ids)}. Use {flag('calendar', 'none')} to forecast the values as they are.",
        ids,
    )
