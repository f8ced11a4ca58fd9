"""Fitting all the learners of a database."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from featurizers import SETS
from metadb.meta_dataset import MetaDataset
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.learners import Learners
from recommender.metalearning.neighbours import Neighbours
from recommender.metalearning.own_runs import OwnRuns
from recommender.metalearning.pair_runs import PairRuns
from recommender.metalearning.pooling import fit_gains
from recommender.metalearning.regressor_fitting import fit_regressor
from trainers.scoring.objectives import ERRORS, OBJECTIVES

FULL_ONLY_FEATURES = [name for name in SETS["full"] if name not in SETS["fast"]]


def has_full_features(meta_dataset: MetaDataset) -> bool:
    return not np.isnan(meta_dataset.features_of(FULL_ONLY_FEATURES)).all()


def fit_learners(
    meta_dataset: MetaDataset, which: str = "fast", objectives: Iterable[str] = OBJECTIVES
) -> Learners:
    """The regressors on one set of features. One thread is the fastest at this size.

    A feature that no task has is left out, so that advice need not compute it. So is a cost that
    no run has.
    """
    names = tuple(name for name in SETS[which] if not np.isnan(meta_dataset.features[name]).all())
    encoding = Encoding.fit(names, meta_dataset.features_of(names))
    measured = [n for n in objectives if n in ERRORS or not np.isnan(meta_dataset.values[n]).all()]
    with threadpool_limits(1):
        regressors = {n: fit_regressor(meta_dataset, encoding, OBJECTIVES[n]) for n in measured}
    runs = (meta_dataset.statuses == "ok").sum(axis=0)
    neighbours = Neighbours.fit(meta_dataset, encoding)
    pool = meta_dataset.models, runs, meta_dataset.watts
    learners = Learners(
        *pool,
        encoding,
        regressors,
        neighbours,
        own_runs=OwnRuns.of(meta_dataset),
        gains=fit_gains(meta_dataset),
        probe_seconds=meta_dataset.probe_seconds,
    )
    return replace(learners, pair_runs=PairRuns.of(meta_dataset, learners.pairs))


def fit_all(meta_dataset: MetaDataset) -> dict[str, Learners]:
    """Learners for each set of features that the tasks have."""
    fitted = {"fast": fit_learners(meta_dataset)}
    if has_full_features(meta_dataset):
        full = fit_learners(meta_dataset, "full", ERRORS)
        # The sets begin alike, and costs follow from the features at that beginning.
        costs = {
            name: regressor.widened(len(full.encoding.names) - len(fitted["fast"].encoding.names))
            for name, regressor in fitted["fast"].regressors.items()
            if name not in ERRORS
        }
        fitted["full"] = replace(full, regressors={**full.regressors, **costs})
    return fitted
