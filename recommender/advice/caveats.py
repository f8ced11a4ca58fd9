"""Notes on the advice as a whole: where it may mislead, and what to do about it."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from featurizers import SAMPLED_SERIES
from recommender.advice import scales
from recommender.advice.assessment import Assessment
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import Ranking, pool_of
from recommender.advice.thin_evidence import ENOUGH_DATASETS, dataset_count
from recommender.metalearning.learners import Learners
from seriesdata.notes import Note
from seriesdata.reading.wording import counted, listed
from trainers import catalogue
from trainers.catalogue.filters import expansion_notes

HUGE_MASE = 3.0


def caveats(assessment: Assessment, ranking: Ranking, preferences: Preferences) -> list[Note]:
    return [
        *pool_notes(assessment, preferences),
        *_thin_database(assessment.learners),
        *_unfamiliar_data(assessment),
        *_nearly_constant(assessment),
        *_percent_errors(assessment, preferences),
        *_estimated_energy(assessment.learners, preferences.weights),
        *_few_allowed(assessment.learners, ranking, preferences),
        *_other_revisions(assessment),
    ]


def pool_notes(assessment: Assessment, preferences: Preferences) -> list[Note]:
    """Where the models or the runs in use are not those that the user may have in mind."""
    return [
        *expansion_notes(preferences.models, assessment.learners.models),
        *_unfitted_runs(assessment),
    ]


def _unfitted_runs(assessment: Assessment) -> Iterator[Note]:
    if assessment.learners.outdated:
        yield Note(
            "unfitted-runs",
            f"Runs were added to {assessment.db} after its last fit, and the estimates leave them "
            f"out. Run `whichcast db fit --db {assessment.db}` to use them.",
        )


def _thin_database(learners: Learners) -> Iterator[Note]:
    datasets = dataset_count(learners)
    if datasets < ENOUGH_DATASETS:
        yield Note(
            "thin-database",
            f"This advice rests on only {counted(learners.tasks, 'task')} from "
            f"{counted(datasets, 'dataset')}, which is too little to rank models on other data, "
            "so its intervals are wider. Check it with `whichcast backtest`, or add your runs to "
            "the shipped database with `whichcast db build --extend`.",
        )


def _nearly_constant(assessment: Assessment) -> Iterator[Note]:
    """Among the series that the estimates of error were taken from."""
    reading = assessment.reading
    if len(reading.panel) < 2 or assessment.features.anchors["mase"] < HUGE_MASE:
        return
    sample = reading.panel.sample(SAMPLED_SERIES)
    ids = scales.nearly_constant(sample, reading.horizon, next(iter(reading.seasons), 1))
    if 0 < len(ids) <= len(sample) / 2:
        yield Note(
            "dominant-series",
            f"{counted(len(ids), 'series')} ({listed(ids, 3)}) barely changed and then moved. MASE "
            "and sql divide an error by the series' usual change, so this raises their estimates "
            "for every model. `whichcast backtest` shows the median MASE beside the mean.",
            ids,
        )


def _percent_errors(assessment: Assessment, preferences: Preferences) -> Iterator[Note]:
    used = [n for n in scales.PERCENT_ERRORS if n in {*preferences.weights, *preferences.limits}]
    if used and scales.near_zero(assessment.reading.panel):
        yield Note(
            "near-zero",
            f"Many values are zero or near it, so errors in percent ({', '.join(used)}) say "
            "little about the models here. mase and wape do not have that fault.",
        )


def _unfamiliar_data(assessment: Assessment) -> Iterator[Note]:
    if assessment.estimates.familiarity < 1:
        yield Note(
            "unfamiliar-data",
            "This data is unlike any in the database, so the advice leans on the models' averages "
            "and its intervals are wider. `whichcast backtest` checks it.",
        )


def _estimated_energy(learners: Learners, weights: Mapping[str, float]) -> Iterator[Note]:
    weighs_energy = any(name.endswith("joules") for name in weights)
    weighs_time = any(name.endswith("seconds") for name in weights)
    if learners.watts and weighs_energy and not weighs_time:
        yield Note(
            "energy-estimated",
            f"Energy in this database is estimated as CPU time × {learners.watts:g} W, so "
            "preferring green adds nothing to preferring speed.",
        )


def _few_allowed(learners: Learners, ranking: Ranking, preferences: Preferences) -> Iterator[Note]:
    allowed, models = ranking.allowed.sum(), pool_of(learners, preferences).sum()
    if allowed < min(preferences.k or models, models):
        yield Note(
            "few-within-limits", f"Only {allowed} of {models} models should meet the limits."
        )


def _other_revisions(assessment: Assessment) -> Iterator[Note]:
    """Only of the user's own database and runs, since those are what they can renew."""
    models, own = assessment.learners.models, assessment.learners.own_runs
    if own:
        models = tuple(compress(models, np.isfinite(own.errors).any(axis=(0, 1))))
    entries = [(model, catalogue.lookup(model.name)) for model in models]
    stale = [model.name for model, entry in entries if entry and entry.revision != model.revision]
    if stale and assessment.db is not None:
        yield Note(
            "other-revision",
            f"The estimates for {listed(stale, 3)} come from another revision of those models. "
            "Run `whichcast db build` and `db fit` to renew them.",
        )
