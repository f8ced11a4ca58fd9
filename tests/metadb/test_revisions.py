"""An upgrade that raises a model's revision leaves a user's database working."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import whichcast
from files import csv_of, run, run_json
from metadb.meta_dataset import load_meta_dataset
from metadb.revisions import stale_notes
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
    return shutil.copy(FROZEN / "database-1.sqlite", tmp_path / "mine.sqlite")


def advice(db):
    return [item.model for item in whichcast.recommend(SALES, known="offer", db=db)]


def test_its_learners_advise_and_can_be_fitted_again_with_a_note(db):
    assert advice(db) == ["linear", "seasonal-naive", "naive"]
    said = " ".join(run("db", "fit", "--db", db).stderr.split())
    assert "12 of the runs measured another revision" in said
    assert "on 4 tasks and 3 models" in said
    assert advice(db) == ["linear", "seasonal-naive", "naive"]


@pytest.mark.slow
def test_an_old_run_counts_until_one_on_its_own_dataset_replaces_it(db, tmp_path):
    other = csv_of(seasonal(2), tmp_path / "other.csv")
    run("db", "build", other, "--models", "naive", "--db", db)
    known = load_meta_dataset(db)
    naive = [model.name for model in known.models].index("naive")
    assert np.isfinite(known.values["sql"][:, naive]).tolist() == [True] * 5
    assert known.models[naive].revision == 1

    models = "naive,seasonal-naive,linear"
    run("db", "build", SALES, "--known", "offer", "--tasks", 4, "--models", models, "--db", db)
    assert {model.revision for model in load_meta_dataset(db).models} == {2, 4}
    assert "revision" not in run("db", "fit", "--db", db).stderr


@pytest.mark.slow
def test_runs_that_were_fitted_once_are_stale_advise_quietly_and_give_way_to_new_ones(tmp_path):
    old = FROZEN / "database-3.sqlite"
    db, copy = (shutil.copy(old, tmp_path / name) for name in ("mine.sqlite", "copy.sqlite"))
    assert run_json("db", "info", "--db", db)["stale_runs"] == 12
    assert [note.code for note in stale_notes(db)] == ["stale-runs"]
    notes = whichcast.recommend(SALES, known="offer", db=db).notes
    assert ["for 'linear' come" in note for note in notes if "revision" in note] == [True]
    build = ["db", "build", SALES, "--known", "offer", "--tasks", 4, "--models", "naive"]
    assert "Measured 4 runs" in run(*build, "--db", db).stderr
    assert "0 new tasks, 0 runs" in run("db", "merge", old, "--db", db).stderr
    assert "0 new tasks, 4 runs" in run("db", "merge", db, "--db", copy).stderr
    assert run_json("db", "info", "--db", copy)["stale_runs"] == 8


def test_nobody_is_told_to_rebuild_the_shipped_runs():
    assert stale_notes(None) == []
