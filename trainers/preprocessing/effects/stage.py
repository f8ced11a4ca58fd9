"""The stage around any model: estimate the effects, take them out, and put them back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.effects.adjustment import Adjustment, Restoration
from trainers.preprocessing.effects.blend import Blend
from trainers.preprocessing.effects.closures import Closure, closed_steps, find_closures
from trainers.preprocessing.effects.dates import STORED as STORED_DATES
from trainers.preprocessing.effects.estimation import (
    Mixture,
    find_variables,
    fit_mixture,
    sample_grid,
)
from trainers.preprocessing.effects.extrapolation import find_novelties, novelty_notes
from trainers.preprocessing.effects.form import Deviations, Form
from trainers.preprocessing.effects.grid import Grid, Timescales, chunks, series_means
from trainers.preprocessing.effects.spread import Spread
from trainers.preprocessing.effects.statics import StaticFeature, static_features
from trainers.preprocessing.effects.summary import EffectSummary, Occasion, summarise
from trainers.preprocessing.effects.surprises import Stage
from trainers.preprocessing.effects.terms import Columns, Term, Variable
from trainers.preprocessing.effects.variables import Labels, Number
from trainers.preprocessing.serialization import from_arrays, to_arrays

STATE_PREFIX = "drivers."
NO_TIMESCALES = Timescales((), 0)
MIN_SCALE = 0.1  # a value that its effects have all but erased says little about the baseline


@dataclass(frozen=True, eq=False)
class Effects:
    """What covariates and the calendar do to a panel. With no arguments, they do nothing."""

    timescales: Timescales = NO_TIMESCALES
    variables: tuple[Variable, ...] = ()
    statics: tuple[StaticFeature, ...] = ()
    closures: tuple[Closure, ...] = ()
    mixture: Mixture | None = None
    lines: tuple[EffectSummary, ...] = ()
    occasions: tuple[Occasion, ...] = ()  # one for each line; files of release 0.2 have none

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> "Effects":
        """Estimate the effects from a sample of the panel, whose size is bounded."""
        grid = sample_grid(panel, setup)
        variables = find_variables(panel, grid, setup.horizon) if grid else ()
        if not (grid and variables):
            return cls()
        columns = Columns(grid, variables, static_features(grid))
        closures = find_closures(columns)
        opened = _without_closures(columns, closed_steps(columns, closures))
        mixture = fit_mixture(opened, setup, len(panel.values))
        described = summarise(opened, mixture, closures)
        return cls(
            grid.timescales,
            variables,
            tuple(columns.statics),
            closures,
            mixture,
            lines=tuple(line for line, _ in described),
            occasions=tuple(occasion for _, occasion in described),
        )

    def state(self) -> dict[str, np.ndarray]:
        """All that `fit` learned, as numeric arrays whose names begin with `STATE_PREFIX`."""
        return to_arrays(self, STATE_PREFIX)

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Effects":
        return from_arrays(state, STATE_PREFIX, _STORED)

    def summary(self) -> tuple[EffectSummary, ...]:
        return self.lines

    def summary_ahead(self, panel: Panel, horizon: int) -> tuple[EffectSummary, ...]:
        """The lines whose occasions some series meets in the horizon."""
        if not self.lines:
            return ()
        places = {variable.name: index for index, variable in enumerate(self.variables)}
        occasions = self.occasions or [Occasion(places[line.driver]) for line in self.lines]
        met = np.zeros(len(occasions), bool)
        for columns in self._columns(panel, horizon):
            met |= [occasion.lies_ahead(columns) for occasion in occasions]
        return tuple(compress(self.lines, met))

    def remove(self, panel: Panel, horizon: int) -> Adjustment:
        """Take the effects out of the fitted panel, or of any later one with the same columns."""
        acting = self._acting()
        names = {index: variable.name for index, variable in enumerate(self.variables)}
        drivers = tuple(dict.fromkeys(names[index] for index in acting))
        known = panel.known.names if panel.known else ()
        idle = tuple(name for name in known if name not in drivers)
        if not (self.variables and (acting or known)):
            return Adjustment(panel, idle=idle)
        values = panel.values.copy() if acting else panel.values
        ahead = Restoration.neutral(len(drivers), len(panel), horizon) if acting else None
        novelties = []
        for columns in self._columns(panel, horizon):
            grid = columns.grid
            novelties += find_novelties(columns)
            if ahead:
                values[grid.rows[grid.inside]] = self._adjust(columns, drivers, ahead)[grid.inside]
        adjusted = replace(panel, values=values) if acting else panel
        notes = novelty_notes(panel, self.variables, novelties)
        return Adjustment(adjusted, notes, drivers, idle, ahead)

    def _columns(self, panel: Panel, horizon: int) -> Iterator[Columns]:
        """For one chunk of the series after another."""
        for series in chunks(panel.lengths, horizon):
            grid = Grid.of(panel, series, horizon, self.timescales)
            yield Columns(grid, self.variables, self.statics)

    def _acting(self) -> list[int]:
        """The variables that have any effect."""
        acting = {closure.variable for closure in self.closures}
        for form in self.mixture.forms if self.mixture else ():
            own = form.deviations.terms if form.deviations else ()
            acting.update(term.variable for term in form.terms + own)
        return sorted(acting)

    def _adjust(self, columns: Columns, drivers: tuple[str, ...], ahead: Restoration) -> np.ndarray:
        """The grid's history without the effects. Its series' rows of `ahead` are filled in."""
        closed = closed_steps(columns, self.closures)
        columns = _without_closures(columns, closed)
        grid, series = columns.grid, columns.grid.series
        adjusted = grid.values
        if self.mixture:
            if grid.panel.withheld is not None:
                columns = columns.without(grid.panel.withheld[grid.rows])
            blend = Blend.of(self.mixture.forms, self.mixture.share, columns)
            scale, shift = (np.broadcast_to(a, grid.ages.shape) for a in (blend.scale, blend.shift))
            adjusted = (adjusted - shift[:, : grid.width]) / scale[:, : grid.width]
            typical = series_means(scale[:, : grid.width])
            adjusted[scale[:, : grid.width] < MIN_SCALE * np.minimum(typical, 1)] = np.nan
            ahead.scale[series], ahead.shift[series] = (
                scale[:, grid.width :],
                shift[:, grid.width :],
            )
            ahead.stretch[series] = self.mixture.spread.factors(grid, blend)
            ahead.relative_error[series] = blend.share * np.sqrt(blend.multiplying.variance)
            ahead.absolute_error[series] = (1 - blend.share) * np.sqrt(blend.adding.variance)
            for index in blend.variables:
                driver = drivers.index(self.variables[index].name)
                scaled, shifted = (np.broadcast_to(a, scale.shape) for a in blend.parts(index))
                ahead.scale_parts[driver, series] += scaled[:, grid.width :]
                ahead.shift_parts[driver, series] += shifted[:, grid.width :]
        if closed:
            usual = series_means(adjusted[:, grid.window])
            ahead.usual[series] = grid.lately(np.where(np.isnan(adjusted), usual, adjusted))
        for index, steps in closed.items():
            rows, step = np.nonzero(steps[:, grid.width :])
            place = series[rows], step
            for array in (ahead.scale, ahead.shift, ahead.absolute_error):
                array[place] = 0
            ahead.scale_parts[:, *place] = ahead.shift_parts[:, *place] = 0
            ahead.scale_parts[drivers.index(self.variables[index].name), *place] = -1
        return adjusted


def _without_closures(columns: Columns, closed: Mapping[int, np.ndarray]) -> Columns:
    """With gaps for the zeros of the steps that are shut, unless a series has nothing else."""
    if not closed:
        return columns
    values = columns.grid.values
    shut = np.any(list(closed.values()), axis=0)[:, : values.shape[1]] & (values == 0)
    return columns.without(shut & (~shut & ~np.isnan(values)).any(axis=1, keepdims=True))


# The names of these classes and of their fields are stored in users' saved forecasters.
_STORED = (
    *(Effects, Timescales, Number, Labels, *STORED_DATES, StaticFeature, Closure, EffectSummary),
    *(Mixture, Form, Term, Deviations, Stage, Spread, Occasion),
)
