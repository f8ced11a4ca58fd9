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
MIN_CHANCE = 0.05  # of a rule that is kept beside a likelier one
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

    def recurring(self, values: np.ndarray, level: float) -> np.ndarray:
        """The rules in whose stretches (steps,) values depart steadily, at a level of significance.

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
        return np.flatnonzero(topmost | _passes(totals, level * self.priors))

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
    periods, country, values = irregular.periods, candidates.country, irregular.values
    patterns: list[Pattern] = []
    kept = np.zeros((0, len(values)))  # their filtered columns
    residuals, kinds = values, irregular.phases
    lags = 8 if candidates.step == 1 else 3
    prices = -np.log(candidates.priors)
    while len(patterns) < MAX_PATTERNS and np.ptp(residuals) > 1e-6:
        whiten = Whitener.fit(residuals, kinds, lags)
        basis = np.linalg.qr(whiten(kept).T).Q
        left = _orthogonal(whiten(values), basis)
        scores = normal_scores(left)
        level = rate * (len(patterns) + 1)
        best = np.arange(len(prices))
        # A month holds a feast in most years, and only the exact fit below allows for that.
        if candidates.step not in MONTHS_OR_MORE:
            best = candidates.recurring(irregular.filter(whiten.transposed(scores)), level)
        if not len(best):
            break
        damped = np.sign(left) * np.sqrt(2 * _surprises(left, np.abs(left).mean()))
        strength = candidates.strength(
            irregular.filter(whiten.transposed(damped)), whiten.polynomial
        )
        best = best[np.argsort((prices - strength**2 / 2)[best])[:SHORTLIST]]
        rules = [candidates.rule(index) for index in best.tolist()]
        raw = np.array([rule.column(periods, country) for rule in rules])
        filtered = irregular.filter(raw)
        columns = _orthogonal(whiten(filtered), basis)
        norms = np.linalg.norm(columns, axis=1, keepdims=True)
        columns /= np.where(norms > 1e-3, norms, np.inf)
        freedom = max(1 - (len(np.unique(irregular.phases)) + len(kept)) / len(values), 0)
        passed = _passes(columns @ scores * freedom**0.5, level * candidates.priors[best])
        if not passed.any():
            break
        evidence = _log_likelihoods(left, columns) - prices[best]
        chances = _chances(evidence, columns, int(np.where(passed, evidence, -np.inf).argmax()))
        order = np.argsort(-chances)[: np.count_nonzero(chances)]
        patterns.append(Pattern(tuple(rules[i] for i in order), tuple(chances[order].tolist())))
        kept = np.vstack([kept, chances @ filtered])
        residuals = values - np.linalg.lstsq(whiten(kept).T, whiten(values))[0] @ kept
        kinds = np.where(chances @ raw > 0.5, kinds.max() + 1, kinds)
    return patterns


def _orthogonal(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return rows - rows @ basis @ basis.T


def _passes(scores: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Whether normal scores have smaller two-sided p-values, by the tail's bound φ(z) ÷ z."""
    return np.exp(-(scores**2) / 2) < levels * np.abs(scores) * np.sqrt(np.pi / 2)


def _surprises(errors: np.ndarray, size: float) -> np.ndarray:
    """The negative log-likelihood of each under Student's t, but for a constant."""
    squares = (errors / max(size, ROUNDING)) ** 2
    return (STUDENT_DEGREES + 1) / 2 * np.log1p(squares / STUDENT_DEGREES)


def _log_likelihoods(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of (steps,) values after a fit to each of (columns, steps) of unit length."""
    errors = values - (columns @ values)[:, None] * columns
    return -_surprises(errors, np.abs(errors).mean(axis=1).min()).sum(axis=1)


def _chances(evidence: np.ndarray, columns: np.ndarray, winner: int) -> np.ndarray:
    """The posterior among the winner and the rules that explain mostly the same steps."""
    rivals = (columns @ columns[winner]) ** 2 > 0.5
    odds = np.exp(np.minimum(evidence - evidence[winner], 0)) * rivals
    odds[odds < MIN_CHANCE] = 0
    return odds / odds.sum()
