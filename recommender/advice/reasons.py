"""Why each model has its place, in sentences that the evidence supports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recommender.advice.preferences import Preferences
from recommender.advice.ranking import Ranking, is_ready
from recommender.advice.scoring import (
    amounts_of,
    combined_error,
    error_shares,
    regroup,
)
from recommender.advice.traits import TRAITS, Evidence, Wins
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.neighbours import LETTERS
from recommender.metalearning.own_runs import Correction
from seriesdata.reading.wording import counted
from trainers.scoring.objectives import CRITERIA, ERRORS, MIN_ERROR

RIVALS = 12  # the next best, with which the first choice is compared
MIN_TASKS = 8  # for a count of wins to be worth stating
FELT_GAP = 0.01  # in log error; a narrower gap is not worth a word
CLOSE = 0.025  # in log error; a wider gap is not called nothing
FELT_RATIO = 2.0  # between two costs
LIKELY_BLOW_UP = 0.1
FEW_RUNS = 20
FAILURES = {"failed": "failed", "timeout": "ran out of time", "crashed": "crashed"}
COMPARATIVES = {  # of the cheaper and of the costlier model, by a cost's name or else its unit
    "memory_bytes": ("lighter on memory", "heavier on memory"),
    "s": ("quicker", "slower"),
    "J": ("lighter on energy", "heavier on energy"),
    "B": ("smaller", "larger"),
    "": ("smaller", "larger"),
}
UNTRIED_SIZE = "It was never run on a panel this large, so its time and memory are a guess."
ERRORLESS = "On data this regular, expect no error."
HELD_BACK = "With its weights downloaded, it would rank above the first."


@dataclass(frozen=True)
class TraitReason:
    """A trait of the data, by its number, which favours one model over another."""

    trait: int
    favoured: int
    other: int
    wins: Wins


@dataclass(frozen=True, eq=False)
class Comparison:
    """The ranked models against the first choice, by the errors that the user weighs."""

    learners: Learners
    estimates: ModelEstimates
    ranking: Ranking
    preferences: Preferences

    @property
    def first(self) -> int:
        return self.ranking.chosen[0]

    def name(self, model: int) -> str:
        return self.learners.models[model].name

    @cached_property
    def errors(self) -> np.ndarray:
        """(models,) each one's expected error ÷ the first choice's."""
        errors = combined_error(self.estimates.values, self.preferences.weights)
        return np.maximum(errors, MIN_ERROR) / max(errors[self.first], MIN_ERROR)

    def wins(self, model: int, rival: int) -> Wins | None:
        """On the most similar tasks, if both ran on enough."""
        wins = Wins(*self.learners.neighbours.wins(model, rival, self._distances))
        return wins if wins.tasks >= MIN_TASKS else None

    def reasons(self, model: int) -> tuple[str, ...]:
        """The one reason to print, and then the details."""
        rival = self.ranking.rival_of(model)
        warned = list(warnings(self.estimates, model))
        if rival is None:
            found = [*warned, "It is the only model to choose from."]
        elif model == self.first:
            found = [" ".join([self._reason_for_first(), *warned[:1]]), self._gap(model, rival)]
            found += warned[1:]
        else:
            found = [*warned, self._reason_for_other(model), self._gap(model, rival)]
        if correction := self.estimates.correction:
            found.append(f"The estimates include your {own_runs_phrase(correction)}.")
        if self.ranking.held_back[model]:
            found.append(HELD_BACK)
        if self.ranking.allowed[model] and not set(self.preferences.weights) <= set(ERRORS):
            found.append(self._score(model))
        return (*found, *doubts(self.learners, self.estimates, model))

    def trait_reason(self, model: int) -> TraitReason | None:
        """The clearest trait of this data that bears out the gap to the first choice.

        The first choice itself is compared with the nearest rival for which there is one.
        """
        others = self._rivals if model == self.first else [model]
        for better, worse in filter(None, map(self._ordered, others)):
            if model == self.first and better != model:
                continue
            for trait, wins in self._evidence.separating(better, worse).items():
                if self._traits[trait]:
                    return TraitReason(trait, better, worse, wins)
        return None

    @property
    def _rivals(self) -> list[int]:
        return [model for model in self.ranking.priority[: RIVALS + 1] if model != self.first]

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.learners)

    @cached_property
    def _traits(self) -> np.ndarray:
        return self._evidence.traits_of(self.estimates.features)

    @cached_property
    def _distances(self) -> np.ndarray:
        encoding = self.learners.encoding
        point = encoding.standardised(self.estimates.features)
        return self.learners.neighbours.distances(encoding, point)

    def _expected_order(self, other: int) -> tuple[int, int] | None:
        """Of this model and the first, the one with less error and then the other, unless level."""
        gap = math.log(self.errors[other])
        if abs(gap) < FELT_GAP:
            return None
        return (self.first, other) if gap > 0 else (other, self.first)

    def _ordered(self, other: int) -> tuple[int, int] | None:
        """The same, unless the count on similar tasks is against it."""
        order = self._expected_order(other)
        wins = self.wins(*order) if order else None
        return None if wins and 2 * wins.won <= wins.tasks else order

    def _reason_for_first(self) -> str:
        if self.preferences.strategy == "fixed":
            return "It is the best on average over the database, whatever the data."
        if not self.ranking.by_accuracy:
            ready = is_ready(self.learners, self.estimates, self.ranking.allowed)
            accurate = int(np.where(ready, self.errors, np.inf).argmin())
            if saving := self._cost_gap(self.first, accurate):
                more = _difference(1 / self.errors[accurate])
                return f"It is {saving} than {self.name(accurate)}, and has {more} error."
        behind = [rival for rival in self._rivals if self.errors[rival] > 1]
        for rival in behind:
            if own_runs := self._own_runs(self.first, rival):
                return f"{own_runs} favour it over {self.name(rival)}."
        if found := self.trait_reason(self.first):
            return (
                f"{TRAITS[found.trait].sentence}, which suits it better than "
                f"{self.name(found.other)} (it won {found.wins} such tasks)."
            )
        if self.ranking.held_back.any():
            return "It is the best that needs no download."
        rival = behind[0] if behind else self._rivals[0]
        usual = self._evidence.usual_lead(self.first, rival)
        if behind and usual and self._ordered(rival):
            return f"It beats {self.name(rival)} on most data ({usual} tasks)."
        if math.log(self.errors[rival]) >= CLOSE:
            gap = _difference(1 / self.errors[rival])
            return f"It should have {gap} error than {self.name(rival)}; no one trait says why."
        if math.log(self.errors[rival]) <= -CLOSE:
            return f"It is a safer choice than {self.name(rival)}, whose estimate is less sure."
        saving = self._cost_gap(self.first, rival)
        ending = f", but it is {saving}" if saving else ""
        return f"Nothing in your data sets it apart from {self.name(rival)}{ending}."

    def _reason_for_other(self, model: int) -> str:
        """Several models may share a line, so the commonest sentences have no subject."""
        ahead = self.errors[model] < 1
        favoured = "it" if ahead else "the first"
        order = self._expected_order(model)
        if not self.ranking.by_accuracy and self.preferences.strategy != "fixed":
            if (ahead or not order) and (cost := self._cost_gap(self.first, model, of_costly=True)):
                return f"It is {'more' if order else 'as'} accurate, but {cost}."
            if saving := self._cost_gap(model, self.first):
                return f"It is {saving}{', but less accurate' if order else ''}."
        if order and (own_runs := self._own_runs(*order)):
            return f"{own_runs} favour {favoured}."
        if found := self.trait_reason(model):
            sentence = TRAITS[found.trait].sentence
            return f"{sentence}, which suits {favoured} better ({found.wins} such tasks)."
        wins = self.wins(model, self.first)
        if wins and wins.lopsided:
            won = 2 * wins.won > wins.tasks
            if not order or won != ahead:
                advice = ", so run a backtest" if won or order else ""
                return (
                    f"{'Better' if won else 'Worse'} than the first on most similar tasks{advice}."
                )
        borne_out = self._ordered(model)
        if borne_out and (wins := self._evidence.usual_lead(*borne_out)):
            return f"{'Better' if ahead else 'Worse'} than the first on most data ({wins} tasks)."
        if abs(math.log(self.errors[model])) < CLOSE:
            return "Close to the first: nothing in your data sets them apart."
        doubt = "no one trait says why" if borne_out else "similar tasks do not show that"
        return f"Likely {'better' if ahead else 'worse'} than the first, though {doubt}."

    def _own_runs(self, better: int, worse: int) -> str | None:
        """The words for the user's runs, if they measured either model and widen the gap."""
        correction = self.estimates.correction
        if correction is None or not correction.measured[[better, worse]].any():
            return None
        shares = error_shares(self.preferences.weights).items()
        shifts = np.sum([share * correction.shifts[name] for name, share in shares], axis=0)
        if shifts[worse] - shifts[better] < FELT_GAP:
            return None
        return f"Your {own_runs_phrase(correction)}"

    def _cost_gap(self, cheap: int, costly: int, of_costly: bool = False) -> str | None:
        """Such as `40× quicker`: the widest gap in the costs that the user weighs, or in time."""
        weighed = [name for name in regroup(self.preferences.weights) if name not in ERRORS]
        ratios = {}
        for name in weighed or ["seconds"]:
            low, high = amounts_of(self.estimates.values, name)[[cheap, costly]]
            if high > CRITERIA[name].floor and high >= FELT_RATIO * low:
                ratios[name] = high / max(low, CRITERIA[name].resolution)
        if not ratios:
            return None
        widest = max(ratios, key=lambda name: ratios[name])
        words = COMPARATIVES.get(widest) or COMPARATIVES[CRITERIA[widest].unit]
        return f"{float(f'{ratios[widest]:.2g}'):,.12g}× {words[of_costly]}"

    def _gap(self, model: int, rival: int) -> str:
        difference = _difference(self.errors[model] / self.errors[rival])
        joint = "as" if difference == "the same" else "than"
        text = f"It should have {difference} error {joint} {self.name(rival)}"
        wins = self.wins(model, rival)
        return f"{text}, which it beat on {wins} similar tasks." if wins else f"{text}."

    def _score(self, model: int) -> str:
        """AutoXPCR's explanation E1: each group of objectives' share of the score."""
        shares: dict[str, float] = {}
        for name, part in self.ranking.parts.items():
            shares[CRITERIA[name].group] = shares.get(CRITERIA[name].group, 0) + part[model]
        total = max(sum(shares.values()), 1e-300)
        ordered = sorted(shares, key=lambda group: -shares[group])
        return f"Its score is {', '.join(f'{shares[g] / total:.0%} {g}' for g in ordered)}."


def warnings(estimates: ModelEstimates, model: int) -> Iterator[str]:
    """What may go wrong with the model's forecasts on this data."""
    if may_blow_up(estimates, model):
        chance = estimates.blow_up[model]
        yield f"On such data it has a {chance:.0%} chance of blowing up, to twice the usual error."
    if estimates.reliability[model] < 1:
        statuses = estimates.neighbour_statuses[model]
        for status, words in FAILURES.items():
            if count := statuses.count(LETTERS[status]):
                yield f"It {words} on {count} of {len(statuses)} similar tasks."
    if estimates.unmeasured[model]:
        yield "Never measured on similar data, so the estimate is a guess."


def doubts(learners: Learners, estimates: ModelEstimates, model: int) -> Iterator[str]:
    """Why else its estimates deserve less trust than the others'."""
    if untried_size(estimates, model):
        yield UNTRIED_SIZE
    if learners.runs[model] < min(FEW_RUNS, learners.tasks / 2):
        yield f"It was measured on only {learners.runs[model]} of {learners.tasks} tasks."


def may_blow_up(estimates: ModelEstimates, model: int) -> bool:
    return bool(estimates.blow_up[model] >= LIKELY_BLOW_UP)


def untried_size(estimates: ModelEstimates, model: int) -> bool:
    return estimates.untried_size is not None and bool(estimates.untried_size[model])


def own_runs_phrase(correction: Correction) -> str:
    data = "this data" if correction.same else correction.dataset
    return f"own runs on {data} ({counted(correction.windows, 'window')})"


def _difference(ratio: float) -> str:
    """Such as `4% less`, to precede the word "error"."""
    if abs(ratio - 1) < 0.005:
        return "the same"
    return f"{abs(ratio - 1):,.0%} {'more' if ratio > 1 else 'less'}"
