"""Files that released versions stored. scripts/freeze.py adds those of a new format."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import whichcast
from files import query, run, run_json
from in_process import Brief, work_in_process
from metadb import schema
from recommender.forecasting import serialization
from trainers import catalogue

pytestmark = pytest.mark.slow

FROZEN = Path(__file__).with_name("frozen")
SALES = FROZEN / "sales.csv"


def each(kind, current):
    return pytest.mark.parametrize("name", [kind.format(n + 1) for n in range(current)])


@each("database-{}.sqlite", schema.VERSION)
def test_a_database_advises_grows_and_merges(name, tmp_path):
    db = shutil.copy(FROZEN / name, tmp_path)
    runs = set(query(db, "SELECT task, model, sql FROM runs"))
    advice = whichcast.recommend(SALES, known="offer", db=db)
    assert [item.model for item in advice] == ["linear", "seasonal-naive", "naive"]
    run("db", "build", SALES, "--known", "offer", "--models", "drift", "--db", db)
    run("db", "fit", "--db", db)
    assert runs < set(query(db, "SELECT task, model, sql FROM runs"))
    merged = run("db", "merge", FROZEN / name, "--db", tmp_path / "new.sqlite")
    assert f"{len(runs)} runs" in merged.stderr
    assert run_json("db", "info", "--db", FROZEN / name)["runs"] == len(runs)


@each("database-{}.sqlite", schema.VERSION)
def test_an_old_databases_own_runs_move_the_advice_once_merged(name, tmp_path):
    db = tmp_path / "new.sqlite"
    run("db", "merge", FROZEN / name, "--db", db)
    run("db", "fit", "--db", db)
    first = whichcast.recommend(SALES, known="offer", db=db)[0]
    assert any("your" in reason for reason in first.reasons)


@each("forecaster-{}.wcast", serialization.FORMAT)
def test_a_forecaster_gives_the_forecast_that_it_gave(name):
    forecaster = whichcast.Forecaster.load(FROZEN / name)
    assert len(forecaster.members_) == 9
    again, stored = forecaster.predict(SALES), forecaster.predict()
    pd.testing.assert_frame_equal(again, stored, rtol=1e-4, check_dtype=False)


def test_a_forecaster_outlives_a_new_revision_of_its_member(monkeypatch):
    old = catalogue.find("linear")
    new = replace(old, revision=old.revision + 1, trainer="trainers.baselines.rules:Naive")
    monkeypatch.setitem(catalogue._BY_NAME, "linear", new)
    monkeypatch.setattr(catalogue, "RETIRED", (*catalogue.RETIRED, old))
    test_a_forecaster_gives_the_forecast_that_it_gave("forecaster-1.wcast")


@each("study-{}.sqlite", len(list(FROZEN.glob("study-*.sqlite"))))
def test_a_study_opens_with_its_trials_and_goes_on(name, tmp_path, monkeypatch):
    from trainers.search import halving, study

    work_in_process(monkeypatch, Brief())
    run = halving.Search.run

    def briefly(search, workers, until):
        run(search, workers, lambda: until() if len(workers.jobs) < 3 else 0)

    monkeypatch.setattr(halving.Search, "run", briefly)

    assert (FROZEN / f"study-{study.FORMAT}.sqlite").exists()
    path = Path(shutil.copy(FROZEN / name, tmp_path))
    finished = "SELECT 'trial-' || number FROM trials WHERE state = 'COMPLETE'"
    ended = "SELECT number FROM trials WHERE state IN ('COMPLETE', 'PRUNED')"
    earlier, before = query(path, finished), query(path, ended)
    forecaster = whichcast.Forecaster(6, known="offer", budget=3000, models="network")
    forecaster.tune(SALES, study=path)
    assert set(before) < set(query(path, ended))
    assert {(member,) for member in forecaster.members_} & set(earlier)
    assert forecaster.predict()["forecast"].between(70, 145).all()


def test_a_study_from_a_newer_optuna_is_refused_by_name(tmp_path):
    path = shutil.copy(FROZEN / "study-1.sqlite", tmp_path)
    query(path, "UPDATE alembic_version SET version_num = 'v99'")
    with pytest.raises(whichcast.InputError, match="newer Optuna"):
        whichcast.Forecaster(6, known="offer").tune(SALES, study=path)
