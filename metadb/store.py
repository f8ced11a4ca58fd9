"""Writing to a meta-database. Each call is one transaction."""

import json
import math
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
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
from seriesdata.errors import InputError
from seriesdata.sqlite_files import connect
from trainers.execution.environment import Environment
from trainers.execution.runs import Run
from trainers.scoring.task import Task


@dataclass(frozen=True)
class Provenance:
    """Where a task's data came from: a row of `datasets`."""

    name: str
    family: str
    domain: str = ""
    about: str = ""
    credit: str = ""
    licence: str = ""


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
            "dataset": source.name,
            "variant": variant,
            "freq": task.panel.calendar.freq,
            "seasons": json.dumps(task.seasons),
            "horizon": task.horizon,
            "windows": task.windows,
            "series": len(task.panel),
            "observations": int(task.panel.counts.sum()),
        }
        with self.transaction():
            number = self.find_task(task)
            if number is None:
                self.db.table("datasets").insert(asdict(source), ignore=True)
                number = self.db.table("tasks").insert(row).last_pk
                assert isinstance(number, int)
            rows = [{"task": number, "name": k, "value": float(v)} for k, v in features.items()]
            self.db.table("features").insert_all(rows, ignore=True)
        return number

    def features_of(self, task: int) -> set[str]:
        return {
            row[0] for row in self.db.execute("SELECT name FROM features WHERE task = ?", [task])
        }

    def measured(self, task: int, failures_too: bool = True) -> dict[str, int]:
        """The revision of each model that has a run on this task."""
        query = "SELECT model, revision FROM runs WHERE task = ? AND (? OR status = 'ok')"
        return dict(self.db.execute(query, [task, failures_too]).fetchall())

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
                "sql_by_window": _compact(run.sql_by_window),
                **run.values,
            }
            self.db.table("runs").insert(row, replace=True)

    def replace_learners(self, learners: Mapping[str, Any]) -> None:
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


def _compact(losses: list[float]) -> str | None:
    """As a JSON list, to four digits."""
    rounded = [float(f"{loss:.4g}") if math.isfinite(loss) else None for loss in losses]
    return json.dumps(rounded, separators=(",", ":")) if losses else None


@contextmanager
def writing(path: Path, from_shipped: bool = False, must_exist: bool = False) -> Iterator[Store]:
    """The database at `path`, migrated if older; a new one is empty or a copy of the shipped."""
    if path.resolve() == SHIPPED.resolve():
        raise InputError("The shipped database is read-only. Name a file of your own with --db.")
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
