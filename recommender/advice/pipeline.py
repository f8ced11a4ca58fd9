"""Recommending models for a panel, without training any."""

from pathlib import Path

from recommender.advice.assessment import Assessment
from recommender.advice.explanation import explain
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.advice.result import Advice
from seriesdata.reading import Reading


def advise(reading: Reading, preferences: Preferences, db: Path | None) -> Advice:
    """Features, then estimates, then a ranking, then its explanation."""
    assessment = Assessment.of(reading, db, preferences.features).with_pairs(preferences)
    ranking = rank(assessment.learners, assessment.estimates, preferences)
    return explain(assessment, ranking, preferences)
