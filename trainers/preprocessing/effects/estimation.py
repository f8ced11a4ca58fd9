"""From a sample of a panel to its drivers, and from those to the forms that hold up."""

from dataclasses import replace

import numpy as np

from seriesdata.calendars import YEAR
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.effects.blend import Blend, choose_share, errors_of
from trainers.preprocessing.effects.dates import Events, find_events
from trainers.preprocessing.effects.form import fit_form
from trainers.preprocessing.effects.grid import (
    Grid,
    Timescales,
    quotient,
)
from trainers.preprocessing.effects.leads import lead_of
from trainers.preprocessing.effects.mixture import Mixture, reach_of
from trainers.preprocessing.effects.prewhitening import (
    FilterStep,
    Prewhitener,
    forecasting_rounds,
    smoothing_rounds,
)
from trainers.preprocessing.effects.regression import Design, PooledFit, fit_pooled
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.spread import Spread
from trainers.preprocessing.effects.terms import (
    USUAL_LAGS,
    Columns,
    Term,
    Variable,
    further_terms,
    plain_terms,
)
from trainers.preprocessing.effects.variables import Labels, Number

FORMS = ("auto", "add", "multiply", "straight")
MAX_CELLS = 40_000  # of the sample that is learned from
SAMPLED_SERIES = 24  # that the sample has room for, before it takes a longer history
MAX_WINDOW = 20_000
MIN_VALUES = 10
MAX_DELAY = 30  # steps
LARGE_PANEL = 1_000_000  # rows
MAX_COLUMNS = 200
MAX_NEGATIVE_SHARE = 0.2  # of the values, for effects that multiply
MAX_INTERMITTENCY = 0.15  # for effects that add
LEAD_SHARES = (0.12, 0.4)  # of the horizon: how far ahead surprises are measured


def sample_of(panel: Panel, setup: Setup) -> Panel:
    """The end of some of the series, of a size that bounds the time that fitting takes."""
    usable = np.flatnonzero(panel.counts >= 2)
    if not len(usable):
        return panel.tail(1)
    # A few long series must not widen the grid of many short ones.
    most = int(np.quantile(panel.lengths[usable], 0.9))
    width = min(_window(panel, setup), max(most, MAX_CELLS // len(usable)))
    count = MAX_CELLS // width
    if count < len(usable):
        usable = np.sort(np.random.default_rng(setup.seed).choice(usable, count, replace=False))
    sample = panel.take(usable).tail(width)
    if sample.withheld is None:
        return sample
    return replace(sample, values=np.where(sample.withheld, np.nan, sample.values))


def sample_grid(panel: Panel, setup: Setup) -> Grid | None:
    """The sample as a grid, or None if it is too small to learn from."""
    sample = sample_of(panel, setup)
    if sample.counts[sample.counts >= 2].sum() < MIN_VALUES:
        return None
    cycles = tuple(sorted({season for season in setup.seasons[:2] if season > 1}))
    return Grid.of(sample, np.arange(len(sample)), 0, Timescales(cycles, _window(panel, setup)))


def _window(panel: Panel, setup: Setup) -> int:
    """The most steps to learn from: three years where they fit, so that yearly dates recur."""
    series = min(int(np.count_nonzero(panel.counts >= 2)), SAMPLED_SERIES)
    wanted = max(MAX_CELLS // series, 8 * setup.horizon)
    if panel.calendar.dated and panel.calendar.seconds:
        wanted = max(wanted, min(int(3.1 * YEAR / panel.calendar.seconds), MAX_CELLS // 6))
    return min(wanted, MAX_WINDOW)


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
        prewhiten = Prewhitener.fit(response.values, response.seen, _views(grid, 1)[0])
        target = prewhiten(response.values)
        for name in panel.past.names:
            if len(set(panel.past.levels.get(name, {}).values())) > 2:
                continue
            number = Number.of(name, grid)
            cause = prewhiten(number.read(grid).line)
            if lead := lead_of(cause, target, max(2 * horizon, MAX_DELAY), horizon):
                variables.append(replace(number, lead=lead))
    return (*variables, *find_events(grid))


def fit_mixture(columns: Columns, setup: Setup, rows: int) -> tuple[Mixture, np.ndarray] | None:
    """The effects and their (series, width) errors, or None if no effect is found.

    Plain effects come first, and then all the further shapes of the strongest drivers.

    Args:
        columns: Of the sample.
        setup: Its `effects` is one of `FORMS`, of which `auto` leaves the form to the
            data. Once its deadline has passed, no further shapes are tried.
        rows: Of the whole panel. A large one gets one form, since each costs time in every row.
    """
    grid, plain = columns.grid, _plain(columns, setup.effects == "straight")
    if not plain or np.count_nonzero(~np.isnan(grid.values)) < MIN_VALUES:
        return None
    responses, views = _responses(grid, setup.effects), _views(grid, setup.horizon)
    seen, nothing = responses[-1].seen, np.zeros(grid.values.shape, np.float32)
    prewhiten = Prewhitener.fit(responses[-1].without(0.0), seen, views[0])
    design = Design.of(plain, columns, prewhiten)
    fits = [fit_pooled(design, response, nothing) for response in responses]
    left = responses[-1].without(fits[-1].effect)
    terms = plain + _delayed(design, prewhiten(left), columns)

    if rows > LARGE_PANEL or setup.out_of_time():
        multiplies = _pooled_share(grid, fits, prewhiten) >= 0.5
        views, fits = views[-1:], [fit for fit in fits if fit.response.multiplies == multiplies]
    if setup.effects != "straight" and not setup.out_of_time():
        terms += _further(columns, design, fits)
    forms, final = [], []
    for rounds in views:
        prewhiten = Prewhitener.fit(left, seen, rounds)
        design = Design.of(terms, columns, prewhiten)
        for first in fits:
            fit = fit_pooled(design, first.response, first.effect)
            if form := fit_form(columns, design, fit, 1 / len(views)):
                forms.append(form)
                final.append(fit)
    if not forms:
        return None
    blend = Blend.of(forms, _pooled_share(grid, final, prewhiten), columns)
    if blend.adding.by_variable and blend.multiplying.by_variable:
        # Own effects can flatter the form that adds, and so can their absence: it must win twice.
        share = max(blend.share, choose_share(grid, blend.added, blend.logarithm, prewhiten))
        forms = [form for form in forms if (share if form.multiplies else 1 - share) > 0]
        blend = Blend.of(forms, share, columns)
    errors = errors_of((grid.values - blend.shift) / blend.scale, grid, prewhiten)
    spread = Spread.fit(grid, blend, errors)
    return Mixture(tuple(forms), blend.share, spread, reach_of(grid)), errors


def _pooled_share(grid: Grid, fits: list[PooledFit], prewhiten: Prewhitener) -> float:
    """The weight of the fits that multiply."""
    added = [fit.effect * fit.response.unit for fit in fits if not fit.response.multiplies]
    logarithms = [fit.effect for fit in fits if fit.response.multiplies]
    if not (added and logarithms):
        return float(not added)
    return choose_share(grid, np.mean(added, axis=0), np.mean(logarithms, axis=0), prewhiten)


def _plain(columns: Columns, straight: bool) -> list[Term]:
    """The terms to begin with. Among very many numbers, bends wait for the further terms."""
    terms = [term for item in enumerate(columns.variables) for term in plain_terms(*item)]
    if not straight and sum(map(columns.width, terms)) <= MAX_COLUMNS:
        return terms
    numbers = [isinstance(variable, Number) for variable in columns.variables]
    return [term for term in terms if term.basis == "line" or not numbers[term.variable]]


def plain_errors(grid: Grid, horizon: int) -> np.ndarray:
    """(series, width) surprises, as a forecast that knows no driver would meet them."""
    response = Response.of(grid.values, False, 1)
    rounds = _views(grid, horizon)[-1]
    return errors_of(grid.values, grid, Prewhitener.fit(response.values, response.seen, rounds))


def _responses(grid: Grid, held_to: str) -> list[Response]:
    """For each form that is worth trying: the one that adds, and the one that multiplies."""
    values = grid.values[~np.isnan(grid.values)]
    kinds = {"add": [False], "multiply": [True]}.get(held_to, [False, True])
    if np.mean(values < 0) > MAX_NEGATIVE_SHARE:
        kinds = [False]
    elif values.min() >= 0 and _intermittency(grid) > MAX_INTERMITTENCY:
        kinds = [True]  # an effect that adds would turn the zeros into other numbers
    return [Response.of(grid.values, multiplies, grid.timescales.short) for multiplies in kinds]


def _intermittency(grid: Grid) -> float:
    """How often a zero follows a large value, both a step later and a season later.

    So the zeros of every night, or of the months out of season, do not count.
    """
    squares, shares = np.nan_to_num(grid.values) ** 2, []
    for lag in (1, min(grid.timescales.short, grid.width - 1)):
        followed = (squares[:, :-lag] * (grid.values[:, lag:] == 0)).sum(axis=1)
        shares.append(quotient(followed, squares.sum(axis=1)).mean())
    return float(min(shares))


def _views(grid: Grid, horizon: int) -> list[list[list[FilterStep]]]:
    """Two ways to measure surprises. Each misjudges some drivers, so both are used."""
    short, cycles = grid.timescales.short, grid.timescales.cycles
    reach = max(2 * horizon, 2 * short if 8 * short < grid.width else short, 8)
    near, far = (max(round(share * horizon), 1) for share in LEAD_SHARES)
    return [smoothing_rounds(cycles, reach, near), forecasting_rounds(cycles, reach, far)]


def _delayed(design: Design, residuals: np.ndarray, columns: Columns) -> list[Term]:
    """Terms for the known covariates that act several steps later, as advertising may."""
    terms = []
    for term, begin in zip(design.terms, design.begins, strict=True):
        if term.basis == "line" and not isinstance(columns.variables[term.variable], Events):
            lag = lead_of(design.filtered[begin], residuals, MAX_DELAY)
            if lag > max(USUAL_LAGS):
                terms.append(replace(term, lag=lag))
    return terms


def _further(columns: Columns, design: Design, fits: list[PooledFit]) -> list[Term]:
    """The further terms of as many drivers as there is room for, the strongest first."""
    evidence = np.zeros(len(columns.variables))
    np.add.at(evidence, [term.variable for term in design.terms], sum(f.evidence for f in fits))
    present = {term.variable for term in design.terms}
    ranked = [int(index) for index in np.argsort(-evidence, kind="stable") if index in present]
    straight = {
        term.variable
        for place, term in enumerate(design.terms)
        if term.basis == "pieces" and not any(fit.variances[place] for fit in fits)
    }
    terms, room = [], max(MAX_COLUMNS - len(design.raw), MAX_COLUMNS // 2)
    for rank, index in enumerate(ranked):
        waiting = [t for t in plain_terms(index, columns.variables[index]) if t not in design.terms]
        for term in waiting + further_terms(index, columns, ranked[:rank]):
            if term.basis == "pieces" and index in straight:
                continue
            width = columns.width(term)
            if width <= room:
                terms.append(term)
                room -= width
    return terms
