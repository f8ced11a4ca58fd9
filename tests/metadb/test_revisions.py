"""An upgrade that raises a model's revision leaves a user's database working."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import recommender
from files import csv_of, run
from metadb.meta_dataset import load_meta_dataset
from panels import seasonal
from trainers import catalogue

FROZEN = Path(__file__).parents[1] / "frozen"
SALES = FROZEN / "sales.csv"


@pytest.fixture
def db(tmp_path, monkeypatch):
    """Four tasks, whose three models all have a new revision since."""
    for name in ("naive", "seasonal-naive", "linear"):
        model = catalogue.find(name)
        monkeypatch.setitem(catalogue._BY_NAME, name, replace(model, revision=model.revision + 1))
    monkeypatch.setattr("recommender.metalearning.fitting.with_ranker", lambda fitted, _: fitted)
    return shutil.copy(FROZEN / "database-1.sqlite", tmp_path / "mine.sqlite")


def advice(db):
    return [item.model for item in recommender.recommend(SALES, known="offer", db=db)]


def test_its_learners_advise_and_can_be_fitted_again_with_a_note(db):
    assert advice(db) == ["linear", "seasonal-naive", "naive"]
    said = " ".join(run("db", "fit", "--db", db).stderr.split())
    assert "12 of the runs measured another revision" in said
    assert "on 4 tasks and 3 models" in said
    assert advice(db) == ["linear", "seasonal-naive", "naive"]


def test_an_old_run_counts_until_one_on_its_own_dataset_replaces_it(db, tmp_path):
    other = csv_of(seasonal(2), tmp_path / "other.csv")
    run("db", "build", other, "--models", "naive", "--db", db)
    known = load_meta_dataset(db)
    naive = [model.name for model in known.models].index("naive")
    assert np.isfinite(known.values["sql"][:, naive]).tolist() == [True] * 5
    assert known.models[naive].revision == 1

    models = "naive,seasonal-naive,linear"
    run("db", "build", SALES, "--known", "offer", "--tasks", 4, "--models", models, "--db", db)
    assert {model.revision for model in load_meta_dataset(db).models} == {2, 3}
    assert "revision" not in run("db", "fit", "--db", db).stderr
