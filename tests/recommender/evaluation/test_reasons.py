"""The held-out test of the reasons that the advice prints."""

from dataclasses import replace

import numpy as np
import pytest

from meta_datasets import meta_dataset
from recommender.evaluation import reasons
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.fitting import fit_learners


@pytest.mark.slow
def test_a_reason_holds_only_if_it_separates_the_models_on_unseen_families(monkeypatch):
    monkeypatch.setattr(reasons, "POOLS", {"none": ("upstream",), "two": ("pretrained", "cyclic")})
    learners = fit_learners(
        meta_dataset(), objectives=("sql", "mase", "fit_seconds", "predict_seconds")
    )
    unseen = meta_dataset(tasks=100, seed=1)

    def tables(measured):
        return list(reasons.reason_tables(UnseenAdvice(measured, [learners] * 100)))

    shares, traits = tables(unseen)
    assert list(shares.rows) == ["two"]
    assert 0.05 < shares.rows["two"]["all families"].value < 0.45  # a third have that season
    found = traits.rows["strong season"]["all families"]
    assert found.value > 5 * found.error
    # Here the favoured model wins everywhere, whatever the season.
    losses = np.random.default_rng(0).lognormal(0, 0.05, unseen.statuses.shape)
    losses[:, 1] /= 2
    _, traits = tables(replace(unseen, values={**unseen.values, "sql": losses}))
    found = traits.rows["strong season"]["all families"]
    assert abs(found.value) < 2 * found.error
