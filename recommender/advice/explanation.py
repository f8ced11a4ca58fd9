"""A ranking made into advice: each model with its estimates and its reasons."""

import math
from dataclasses import replace

import numpy as np

from recommender.advice import reasons
from recommender.advice.assessment import Assessment
from recommender.advice.briefing import Briefing, Row, row_of
from recommender.advice.caveats import caveats
from recommender.advice.decision import decide, verdicts
from recommender.advice.description import describe, groups_of, heading
from recommender.advice.expectation import Expectation
from recommender.advice.installation import provenance_of, what_to_install
from recommender.advice.preferences import Preferences, leading
from recommender.advice.ranking import Ranking, rank
from recommender.advice.reasons import Comparison
from recommender.advice.result import Advice, Estimate, Explanation, GroupAdvice, Recommendation
from trainers.base.interface import Setup
from trainers.scoring.objectives import indices

MAX_FEATURES = 3
MIN_EFFECT = 0.005
REST = "all other features together"


def explain(assessment: Assessment, ranking: Ranking, preferences: Preferences) -> Advice:
    learners, expected = assessment.learners, assessment.estimates
    comparison = Comparison(learners, expected, ranking, preferences)
    expectation = Expectation(assessment, comparison.first)
    chosen, alternatives = (
        {i: _recommendation(assessment, comparison, i, place) for place, i in enumerate(models, 1)}
        for models in (ranking.chosen, ranking.alternatives)
    )

    def rows(items: dict[int, Recommendation]) -> tuple[Row, ...]:
        return tuple(row_of(comparison, expectation, i, items[i].reasons[0]) for i in items)

    training, foundation = verdicts(learners, expected, ranking)
    briefing = Briefing(
        heading(assessment.reading),
        describe(assessment, expectation.last_value_suffices(np.ones_like(ranking.allowed))),
        decide(comparison, expectation, training, foundation),
        rows(chosen),
        rows(alternatives),
        expectation.mase_sentence(),
    ).without_empty_columns()
    return Advice(
        tuple(chosen.values()),
        assessment.reading.summary(),
        (*assessment.reading.notes, *caveats(assessment, ranking, preferences)),
        preferences.weights,
        energy_estimated=learners.watts is not None,
        training=training,
        similar=learners.neighbours.similar(learners.encoding, expected.features),
        _assessment=assessment,
        _preferences=preferences,
        _briefing=briefing,
        description=f"{briefing.data.removesuffix('.')}; {expectation.clause()}.",
        decision=briefing.decision,
        foundation=foundation,
        groups=_groups(assessment, ranking, preferences),
        alternatives=tuple(alternatives.values()),
    )


def _recommendation(
    assessment: Assessment, comparison: Comparison, i: int, place: int
) -> Recommendation:
    model, ranking = assessment.learners.models[i], comparison.ranking
    provenance = provenance_of(model)
    wins = None if i == comparison.first else comparison.wins(i, comparison.first)
    why = comparison.reasons(i)
    if Expectation(assessment, i).errorless:  # the record on other data says nothing here
        wins, why = None, (reasons.ERRORLESS,)
    return Recommendation(
        place,
        model.name,
        float(ranking.scores[i]),
        estimates_of(assessment, i, ranking.allowed),
        why,
        explanation_of(assessment, leading(comparison.preferences.weights), i),
        model.about,
        what_to_install(model),
        wins=(wins.won, wins.tasks) if wins else None,
        blow_up=float(assessment.estimates.blow_up[i]),
        maker=provenance.maker,
        licence=provenance.licence,
        download_bytes=provenance.download_bytes,
    )


def _groups(
    assessment: Assessment, ranking: Ranking, preferences: Preferences
) -> tuple[GroupAdvice, ...]:
    """The largest group keeps the first choice, and so does any on which that is close."""
    reading, learners, first = assessment.reading, assessment.learners, ranking.chosen[0]
    groups = groups_of(reading.panel, Setup(reading.horizon, reading.seasons))
    advised = []
    for group in groups:
        part = assessment.of_part(group.panel, group.share)
        own = rank(learners, part.estimates, replace(preferences, limits={}), ranking.allowed)
        best = own.chosen[0]
        close = own.scores[first] >= np.exp(-reasons.CLOSE) * own.scores[best]
        if close or group is max(groups, key=lambda one: one.share):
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
    """AutoXPCR's explanation E2: the features that moved the model's estimate most."""
    estimates, effects = assessment.estimates, assessment.effects(objective)[model]
    own, correction = estimates.objectives[objective], estimates.correction
    usual, value = float(own.usual[model]), float(own.value[model])
    if not (usual > 0 and value > 0):
        return Explanation(objective, value, {})
    names, features = assessment.learners.encoding.names, estimates.features
    felt = np.flatnonzero(~np.isnan(features) & (np.abs(effects) >= MIN_EFFECT))
    factors = {
        f"{names[i].replace('_', ' ')} ({features[i]:.3g})": math.exp(effects[i])
        for i in sorted(felt, key=lambda i: -abs(effects[i]))[:MAX_FEATURES]
    }
    if correction and objective in correction.shifts:
        shift = correction.shifts[objective][model]
        factors[f"your {reasons.own_runs_phrase(correction)}"] = math.exp(shift)
    rest = value / usual / math.prod(factors.values())
    return Explanation(objective, usual, factors | {REST: rest})


def cautions(assessment: Assessment, model: int) -> list[str]:
    """What may go wrong with this model, and why its estimates deserve less trust."""
    learners, estimates = assessment.learners, assessment.estimates
    return [*reasons.warnings(estimates, model), *reasons.doubts(learners, estimates, model)]
