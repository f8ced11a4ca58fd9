import shutil
from pathlib import Path

import pytest

from files import csv_of, query, refusal, run_json
from metadb import schema
from metadb.connection import SHIPPED, reading
from metadb.store import writing
from panels import seasonal

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.fixture
def db(tmp_path):
    return shutil.copy(SHIPPED, tmp_path / "copy.sqlite")


def truncate(db):
    db.write_bytes(db.read_bytes()[:20_000])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda db: db.unlink(), "There is no database"),
        (lambda db: db.write_text("date,sold\n" * 99), "damaged or not a database"),
        (truncate, "damaged or not a database"),
        (lambda db: query(db, "PRAGMA application_id = 7"), "not a whichcast meta-database"),
        (lambda db: query(db, "PRAGMA user_version = 99"), "format 99, which is newer"),
    ],
)
def test_a_bad_database_is_named_and_left_as_it_is(db, tmp_path, damage, cause):
    damage(db)
    before = db.exists() and db.read_bytes()
    assert cause in refusal("recommend", csv_of(seasonal(), tmp_path / "a.csv"), "--db", db)
    for command in (["info"], ["fit"], ["evaluate"], ["explain"]):
        assert cause in refusal("db", *command, "--db", db)
    assert cause in refusal("db", "merge", db, "--db", tmp_path / "new.sqlite")
    assert (db.exists() and db.read_bytes()) == before


@pytest.mark.parametrize(
    "content",
    ["'{'", "'[]'", "json_set(content, '$.usual', json('{\"shape\": [2], \"values\": [1, 2]}'))"],
)
def test_damaged_learners_ask_for_a_new_fit(db, tmp_path, content):
    query(db, f"UPDATE learners SET content = {content} WHERE name = 'fast/mase'")
    assert "db fit" in refusal("recommend", csv_of(seasonal(), tmp_path / "a.csv"), "--db", db)


def test_the_shipped_database_is_never_written_to():
    assert "read-only" in refusal("db", "fit", "--db", SHIPPED)


def next_format(monkeypatch, step):
    monkeypatch.setitem(schema.MIGRATIONS, schema.VERSION, step)
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)


def test_an_older_format_is_migrated_in_memory_to_read_and_on_disk_to_write(db, monkeypatch):
    runs = run_json("db", "info", "--db", db)["runs"]
    next_format(monkeypatch, lambda old: old.table("runs").add_column("added", int))
    with reading(db) as connection:
        assert len(connection.execute("SELECT added FROM runs").fetchall()) == runs
    assert db.read_bytes() == SHIPPED.read_bytes()
    with writing(db):
        pass
    assert query(db, "PRAGMA user_version") == [(schema.VERSION,)]
    assert len(query(db, "SELECT added FROM runs")) == runs


def test_a_migration_that_fails_changes_nothing(db, monkeypatch):
    def step(old):
        old.execute("DELETE FROM runs")
        raise KeyboardInterrupt

    next_format(monkeypatch, step)
    with pytest.raises(KeyboardInterrupt), writing(db):
        pass
    assert query(db, "SELECT count(*) FROM runs") == query(SHIPPED, "SELECT count(*) FROM runs")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_migrated_database_has_the_tables_and_views_of_a_new_one(version, tmp_path):
    def columns(path):
        with writing(path) as store:
            return {t.name: set(t.columns_dict) for t in (*store.db.tables, *store.db.views)}

    old = shutil.copy(FROZEN / f"database-{version}.sqlite", tmp_path / "old.sqlite")
    assert columns(old) == columns(tmp_path / "new.sqlite")
    assert query(old, "SELECT name, source, own FROM datasets") == [("sales.csv", "sales.csv", 1)]


def test_a_format_1_run_that_fell_back_wholly_becomes_a_failure(tmp_path):
    db = shutil.copy(FROZEN / "database-1.sqlite", tmp_path)
    query(db, "INSERT INTO models (name, kind, revision) VALUES ('prophet', 'statistical', 1)")
    copy = """INSERT INTO runs (task, model, revision, status, parameters, sql, rmse)
        SELECT task, 'prophet', 1, 'ok', 0, sql * ?, rmse
        FROM runs WHERE model = 'naive' AND task = ?"""
    query(db, copy, 1.0, 1)
    query(db, copy, 0.9, 2)
    assert run_json("db", "info", "--db", db)["failed_runs"] == 1
    with writing(Path(db)):
        pass
    changed = "SELECT task, model, status, sql, fallback_share FROM runs WHERE status != 'ok'"
    assert query(db, changed) == [(1, "prophet", "failed", None, 1.0)]
    assert query(db, "SELECT count(*), count(fallback_share) FROM runs") == [(14, 1)]
