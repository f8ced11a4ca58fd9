"""Dates on which a series is always zero, such as a day on which a shop is shut.

No factor reaches zero, and no history can be recovered from it. Such steps are gaps for the
model, and are forecast as zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.grid import Grid, phase_means, quotient, series_means
from trainers.preprocessing.effects.terms import Columns
from trainers.preprocessing.effects.variables import Labels

MIN_ZERO_SHARE = 0.9
MIN_EVIDENCE = 9.0  # nats against so many zeros falling there by chance
MIN_SERIES_SHARE = 0.05  # of a panel, since among many series a few will look shut by chance


@dataclass(frozen=True)
class Closure:
    """One of a variable's occasions, on which some series are shut."""

    variable: int
    occasion: int  # an index into `occasions`
    common: bool  # whether a series that has yet to meet it is taken to be shut too


def occasions(columns: Columns, index: int) -> np.ndarray:
    """(occasions, series, steps) masks: each event or label, or either end of a number's range.

    Only release 0.2 found closures in covariates. Now the mask's flags do that.
    """
    variable, reading = columns.variables[index], columns.reading(index)
    if isinstance(variable, Events):
        # Where the history leaves a date open, the likelier day is shut.
        least = 0.5 if variable.patterns else 0
        masks = np.concatenate([reading.pieces, reading.line[None] * variable.shared]) > least
        return masks & (not variable.exposure)
    if isinstance(variable, Labels):
        masks = np.concatenate([reading.pieces > 0, reading.line[None] == 0])
    elif len(variable.knots) > 1 and not (variable.lead or variable.local):
        low, high = variable.knots[0], variable.knots[-1]
        masks = np.array([reading.line <= low + 1e-6, reading.line >= high - 1e-6])
    else:
        masks = np.zeros((0, *reading.line.shape), bool)
    masks[..., columns.grid.width :] &= reading.doubt == 0
    return masks


def find_closures(columns: Columns) -> tuple[Closure, ...]:
    grid = columns.grid
    if not (grid.values == 0).any():
        return ()
    closures = []
    for index, variable in enumerate(columns.variables):
        if not isinstance(variable, Events):
            continue
        for occasion, mask in enumerate(occasions(columns, index)):
            met, zeros = _counts(grid, mask)
            if not (zeros >= np.maximum(MIN_ZERO_SHARE * met, 1)).any():
                continue
            evidence = _evidence(grid, mask)
            # Series share their occasions, so they are not counted as independent witnesses.
            together = evidence.sum() / np.sqrt(np.count_nonzero(met))
            common = zeros.sum() >= MIN_ZERO_SHARE * met.sum() and together > MIN_EVIDENCE
            shut = (zeros >= MIN_ZERO_SHARE * met) & (evidence > MIN_EVIDENCE)
            if common or shut.mean() >= MIN_SERIES_SHARE:
                closures.append(Closure(index, occasion, bool(common)))
    return tuple(closures)


def closed_steps(columns: Columns, closures: Sequence[Closure]) -> dict[int, np.ndarray]:
    """For each variable that has closures, the (series, steps) at which it shuts a series."""
    closed: dict[int, np.ndarray] = {}
    masks = {index: occasions(columns, index) for index in {c.variable for c in closures}}
    for closure in closures:
        mask = masks[closure.variable][closure.occasion]
        met, zeros = _counts(columns.grid, mask)
        shut = zeros >= MIN_ZERO_SHARE * met
        if not closure.common:
            shut &= _evidence(columns.grid, mask) > MIN_EVIDENCE / 2
        closed[closure.variable] = closed.get(closure.variable, False) | (mask & shut[:, None])
    return closed


def _counts(grid: Grid, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each series, how many of its values fall on an occasion, and how many are zero."""
    met = mask[:, : grid.width] & ~np.isnan(grid.values)
    return met.sum(axis=1), (met & (grid.values == 0)).sum(axis=1)


def _evidence(grid: Grid, mask: np.ndarray) -> np.ndarray:
    """For each series, how unlikely its zeros on an occasion are, given those at other times."""
    mask, zero = mask[:, : grid.width], grid.values == 0
    others = np.where(mask | np.isnan(grid.values), np.nan, zero)
    cycle = grid.timescales.short
    rates = phase_means(others, cycle)[:, np.arange(-grid.width, 0) % cycle]
    count = (~np.isnan(others)).sum(axis=1, keepdims=True)
    rates = np.maximum(rates, np.maximum(series_means(others), 1 / (count + 1)))
    hits = mask & zero
    # A run of zeros is one witness, however long.
    runs = (hits & ~np.pad(hits, ((0, 0), (1, 0)))[:, :-1]).sum(axis=1)
    return quotient(-(np.log(rates) * hits).sum(axis=1), hits.sum(axis=1)) * runs
