"""The chain's last step: estimate the drivers' effects, take them out, and put them back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.effects import release_0_2
from trainers.preprocessing.effects.adjustment import Adjustment, Restoration
from trainers.preprocessing.effects.closures import Closure, closed_steps, find_closures
from trainers.preprocessing.effects.dates import STORED as STORED_DATES
from trainers.preprocessing.effects.dates import public_holidays, uses_dates
from trainers.preprocessing.effects.deviations import OwnEffects
from trainers.preprocessing.effects.estimation import (
    find_variables,
    fit_mixture,
    plain_errors,
    sample_grid,
)
from trainers.preprocessing.effects.extrapolation import find_novelties, novelty_notes
from trainers.preprocessing.effects.form import Form
from trainers.preprocessing.effects.grid import Grid, Timescales, chunks, series_means
from trainers.preprocessing.effects.mixture import Mixture
from trainers.preprocessing.effects.prewhitening import FilterStep
from trainers.preprocessing.effects.spread import Spread, fit_holiday_factor
from trainers.preprocessing.effects.statics import StaticFeature, static_features
from trainers.preprocessing.effects.summary import EffectSummary, Occasion, summarise
from trainers.preprocessing.effects.terms import Columns, Term, Variable
from trainers.preprocessing.effects.variables import Labels, Number
from trainers.preprocessing.serialization import from_arrays, to_arrays
from trainers.preprocessing.step import Step

STATE_PREFIX = "drivers."
VERSION = STATE_PREFIX + "version"
NO_TIMESCALES = Timescales((), 0)


@dataclass(frozen=True, eq=False)
class Effects(Step):
    """What covariates and the calendar do to a panel. With no arguments, they do nothing."""

    timescales: Timescales = NO_TIMESCALES
    variables: tuple[Variable, ...] = ()
    statics: tuple[StaticFeature, ...] = ()
    closures: tuple[Closure, ...] = ()
    mixture: Mixture | None = None
    lines: tuple[EffectSummary, ...] = ()
    occasions: tuple[Occasion, ...] = ()  # one for each line; files of release 0.2 have none
    holiday_factor: float = 1.0  # the least by which ranges widen on public holidays
    version: int = 2  # of the stored classes; release 0.2 has the first

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> "Effects":
        """Estimate the effects from a sample of the panel, whose size is bounded."""
        grid = sample_grid(panel, setup)
        variables = find_variables(panel, grid, setup.horizon) if grid else ()
        has_holidays = panel.countries is not None and uses_dates(panel)
        if not (grid and (variables or has_holidays)):
            return cls()
        columns = Columns(grid, variables, static_features(grid))
        closures = find_closures(columns)
        opened = _without_closures(columns, closed_steps(columns, closures))
        found = fit_mixture(opened, setup, len(panel.values))
        mixture, errors = found or (None, plain_errors(opened.grid, setup.horizon))
        described = summarise(opened, mixture, closures)
        return cls(
            grid.timescales,
            variables,
            tuple(columns.statics),
            closures,
            mixture,
            lines=tuple(line for line, _ in described),
            occasions=tuple(occasion for _, occasion in described),
            holiday_factor=fit_holiday_factor(opened.grid, errors) if has_holidays else 1.0,
        )

    def state(self) -> dict[str, np.ndarray]:
        """All that `fit` learned, as numeric arrays whose names begin with `STATE_PREFIX`."""
        return to_arrays(self, STATE_PREFIX) | {VERSION: np.array([self.version])}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Effects":
        version = int(state[VERSION][0]) if VERSION in state else 1
        classes = (*_STORED, *release_0_2.STORED) if version == 1 else _STORED
        return replace(from_arrays(state, STATE_PREFIX, classes), version=version)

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

    def transform(self, panel: Panel, setup: Setup) -> Adjustment:
        """Take the effects out of the fitted panel, or of any later one with the same columns."""
        acting, horizon = self._acting(), setup.horizon
        names = {index: variable.name for index, variable in enumerate(self.variables)}
        drivers = tuple(dict.fromkeys(names[index] for index in acting))
        known = panel.known.names if panel.known else ()
        idle = tuple(name for name in known if name not in drivers)
        changes = acting or self.holiday_factor > 1
        if not (changes or (self.variables and known)):
            return Adjustment(panel, idle=idle)
        values = panel.values.copy() if acting else panel.values
        ahead = Restoration.neutral(len(drivers), len(panel), horizon) if changes else None
        novelties = []
        for columns in self._columns(panel, horizon):
            grid = columns.grid
            novelties += find_novelties(columns)
            if ahead and acting:
                values[grid.rows[grid.inside]] = self._adjust(columns, drivers, ahead)[grid.inside]
            if ahead and self.holiday_factor > 1:
                least = self.holiday_factor * public_holidays(grid)[:, grid.width :]
                ahead.stretch[grid.series] = np.maximum(ahead.stretch[grid.series], least)
        adjusted = replace(panel, values=values) if acting else panel
        notes = novelty_notes(panel, self.variables, novelties)
        return Adjustment(adjusted, notes, drivers, idle, ahead)

    def history_parts(self, panel: Panel) -> dict[str, np.ndarray]:
        """For each driver that acts, what it added to each of the panel's (rows,) values."""
        names = [variable.name for variable in self.variables]
        parts = {names[index]: np.zeros(len(panel.values)) for index in self._acting()}
        for columns in self._columns(panel, 0) if parts else ():
            closed = closed_steps(columns, self.closures)
            columns = _without_closures(columns, closed)
            grid = columns.grid
            found = [(index, steps * -series_means(grid.values)) for index, steps in closed.items()]
            if self.mixture:
                blend = self.mixture.blend(columns)
                baseline = np.nan_to_num((grid.values - blend.shift) / blend.scale)
                for index in blend.variables:
                    scaled, shifted = blend.parts(index)
                    found.append((index, scaled * baseline + shifted))
            for index, part in found:
                parts[names[index]][grid.rows[grid.inside]] += part[grid.inside]
        return parts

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
        places = {index: drivers.index(self.variables[index].name) for index in self._acting()}
        adjusted = grid.values
        if self.mixture:
            if grid.panel.withheld is not None:
                columns = columns.without(grid.panel.withheld[grid.rows])
            blend = self.mixture.blend(columns)
            scale, shift = (
                np.broadcast_to(a, grid.ages.shape)[:, : grid.width]
                for a in (blend.scale, blend.shift)
            )
            adjusted = self.mixture.baseline(adjusted - shift, scale)
            ahead.stretch[series] = self.mixture.spread.factors(grid, blend)
            ahead.add(series, blend.since(grid.width), places)
        if closed:
            filled = np.where(np.isnan(adjusted), series_means(adjusted[:, grid.window]), adjusted)
            ahead.usual[series] = grid.lately(filled)
        for index, steps in closed.items():
            rows, step = np.nonzero(steps[:, grid.width :])
            ahead.shut(series[rows], step, places[index])
        return adjusted


def _without_closures(columns: Columns, closed: Mapping[int, np.ndarray]) -> Columns:
    """With gaps at the steps that are shut, unless a series has nothing else."""
    if not closed:
        return columns
    values = columns.grid.values
    shut = np.any(list(closed.values()), axis=0)[:, : values.shape[1]]
    return columns.without(shut & (~shut & ~np.isnan(values)).any(axis=1, keepdims=True))


# The names of these classes and of their fields are stored in users' saved forecasters.
_STORED = (
    *(Effects, Timescales, Number, Labels, *STORED_DATES, StaticFeature, Closure, EffectSummary),
    *(Mixture, Form, Term, OwnEffects, FilterStep, Spread, Occasion),
)
