"""From a sample of a panel to its drivers, and from those to the forms that hold up."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import YEAR
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.effects.blend import Blend, choose_share
from trainers.preprocessing.effects.dates import Events, find_events
from trainers.preprocessing.effects.form import Form
from trainers.preprocessing.effects.grid import (
    Grid,
    Timescales,
    phase_means,
    quotient,
    series_means,
)
from trainers.preprocessing.effects.leads import lead_of
from trainers.preprocessing.effects.regression import Design, PooledFit, fit_pooled
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.spread import Spread
from trainers.preprocessing.effects.surprises import (
    Stage,
    SurpriseFilter,
    forecasting_rounds,
    smoothing_rounds,
)
from trainers.preprocessing.effects.terms import (
    USUAL_LAGS,
    Columns,
    Term,
    Variable,
    further_terms,
    plain_terms,
)
from trainers.preprocessing.effects.validation import validated
from trainers.preprocessing.effects.variables import Labels, Number

FORMS = ("auto", "add", "multiply", "straight")
MIN_CELLS = 40_000  # of the sample that is learned from, if the panel has so many
MAX_CELLS = 80_000
SAMPLED_SHARE = 0.1
SAMPLED_SERIES = 24  # that the sample has room for, before it takes a longer history
MAX_WINDOW = 20_000
MIN_VALUES = 10
MAX_DELAY = 30  # steps
MIN_PROFILE_CYCLES = 7  # with fewer, a pattern holds too much of the values that it explains
LARGE_PANEL = 1_000_000  # rows
MIN_SHARES = (0.15, 0.35)  # below which a form is not worth its time; in a large panel
MAX_COLUMNS = 200
MAX_NEGATIVE_SHARE = 0.2  # of the values, for effects that multiply
MAX_SCATTERED_ZEROS = 0.15  # of the values, for effects that add; zeros of every night aside
LEAD_SHARES = (0.12, 0.4)  # of the horizon: how far ahead surprises are measured


@dataclass(frozen=True, eq=False)
class Mixture:
    """The forms that held up, with the weight of the one that multiplies."""

    forms: tuple[Form, ...]
    share: float
    spread: Spread


def sample_grid(panel: Panel, setup: Setup) -> Grid | None:
    """The end of some of the series, of a size that bounds the time that fitting takes."""
    usable = np.flatnonzero(panel.counts >= 2)
    if panel.counts[usable].sum() < MIN_VALUES:
        return None
    cycles = tuple(sorted({season for season in setup.seasons[:2] if season > 1}))
    cells = int(np.clip(SAMPLED_SHARE * len(panel.values), MIN_CELLS, MAX_CELLS))
    wanted = max(cells // min(len(usable), SAMPLED_SERIES), 8 * setup.horizon)
    if panel.calendar.dated and panel.calendar.seconds:
        wanted = max(wanted, min(int(3.1 * YEAR / panel.calendar.seconds), cells // 6))
    window = min(wanted, MAX_WINDOW)
    # A few long series must not widen the grid of many short ones.
    width = min(window, max(int(np.quantile(panel.lengths[usable], 0.9)), cells // len(usable)))
    count = cells // width
    if count < len(usable):
        usable = np.sort(np.random.default_rng(setup.seed).choice(usable, count, replace=False))
    sample = panel.take(usable).tail(width)
    if sample.withheld is not None:
        sample = replace(sample, values=np.where(sample.withheld, np.nan, sample.values))
    if sample.counts.sum() < MIN_VALUES:
        return None
    longest = np.median(sample.lengths) / MIN_PROFILE_CYCLES
    profile = max((c for c in cycles if c % cycles[0] == 0 and c <= longest), default=0)
    timescales = Timescales(cycles, window, profile)
    return Grid.of(sample, np.arange(len(sample)), 0, timescales)


def find_variables(panel: Panel, grid: Grid, horizon: int) -> tuple[Variable, ...]:
    """Every known covariate, the past ones that lead the target, and the likely events."""
    variables: list[Variable] = []
    if panel.known is not None:
        for name in panel.known.names:
            if name in panel.known.levels:
                variables.append(Labels.of(name, panel.known))
            else:
                variables.append(Number.of(name, grid))
    if panel.past is not None:
        response = Response.of(grid.values, False, 1)
        surprises = SurpriseFilter.fit(response.values, response.seen, _views(grid, 1)[0])
        target = surprises(response.values)
        for name in panel.past.names:
            if len(set(panel.past.levels.get(name, {}).values())) > 2:
                continue
            number = Number.of(name, grid)
            cause = surprises(number.read(grid).line)
            if lead := lead_of(cause, target, max(2 * horizon, MAX_DELAY), horizon):
                variables.append(replace(number, lead=lead))
    return (*variables, *find_events(grid))


def fit_mixture(columns: Columns, setup: Setup, rows: int) -> Mixture | None:
    """Plain effects first; then, for the strongest drivers, all the further shapes.

    Args:
        columns: Of the sample.
        setup: Its `effects` is one of `FORMS`, of which `auto` leaves the form to the
            cross-validation. Once its deadline has passed, no further shapes are tried.
        rows: Of the whole panel. A large one gets fewer forms, since each costs time in every row.
    """
    grid, horizon, held_to = columns.grid, setup.horizon, setup.effects
    plain = [term for item in enumerate(columns.variables) for term in plain_terms(*item)]
    if held_to == "straight" or sum(map(columns.width, plain)) > MAX_COLUMNS:
        # The bends of so many numbers wait until the strongest of them are known.
        numbers = {
            i for i, variable in enumerate(columns.variables) if isinstance(variable, Number)
        }
        plain = [term for term in plain if term.basis == "line" or term.variable not in numbers]
    counted = np.count_nonzero(~np.isnan(grid.values))
    if not plain or counted < MIN_VALUES:
        return None
    kinds = [kind for kind in _kinds(grid) if held_to != ("add" if kind else "multiply")]
    responses = [Response.of(grid.values, k, grid.timescales.short) for k in kinds or _kinds(grid)]
    nothing = np.zeros(grid.values.shape, np.float32)
    views, seen = _views(grid, horizon), responses[-1].seen
    surprises = SurpriseFilter.fit(responses[-1].without(0.0), seen, views[0])
    design = Design.of(plain, columns, surprises)
    fits = [fit_pooled(design, response, nothing) for response in responses]

    left = responses[-1].without(fits[-1].effect)
    terms = plain + _delayed(design, surprises(left), columns)
    hurried = setup.out_of_time()
    if held_to != "straight" and not hurried:
        terms += _further(columns, design, fits)
    if rows > LARGE_PANEL or hurried:
        views = views[-1:]
    forms = []
    for rounds in views:
        surprises = SurpriseFilter.fit(left, seen, rounds)
        design = Design.of(terms, columns, surprises)
        for response, first in zip(responses, fits, strict=True):
            fit = fit_pooled(design, response, first.effect)
            if form := validated(columns, design, response, fit, 1 / len(views)):
                forms.append(form)
    chosen = choose_share(grid, forms, surprises, MIN_SHARES[rows > LARGE_PANEL]) if forms else None
    if chosen is None:
        return None
    share, errors = chosen
    kept = tuple(c.form for c in forms if (share if c.form.multiplies else 1 - share) > 0)
    blend = Blend.of(kept, share, columns)
    adjusted = quotient(
        (grid.values - blend.shift) / blend.scale, Response.of(grid.values, False, 1).unit
    )
    fitted = surprises(np.nan_to_num(adjusted - series_means(adjusted)))
    optimism = float(quotient(np.abs(errors).sum(), np.abs(fitted).sum()))
    return Mixture(kept, share, Spread.fit(grid, blend, errors, optimism))


def _kinds(grid: Grid) -> tuple[bool, ...]:
    """Whether each form that is worth trying multiplies."""
    values = grid.values[~np.isnan(grid.values)]
    if np.mean(values < 0) > MAX_NEGATIVE_SHARE:
        return (False,)
    zeros = np.where(np.isnan(grid.values), np.nan, grid.values == 0)
    rates = phase_means(zeros, grid.timescales.short)
    # An effect that adds would turn intermittent demand's zeros into other numbers.
    if values.min() >= 0 and np.minimum(rates, 1 - rates).mean() > MAX_SCATTERED_ZEROS:
        return (True,)
    return (False, True)


def _views(grid: Grid, horizon: int) -> list[list[list[Stage]]]:
    """Two ways to measure surprises. Each misjudges some drivers, so both are used."""
    short, cycles = grid.timescales.short, grid.timescales.cycles
    reach = max(2 * horizon, 2 * short if 8 * short < grid.width else short, 8)
    near, far = (max(round(share * horizon), 1) for share in LEAD_SHARES)
    return [smoothing_rounds(cycles, reach, near), forecasting_rounds(cycles, reach, far)]


def _delayed(design: Design, residuals: np.ndarray, columns: Columns) -> list[Term]:
    """Terms for the known covariates that act several steps later, as advertising may."""
    terms = []
    for term, group in zip(design.terms, design.groups, strict=True):
        if term.basis == "line" and not isinstance(columns.variables[term.variable], Events):
            lag = lead_of(design.filtered[group.start], residuals, MAX_DELAY)
            if lag > max(USUAL_LAGS):
                terms.append(replace(term, lag=lag))
    return terms


def _further(columns: Columns, design: Design, fits: list[PooledFit]) -> list[Term]:
    """The further terms of as many drivers as there is room for, the strongest first."""
    evidence = np.zeros(len(columns.variables))
    np.add.at(evidence, [term.variable for term in design.terms], sum(f.evidence for f in fits))
    present = {term.variable for term in design.terms}
    ranked = [int(index) for index in np.argsort(-evidence, kind="stable") if index in present]
    terms, room = [], max(MAX_COLUMNS - len(design.raw), MAX_COLUMNS // 2)
    for rank, index in enumerate(ranked):
        waiting = [t for t in plain_terms(index, columns.variables[index]) if t not in design.terms]
        for term in waiting + further_terms(index, columns, ranked[:rank]):
            width = columns.width(term)
            if width <= room:
                terms.append(term)
                room -= width
    return terms
