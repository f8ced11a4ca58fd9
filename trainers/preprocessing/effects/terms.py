"""The shapes that an effect may take, each a group of columns in a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.grid import Grid
from trainers.preprocessing.effects.statics import StaticFeature
from trainers.preprocessing.effects.variables import EncodedDriver, Labels, Number

HARMONICS = 4
DAY_TYPE_HARMONICS = 10  # enough for two rush hours
MAX_DAY_TYPES = 6  # labels that may each have a pattern of their own
USUAL_LAGS = (1, -1, 2)
BENT_PAIRED = 2
PAIRED = 4  # the strongest drivers, which may depend on one another

Variable = Number | Labels | Events
Modifier = Literal["", "phase", "static", "partner"]


@dataclass(frozen=True)
class Term:
    """A driver's basis, moved or smoothed in time, and multiplied by what its effect depends on."""

    variable: int  # an index into the variables
    basis: Literal["line", "log", "pieces"] = "line"
    pieces: tuple[int, ...] = ()  # which of them
    lag: int = 0  # a negative lag is a lead
    span: int = 1  # the time constant of an exponential mean
    modifier: Modifier = ""
    partner: int = 0  # the other variable, or the static covariate

    @property
    def plain(self) -> bool:
        return not (self.lag or self.span > 1 or self.modifier)

    def modifiers(self, columns: "Columns") -> np.ndarray:
        """(modifiers, series, steps) of what the effect depends on."""
        if self.modifier == "static":
            return columns.statics[self.partner].read(columns.grid)[:, :, None]
        if self.modifier == "partner":
            partner = columns.reading(self.partner)
            return partner.pieces if self.basis == "pieces" else partner.line[None]
        cycle = columns.grid.timescales.short
        harmonics = HARMONICS if _bends(columns.variables[self.variable]) else DAY_TYPE_HARMONICS
        return waves(cycle, harmonics)[:, columns.grid.positions % cycle]


class Columns:
    """The columns of any term on one grid. Each variable is read once."""

    def __init__(
        self, grid: Grid, variables: Sequence[Variable], statics: Sequence[StaticFeature]
    ) -> None:
        self.grid = grid
        self.variables = variables
        self.statics = statics
        self._readings: dict[int, EncodedDriver] = {}

    def reading(self, variable: int) -> EncodedDriver:
        if variable not in self._readings:
            self._readings[variable] = self.variables[variable].read(self.grid)
        return self._readings[variable]

    def without(self, steps: np.ndarray) -> "Columns":
        """The same, with gaps in the target at these (series, width) steps."""
        grid = replace(self.grid, values=np.where(steps, np.nan, self.grid.values))
        columns = Columns(grid, self.variables, self.statics)
        columns._readings = self._readings
        return columns

    def of(self, term: Term) -> np.ndarray:
        """(columns, series, steps) float32."""
        reading = self.reading(term.variable)
        if term.basis == "pieces":
            basis = reading.pieces[list(term.pieces)]
        else:
            basis = getattr(reading, term.basis)[None]
        if term.lag:
            basis = self._moved(basis, term)
        if term.span > 1:
            basis = _smoothed(basis, term.span)
        if term.modifier:
            basis = (basis[:, None] * term.modifiers(self)).reshape(-1, *basis.shape[1:])
        return basis

    def width(self, term: Term) -> int:
        """How many columns a term has."""
        modifiers = len(term.modifiers(self)) if term.modifier else 1
        return max(len(term.pieces), 1) * modifiers

    def _moved(self, basis: np.ndarray, term: Term) -> np.ndarray:
        """Past either end, a number fades to its baseline, and nothing else happens."""
        steps = np.arange(self.grid.steps) - term.lag
        nearest = np.clip(steps, 0, self.grid.steps - 1)
        variable = self.variables[term.variable]
        persistence = variable.persistence if isinstance(variable, Number) else 0.0
        return basis[..., nearest] * (persistence ** np.abs(steps - nearest)).astype(np.float32)


def plain_terms(index: int, variable: Variable) -> list[Term]:
    """The ways in which a driver may act at once and by itself."""
    if isinstance(variable, Events):
        terms = [Term(index)] if variable.shared else []
        terms += [Term(index, "pieces", (piece,)) for piece in range(variable.distinct)]
        if small := tuple(range(variable.distinct, len(variable.labels))):
            terms.append(Term(index, "pieces", small))
        return terms
    pieces = _pieces(variable)
    if isinstance(variable, Labels):
        terms = [Term(index)] if pieces else []
    else:
        terms = [Term(index, "log")] if variable.positive and pieces else []
        terms += [Term(index)] if len(variable.knots) > 1 else []
    if len(pieces) > 1:
        terms.append(Term(index, "pieces", pieces))
    return terms


def further_terms(index: int, columns: Columns, stronger: Sequence[int]) -> list[Term]:
    """The ways in which it may lag, lead, or depend on the time, the series or stronger drivers."""
    variable, cycles = columns.variables[index], columns.grid.timescales.cycles
    if isinstance(variable, Events) and (variable.exposure or not variable.shared):
        return []
    if isinstance(variable, Number) and variable.lead:
        return [Term(index, lag=lag) for lag in USUAL_LAGS if lag > 0]
    terms = [Term(index, modifier="phase")] if cycles else []
    terms += [Term(index, modifier="static", partner=i) for i in range(len(columns.statics))]
    if isinstance(variable, Events):
        return terms
    terms += [Term(index, lag=lag) for lag in USUAL_LAGS]
    terms += [Term(index, span=span) for span in (3, 12, 48) if 8 * span < columns.grid.width]
    if len(stronger) < PAIRED:
        terms += [Term(index, modifier="partner", partner=other) for other in stronger]
    pieces = _pieces(variable)
    if len(pieces) > 1:
        if isinstance(variable, Labels):
            pieces = pieces[:MAX_DAY_TYPES]
            terms.append(Term(index, "pieces", pieces, lag=1))
            terms += [Term(index, "pieces", pieces, modifier="phase")] if cycles else []
        else:
            terms += [Term(index, "pieces", pieces, span=span) for span in (3, 24)]
            if len(stronger) < BENT_PAIRED:
                bent = [other for other in stronger if _bends(columns.variables[other])]
                terms += [
                    Term(index, "pieces", pieces, modifier="partner", partner=o) for o in bent
                ]
    return terms


def _pieces(variable: Number | Labels) -> tuple[int, ...]:
    if isinstance(variable, Labels):
        return tuple(range(variable.width))
    return tuple(range(len(variable.knots) - 1)) if len(variable.knots) > 2 else ()


def _bends(variable: Variable) -> bool:
    return isinstance(variable, Number) and len(variable.knots) > 2


def waves(cycle: int, harmonics: int) -> np.ndarray:
    """(waves, cycle) sines and cosines, the faster ones smaller, so that patterns are smooth."""
    orders = np.arange(1, min(harmonics, cycle // 2) + 1)[:, None]
    angles = 2 * np.pi * orders * np.arange(cycle) / cycle
    waves = np.concatenate([np.cos(angles), np.sin(angles)]) / np.sqrt(np.tile(orders, (2, 1)))
    return waves[: cycle - 1].astype(np.float32)


def _smoothed(basis: np.ndarray, span: int) -> np.ndarray:
    """An exponential mean of the steps so far, by doubling the number that it covers."""
    sums = basis.copy()
    weights = np.ones(basis.shape[-1], np.float32)
    shift = 1
    while shift < min(4 * span, basis.shape[-1]):
        decay = np.float32(np.exp(-shift / span))
        sums[..., shift:] += decay * sums[..., :-shift]
        weights[shift:] += decay * weights[:-shift]
        shift *= 2
    return sums / weights
