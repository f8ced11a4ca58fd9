"""A ranking made into advice: each model with its estimates and its reasons."""

from dataclasses import replace

import numpy as np

from recommender.advice import reasons
from recommender.advice.assessment import Assessment
from recommender.advice.caveats import caveats
from recommender.advice.comparison import Comparison
from recommender.advice.decision import decide, weigh
from recommender.advice.description import describe, groups_of
from recommender.advice.installation import what_to_install
from recommender.advice.preferences import Preferences, leading
from recommender.advice.ranking import Ranking, rank
from recommender.advice.result import Advice, Estimate, Explanation, GroupAdvice, Recommendation
from recommender.advice.scoring import LEVEL_MARGIN
from trainers.scoring.objectives import ERRORS, indices

FEW_RUNS = 20
HELD_BACK = "with its weights downloaded, it would rank above the first"


def explain(assessment: Assessment, ranking: Ranking, preferences: Preferences) -> Advice:
    learners, expected = assessment.learners, assessment.estimates
    comparison, objective = (
        Comparison(assessment, preferences.weights),
        leading(preferences.weights),
    )

    def recommendation(place: int, i: int) -> Recommendation:
        model, rival = learners.models[i], ranking.rival_of(i)
        why = [] if rival is None else comparison.reasons(i, rival)
        if len(why) < 2 or not set(preferences.weights) <= set(ERRORS):
            why.append(reasons.score_reason({n: part[i] for n, part in ranking.parts.items()}))
        held_back = [HELD_BACK] if ranking.held_back[i] else []
        return Recommendation(
            place,
            model.name,
            float(ranking.scores[i]),
            estimates_of(assessment, i, ranking.allowed),
            (*why, *cautions(assessment, i), *held_back),
            explanation_of(assessment, objective, i),
            model.about,
            what_to_install(model),
        )

    training, foundation = (weigh(learners, expected, ranking.allowed, f) for f in (False, True))
    return Advice(
        tuple(recommendation(place, i) for place, i in enumerate(ranking.chosen, 1)),
        assessment.reading.summary(),
        (*assessment.reading.notes, *caveats(assessment, ranking, preferences)),
        preferences.weights,
        energy_estimated=learners.watts is not None,
        training=training,
        similar=learners.neighbours.similar(learners.encoding, expected.features),
        _assessment=assessment,
        _preferences=preferences,
        description=describe(assessment, ranking.chosen[0]),
        decision=decide(learners, ranking, training, foundation),
        foundation=foundation,
        groups=_groups(assessment, ranking, preferences),
    )


def _groups(
    assessment: Assessment, ranking: Ranking, preferences: Preferences
) -> tuple[GroupAdvice, ...]:
    """A group gets a model of its own only if the first choice is not level with that there."""
    reading, learners, first = assessment.reading, assessment.learners, ranking.chosen[0]
    advised = []
    for group in groups_of(reading.panel, next(iter(reading.seasons), 1), reading.horizon):
        part = assessment.of_part(group.panel, group.share)
        own = rank(learners, part.estimates, replace(preferences, limits={}), ranking.allowed)
        best = own.chosen[0]
        if own.scores[first] >= np.exp(-LEVEL_MARGIN) * own.scores[best]:
            best = first
        mase = float(part.estimates.objectives["mase"].value[best])
        advised.append(GroupAdvice(group.name, group.share, learners.models[best].name, mase))
    return tuple(advised)


def estimates_of(assessment: Assessment, model: int, among: np.ndarray) -> dict[str, Estimate]:
    """`among` marks the candidates, over which the indices are taken."""
    return {
        name: Estimate(
            *(float(row[model]) for row in (e.value, e.low, e.high, indices(name, e.value, among)))
        )
        for name, e in assessment.estimates.objectives.items()
    }


def explanation_of(assessment: Assessment, objective: str, model: int) -> Explanation:
    """What moved the model's estimate of the objective."""
    estimates, effects = assessment.estimates, assessment.effects(objective)[model]
    own = estimates.objectives[objective]
    return reasons.explained(
        objective, own, model, effects, assessment.phrases, estimates.correction
    )


def cautions(assessment: Assessment, model: int) -> list[str]:
    """Why this model's estimates deserve less trust than the others'."""
    estimates, found = assessment.estimates, []
    if estimates.reliability[model] < 1:
        found = reasons.failure_reasons(estimates.neighbour_statuses[model])
    runs, tasks = assessment.learners.runs[model], assessment.learners.tasks
    if runs < min(FEW_RUNS, tasks / 2):
        found.append(f"measured on only {runs} of {tasks} tasks")
    return found
