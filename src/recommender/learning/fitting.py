"""Fitting all the learners of a database."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from featurizers import SETS
from metadb.experience import Experience
from recommender.learning.encoding import Encoding
from recommender.learning.learners import Learners
from recommender.learning.neighbours import Neighbours
from recommender.learning.regressor_fitting import fit_regressor
from trainers.objectives import ERRORS, OBJECTIVES

ADDED = [name for name in SETS["full"] if name not in SETS["fast"]]


def has_full_features(experience: Experience) -> bool:
    return not np.isnan(experience.features_of(ADDED)).all()


def fit_learners(
    experience: Experience, which: str = "fast", objectives: Iterable[str] = OBJECTIVES
) -> Learners:
    """The regressors on one set of features. One thread is the fastest at this size."""
    encoding = Encoding.fit(SETS[which], experience.features_of(SETS[which]))
    with threadpool_limits(1):
        regressors = {n: fit_regressor(experience, encoding, OBJECTIVES[n]) for n in objectives}
    runs = (experience.statuses == "ok").sum(axis=0)
    neighbours = Neighbours.fit(experience, encoding)
    return Learners(experience.models, runs, experience.watts, encoding, regressors, neighbours)


def with_ranker(learners: Learners, experience: Experience) -> Learners:
    """The learners with their ranking MLP, if torch is there to train it."""
    if find_spec("torch") is None:
        return learners
    from recommender.learning.ranker_fitting import fit_ranker

    with threadpool_limits(1):
        return replace(learners, ranker=fit_ranker(experience, learners.encoding))


def fit_all(experience: Experience) -> dict[str, Learners]:
    """Learners for each set of features that the tasks have."""
    fitted = {"fast": fit_learners(experience)}
    if has_full_features(experience):
        full = fit_learners(experience, "full", ERRORS)
        # The sets begin alike, and costs follow from the features at that beginning.
        costs = {
            name: regressor.widened(len(ADDED))
            for name, regressor in fitted["fast"].regressors.items()
            if name not in ERRORS
        }
        fitted["full"] = replace(full, regressors={**full.regressors, **costs})
    return {which: with_ranker(learners, experience) for which, learners in fitted.items()}
