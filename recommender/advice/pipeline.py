"""Recommending models for a panel, without training any."""

from dataclasses import replace
from pathlib import Path

from recommender.advice.assessment import Assessment
from recommender.advice.explanation import explain
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.advice.result import Advice
from seriesdata.reading import Reading


def advise(
    reading: Reading, preferences: Preferences, db: Path | None, each_series: bool = False
) -> Advice:
    """Features, then estimates, then a ranking, then its explanation."""
    assessment = Assessment.of(reading, db, preferences.features).with_pairs(preferences)
    ranking = rank(assessment.learners, assessment.estimates, preferences)
    advice = explain(assessment, ranking, preferences)
    if not each_series:
        return advice
    from recommender.advice.by_series import by_series  # it loads the models' whole chain

    return replace(advice, by_series=by_series(assessment, ranking.chosen[0]))
