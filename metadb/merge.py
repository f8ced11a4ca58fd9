"""Joining meta-databases. Tasks are matched by fingerprint, so nothing is counted twice."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from metadb.connection import SHIPPED, reading
from metadb.datasets import Provenance, store_dataset
from metadb.schema import TABLES
from metadb.store import Store, writing
from trainers.execution.environment import Environment

TableRows = dict[str, list[dict[str, Any]]]


def contents(source: Path) -> TableRows:
    with reading(source) as other:
        other.row_factory = sqlite3.Row
        return {
            table: [dict(row) for row in other.execute(f"SELECT {', '.join(columns)} FROM {table}")]
            for table, (_, columns) in TABLES.items()
            if table != "learners"
        }


def merge(store: Store, rows: TableRows) -> tuple[int, int]:
    """Add all of another database or none of it; the numbers of tasks and runs that it brought.

    Where both have a run, the newer revision wins, then the newer protocol, then a success, and
    then the one in `store`.
    """
    db = store.db
    with store.transaction():
        before = db.table("tasks").count
        names = _merge_datasets(store, rows)
        revisions = dict(db.execute("SELECT name, revision FROM models").fetchall())
        newer = [row for row in rows["models"] if row["revision"] > revisions.get(row["name"], -1)]
        db.table("models").upsert_all(newer, pk="name")
        renamed = [row | {"id": None, "dataset": names[row["dataset"]]} for row in rows["tasks"]]
        db.table("tasks").insert_all(renamed, ignore=True)
        numbers = dict(db.execute("SELECT fingerprint, id FROM tasks").fetchall())
        tasks = {row["id"]: numbers[row["fingerprint"]] for row in rows["tasks"]}
        features = [row | {"task": tasks[row["task"]]} for row in rows["features"]]
        db.table("features").insert_all(features, ignore=True)
        pairs = [row | {"task": tasks[row["task"]]} for row in rows["pairs"]]
        db.table("pairs").insert_all(pairs, ignore=True)
        environments = {
            row["id"]: store.environment_id(
                Environment(*(row[f.name] for f in fields(Environment)))
            )
            for row in rows["environments"]
        }
        query = "SELECT task, model, revision, protocol, status = 'ok' FROM runs"
        held = {(task, model): tuple(merit) for task, model, *merit in db.execute(query)}
        runs = [
            row | {"task": tasks[row["task"]], "environment": environments.get(row["environment"])}
            for row in rows["runs"]
            if (row["revision"], row["protocol"], row["status"] == "ok")
            > held.get((tasks[row["task"]], row["model"]), ())
        ]
        db.table("runs").insert_all(runs, replace=True)
        return db.table("tasks").count - before, len(runs)


def _merge_datasets(store: Store, rows: TableRows) -> dict[str, str]:
    """For each of the other database's datasets, its name in this one."""
    ours = dict(store.db.execute("SELECT fingerprint, dataset FROM tasks").fetchall())
    names = {}
    for row in rows["datasets"]:
        tasks = [task["fingerprint"] for task in rows["tasks"] if task["dataset"] == row["name"]]
        given = {field.name: row[field.name] for field in fields(Provenance)}
        source = Provenance(**given | {"name": row["source"]})
        sharing = {ours[task] for task in tasks if task in ours}
        names[row["name"]] = store_dataset(store.db, source, sharing)
    return names


@contextmanager
def extending(path: Path, with_shipped: bool) -> Iterator[Store]:
    """The database at `path`, open for writing, with all of the shipped one if that is asked."""
    existed = path.exists()
    with writing(path, from_shipped=with_shipped) as store:
        if with_shipped and existed:
            merge(store, contents(SHIPPED))
        yield store
