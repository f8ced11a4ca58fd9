"""The side file of a meta-database, which keeps the runs' forecasts for users' own studies."""

import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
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


@contextmanager
def forecast_file(db: Path) -> Iterator[ForecastFile]:
    path = db.with_name(f"{db.stem}.forecasts.sqlite")
    with sqlite_errors_explained(path), closing(connect(path)) as connection:
        connection.executescript(TABLES)
        yield ForecastFile(connection)


def _packed(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()
