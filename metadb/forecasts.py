"""The side file of a meta-database, which keeps the runs' forecasts for studying ensembles."""

import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metadb.connection import sqlite_errors_explained
from seriesdata.sqlite_files import connect
from trainers.execution.runs import Run, actuals_and_scales
from trainers.scoring.task import Task

TABLES = """
CREATE TABLE IF NOT EXISTS truths (task TEXT PRIMARY KEY, actual BLOB, scale BLOB);
CREATE TABLE IF NOT EXISTS forecasts (
    task TEXT, model TEXT, revision INTEGER, quantiles BLOB, mean BLOB, PRIMARY KEY (task, model)
);
"""


@dataclass(frozen=True, eq=False)
class StoredForecast:
    """The test windows of one task that all its models forecast, end to end."""

    actual: np.ndarray  # (cases, horizon)
    scale: np.ndarray  # (cases,)
    quantiles: dict[tuple[str, int], np.ndarray]  # by model and revision: (cases, horizon, 9)


class ForecastFile:
    """An open side file. Tasks are named by fingerprint, and arrays are in numpy's .npy format."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def add(self, task: Task, run: Run) -> None:
        if run.forecast is None:
            return
        name = task.fingerprint()
        arrays = _packed(run.forecast.quantiles), _packed(run.forecast.mean)
        with self.connection as db:
            if not db.execute("SELECT 1 FROM truths WHERE task = ?", [name]).fetchone():
                row = [name, *map(_packed, actuals_and_scales(task))]
                db.execute("INSERT OR REPLACE INTO truths VALUES (?, ?, ?)", row)
            db.execute(
                "INSERT OR REPLACE INTO forecasts VALUES (?, ?, ?, ?, ?)",
                [name, run.model.name, run.model.revision, *arrays],
            )

    def count(self, fingerprint: str) -> int:
        query = "SELECT count(*) FROM forecasts WHERE task = ?"
        return self.connection.execute(query, [fingerprint]).fetchone()[0]

    def of_task(self, fingerprint: str) -> StoredForecast | None:
        db = self.connection
        found = db.execute("SELECT actual, scale FROM truths WHERE task = ?", [fingerprint])
        row = found.fetchone()
        if row is None:
            return None
        query = "SELECT model, revision, quantiles FROM forecasts WHERE task = ?"
        quantiles = {(m, r): _unpacked(blob) for m, r, blob in db.execute(query, [fingerprint])}
        last = slice(-min(map(len, quantiles.values())), None)
        shared = {key: forecast[last] for key, forecast in quantiles.items()}
        return StoredForecast(_unpacked(row[0])[last], _unpacked(row[1])[last], shared)


def side_path(db: Path) -> Path:
    return db.with_name(f"{db.stem}.forecasts.sqlite")


@contextmanager
def forecast_file(db: Path) -> Iterator[ForecastFile]:
    path = side_path(db)
    with sqlite_errors_explained(path), closing(connect(path)) as connection:
        connection.executescript(TABLES)
        yield ForecastFile(connection)


def _packed(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _unpacked(blob: bytes) -> np.ndarray:
    return np.load(io.BytesIO(blob), allow_pickle=False)
