"""Choosing an ensemble's members as a portfolio: errors that differ, for the seconds they cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recommender.advice.scoring import score_parts
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.pooling import USUAL_GAIN, best_weights, pooled_loss, shrink
from trainers.catalogue import Model
from trainers.execution.candidates import Candidate, wall_seconds
from trainers.scoring.objectives import ERRORS, MIN_ERROR

MAX_MEMBERS = 6
SAFETY = 1.4  # on expected times, which are medians
MIN_GAIN = 0.0005  # the share of the error that a member must save
MIN_WEIGHT = 0.02
MIN_RUN_SHARE = 0.08  # of the runs of the best-measured candidate
FREE_SECONDS = 0.5  # added to each member's time, so that one that adds none is not priceless


def candidates_from(
    learners: Learners, estimates: ModelEstimates, models: Sequence[Model]
) -> list[Candidate]:
    column = {model.name: i for i, model in enumerate(learners.models)}
    values = {
        name: shrink(estimates, name) if name in ERRORS else own.value
        for name, own in estimates.objectives.items()
    }
    table = learners.gains
    if table is not None:
        table = learners.with_members_means(learners.with_members_means(table).T)
    candidates = []
    for model in models:
        i = column[model.name]
        expected = {name: float(row[i]) for name, row in values.items() if not np.isnan(row[i])}
        gains = [] if table is None else table[i].tolist()
        by_name = dict(zip(column, gains, strict=False))
        candidates.append(Candidate(model, expected, gains=by_name, runs=int(learners.runs[i])))
    return candidates


def taken_apart(model: Model) -> tuple[Model, ...]:
    """`A+B` joins an ensemble as A and B, so each has its own worker and is saved as itself."""
    return model.parts if model.kind == "average" else (model,)


def without_averages(
    chosen: Sequence[Candidate], weights: Mapping[str, float], candidates: Sequence[Candidate]
) -> tuple[list[Candidate], dict[str, float]]:
    """The members and their weights, with each `A+B` among them taken apart."""
    estimates = {candidate.name: candidate.estimates for candidate in candidates}
    singles: dict[str, Candidate] = {}
    shares: dict[str, float] = {}
    for member in chosen:
        parts = taken_apart(member.model)
        for part in parts:
            own = replace(member, model=part, estimates=estimates.get(part.name, member.estimates))
            singles.setdefault(part.name, own)
            shares[part.name] = shares.get(part.name, 0.0) + weights[member.name] / len(parts)
    return list(singles.values()), shares


def well_measured(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The first, and those with enough runs. Among many others, some look good by luck."""
    enough = MIN_RUN_SHARE * max((candidate.runs for candidate in candidates), default=0)
    return [*candidates[:1], *(other for other in candidates[1:] if other.runs >= enough)]


def gain_of(one: Candidate, other: Candidate) -> float:
    """Where the database kept no forecasts, only different methods gain."""
    return one.gains.get(other.name, USUAL_GAIN * (one.model.method != other.model.method))


def gains_of(members: Sequence[Candidate]) -> np.ndarray:
    """(members, members)."""
    return np.array([[gain_of(one, other) for other in members] for one in members])


def shares_of(members: Sequence[Candidate], logs: np.ndarray) -> dict[str, float]:
    """The weights by name, for these logarithms of the errors. One too small to matter is zero."""
    weights = best_weights(logs, gains_of(members))
    weights = np.where(weights < MIN_WEIGHT, 0, weights)
    return {m.name: float(w) for m, w in zip(members, weights / weights.sum(), strict=True)}


@dataclass(frozen=True)
class Portfolio:
    """The terms on which members are chosen.

    This is ParetoSelect's constrained ensemble (Borchert et al. 2022, 4.4), for any costs.
    """

    preferences: Mapping[str, float]  # the weight of each objective
    limits: Mapping[str, float]
    seconds: float
    processes: int
    price: float = 0.0  # the share of the error that a second must save

    def choose(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """They come best first. Taking the cheapest gain first can leave no room for the largest.

        So the ensemble is grown both ways, and the better one is kept.
        """
        possible = [candidate for candidate in candidates if self.allows([candidate])]
        if not possible or not set(self.preferences) <= set(ERRORS):
            return self._grown(possible[:1], possible, thrifty=False)
        best = min(possible, key=lambda candidate: self._value([candidate]))
        quickest = min((c for c in possible if c.instant), key=self._log_error, default=best)
        both = self._grown([quickest], possible, True), self._grown([best], possible, False)
        return min(both, key=self._value)

    def allows(self, members: Sequence[Candidate]) -> bool:
        costs = ((name, limit) for name, limit in self.limits.items() if name not in ERRORS)
        return SAFETY * wall_seconds(members, self.processes) <= self.seconds and all(
            sum(member.estimates[name] for member in members) <= limit for name, limit in costs
        )

    def weights(self, members: Sequence[Candidate]) -> dict[str, float]:
        return shares_of(members, np.array([self._log_error(member) for member in members]))

    def _grown(
        self, members: list[Candidate], candidates: Sequence[Candidate], thrifty: bool
    ) -> list[Candidate]:
        for _ in range(2 * MAX_MEMBERS if members else 0):
            value, seconds = self._value(members), wall_seconds(members, self.processes)
            options = []
            for candidate in self._promising(members, candidates):
                weights = self.weights([*members, candidate])
                grown = [member for member in (*members, candidate) if weights[member.name]]
                gain = value - self._value(grown)
                fits = len(grown) <= MAX_MEMBERS and self.allows(grown)
                if fits and gain >= MIN_GAIN and self._is_preferred(grown, members):
                    added = max(wall_seconds(grown, self.processes) - seconds, 0) + FREE_SECONDS
                    options.append((gain / added if thrifty else gain, grown))
            if not options:
                break
            members = max(options, key=lambda option: option[0])[1]
        return members

    def _promising(
        self, members: Sequence[Candidate], candidates: Sequence[Candidate]
    ) -> list[Candidate]:
        """Those of which a first small share would lower the loss."""
        weights = self.weights(members)

        def slope(candidate: Candidate) -> float:
            pooled = sum(weights[m.name] * gain_of(m, candidate) for m in members)
            return self._log_error(candidate) - 4 * pooled

        level = max(map(slope, members))
        return [c for c in candidates if c.name not in weights and slope(c) < level]

    def _log_error(self, member: Candidate) -> float:
        weights = {name: w for name, w in self.preferences.items() if name in ERRORS} or {"sql": 1}
        logs = [np.log(max(member.estimates.get(name, 1), MIN_ERROR)) for name in weights]
        return float(np.dot(logs, list(weights.values())) / sum(weights.values()))

    def _log_loss(self, members: Sequence[Candidate]) -> float:
        logs, gains = np.array([self._log_error(member) for member in members]), gains_of(members)
        return pooled_loss(logs, gains, best_weights(logs, gains))

    def _value(self, members: Sequence[Candidate]) -> float:
        """Lower is better."""
        return self._log_loss(members) + self.price * wall_seconds(members, self.processes)

    def _is_preferred(self, grown: Sequence[Candidate], members: Sequence[Candidate]) -> bool:
        """Where costs have a weight, they add up, and the score of the whole must rise."""
        if set(self.preferences) <= set(ERRORS):
            return True
        both = members, grown
        losses = np.exp([self._log_loss(ensemble) for ensemble in both])
        costs = {
            name: np.array(
                [sum(member.estimates[name] for member in ensemble) for ensemble in both]
            )
            for name in self.preferences
        }
        if "fit_seconds" in costs:
            costs["fit_seconds"] = costs["fit_seconds"] + [
                _import_seconds(ensemble) for ensemble in both
            ]
        before, after = np.sum(list(score_parts(losses, costs, self.preferences).values()), axis=0)
        return bool(after > before)


def _import_seconds(members: Sequence[Candidate]) -> float:
    """Of the workers, which a user who weighs time waits for too."""
    return sum({m.model.extra: m.import_seconds for m in members if not m.instant}.values())
