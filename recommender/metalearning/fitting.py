"""Fitting all the learners of a database."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from featurizers import SETS
from metadb.meta_dataset import MetaDataset
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.learners import Learners
from recommender.metalearning.neighbours import Neighbours
from recommender.metalearning.own_runs import OwnRuns
from recommender.metalearning.pair_runs import PairRuns
from recommender.metalearning.pairs import gain_of_mean
from recommender.metalearning.pooling import fit_gains
from recommender.metalearning.regressor_fitting import fit_regressor
from trainers.catalogue.entry import PLUS
from trainers.scoring.objectives import ERRORS, OBJECTIVES

FULL_ONLY_FEATURES = [name for name in SETS["full"] if name not in SETS["fast"]]


def has_full_features(meta_dataset: MetaDataset) -> bool:
    return not np.isnan(meta_dataset.features_of(FULL_ONLY_FEATURES)).all()


def fit_learners(
    meta_dataset: MetaDataset, which: str = "fast", objectives: Iterable[str] = OBJECTIVES
) -> Learners:
    """The regressors on one set of features. One thread is the fastest at this size.

    A feature that no task has is left out, so that advice need not compute it. So is a cost that
    no run has, and a mean `A+B` whose estimates can follow from its members'.
    """
    everything, meta_dataset = meta_dataset, without_derivable_means(meta_dataset)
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
        gains=fit_gains(meta_dataset),
        probe_seconds=meta_dataset.probe_seconds,
    )
    return replace(
        learners,
        own_runs=_own_runs(everything, learners),
        pair_runs=PairRuns.of(meta_dataset, learners.pairs),
    )


def without_derivable_means(meta_dataset: MetaDataset) -> MetaDataset:
    """Without any `A+B` whose members were all measured too."""
    names = {model.name for model in meta_dataset.models}
    derivable = [
        model.kind == "average" and set(model.name.split(PLUS)) <= names
        for model in meta_dataset.models
    ]
    return meta_dataset.of_models(~np.array(derivable))


def _own_runs(everything: MetaDataset, learners: Learners) -> OwnRuns | None:
    """A run of a mean is evidence about its members."""
    runs = OwnRuns.of(everything)
    singles, names = ([model.name for model in own.models] for own in (learners, everything))
    if runs is None or singles == names:
        return runs
    ran = ~np.isnan(runs.errors).all(axis=(0, 1))
    means = [name for name in compress(names, ran) if name not in singles]
    errors = runs.errors[..., [names.index(name) for name in (*singles, *means)]]
    shares = np.zeros((len(means), len(singles)))
    for row, name in enumerate(means):
        members = [singles.index(member) for member in name.split(PLUS)]
        shares[row, members] = 1 / len(members)
        errors[..., len(singles) + row] += gain_of_mean(learners, members)
    return replace(runs, errors=errors, means=shares)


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
