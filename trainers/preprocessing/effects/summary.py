"""The effects in words and figures, such as "promotion: +38%, 31% to 45%"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from trainers.preprocessing.effects.closures import Closure, occasions
from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.form import Form
from trainers.preprocessing.effects.grid import series_means
from trainers.preprocessing.effects.mixture import Mixture
from trainers.preprocessing.effects.response import factor_of
from trainers.preprocessing.effects.terms import Columns, Term
from trainers.preprocessing.effects.variables import Labels, Number

INTERVAL_SCORE = 1.645  # a 90% interval
TAIL = 0.1  # the share of a number's values that count as low, and as high
MAX_OCCASIONS = 5  # named for each driver and lag
MAX_TIMES = 100  # a baseline that is smaller still is next to nothing, and cannot be measured
MIN_SIZE = 0.002  # a smaller share of the baseline is not worth a line


@dataclass(frozen=True)
class EffectSummary:
    """What a driver does on one kind of occasion, on average over the series.

    Args:
        driver: The covariate's name, or that of one of the calendar's drivers.
        size: The change, as a share of the baseline if `relative`, and else in the data's units.
        interval: The 90% interval of `size`.
        text: The same in words.
        relative: False for series that go below zero, where a share means nothing.
    """

    driver: str
    size: float
    interval: tuple[float, float]
    text: str
    relative: bool = True


@dataclass(frozen=True)
class Occasion:
    """The steps that a summary's line is about, so that they can be found at other times."""

    variable: int
    piece: int | None = None  # one of its labels or events
    side: int = 0  # of its baseline: 1 above, -1 below, and 0 for either
    lag: int = 0
    closure: int | None = None  # in place of the others, as `Closure.occasion`
    always: bool = False  # for a remark on a covariate, which the user asked about

    def lies_ahead(self, columns: Columns) -> bool:
        """Whether any step of the grid's horizon is one."""
        if self.always:
            return True
        if self.closure is not None:
            met = occasions(columns, self.variable)[self.closure]
        else:
            term = Term(self.variable, lag=self.lag)
            if self.piece is not None:
                term = replace(term, basis="pieces", pieces=(self.piece,))
            [values] = columns.of(term)
            met = self.side * values > 0 if self.side else values != 0
        return bool(met[:, columns.grid.width :].any())


Contrast = tuple[str, np.ndarray, Occasion]  # in words, as a (series, width) mask, and to store
Line = tuple[EffectSummary, Occasion]


def summarise(columns: Columns, mixture: Mixture | None, closures: Sequence[Closure]) -> list[Line]:
    """For each driver, its closures and its largest effects, or why it has no figure."""
    forms = mixture.forms if mixture else ()
    own = [form.deviations for form in forms if form.deviations]
    differing = {term.variable for each in own for term in compress(each.terms, each.variances)}
    lines = []
    for index, variable in enumerate(columns.variables):
        shut = [closure for closure in closures if closure.variable == index]
        if isinstance(variable, Events):
            small = range(variable.distinct, len(variable.labels))
            shut = [closure for closure in shut if closure.occasion not in small] or shut
        found = [
            (_closure(columns, closure), Occasion(index, closure=closure.occasion))
            for closure in shut[:MAX_OCCASIONS]
        ]
        lags = {term.lag for form in forms for term in form.terms if term.variable == index}
        if mixture:
            for lag in sorted(lags, key=abs):
                found += _largest(columns, mixture, Term(index, lag=lag))
        remark = "no effect found"
        if index in differing:
            remark = "differs from series to series, with no clear effect overall"
        elif lags:
            remark = "a small or mixed effect"
        elif isinstance(variable, Events):
            remark = ""
        if remark and not found:
            line = EffectSummary(variable.name, 0.0, (0.0, 0.0), f"{variable.name}: {remark}")
            found = [(line, Occasion(index, always=not isinstance(variable, Events)))]
        lines += found
    return lines


def _closure(columns: Columns, closure: Closure) -> EffectSummary:
    variable = columns.variables[closure.variable]
    subject = variable.name
    if isinstance(variable, Events) and closure.occasion < len(variable.labels):
        subject = _named(variable, variable.labels[closure.occasion])
    where = "" if closure.common else " in some series"
    return EffectSummary(variable.name, -1.0, (-1.0, -1.0), f"{subject}: zero{where}")


def _largest(columns: Columns, mixture: Mixture, moved: Term) -> list[Line]:
    """The clear effects of one driver at one lag, the largest first."""
    values, variable = columns.grid.values, columns.variables[moved.variable]
    relative = not (values < 0).any()
    parts = [_FormPart.of(columns, form, moved) for form in mixture.forms]
    lag = moved.lag + (variable.lead if isinstance(variable, Number) else 0)
    found = []
    for subject, mask, occasion in _contrasts(columns, moved.variable, mixture.forms):
        mask = np.roll(mask, moved.lag, axis=1) & ~np.isnan(values)
        if not mask.any():
            continue
        figures = np.zeros(3)
        for part in parts:
            share = mixture.share if part.form.multiplies else 1 - mixture.share
            figures += share * part.form.weight * part.figures(values, mask, relative)
        size, low, high = (np.minimum(figures, MAX_TIMES - 1) if relative else figures).tolist()
        if low * high > 0 and (abs(size) > MIN_SIZE or not relative):
            text = f"{subject}{_when(lag)}: {_worded(size, low, high, relative)}"
            line = EffectSummary(variable.name, size, (low, high), text, relative)
            found.append((line, replace(occasion, lag=moved.lag)))
    return sorted(found, key=lambda pair: -abs(pair[0].size))[:MAX_OCCASIONS]


def _contrasts(columns: Columns, index: int, forms: Sequence[Form]) -> Iterator[Contrast]:
    variable, reading = columns.variables[index], columns.reading(index)
    if isinstance(variable, Number):
        yield from _ends(columns, index, variable)
    elif isinstance(variable, Labels):
        for own, piece in enumerate(reading.pieces):
            yield _named(variable, variable.labels[own]), piece > 0, Occasion(index, own)
    elif variable.exposure:
        above = reading.line > max(np.median(reading.line), 0)
        if above.any():
            excess = np.expm1(reading.line[above].mean())
            yield f"{variable.name} {excess:.0%} above usual", above, Occasion(index)
    else:
        # Terms overlap, so one that does not stand out by itself would only repeat another's.
        terms = [term for form in forms for term in form.terms if term.variable == index]
        if any(term.basis == "line" for term in terms):
            yield variable.name, reading.line > 0, Occasion(index)
        pieces = {piece for term in terms for piece in term.pieces}
        for own in sorted(pieces & set(range(variable.distinct))):
            subject = _named(variable, variable.labels[own])
            yield subject, reading.pieces[own] > 0, Occasion(index, own)


def _ends(columns: Columns, index: int, number: Number) -> Iterator[Contrast]:
    """A number's lowest and highest values, against its usual one."""
    inside, line = columns.grid.inside, columns.reading(index).line
    for side, sign in (("below", -1), ("above", 1)):
        departures = sign * line[inside]
        count = min(max(int(TAIL * len(departures)), 1), int((departures > 0).sum()))
        if not count:
            continue
        mask = inside & (sign * line >= np.sort(departures)[-count])
        distance = abs(float(line[mask].mean())) * number.scale
        if number.local:
            amount = f"{distance:.0%}" if number.relative else f"{distance:.3g}"
            subject = f"{number.name} {amount} {side} usual"
        elif number.knots == (0.0, 1.0) and number.centre == 0 and number.scale == 1:
            subject = number.name
        else:
            raw = np.roll(columns.grid.covariate(number.name), number.lead, axis=1)
            value = float(series_means(raw[mask][None])[0, 0])
            subject = f"{number.name} at {_figure(value)} against {_figure(number.centre)}"
        yield subject, mask, Occasion(index, side=sign)


@dataclass(frozen=True, eq=False)
class _FormPart:
    """The columns of a form that belong to one driver at one lag."""

    form: Form
    chosen: np.ndarray  # a mask over the form's columns
    block: np.ndarray  # (chosen columns, series, width)

    @classmethod
    def of(cls, columns: Columns, form: Form, moved: Term) -> "_FormPart":
        chosen, blocks = [], [np.zeros((0, *columns.grid.values.shape), np.float32)]
        for term in form.terms:
            wanted = (term.variable, term.lag) == (moved.variable, moved.lag)
            chosen += [wanted] * columns.width(term)
            if wanted:
                blocks.append(columns.of(term))
        return cls(form, np.array(chosen, bool), np.concatenate(blocks))

    def figures(self, values: np.ndarray, mask: np.ndarray, relative: bool) -> np.ndarray:
        """The mean effect over the masked steps, and the two ends of its interval."""
        contrast = self.block[:, mask].mean(axis=1, dtype=np.float64)
        mean = contrast @ self.form.coefficients[self.chosen]
        variance = contrast @ self.form.covariance[np.ix_(self.chosen, self.chosen)] @ contrast
        figures = mean + INTERVAL_SCORE * np.sqrt(max(variance, 0)) * np.array([0, -1, 1])
        shares = mask.sum(axis=1) / mask.sum()
        if self.form.multiplies:
            level = 1.0 if relative else shares @ series_means(np.abs(values))[:, 0]
            return (factor_of(figures) - 1) * level
        unit = shares @ series_means(np.abs(values - series_means(values)))[:, 0]
        if not relative:
            return figures * unit
        baseline = max(values[mask].mean() - mean * unit, 0.1 * unit)
        return np.maximum(figures * unit / baseline, -1.0) if baseline else np.zeros(3)


def _named(variable: Labels | Events, label: str) -> str:
    if isinstance(variable, Events):
        return f"{variable.name} ({label})"
    return f"{variable.name} = {label or 'blank'}"


def _when(lag: int) -> str:
    if not lag:
        return ""
    steps = "1 step" if abs(lag) == 1 else f"{abs(lag)} steps"
    return f", {steps} {'later' if lag > 0 else 'before'}"


def _worded(size: float, low: float, high: float, relative: bool) -> str:
    if not relative:
        return f"{'+' * (size > 0)}{_figure(size)}, {_figure(low)} to {_figure(high)}"
    if size >= MAX_TIMES - 1:
        return f"{MAX_TIMES} times the baseline or more"
    digits = int(abs(size) < 0.095)
    return f"{size:+.{digits}%}, {low:.{digits}%} to {high:.{digits}%}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
