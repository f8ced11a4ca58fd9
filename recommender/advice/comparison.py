"""Why one model rather than another: the expected lead, what in the data makes it, and evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recommender.advice import reasons
from recommender.advice.assessment import Assessment
from recommender.advice.mechanisms import TRAITS, mechanism
from recommender.advice.ranking import waiting_seconds
from recommender.advice.scoring import LEVEL_MARGIN, error_shares
from trainers.scoring.objectives import MIN_ERROR

MIN_EFFECT = 0.0051
MAX_FOR = 2
MAX_AGAINST = 1
MIN_TASKS = 8  # for evidence to be worth stating
FELT_TIME_RATIO = 2.0
FELT_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """Any two of the learners' models on one panel, by the errors that the user weighs."""

    assessment: Assessment
    weights: Mapping[str, float]

    def reasons(self, model: int, rival: int) -> list[str]:
        """The verdict first, then what argues for `model`, and last what argues against it."""
        traits = sorted(self._traits(model, rival), key=lambda trait: -abs(trait[1]))
        favouring = [(feature, lead) for feature, lead in traits if lead > 0][:MAX_FOR]
        opposing = [(feature, lead) for feature, lead in traits if lead < 0][:MAX_AGAINST]
        found = [
            *self._own_runs(model, rival),
            *self._habit(model, rival),
            *(self._trait(feature, lead, model, rival) for feature, lead in favouring + opposing),
        ]
        found.sort(key=lambda reason: (reason[0] < 0, -abs(reason[0])))
        marked = (f"{'for' if lead >= 0 else 'against'}: {text}" for lead, text in found)
        return [self._verdict(model, rival), *marked]

    @cached_property
    def _shares(self) -> dict[str, float]:
        return error_shares(self.weights)

    def _mean(self, by_objective: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.sum([share * by_objective[name] for name, share in self._shares.items()], axis=0)

    def _logged(self, part: str) -> np.ndarray:
        objectives = self.assessment.estimates.objectives
        amounts = {name: getattr(objectives[name], part) for name in self._shares}
        return self._mean({n: np.log(np.maximum(a, MIN_ERROR)) for n, a in amounts.items()})

    @cached_property
    def _errors(self) -> np.ndarray:
        return self._logged("value")

    @cached_property
    def _usual(self) -> np.ndarray:
        return self._logged("usual")

    @cached_property
    def _effects(self) -> np.ndarray:
        return self._mean({name: self.assessment.effects(name) for name in self._shares})

    @cached_property
    def _standardised(self) -> np.ndarray:
        encoding = self.assessment.learners.encoding
        return encoding.standardised(self.assessment.estimates.features)

    @cached_property
    def _distances(self) -> np.ndarray:
        learners = self.assessment.learners
        return learners.neighbours.distances(learners.encoding, self._standardised)

    @cached_property
    def _seconds(self) -> np.ndarray:
        return waiting_seconds(self.assessment.estimates)

    def _name(self, model: int) -> str:
        return self.assessment.learners.models[model].name

    def _verdict(self, model: int, rival: int) -> str:
        ratio = float(np.exp(self._errors[model] - self._errors[rival]))
        if abs(np.log(ratio)) < LEVEL_MARGIN:
            text = f"level with {self._name(rival)} in error"
        else:
            text = f"should have {reasons.change(ratio)} error than {self._name(rival)}"
        own, other = self._seconds[[model, rival]]
        factor = max(own, other) / max(min(own, other), 1e-3)
        if factor >= FELT_TIME_RATIO and abs(own - other) >= FELT_SECONDS:
            text += (
                f", and be {float(f'{factor:.2g}'):,g}× {'quicker' if own < other else 'slower'}"
            )
            text = text.replace("in error, and be", "in error, and")
        wins, count = self.assessment.learners.neighbours.wins(model, rival, self._distances)
        return f"{text} (better on {wins} of {count} similar tasks)" if count >= MIN_TASKS else text

    def _habit(self, model: int, rival: int) -> Iterator[tuple[float, str]]:
        lead = float(self._usual[rival] - self._usual[model])
        if abs(lead) >= LEVEL_MARGIN:
            change = reasons.change(float(np.exp(-lead)))
            yield lead, f"on typical data its error is {change} than {self._name(rival)}'s"

    def _own_runs(self, model: int, rival: int) -> Iterator[tuple[float, str]]:
        correction = self.assessment.estimates.correction
        if correction is None or not correction.measured[[model, rival]].any():
            return
        shifts = self._mean(correction.shifts)
        lead = float(shifts[rival] - shifts[model])
        worth = f"are worth {_percent(lead)} to {self._name(model if lead >= 0 else rival)}"
        if abs(lead) < MIN_EFFECT:
            lead, worth = 0.0, "bear the estimates out"
        yield lead, f"{reasons.own_runs_phrase(correction)} {worth}"

    def _traits(self, model: int, rival: int) -> Iterator[tuple[int, float]]:
        """For each trait that matters, the feature that speaks for it, and the model's lead."""
        leads, phrases = self._effects[rival] - self._effects[model], self.assessment.phrases
        for members in self._trait_members:
            total = float(leads[members].sum())
            told = [i for i in members if phrases[i] and leads[i] * total > 0]
            if told and abs(total) >= MIN_EFFECT:
                yield told[0], total

    @cached_property
    def _trait_members(self) -> list[list[int]]:
        """The features of each trait, the plainest first."""
        places = {name: i for i, name in enumerate(self.assessment.learners.encoding.names)}
        groups = [[places.pop(n) for n in names if n in places] for names in TRAITS.values()]
        return [*groups, *([place] for place in places.values())]

    def _trait(self, feature: int, lead: float, model: int, rival: int) -> tuple[float, str]:
        learners, value = self.assessment.learners, self._standardised[feature]
        pair = (model, rival) if lead > 0 else (rival, model)
        favoured, other = map(self._name, pair)
        how = mechanism(learners.encoding.names[feature], value > 0, favoured, other)
        text = f"{self.assessment.phrases[feature]}, worth {_percent(lead)} to {favoured}"
        if how:
            text += f", which {how}"
        # The tasks nearest in this feature, and of those, the nearest in all.
        gaps = np.abs(learners.neighbours.points[:, feature] - value) + 0.3 * self._distances
        wins, count = learners.neighbours.wins(*pair, gaps)
        if count >= MIN_TASKS:
            usually = learners.neighbours.win_rate(*pair)
            text += f" (better on {wins} of {count} such tasks, and {usually:.0%} of all)"
        return lead, text


def _percent(lead: float) -> str:
    return f"{-np.expm1(-abs(lead)):.0%}"
