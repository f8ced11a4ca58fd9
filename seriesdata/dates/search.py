"""Which dates matter: one search over every anchor and every stretch of days around it.

It is a forward selection at one false-discovery rate (Benjamini and Gavrilov 2009), in which a
simple rule has a larger share of that rate. Of the rules that pass, the one that explains most is
kept, and the others are tested again on what it leaves. So a stand-in goes with the real cause.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from seriesdata.dates.anchors import (
    FAMILIES,
    GROUPS,
    LESSER_FEASTS,
    LONGEST_STRETCH,
    MONTHS_OR_MORE,
    SEARCHED,
    YEARLY,
    Anchors,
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
    member: bool = False  # whether it is only part of another pattern, from which it may depart

    def column(self, periods: Periods, country: str) -> tuple[np.ndarray, np.ndarray]:
        """The (steps,) mean and standard deviation of the rules' columns."""
        columns = np.array([rule.column(periods, country) for rule in self.rules])
        mean = self.chances @ columns
        return mean, np.sqrt(self.chances @ (columns - mean) ** 2).round(6)


def find_patterns(panel: Panel) -> list[Pattern]:
    """The dates on which the series of a dated panel depart from their level and season."""
    groups = series_by_country(panel)
    found: list[Pattern] = []
    for country, series in groups.items():
        group = panel.take(series) if len(groups) > 1 else panel
        if group.counts.max() >= MIN_STEPS:
            irregular = Irregular.of(group)
            if len(irregular.values) >= MIN_STEPS:
                selection = _Selection(irregular, country, days_per_step(panel.calendar))
                found += selection.run(FALSE_DISCOVERY_RATE / len(groups))
    by_rule: dict[Rule, Pattern] = {}
    for pattern in sorted(found, key=lambda pattern: pattern.member):
        by_rule.setdefault(pattern.rules[0], pattern)
    return list(by_rule.values())


class _Candidates:
    """Every rule that occurs in some periods, with its prior and a quick way to score them all."""

    def __init__(self, periods: Periods, country: str, step: int) -> None:
        self.periods, self.country, self.step = periods, country, step
        # Long steps cannot place a stretch to the day.
        self._lengths = np.arange(1, LONGEST_STRETCH + 1, grain := round(step**0.5))
        self._origin = periods.begin[0] - MARGIN
        self._seen = self._window_sums(np.ones(len(periods.begin))) > 0
        self._families, self._windows = [], []
        priors = [np.zeros(0)]
        for name, family in SEARCHED.items():
            anchors = self.anchors(name)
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
            prior = UNUSUAL ** (1 * lesser[:, None, None] + (firsts != 0)) / lengths[:, None] ** 1.5
            self._families.append((name, anchors.names, codes, lengths, firsts))
            self._windows.append((windows, begins))
            priors.append(prior.ravel() / prior.sum())
        self.priors = np.concatenate(priors)  # within each family
        self.families = len(self._families)
        self._roots = np.sqrt(np.maximum(self._totals(self._seen.astype(np.float32)), 1))

    def anchors(self, family: str) -> Anchors:
        """None where the steps are too long for them, or too few for a date to come again."""
        span = self.periods.end[-1] - self.periods.begin[0]
        if self.step not in FAMILIES[family].steps or (family in YEARLY and span <= 365):
            return Anchors.named({})
        return anchors_of(family, self.country, years_around(self.periods))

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
        return np.concatenate([np.zeros(0, np.float32), *parts])


class _Selection:
    """The patterns of one country's series so far, and what they leave unexplained."""

    def __init__(self, irregular: Irregular, country: str, step: int) -> None:
        self.irregular, self.country, self.step = irregular, country, step
        self.patterns: list[Pattern] = []
        self._candidates = _Candidates(irregular.periods, country, step)
        self._kept = np.zeros((0, len(irregular.values)))  # their filtered columns
        self._kinds = irregular.phases
        self._refit(irregular.values)

    def run(self, rate: float) -> list[Pattern]:
        """The groups and then the search. Each group and family has an equal share of the rate."""
        groups = [name for name in GROUPS if len(self._candidates.anchors(name).days)]
        share = rate / (len(groups) + self._candidates.families)
        for family in groups:
            if not (members := self._group(family, share)):
                continue
            # One rule that leaves nothing of the group is the better explanation.
            rival = copy(self)
            if rival._keep(rival._best(share)) and not rival._group(family, share):
                vars(self).update(vars(rival))
            else:
                self._keep(members)
        for count in range(1, MAX_PATTERNS + 1):
            if not self._keep(self._best(share * count)):
                break
        return self.patterns

    def _group(self, family: str, level: float) -> list[Pattern]:
        """A group and its members, if its days depart in one direction or each in its own."""
        names = self._candidates.anchors(family).names
        rules = [Rule(family), *(Rule(family, name) for name in names if len(names) > 1)]
        columns = self._new_parts(rules)
        p_values, joint = _p_values(columns @ self._scores), self._scores @ _basis(columns)
        # Fisher's approximation to the chi-squared distribution.
        excess = np.sqrt(2 * joint @ joint) - np.sqrt(max(2 * len(joint) - 1, 1))
        if min(p_values[0], _p_values(np.maximum(excess, 0))) >= level:
            return []
        occurring = np.flatnonzero(columns[1:].any(axis=1)) + 1
        members = [Pattern((rules[k],), member=bool(p_values[k] >= level)) for k in occurring]
        return [Pattern((rules[0],)), *members]

    def _best(self, level: float) -> list[Pattern]:
        """The best explanation of what is left and its members, if any rule is significant."""
        candidates = self._candidates
        levels = level * candidates.priors
        recurrence = np.zeros(len(levels))
        # A month holds a feast in most years, and only the exact fit below allows for that.
        if self.step not in MONTHS_OR_MORE:
            recurrence = candidates.recurrence(self._unwhitened(self._scores))
        if not (recurrence < levels).any():
            return []

        # A rule that only just fails may still be the better form of one that passes.
        listed = np.flatnonzero(recurrence < levels / UNUSUAL)
        left = self._left
        damped = np.sign(left) * np.sqrt(2 * _surprises(left, np.abs(left).mean()))
        strength = candidates.strength(self._unwhitened(damped), self._whiten.polynomial)
        listed = listed[np.argsort(-np.log(levels[listed]) - strength[listed] ** 2 / 2)[:SHORTLIST]]
        rules = [candidates.rule(index) for index in listed.tolist()]
        columns = self._new_parts(rules)
        passed = np.maximum(_p_values(columns @ self._scores), recurrence[listed]) < levels[listed]
        if not passed.any():
            return []

        errors = left - (columns @ left)[:, None] * columns
        surprises = _surprises(errors, np.abs(errors).mean(axis=1).min())
        evidence = np.log(levels[listed]) - surprises.sum(axis=1)
        winner = columns[np.where(passed, evidence, -np.inf).argmax()]
        # Its rivals are the rules that explain mostly the same steps.
        evidence[(columns @ winner) ** 2 < 0.5] = -np.inf
        odds = np.exp(evidence - evidence.max())
        likely = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > MIN_ODDS)]
        chances = odds[likely] / odds[likely].sum()
        pattern = Pattern(tuple(rules[index] for index in likely), tuple(chances.tolist()))
        # Peaks are seldom flat, and what a stretch's own days explain needs no further rule.
        days = pattern.rules[0].days() if self.step == 1 else []
        return [pattern, *(Pattern((rule,), member=True) for rule in days)]

    def _keep(self, patterns: list[Pattern]) -> bool:
        """Take them out of the values, and say whether there were any."""
        if not patterns:
            return False
        self.patterns = self.patterns + patterns
        values, periods = self.irregular.values, self.irregular.periods
        columns = np.array([pattern.column(periods, self.country)[0] for pattern in patterns])
        self._kept = np.vstack([self._kept, self.irregular.filter(columns)])
        self._kinds = np.where(columns[0] > 0.5, self._kinds.max() + 1, self._kinds)
        sizes = np.linalg.lstsq(self._whiten(self._kept).T, self._whiten(values), ROUNDING)[0]
        self._refit(values - sizes @ self._kept)
        return True

    def _refit(self, residuals: np.ndarray) -> None:
        self._whiten = Whitener.fit(residuals, self._kinds, lags=8 if self.step == 1 else 3)
        self._basis = _basis(self._whiten(self._kept))
        whitened = self._whiten(self.irregular.values)
        self._left = whitened - whitened @ self._basis @ self._basis.T
        used = len(np.unique(self.irregular.phases)) + self._basis.shape[1]
        self._scores = normal_scores(self._left) * np.sqrt(max(1 - used / len(whitened), 0))

    def _new_parts(self, rules: list[Rule]) -> np.ndarray:
        """(rules, steps) of unit length: what their whitened columns add to the kept ones."""
        columns = np.array([rule.column(self.irregular.periods, self.country) for rule in rules])
        columns = self._whiten(self.irregular.filter(columns))
        columns -= columns @ self._basis @ self._basis.T
        norms = np.linalg.norm(columns, axis=1, keepdims=True)
        return columns / np.where(norms > ROUNDING**0.5, norms, np.inf)

    def _unwhitened(self, scores: np.ndarray) -> np.ndarray:
        """(steps,) whose sum over a stretch is the product of `scores` with its whitened column."""
        return self.irregular.filter(self._whiten.transposed(scores))


def _basis(rows: np.ndarray) -> np.ndarray:
    """(steps, rank) orthonormal columns that span (rows, steps)."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    kept = squares > ROUNDING
    return rows.T @ axes[:, kept] / np.sqrt(squares[kept])


def _p_values(scores: np.ndarray) -> np.ndarray:
    """Two-sided, of normal scores, by a bound on the tail that is close where they are small."""
    return np.exp(-(scores**2) / 2) / np.sqrt(1 + scores**2 * np.pi / 2)


def _surprises(errors: np.ndarray, size: float) -> np.ndarray:
    """The negative log-likelihood of each under Student's t, but for a constant."""
    squares = (errors / max(size, ROUNDING)) ** 2
    return (STUDENT_DEGREES + 1) / 2 * np.log1p(squares / STUDENT_DEGREES)
