"""Writing to a meta-database. Each call is one transaction."""

import json
import math
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from metadb import schema
from metadb.connection import (
    SHIPPED,
    checked_version,
    is_blank,
    reading,
    require_file,
    sqlite_errors_explained,
)
from metadb.datasets import Provenance, of_like_level, store_dataset
from metadb.pairs import PairGains
from metadb.summary import FITTED_RUNS, runs_checksum
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.sqlite_files import connect
from trainers.execution.environment import Environment
from trainers.execution.runs import Run
from trainers.scoring.objectives import ERRORS
from trainers.scoring.task import Task


class Store:
    """A meta-database that is open for writing."""

    def __init__(self, db: Database) -> None:
        self.db = db

    def is_empty(self) -> bool:
        return self.db.table("tasks").count == 0

    def find_task(self, task: Task) -> int | None:
        query = "SELECT id FROM tasks WHERE fingerprint = ?"
        found = self.db.execute(query, [task.fingerprint()]).fetchone()
        return found and found[0]

    def add_task(
        self, source: Provenance, variant: int, task: Task, features: Mapping[str, float]
    ) -> int:
        """Store the task, or add to it the features that it lacks."""
        row = {
            "fingerprint": task.fingerprint(),
            "variant": variant,
            "freq": task.panel.calendar.freq,
            "seasons": json.dumps(task.seasons),
            "horizon": task.horizon,
            "windows": task.windows,
            "origins": task.given_origins and json.dumps(task.given_origins),
            "series": len(task.panel),
            "observations": int(task.panel.counts.sum()),
        }
        with self.transaction():
            number = self.find_task(task)
            if number is None:
                mean = features.get("value_mean", math.nan)
                alike = of_like_level(self.db, task.panel.calendar.freq, mean)
                row["dataset"] = store_dataset(self.db, source, alike)
                number = self.db.table("tasks").insert(row).last_pk
                assert isinstance(number, int)
            elif source.sketch:
                query = "UPDATE datasets SET sketch = ? WHERE name = ? AND own AND sketch IS NULL"
                self.db.execute(query, [source.sketch, self.dataset_of(number)])
            rows = [{"task": number, "name": k, "value": float(v)} for k, v in features.items()]
            self.db.table("features").insert_all(rows, ignore=True)
        return number

    def dataset_of(self, task: int) -> str:
        return self.db.execute("SELECT dataset FROM tasks WHERE id = ?", [task]).fetchone()[0]

    def features_of(self, task: int) -> dict[str, float]:
        rows = self.db.execute("SELECT name, value FROM features WHERE task = ?", [task])
        return {name: math.nan if value is None else value for name, value in rows}

    def measured(self, task: int, failures_too: bool = True) -> dict[str, int]:
        """The revision of each model that has a run of today's protocol on this task."""
        query = """SELECT model, revision FROM runs
            WHERE task = ? AND protocol = ? AND (? OR status = 'ok')"""
        return dict(self.db.execute(query, [task, schema.PROTOCOL, failures_too]).fetchall())

    def add_run(self, task: int, run: Run) -> None:
        """Store the run, in place of any earlier one of that model on that task."""
        model = run.model
        columns = [name for name in schema.TABLES["models"][1] if name != "settings"]
        entry = {name: getattr(model, name) for name in columns}
        entry["settings"] = json.dumps(dict(model.settings))
        with self.transaction():
            self.db.table("models").upsert(entry, pk="name")
            row = {
                "task": task,
                "model": model.name,
                "revision": model.revision,
                "environment": run.environment and self.environment_id(run.environment),
                "status": run.status,
                "reason": run.reason,
                "coverage": run.coverage,
                "fallback_share": run.fallback_share,
                "protocol": schema.PROTOCOL,
                "windows": len(run.errors_by_window) or None,
                **{f"{name}_by_window": _by_window(run, name) for name in ERRORS},
                **run.values,
            }
            self.db.table("runs").insert(row, replace=True)

    def add_pairs(self, task: int, pairs: PairGains) -> None:
        """Store the gains, beside those of the task's other pairs."""
        with self.transaction():
            query = "SELECT models, gains FROM pairs WHERE task = ?"
            if earlier := self.db.execute(query, [task]).fetchone():
                pairs = PairGains.of_row(*earlier).updated(pairs)
            self.db.table("pairs").insert({"task": task, **pairs.row()}, replace=True)

    def memory_sizes(self, model: str, revision: int) -> list[int]:
        """The observations of each task on which the model's memory was measured."""
        query = """SELECT observations FROM runs JOIN tasks ON id = task
            WHERE model = ? AND revision = ? AND memory_bytes"""
        return [size for (size,) in self.db.execute(query, [model, revision])]

    def add_memory(self, task: int, run: Run) -> None:
        """Add what was measured in a fresh process to the model's run on that task."""
        query = "UPDATE runs SET memory_bytes = ? WHERE task = ? AND model = ?"
        with self.transaction():
            self.db.execute(query, [run.values["memory_bytes"], task, run.model.name])

    def replace_learners(
        self, learners: Mapping[str, Any], fitted_on: list[int] | None = None
    ) -> None:
        """`fitted_on` is the runs' checksum from before the fit, as a build may have gone on."""
        learners = {**learners, FITTED_RUNS: fitted_on or runs_checksum(self.db.conn)}
        rows = [
            {"name": name, "content": json.dumps(body, separators=(",", ":"))}
            for name, body in learners.items()
        ]
        with self.transaction():
            self.db.execute("DELETE FROM learners")
            self.db.table("learners").insert_all(rows)
        self.db.vacuum()

    def environment_id(self, environment: Environment) -> int:
        """Workers on one machine share a row, unless the probe says that its speed has changed."""
        query = """SELECT id FROM environments
            WHERE system = :system AND processor = :processor AND versions = :versions
            AND watts IS :watts AND abs(probe_seconds / :probe_seconds - 1) < 0.25"""
        found = self.db.execute(query, asdict(environment)).fetchone()
        if found:
            return found[0]
        number = self.db.table("environments").insert(asdict(environment)).last_pk
        assert isinstance(number, int)
        return number

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """The lock is taken first, so that what is read inside still holds when writing."""
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
        except BaseException:
            self.db.conn.rollback()
            raise
        self.db.conn.commit()


def _by_window(run: Run, name: str) -> str | None:
    """One error of each window as a JSON list, to four digits."""
    rounded = [float(f"{w[name]:.4g}") if name in w else None for w in run.errors_by_window]
    return json.dumps(rounded, separators=(",", ":")) if rounded else None


@contextmanager
def writing(path: Path, from_shipped: bool = False, must_exist: bool = False) -> Iterator[Store]:
    """The database at `path`, migrated if older; a new one is empty or a copy of the shipped."""
    if path.resolve() == SHIPPED.resolve():
        raise InputError(
            f"The shipped database is read-only. Name a file of your own with {flag('db')}."
        )
    if must_exist:
        require_file(path)
    with sqlite_errors_explained(path), closing(connect(path)) as connection:
        store = Store(Database(connection, execute_plugins=False))
        # In place and under SQLite's lock, so that two commands may begin the same database.
        with store.transaction():
            if not must_exist and is_blank(connection):
                schema.create(store.db)
                if from_shipped:
                    _copy_shipped(connection)
            schema.migrate(store.db, checked_version(connection, path))
        yield store


def _copy_shipped(connection: sqlite3.Connection) -> None:
    with reading() as shipped:
        for table, (_, columns) in schema.TABLES.items():
            names, places = ", ".join(columns), ", ".join("?" * len(columns))
            rows = shipped.execute(f"SELECT {names} FROM {table}")
            connection.executemany(f"INSERT INTO {table} ({names}) VALUES ({places})", rows)
