"""Runs of zeros that are no part of a series' ordinary demand, and whether they will come again.

One test finds them all: a run is a closure if the series' other zeros make it too unlikely. When
it falls then says what it is: a shut season, the end of an item or of a weekday, or an outage.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from seriesdata.calendars import DAY, WEEK, YEAR, Calendar, first_days, months_of
from seriesdata.dates.axis import SlotAxis
from seriesdata.dates.periods import local_days, ranges
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import quoted
from trainers.base.interface import Setup
from trainers.preprocessing.mask import causes
from trainers.preprocessing.mask.masked import BLOCK_ROWS, Shut, way_out, without
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import (
    around,
    average,
    by_length,
    extremes,
    highest,
    lagged,
    quantile,
    short_cycle,
    steps_in,
    steps_in_year,
    totals_by_series,
)
from trainers.preprocessing.wording import MAX_NAMED, listed, times_of

FALSE_ALARMS = 0.01  # the chance that a series with no closure is found to have one
DEAD_SHARE = 0.03  # of a series' median sale, up to which a value counts as none
MIN_EDGE = 0.4  # of its median sale, which the values on both sides of an outage reach
MAX_OUTAGES = 2  # more are a part of what the series does, and will come again
MIN_ENDED = 6  # periods without a sale, and as many with one before
MONTH = 28  # days: a shorter closure may be a holiday's, and a longer one at the end is the end
MIN_AGREEMENT = 0.6  # Cohen's kappa between one year's shut steps and the next one's
DRIFT_DAYS = 21  # by which a season may open or close earlier or later than in another year
YEAR_WEIGHTS = 0.7 ** np.arange(1, 6)


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of a panel's rows. All arrays are (runs,)."""

    first: np.ndarray
    last: np.ndarray
    owners: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> "Runs":
        return cls(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))

    def take(self, chosen: np.ndarray) -> "Runs":
        return Runs(self.first[chosen], self.last[chosen], self.owners[chosen])

    @property
    def lengths(self) -> np.ndarray:
        return self.last - self.first + 1

    @property
    def rows(self) -> np.ndarray:
        return ranges(self.first, self.lengths)


@dataclass(frozen=True, eq=False)
class Closures(Step):
    """Shut seasons, discontinued items, weekdays that were given up, and outages."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        low, high = extremes(panel)
        gappy = panel.counts < panel.lengths
        series = np.flatnonzero((low >= 0) & (high > 0) & ((low <= DEAD_SHARE * high) | gappy))
        rows, notes, chances = [np.zeros(0, int)], [], np.zeros((len(series), setup.horizon))
        found: dict[str, list[Runs]] = {}
        suspects = np.isin(np.arange(len(panel)), series)
        for own, block in panel.blocks(BLOCK_ROWS, suspects):
            kinds, ahead = _judged(block, setup)
            chances[np.searchsorted(series, own)] = ahead
            for kind, runs in kinds.items():
                shift = (panel.offsets[own] - block.offsets[:-1])[runs.owners]
                moved = Runs(runs.first + shift, runs.last + shift, own[runs.owners])
                found.setdefault(kind, []).append(moved)
        for kind, parts in found.items():
            runs = Runs.joined(parts)
            rows.append(runs.rows)
            notes += _notes(kind, panel, runs)
        masked, shut = without(panel, np.concatenate(rows)), chances.any(axis=1)
        if not shut.any():
            return Transformed(masked, tuple(notes))
        return Shut(masked, tuple(notes), series=series[shut], chances=chances[shut])


def _judged(panel: Panel, setup: Setup) -> tuple[dict[str, Runs], np.ndarray]:
    """The closures by their kind, and the (series, horizon) chance that each step ahead is shut."""
    typical = _typical_sales(panel)
    dead = panel.values <= DEAD_SHARE * typical[panel.owners]
    runs = unlikely_runs(panel, dead, short_cycle(panel, setup))
    chances = np.zeros((len(panel), setup.horizon))
    yearly, whole = np.zeros(len(panel), bool), _with_idle_ends(panel, runs)
    if len(runs.first) and steps_in_year(panel) and panel.preprocessing.calendar != "none":
        yearly, chances = _shut_seasons(panel, whole, setup.horizon)
    kinds = {"shut-season": whole.take(yearly[whole.owners])}
    runs = runs.take(~yearly[runs.owners])

    sold = np.append(0, np.cumsum(panel.values > 0))
    last = sold[panel.offsets[runs.owners + 1]] == sold[runs.first]
    ended = runs.take(last & (runs.lengths >= max(MIN_ENDED, steps_in(MONTH, panel))))
    ended = ended.take(sold[ended.first] - sold[panel.offsets[ended.owners]] >= MIN_ENDED)
    idle = np.arange(setup.horizon) < _steps_to_anniversary(panel, ended, sold, setup)[:, None]
    chances[ended.owners] = idle
    kinds["discontinued"] = ended

    if panel.preprocessing.outliers != "keep":
        established = np.diff(sold[panel.offsets])[runs.owners] >= MIN_ENDED
        outages = _unexplained(panel, runs.take(established & _abrupt(panel, runs, typical)))
        listed_yet = sold[outages.first] > sold[panel.offsets[outages.owners]]
        kinds["outage"], kinds["unlisted"] = outages.take(listed_yet), outages.take(~listed_yet)
    if panel.preprocessing.calendar != "none":
        kinds["weekday-given-up"], idle = _weekdays_given_up(panel, setup.horizon)
        chances = np.maximum(chances, idle)
    return kinds, chances


def _typical_sales(panel: Panel) -> np.ndarray:
    """(series,): the median of the values above zero, or of the last few if that is lower."""
    typical = np.zeros(len(panel))
    for series, matrix in by_length(panel, panel.counts > 0):
        sales = np.where(matrix > 0, matrix, np.nan)
        latest = np.where(
            np.cumsum(matrix[:, ::-1] > 0, axis=1)[:, ::-1] <= MIN_ENDED, sales, np.nan
        )
        typical[series] = np.fmin(quantile(sales, 0.5), quantile(latest, 0.5))
    return typical


def unlikely_runs(panel: Panel, dead: np.ndarray, cycle: int) -> Runs:
    """The runs of `dead` rows that chance would not give. A gap does not break a run.

    Chance is the rate of the series' other zeros at each phase of the cycle. Since real zeros come
    in spells, a closure must also be twice as long as any run that chance does explain.
    """
    seen = np.flatnonzero(~np.isnan(panel.values))
    dead, owners = dead[seen], panel.owners[seen]
    begins = dead & ~np.append(False, dead[:-1] & (owners[1:] == owners[:-1]))
    firsts, run_of = np.flatnonzero(begins), np.cumsum(begins)[dead] - 1
    lengths = np.bincount(run_of, minlength=len(firsts))
    runs = Runs(seen[firsts], seen[firsts + lengths - 1], owners[firsts])
    cells, size = owners * cycle + panel.ages[seen] % cycle, len(panel) * cycle
    counts, dead_cells = np.bincount(cells, minlength=size), cells[dead]
    zeros = np.bincount(dead_cells, minlength=size)
    limits = np.log(panel.counts[runs.owners] / FALSE_ALARMS)
    longest = np.zeros(len(panel), int)
    leading = np.isin(firsts, np.cumsum(panel.counts) - panel.counts)  # it may precede a launch
    np.maximum.at(longest, runs.owners[~leading], lengths[~leading])
    # The closures are left out of the rate. At first, the longest runs stand for them, and those
    # that a gap on either side may have cut short.
    beside = np.concatenate([[-1], seen, [len(panel.values)]])
    begin = np.maximum(beside[firsts] + 1, panel.offsets[runs.owners])
    end = np.minimum(beside[firsts + lengths + 1], panel.offsets[runs.owners + 1])
    unlikely = (2 * (end - begin) > longest[runs.owners]) & (lengths > cycle)
    for _ in range(2):
        aside = np.bincount(dead_cells[unlikely[run_of]], minlength=size)
        rates = (zeros - aside + 0.5) / (counts - aside + 1)
        unlikely = np.bincount(run_of, -np.log(rates)[dead_cells], len(firsts)) > limits
    cut = leading | np.isin(firsts + lengths, np.cumsum(panel.counts))  # by an end of the series
    ordinary = ~unlikely & ~cut
    longest[:] = 1
    np.maximum.at(longest, runs.owners[ordinary], lengths[ordinary])
    return runs.take(unlikely & (lengths >= 2 * longest[runs.owners]))


def _with_idle_ends(panel: Panel, runs: Runs) -> Runs:
    """In a series that has closures, the zeros at either end may be the part of another."""
    series = np.unique(runs.owners)
    sales = np.flatnonzero(panel.values > 0)
    begins, ends = panel.offsets[series], panel.offsets[series + 1]
    first, last = sales[np.searchsorted(sales, begins)], sales[np.searchsorted(sales, ends) - 1]
    edges = Runs(np.append(begins, last + 1), np.append(first, ends) - 1, np.tile(series, 2))
    return Runs.joined([runs, edges.take(edges.lengths > 0)])


@np.errstate(all="ignore")
def _abrupt(panel: Panel, runs: Runs, typical: np.ndarray) -> np.ndarray:
    """Which runs are over, and lie between ordinary values. A series that fades is still itself."""
    before, after = (
        around(panel, edge, side * np.arange(1, 2 * MIN_ENDED + 1)) / typical[runs.owners, None]
        for edge, side in ((runs.first, -1), (runs.last, 1))
    )
    abrupt = np.fmin(highest(before[:, :3]), highest(after[:, :3])) >= MIN_EDGE
    nearby = np.hstack([before, after])
    rates = average(np.where(np.isnan(nearby), np.nan, nearby <= DEAD_SHARE))
    unlikely = rates**runs.lengths < FALSE_ALARMS / panel.counts[runs.owners]
    return abrupt & unlikely & ~np.isnan(highest(after))


def _unexplained(panel: Panel, runs: Runs) -> Runs:
    """Outages. A short closure that recurs or is on a holiday is left to the search for dates."""
    short = runs.lengths <= steps_in(MONTH, panel)
    middles, explained = (runs.first + runs.last) // 2, np.zeros(len(short), bool)
    year, reach = steps_in_year(panel), steps_in(causes.MOVING_DAYS, panel)
    for years in (-1, 1) if year and short.any() else ():
        then = middles + round(years * (year or 0))
        begin = np.maximum(then - reach, panel.offsets[runs.owners])
        end = np.minimum(then + reach + 1, panel.offsets[runs.owners + 1])
        explained |= np.searchsorted(middles[short], end) > np.searchsorted(middles[short], begin)
    explained |= causes.on_holiday(panel, middles)
    runs = runs.take(~(short & explained))
    return runs.take(np.bincount(runs.owners)[runs.owners] <= MAX_OUTAGES)


def _shut_seasons(panel: Panel, runs: Runs, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Which series are shut on much the same dates each year, and their chances ahead."""
    year = round(steps_in_year(panel) or 0)
    states = np.where(np.isnan(panel.values), np.nan, 0.0)
    states[runs.rows] = np.where(panel.values[runs.rows] == 0, 1, states[runs.rows])
    gaps, shortest = np.cumsum(np.isnan(states)), max(steps_in(MONTH / 2, panel), 2)
    # Before a launch, or a lost year; unless a season may lie in a gap.
    lost = runs.take((runs.lengths >= year) & (gaps[runs.last] - gaps[runs.first] < shortest)).rows
    states[lost[states[lost] == 1]] = np.nan
    before = lagged(panel, states, year)
    paired = ~np.isnan(states + before)

    def share(rows: np.ndarray) -> np.ndarray:
        return totals_by_series(panel, rows & paired) / np.maximum(
            totals_by_series(panel, paired), 1
        )

    now, then, both = share(states == 1), share(before == 1), share(states + before == 2)
    agreement = 2 * (both - now * then) / np.maximum(now + then - 2 * now * then, 1e-12)
    shut_twice = totals_by_series(panel, states + before == 2)
    yearly = (agreement >= MIN_AGREEMENT) & (shut_twice >= shortest)
    chances = np.zeros((len(panel), horizon))
    if yearly.any():
        chances[yearly] = _as_in_past_years(replace(panel, values=states).take(yearly), horizon)
    yearly &= ~np.isnan(chances).any(axis=1)
    return yearly, np.nan_to_num(chances)


def _as_in_past_years(states: Panel, horizon: int) -> np.ndarray:
    """(series, horizon): the weighted share of past years that were shut on each date ahead.

    A year counts only if it was in the present state at about today's date. The result is NaN for
    a series that is out of step with all its years.
    """
    drift = max(steps_in(DRIFT_DAYS, states), 1)
    steps, now = np.arange(-drift - 1, max(horizon, drift)), states.recent(1)
    axis = SlotAxis.of(replace(states.tail(0), starts=states.ends + steps[0]), len(steps), False)
    slots = axis.first[:, None] + np.arange(len(steps))
    shut, weights = np.zeros((2, len(states), horizon))
    in_step = np.zeros(len(states), bool)
    years_ahead = int(horizon / (steps_in_year(states) or np.inf))
    for years, weight in enumerate(np.pad(YEAR_WEIGHTS, (0, years_ahead), mode="edge"), 1):
        then = _interpolated(
            states, _steps_since(states.calendar, axis.positions, years)[slots] - steps
        )
        agrees = (then[:, : 2 * drift + 1] == now) | np.isnan(now)
        in_step |= agrees.any(axis=1)
        # Where this year's change came early, the present state lasts until that year's came.
        ahead = then[:, drift + 1 :]
        early = ~agrees[:, : drift + 1].any(axis=1, keepdims=True)
        ahead = np.where(early & (np.cumsum(ahead == now, axis=1) == 0), now, ahead)[:, :horizon]
        # A year in which the date fell between an open week and a shut one says less.
        counted = weight * (agrees.any(axis=1, keepdims=True) & ~np.isnan(ahead))
        counted *= np.maximum(np.nan_to_num(2 * ahead - 1) ** 4, 0.01)
        shut += counted * np.nan_to_num(ahead)
        weights += counted
    return np.where(in_step[:, None], shut / np.where(weights > 0, weights, np.inf), np.nan)


def _interpolated(panel: Panel, back: np.ndarray) -> np.ndarray:
    """The values so many (series, k) steps before each series' end, which may be fractions."""

    def at(steps: np.ndarray) -> np.ndarray:
        values = panel.values.take(panel.offsets[1:, None] - steps.astype(int), mode="clip")
        return np.where((steps > 0) & (steps <= panel.lengths[:, None]), values, np.nan)

    later, earlier = at(np.floor(back)), at(np.ceil(back))
    return later + back % 1 * (earlier - later)


def _steps_since(calendar: Calendar, positions: np.ndarray, years: int) -> np.ndarray:
    """How many steps before each position the same date was, so many years earlier."""
    days = local_days(calendar, positions)
    months = months_of(days)
    begins, ends = (first_days(months - 12 * years + later) for later in (0, 1))
    then = np.minimum(begins + days - first_days(months), ends - 1)
    steps = (days - then) * DAY / (calendar.seconds or YEAR)
    return steps if calendar.seconds == WEEK else np.round(steps)


def _steps_to_anniversary(panel: Panel, ended: Runs, sold: np.ndarray, setup: Setup) -> np.ndarray:
    """An item with one short season so far may be back a year after its first sale."""
    year = round(steps_in_year(panel) or setup.season)
    first_sales = np.searchsorted(sold, sold[panel.offsets[ended.owners]] + 1) - 1
    steps = first_sales + year - panel.offsets[ended.owners + 1]
    return np.where((steps >= -year // 12) & (year > 1), steps, setup.horizon)


def _weekdays_given_up(panel: Panel, horizon: int) -> tuple[Runs, np.ndarray]:
    """Each weekday of daily data is tested as a series of its own, in which no row is no sale."""
    idle, none = np.zeros((len(panel), horizon), bool), np.zeros(0, int)
    if panel.calendar.seconds != DAY:
        return Runs(none, none, none), idle
    week = WEEK // DAY
    weeks = (panel.recent(MIN_ENDED * week) > 0).reshape(len(panel), -1, week).sum(axis=1)
    regular = weeks.sum(axis=1) > (MIN_ENDED - 1) * np.count_nonzero(weeks, axis=1)
    series, days = np.nonzero((weeks == 0) & regular[:, None])
    ends = panel.offsets[series + 1] - week + days
    counts = np.maximum((ends - panel.offsets[series]) // week + 1, 0)
    rows = np.repeat(ends - week * (counts - 1), counts) + week * ranges(0 * counts, counts)
    weekdays = Panel.from_series(
        np.split(np.nan_to_num(panel.values[rows]), np.cumsum(counts)[:-1])
    )
    runs = unlikely_runs(weekdays, weekdays.values == 0, 1)
    closing = runs.last == weekdays.offsets[runs.owners + 1] - 1
    given_up = runs.owners[closing & (runs.first - weekdays.offsets[runs.owners] >= MIN_ENDED)]
    for day in range(week):
        idle[series[given_up][days[given_up] == day], day::week] = True
    rows = np.sort(rows[np.isin(weekdays.owners, given_up)])
    return Runs(rows, rows, panel.owners[rows]), idle


def _notes(kind: str, panel: Panel, runs: Runs) -> list[Note]:
    series, firsts = np.unique(runs.owners, return_index=True)
    if not len(series) or kind == "unlisted":  # such a series is only taken to begin later
        return []
    ids = panel.ids[series]
    names = [quoted(name) for name in ids[:MAX_NAMED]]
    times = times_of(panel, runs.first[firsts[:MAX_NAMED]])
    since = listed(
        [f"{name} from {time}" for name, time in zip(names, times, strict=True)], len(ids)
    )
    ordinary = f"Use {flag('calendar', 'none')} to forecast the zeros as ordinary values."
    if kind == "shut-season":
        text = "Taken to be shut at the same time each year, and to open again as in past years"
        return [Note("shut-season", f"{text}: {listed(names, len(ids))}. {ordinary}", ids)]
    if kind == "discontinued":
        text = "Forecast as discontinued, with zeros for far longer than ever before"
        return [Note("discontinued", f"{text}: {since}.", ids)]
    if kind == "outage":
        text = "Set aside as an outage, with next to nothing for too long to be chance"
        return [Note("outage", f"{text}: {since}. {way_out()}", ids)]
    text = "Forecast as zero on the weekdays that have had no sale for many weeks"
    return [Note("weekday-given-up", f"{text}: {listed(names, len(ids))}. {ordinary}", ids)]
