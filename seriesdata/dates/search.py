"""Which dates matter: one search over every anchor and every stretch of days around it.

It is a forward selection at one false-discovery rate (Benjamini and Gavrilov 2009), in which a
simple rule has a larger share of that rate. Of the rules that pass, the one that explains most is
kept, and the others are tested again on what it leaves. So a stand-in goes with the real cause.
"""

from dataclasses import dataclass

import numpy as np

from seriesdata.dates.anchors import (
    FAMILIES,
    LESSER_FEASTS,
    LONGEST_STRETCH,
    MONTHS_OR_MORE,
    Rule,
    anchors_of,
    years_around,
)
from seriesdata.dates.axis import series_by_country
from seriesdata.dates.irregular import ROUNDING, Irregular, Whitener, normal_order, normal_scores
from seriesdata.dates.periods import Periods, days_per_step, ranges
from seriesdata.panel import Panel

FALSE_DISCOVERY_RATE = 0.05
UNUSUAL = 1 / 16  # the prior odds of a lesser feast, or of a stretch that begins off its anchor
TOP_RANKS = 3
MIN_STEPS = 24
MAX_PATTERNS = 24  # for each country
SHORTLIST = 32  # rules that are fitted exactly in each round
MIN_ODDS = 0.05  # of a rule that is kept beside a likelier one
STUDENT_DEGREES = 4  # of the noise, so that one wild value cannot choose the rule
MARGIN = 3 * LONGEST_STRETCH  # days before and after the history that a stretch may touch


@dataclass(frozen=True)
class Pattern:
    """Dates that matter. Where the history fits several rules, each has its chance."""

    rules: tuple[Rule, ...]  # the likeliest first
    chances: tuple[float, ...] = (1.0,)

    def column(self, periods: Periods, country: str) -> tuple[np.ndarray, np.ndarray]:
        """The (steps,) mean and standard deviation of the rules' columns."""
        columns = np.array([rule.column(periods, country) for rule in self.rules])
        mean = self.chances @ columns
        return mean, np.sqrt(self.chances @ (columns - mean) ** 2).round(6)


def find_patterns(panel: Panel) -> list[Pattern]:
    """The dates on which the series of a dated panel depart from their level and season."""
    groups = series_by_country(panel)
    found: dict[Rule, Pattern] = {}
    for country, series in groups.items():
        group = panel.take(series) if len(groups) > 1 else panel
        if group.counts.sum() < MIN_STEPS:
            continue
        irregular, rate = Irregular.of(group), FALSE_DISCOVERY_RATE / len(groups)
        if len(irregular.values) >= MIN_STEPS:
            candidates = _Candidates(irregular.periods, country, days_per_step(panel.calendar))
            for pattern in _select(irregular, candidates, rate):
                found.setdefault(pattern.rules[0], pattern)
    return list(found.values())


class _Candidates:
    """Every rule that occurs in some periods, with its prior and a quick way to score them all."""

    def __init__(self, periods: Periods, country: str, step: int) -> None:
        self.periods, self.country, self.step = periods, country, step
        # Long steps cannot place a stretch to the day.
        self._lengths = np.arange(1, LONGEST_STRETCH + 1, grain := round(step**0.5))
        self._origin = periods.begin[0] - MARGIN
        self._seen = self._window_sums(np.ones(len(periods.begin))) > 0
        self._families, self._windows = [], []
        priors = []
        for name, family in FAMILIES.items():
            if step not in family.steps:
                continue
            anchors = anchors_of(name, country, years_around(periods))
            days = anchors.days - self._origin
            near = np.abs(2 * days - self._seen.shape[1]) < self._seen.shape[1] - MARGIN
            order = np.flatnonzero(near)[np.argsort(anchors.codes[near], kind="stable")]
            codes, begins = np.unique(anchors.codes[order], return_index=True)
            if not len(codes):
                continue
            firsts = np.array([first for first in family.firsts if first % grain == 0])
            lengths = self._lengths[self._lengths <= family.longest]
            stretches = np.arange(len(lengths))[:, None] * self._seen.shape[1] + firsts
            windows = days[order, None] + stretches.ravel()  # (occurrences, stretches)
            lesser = np.array([anchors.names[code] in LESSER_FEASTS for code in codes])
            prior = UNUSUAL ** (1 * lesser[:, None, None] + (firsts != 0)) / lengths[:, None]
            self._families.append((name, anchors.names, codes, lengths, firsts))
            self._windows.append((windows, begins))
            priors.append(prior.ravel() / prior.sum())
        self.priors = np.concatenate(priors) / max(len(self._families), 1)
        self._roots = np.sqrt(np.maximum(self._totals(self._seen.astype(np.float32)), 1))

    def rule(self, index: int) -> Rule:
        for family, names, codes, lengths, firsts in self._families:
            shape = (len(codes), len(lengths), len(firsts))
            if index < np.prod(shape):
                code, length, first = np.unravel_index(index, shape)
                last = firsts[first] + lengths[length] - 1
                return Rule(family, names[codes[code]], int(firsts[first]), int(last))
            index -= int(np.prod(shape))
        raise IndexError(index)

    def recurrence(self, values: np.ndarray) -> np.ndarray:
        """For each rule, the p-value of how steadily (steps,) values depart in its stretches.

        Each stretch counts by its rank among all others of its length. So one outage or spike,
        however large, is no date that recurs, and slow swings do not pass for long stretches.
        """
        order = np.argsort(np.where(self._seen, self._window_sums(values), np.inf), axis=1)
        shares = (np.arange(order.shape[1]) + 0.5) / self._seen.sum(axis=1, keepdims=True)
        quantiles = normal_order(len(values))
        scores = quantiles.take((shares * len(values)).astype(int), mode="clip")
        ranked = np.empty(order.shape, np.float32)
        np.put_along_axis(ranked, order, scores, axis=1)
        totals = self._totals(ranked * self._seen) / self._roots
        # Ranks can say no more for two or three sightings than that they top the list.
        topmost = (self._roots > 1) & (np.abs(totals) > self._roots * quantiles[-TOP_RANKS])
        return np.where(topmost, 0, _p_values(totals))

    def strength(self, values: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
        """The same by size, for noise that this autoregression would whiten."""
        steps = -(-self._lengths // self.step)
        norms = np.array([np.linalg.norm(np.convolve(np.ones(k), polynomial)) for k in steps])
        norms *= np.minimum(self._lengths, self.step)
        return self._totals(self._window_sums(values) / norms[:, None]) / self._roots

    def _window_sums(self, values: np.ndarray) -> np.ndarray:
        """(lengths, days): the sum over the stretch of each length that begins on each day."""
        begin, end = self.periods.begin, self.periods.end
        count = end[-1] - self._origin + MARGIN
        daily = np.zeros(count + LONGEST_STRETCH + 1)
        daily[ranges(begin - self._origin + 1, end - begin)] = np.repeat(values, end - begin)
        totals = np.cumsum(daily)
        return np.array([totals[k : k + count] - totals[:count] for k in self._lengths])

    def _totals(self, table: np.ndarray) -> np.ndarray:
        parts = [np.add.reduceat(table.take(w), begins).ravel() for w, begins in self._windows]
        return np.concatenate(parts)


def _select(irregular: Irregular, candidates: _Candidates, rate: float) -> list[Pattern]:
    """One pattern after another, each from what those before it leave."""
    patterns: list[Pattern] = []
    kept = np.zeros((0, len(irregular.values)))  # their filtered columns
    residuals, kinds = irregular.values, irregular.phases
    while len(patterns) < MAX_PATTERNS and np.ptp(residuals) > ROUNDING**0.5:
        whiten = Whitener.fit(residuals, kinds, lags=8 if candidates.step == 1 else 3)
        pattern = _best(irregular, candidates, whiten, kept, rate * (len(patterns) + 1))
        if pattern is None:
            break
        patterns.append(pattern)
        column, _ = pattern.column(irregular.periods, candidates.country)
        # Peaks are seldom flat, and what a stretch's own days explain needs no further rule.
        days = pattern.rules[0].days()[1:] if candidates.step == 1 else []
        shape = [rule.column(irregular.periods, candidates.country) for rule in days]
        kept = np.vstack([kept, irregular.filter(np.array([column, *shape]))])
        sizes = np.linalg.lstsq(whiten(kept).T, whiten(irregular.values))[0]
        residuals = irregular.values - sizes @ kept
        kinds = np.where(column > 0.5, kinds.max() + 1, kinds)
    return patterns


def _best(
    irregular: Irregular, candidates: _Candidates, whiten: Whitener, kept: np.ndarray, level: float
) -> Pattern | None:
    """The best explanation of what the `kept` columns leave, if any rule is significant."""
    axes, sizes, _ = np.linalg.svd(whiten(kept).T, full_matrices=False)
    basis = axes[:, sizes > ROUNDING**0.5]
    left = _orthogonal(whiten(irregular.values), basis)
    scores, levels = normal_scores(left), level * candidates.priors
    recurrence = np.zeros(len(levels))
    # A month holds a feast in most years, and only the exact fit below allows for that.
    if candidates.step not in MONTHS_OR_MORE:
        recurrence = candidates.recurrence(irregular.filter(whiten.transposed(scores)))
    if not (recurrence < levels).any():
        return None

    # A rule that only just fails may still be the better form of one that passes.
    listed = np.flatnonzero(recurrence < levels / UNUSUAL)
    damped = np.sign(left) * np.sqrt(2 * _surprises(left, np.abs(left).mean()))
    strength = candidates.strength(irregular.filter(whiten.transposed(damped)), whiten.polynomial)
    listed = listed[np.argsort(-np.log(levels[listed]) - strength[listed] ** 2 / 2)[:SHORTLIST]]
    rules = [candidates.rule(index) for index in listed.tolist()]
    columns = np.array([rule.column(irregular.periods, candidates.country) for rule in rules])
    columns = _orthogonal(whiten(irregular.filter(columns)), basis)
    norms = np.linalg.norm(columns, axis=1, keepdims=True)
    columns /= np.where(norms > ROUNDING**0.5, norms, np.inf)
    freedom = max(1 - (len(np.unique(irregular.phases)) + basis.shape[1]) / len(left), 0)
    exact = _p_values(columns @ scores * freedom**0.5)
    passed = np.maximum(exact, recurrence[listed]) < levels[listed]
    if not passed.any():
        return None

    evidence = _log_likelihoods(left, columns) + np.log(levels[listed])
    winner = columns[np.where(passed, evidence, -np.inf).argmax()]
    # Its rivals are the rules that explain mostly the same steps.
    evidence[(columns @ winner) ** 2 < 0.5] = -np.inf
    odds = np.exp(evidence - evidence.max())
    likely = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > MIN_ODDS)]
    chances = odds[likely] / odds[likely].sum()
    return Pattern(tuple(rules[index] for index in likely), tuple(chances.tolist()))


def _orthogonal(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return rows - rows @ basis @ basis.T


def _p_values(scores: np.ndarray) -> np.ndarray:
    """Two-sided, of normal scores, by a bound on the tail that is close where they are small."""
    return np.exp(-(scores**2) / 2) / np.sqrt(1 + scores**2 * np.pi / 2)


def _surprises(errors: np.ndarray, size: float) -> np.ndarray:
    """The negative log-likelihood of each under Student's t, but for a constant."""
    squares = (errors / max(size, ROUNDING)) ** 2
    return (STUDENT_DEGREES + 1) / 2 * np.log1p(squares / STUDENT_DEGREES)


def _log_likelihoods(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of (steps,) values after a fit to each of (columns, steps) of unit length."""
    errors = values - (columns @ values)[:, None] * columns
    return -_surprises(errors, np.abs(errors).mean(axis=1).min()).sum(axis=1)
