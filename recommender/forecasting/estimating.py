"""What the database expects of the models that a forecast may use, for the planner."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from metadb.meta_dataset import KnownModel
from recommender.advice.assessment import Assessment
from recommender.advice.caveats import pool_notes
from recommender.advice.installation import runnable_models, what_to_install
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.forecasting import members
from recommender.forecasting.request import ForecastRequest
from seriesdata.notes import Note
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue.filters import named_means
from trainers.execution.candidates import Candidate
from trainers.execution.environment import Gauge

MIN_PROBED_BUDGET = 3.0  # seconds; a smaller one cannot spare the time to gauge the machine


@dataclass(frozen=True, eq=False)
class CandidateEstimates:
    """The models that can run here, the best first, and the terms that they were ranked on."""

    candidates: Sequence[Candidate]
    preferences: Preferences = field(default_factory=Preferences)
    slowdown: float = 1.0  # of this machine now, against the database's
    notes: tuple[Note, ...] = ()


def estimate_candidates(reading: Reading, request: ForecastRequest) -> CandidateEstimates:
    """If the request names a model, that is the only candidate; of `A+B`, A and B are."""
    if request.model:
        return CandidateEstimates(_named(request.model, reading, request))
    preferences = Preferences.of(
        prefer=request.prefer, limits=request.limits, models=request.models
    )
    gauge = Gauge()
    assessment = Assessment.of(reading, request.db)
    # Only the means that are named, since the planner makes its own.
    assessment = assessment.with_means(named_means(preferences.models, assessment.learners.models))
    learners, estimates = assessment.learners, assessment.estimates
    ranked = [learners.models[i] for i in rank(learners, estimates, preferences).chosen]
    candidates = members.candidates_from(learners, estimates, runnable_models(ranked))
    hurried = request.budget is not None and request.budget < MIN_PROBED_BUDGET
    probe = None if hurried or request.scheduler else learners.probe_seconds
    notes = (*pool_notes(assessment, preferences), *_missing(ranked))
    return CandidateEstimates(candidates, preferences, gauge.slowdown(probe), notes)


def _named(name: str, reading: Reading, request: ForecastRequest) -> list[Candidate]:
    model = catalogue.find(name)
    model.trainer_class()  # refuses now if an extra or weights are missing
    models = members.taken_apart(model)
    unmeasured = [Candidate(model, {}) for model in models]
    if all(candidate.instant for candidate in unmeasured):
        return unmeasured
    assessment = Assessment.of(reading, request.db)
    learners = assessment.learners
    known = {known.name for known in learners.models if not what_to_install(known)}
    measured = members.candidates_from(
        learners, assessment.estimates, [model for model in models if model.name in known]
    )
    by_name = {candidate.name: candidate for candidate in measured}
    return [by_name.get(candidate.name, candidate) for candidate in unmeasured]


def _missing(ranked: Sequence[KnownModel]) -> tuple[Note, ...]:
    """Notes on the best models that are not installed, one for each thing to install."""
    by_hint: dict[str, list[str]] = {}
    for model in ranked[: members.MAX_MEMBERS]:
        if hint := what_to_install(model):
            by_hint.setdefault(hint, []).append(model.name)
    return tuple(
        Note("model-skipped", f"Skipped {', '.join(names)}, which should do well here: {hint}.")
        for hint, names in by_hint.items()
    )
