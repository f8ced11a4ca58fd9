"""No weights are scored on a family that they were trained on."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from panels import random_walks, seasonal
from seriesdata import corpus
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.pretrained import forecaster, weights
from trainers.pretrained.optimising import Schedule
from trainers.pretrained.pretraining import Pretraining, Recipe

SETUP = Setup(6, (12,))
LATEST = weights.LATEST_REVISION
BRIEF = Schedule(width=16, batches=5, batch_cases=64, warmup=1)
HELD_OUT = corpus.dataset("m3_monthly")
FOLD = corpus.fold_of(HELD_OUT.family)
OTHER = next(d for d in corpus.datasets() if corpus.fold_of(d.family) != FOLD)
PANEL = replace(seasonal(), family=HELD_OUT.family)
USES = {
    "check": lambda: weights.check_available(PANEL.family),
    "landmark": lambda: forecaster.median_at(PANEL, SETUP, np.arange(6)),
    "pretrained": lambda: FittedModel(catalogue.find("pretrained"), SETUP, PANEL),
    "finetuned": lambda: FittedModel(catalogue.find("finetuned"), SETUP, PANEL),
}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WHICHCAST_CACHE", str(tmp_path / "cache"))


def make_fold(fold=FOLD, held_out=PANEL, other=PANEL, revision=LATEST):
    """Pretrains on a corpus of two datasets, and returns what it reported."""
    reports = []
    panels = {HELD_OUT.name: held_out, OTHER.name: other}
    recipe = Recipe(revision, 128, {"synthetic": 128}, (BRIEF,))
    Pretraining([HELD_OUT, OTHER], panels.__getitem__, reports.append).make_fold(fold, recipe)
    return reports


@pytest.mark.parametrize("use", USES)
def test_a_corpus_family_is_refused_without_its_folds_weights(use):
    with pytest.raises(InputError, match=r"'m3'.*is missing.*scripts/pretrain --folds"):
        USES[use]()


@pytest.mark.parametrize("use", USES)
def test_weights_that_saw_the_family_are_refused_even_in_its_folds_place(use):
    for revision in {weights.LANDMARK_REVISION, LATEST}:
        weights.fold_path(FOLD, revision).parent.mkdir(parents=True)
        shutil.copy(weights.shipped_path(revision), weights.fold_path(FOLD, revision))
    with pytest.raises(InputError, match="has seen it too"):
        USES[use]()


@pytest.mark.slow
def test_a_familys_data_cannot_change_the_weights_that_score_it(tmp_path, monkeypatch):
    def forecast(cache, **panels):
        monkeypatch.setenv("WHICHCAST_CACHE", str(tmp_path / cache))
        make_fold(corpus.fold_of(OTHER.family), **panels)  # leaves its examples in the cache
        make_fold(FOLD, **panels)
        return USES["pretrained"]().predict(PANEL).quantiles

    usual = forecast("usual")
    np.testing.assert_array_equal(forecast("held out differs", held_out=random_walks()), usual)
    assert (forecast("other differs", other=random_walks()) != usual).any()


def test_the_landmark_uses_the_folds_weights():
    make_fold(revision=weights.LANDMARK_REVISION)
    arrays = weights.read_weights(weights.fold_path(FOLD, 1), 1).arrays
    median = forecaster.forecast(arrays, PANEL, SETUP, np.array([0.5])).quantiles[..., 0]
    np.testing.assert_allclose(USES["landmark"](), median, rtol=1e-6)
    assert not np.allclose(forecaster.median_at(seasonal(), SETUP, np.arange(6)), median, rtol=1e-3)


@pytest.mark.parametrize("made", weights.REVISIONS)
def test_a_database_needs_the_folds_weights_of_the_landmark_and_of_the_model(made):
    make_fold(revision=made)
    with pytest.raises(InputError, match=f"--fold {FOLD} --revision {3 - made}"):
        USES["check"]()


def test_the_shipped_weights_saw_neither_tourism_nor_what_forbids_derivatives():
    allowed = {d.family for d in corpus.datasets() if d.allows_derivatives}
    assert allowed < {d.family for d in corpus.datasets()}
    assert weights.weights_for("tourism").families == allowed
    assert weights.weights_for("tourism", weights.LANDMARK_REVISION).families <= allowed
    assert "tourism" not in allowed
    assert all(d.allows_derivatives for d in Pretraining.on_corpus(None, print).datasets)


def test_pretraining_resumes_without_repeating_work():
    path = weights.fold_path(FOLD, LATEST)
    assert any("Drawing" in report for report in make_fold())
    assert make_fold() == [f"{path} is up to date."]
    path.write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"Cannot read the weights.*--folds"):
        USES["pretrained"]()
    assert [report.split()[0] for report in make_fold()] == ["Training", "Wrote"]


def test_weights_of_another_revision_are_refused():
    make_fold(revision=2)
    weights.fold_path(FOLD, 2).parent.rename(weights.fold_path(FOLD, 1).parent)
    with pytest.raises(InputError, match="revision 2, not 1"):
        USES["landmark"]()
