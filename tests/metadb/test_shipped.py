import numpy as np
import pytest

from featurizers import SETS, profile
from files import query, run_json
from metadb.connection import SHIPPED
from metadb.meta_dataset import load_meta_dataset
from panels import random_walks, seasonal
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.serialization import load_learners
from seriesdata import corpus
from trainers import catalogue
from trainers.scoring.objectives import OBJECTIVES


@pytest.fixture(scope="module")
def known():
    return load_meta_dataset()


def test_it_is_whole_and_small():
    summary = run_json("db", "info")
    assert query(SHIPPED, "PRAGMA integrity_check") == [("ok",)]
    assert query(SHIPPED, "PRAGMA foreign_key_check") == []
    assert summary["bytes"] < 30e6
    assert summary["failed_runs"] < 0.01 * summary["runs"]


@pytest.mark.slow
def test_it_holds_most_of_the_corpus_and_the_catalogue_and_nothing_else(known):
    assert set(known.datasets) <= {dataset.name for dataset in corpus.datasets()}
    assert len(set(known.datasets)) >= 180
    assert "tourism" not in known.families
    assert not known.own.any()
    assert {model.name for model in known.models} <= {model.name for model in catalogue.BUILT_IN}
    core = np.array([catalogue.find(model.name).core for model in known.models])
    assert core.sum() >= 30
    runs = (known.statuses != "").sum(axis=0)
    networks = np.array(["." in model.name and model.kind == "network" for model in known.models])
    assert runs[~networks].min() >= 20
    # A task with a typo has a twin that does not score it, with only the newer runs.
    assert (known.statuses[:, core] != "").all(axis=1).mean() > 0.99
    for column, model in enumerate(catalogue.find(model.name) for model in known.models):
        if model.method.startswith("chronos"):
            unseen = np.array([not model.trained_on(family) for family in known.families])
            assert (known.statuses[unseen, column] != "").mean() > 0.99, model.name


def test_its_tasks_are_many_and_of_every_kind(known):
    features, families = known.features, np.unique(known.families, return_counts=True)[1]
    assert len(known.families) >= 900
    assert (features["has_covariates"] == 1).sum() >= 250
    assert (features["series"] >= 50).sum() >= 150
    assert (features["intermittent_share"] >= 0.5).sum() >= 75
    assert (features["length"] < 15).sum() >= 20
    assert families.max() <= 0.03 * len(known.families)


def test_every_run_is_of_a_released_revision_and_every_task_has_its_pairs(known):
    current = {model.name: model for model in catalogue.BUILT_IN}
    measured = set(query(SHIPPED, "SELECT DISTINCT model, revision FROM runs"))
    assert {name for name, _ in measured} == set(current)
    assert measured <= {(m.name, m.revision) for m in (*catalogue.BUILT_IN, *catalogue.RETIRED)}
    for model, settings in zip(known.models, known.settings, strict=True):
        assert settings == current[model.name].settings, model.name
    assert all(pairs is not None for pairs in known.pairs)


def test_its_tasks_have_their_features_and_objectives(known):
    present = ~np.isnan(known.features_of(SETS["full"]))
    assert present.any(axis=0).all()
    assert present.mean() > 0.85  # only some tasks have a second season
    for name in OBJECTIVES.keys() - {"memory_bytes"}:
        assert (~np.isnan(known.values[name][known.statuses == "ok"])).mean() > 0.97
    sized = np.isfinite(known.values["memory_bytes"]).any(axis=0)
    entries = [catalogue.find(model.name) for model in known.models]
    assert sized[[bool(m.core or m.upstream or m.weights) for m in entries]].all()


@pytest.mark.slow
def test_fitting_again_reproduces_its_advice(known):
    names = ("sql", "fit_seconds")
    stored, fresh = load_learners(), fit_learners(known, objectives=names)
    for panel in (seasonal(noise=5), random_walks()):
        seen = profile(panel, 12, (12,))
        for name in names:
            values = [
                learners.estimate(seen).objectives[name].value for learners in (stored, fresh)
            ]
            np.testing.assert_allclose(*values, rtol=0.01, atol=1e-4)
