"""Which of the calendar's many candidates are worth a regression, by rank tests on surprises.

Most series have no such effect, so the tests are strict, and cost one pass over the values.
Ranks keep one spike from passing for a date that recurs.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from seriesdata.calendars import DAY
from trainers.base.residuals import normal_quantiles
from trainers.preprocessing.effects.drivers import Driver
from trainers.preprocessing.effects.grid import Grid, quotient
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.surprises import Stage, SurpriseFilter, smoothing_rounds
from trainers.preprocessing.effects.variables import Events

FALSE_DISCOVERIES = 0.01  # the expected share among the terms of a driver that stand out
MIN_SHARED_SCORE = 3.0  # standard errors
MIN_JOINT_SCORE = 4.0
MAX_DISTINCT = 24
MAX_SMALL = 40  # terms that may be estimated together though none stands out
MAX_SHARED_COVER = 0.5  # of the days; an effect that most days share is no effect
MIN_DAYS = 12
MAX_CYCLE = 20  # steps of a week or more; longer seasons would hide the dates that recur
# Drivers that only undo part of another's effect, and so look like nothing by themselves.
CORRECTIONS = {"holidays on weekends": "holidays"}

_SHARES = np.linspace(0, 1, 4001)[1:-1]
_NORMAL_SCORES = normal_quantiles(_SHARES)


@dataclass(frozen=True, eq=False)
class _Days:
    """The panel's surprise on each day, or in each step if steps are longer."""

    of_slot: np.ndarray  # (slots,): the day of each, or -1 if it has no value
    scores: np.ndarray  # (days,) normal scores, centred at each phase
    phases: np.ndarray  # (days,) in the week or the year
    slots: np.ndarray  # (days,): how many each has
    longer: bool  # whether steps are longer than a day, so that terms count their occasions


def likely_events(grid: Grid) -> list[Events]:
    """The calendar's drivers that may matter to these series, with their likely terms."""
    if grid.calendar is None or not grid.calendar.drivers:
        return []
    days = _days(grid)
    if len(days.scores) < MIN_DAYS:
        return []
    screened = {driver.name: _screened(driver, days) for driver in grid.calendar.drivers}
    for name, main in CORRECTIONS.items():
        if name in screened and screened.get(main) and not screened[name]:
            screened[name] = Events(name, (), 0, shared=True)
    return [events for events in screened.values() if events]


def _days(grid: Grid) -> _Days:
    assert grid.calendar is not None
    calendar = grid.panel.calendar
    per_day = max(DAY / (calendar.seconds or DAY), 1)
    cycles = [cycle for cycle in grid.timescales.cycles if cycle <= MAX_CYCLE * per_day]
    response = Response.of(grid.values, not (grid.values < 0).any(), 1)
    values = response.without(0.0)
    reach = int(max(7 * per_day, *cycles, 0))
    surprises = SurpriseFilter.fit(values, response.seen, smoothing_rounds(cycles, reach, 0))(
        values
    )
    typical = quotient(np.abs(surprises).sum(axis=1), response.seen.sum(axis=1))
    counted = response.slope > 0
    slots = grid.slots[:, : grid.width][counted]
    used = np.flatnonzero(np.bincount(slots))
    positions = np.zeros(grid.calendar.slots, np.int64)
    positions[slots] = grid.positions[:, : grid.width][counted]
    dates, cycle = positions[used], min(cycles, default=1)
    if per_day > 1:
        dates, cycle = calendar.wall_clock(dates).astype(np.int64) // DAY, 7
    begins = np.diff(dates, prepend=dates[:1] - 1) != 0
    of_slot = np.full(grid.calendar.slots, -1)
    of_slot[used] = np.cumsum(begins) - 1
    totals = np.bincount(of_slot[slots], quotient(surprises, typical[:, None])[counted])
    phases = dates[begins] % cycle
    scores = _normal_scores(_less_neighbours(totals / np.bincount(of_slot[slots]) ** 0.75))
    scores -= quotient(np.bincount(phases, scores), np.bincount(phases))[phases]
    return _Days(
        of_slot, scores, phases, np.bincount(of_slot[used]), (calendar.seconds or 0) > 2 * DAY
    )


def _less_neighbours(surprises: np.ndarray) -> np.ndarray:
    """Without the slow swings that a day shares with the days around it."""
    scores = _normal_scores(surprises)
    limit = 4 * np.abs(surprises).mean() if len(surprises) else 0.0
    around = Stage(1, 2).sums(np.clip(surprises, -limit, limit))
    if np.vdot(around, scores) <= 0:
        return surprises
    return surprises - around * quotient(np.vdot(around, surprises), np.vdot(around, around))


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Ties get their mean rank."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.interp(ranks / (2 * max(len(values), 1)), _SHARES, _NORMAL_SCORES)


def _screened(driver: Driver, days: _Days) -> Events | None:
    day = days.of_slot[driver.slots]
    codes, values, day = driver.codes[day >= 0], driver.values[day >= 0], day[day >= 0]
    values = values / days.slots[day]
    together = _scores(np.zeros_like(codes), day, values, days, 1)[0]
    if driver.kind == "exposure":
        found = together > MIN_SHARED_SCORE
        return Events(driver.name, (), 0, shared=True, exposure=True) if found else None
    sparse = len(np.unique(day)) <= MAX_SHARED_COVER * len(days.scores)
    shared = bool(abs(together) > MIN_SHARED_SCORE and (sparse or days.longer))
    scores = _scores(codes, day, values, days, len(driver.terms))
    order = np.argsort(-np.abs(scores), kind="stable")[: np.count_nonzero(scores)]
    if len(driver.terms) == 1 or not len(order):
        return Events(driver.name, (), 0, shared) if shared else None
    # Benjamini and Hochberg (1995).
    chances = 2 * np.array([NormalDist().cdf(-abs(s)) for s in scores[order[:MAX_DISTINCT]]])
    passed = chances <= FALSE_DISCOVERIES * np.arange(1, len(chances) + 1) / len(order)
    distinct = int(np.flatnonzero(passed).max(initial=-1)) + 1
    jointly = ((scores**2).sum() - len(order)) / np.sqrt(2 * len(order)) > MIN_JOINT_SCORE
    count = distinct
    if (shared or jointly) and len(order) <= MAX_SMALL:
        count = len(order)
    if not (count or shared):
        return None
    return Events(
        driver.name, tuple(driver.terms[code] for code in order[:count]), distinct, shared
    )


def _scores(
    codes: np.ndarray, day: np.ndarray, values: np.ndarray, days: _Days, count: int
) -> np.ndarray:
    """For each term, its correlation with the surprises, in standard errors, given the phase."""
    cells, cell = np.unique(codes * len(days.scores) + day, return_inverse=True)
    values = np.bincount(cell, values, len(cells))
    codes, day = np.divmod(cells, len(days.scores))
    per_phase = np.bincount(days.phases)
    by_phase = np.bincount(
        codes * len(per_phase) + days.phases[day], values, count * len(per_phase)
    )
    squares = np.bincount(codes, values**2, count)
    own = squares - quotient(by_phase.reshape(count, -1) ** 2, per_phase).sum(axis=1)
    own = np.where(own > 1e-6 * squares, own, 0)
    products = np.bincount(codes, values * days.scores[day], count)
    return quotient(products, np.sqrt(own) * days.scores.std())
