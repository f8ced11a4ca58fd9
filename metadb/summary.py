"""What a meta-database holds, counted, and whether its learners were fitted on all of that."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from metadb.connection import SHIPPED, reading
from metadb.revisions import stale_runs

FITTED_RUNS = "runs"  # the row of `learners` that holds the checksum of the runs at the last fit


def summarise(path: Path | None = None) -> dict[str, Any]:
    with reading(path) as db:

        def one(query: str) -> Any:
            return db.execute(query).fetchone()[0]

        verdict = one("PRAGMA quick_check")
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        changed = changed_since_fit(db)
        environments = db.execute("SELECT * FROM environments")
        keys = [column[0] for column in environments.description]
        return {
            "path": str(path or SHIPPED),
            "format": one("PRAGMA user_version"),
            "bytes": (path or SHIPPED).stat().st_size,
            "families": one("SELECT count(DISTINCT family) FROM datasets"),
            **{
                table: one(f"SELECT count(*) FROM {table}")
                for table in ("datasets", "tasks", "models", "runs")
            },
            "failed_runs": one("SELECT count(*) FROM runs WHERE status != 'ok'"),
            "runs_with_fallbacks": one(
                "SELECT count(*) FROM runs WHERE status = 'ok' AND fallback_share > 0"
            ),
            "stale_runs": stale_runs(db).by_model.total(),
            "fitted": one("SELECT count(*) FROM learners") > 0 and not changed,
            "changed_since_fit": changed,
            "environments": [dict(zip(keys, row, strict=True)) for row in environments],
        }


def runs_checksum(db: sqlite3.Connection) -> list[int]:
    """It changes when a run is added, or measured anew with another result."""
    query = "SELECT count(*), sum(CAST(1e6 * min(sql, 1e6) AS INTEGER)) FROM runs"
    return list(db.execute(query).fetchone())


def changed_since_fit(db: sqlite3.Connection) -> bool:
    """Whether the runs are other than those that the learners were fitted on, if there are any."""
    query = "SELECT name, content FROM learners WHERE name IN (?, 'fast/neighbours')"
    stored = dict(db.execute(query, [FITTED_RUNS]))
    if not stored:
        return False
    try:
        if FITTED_RUNS in stored:
            return json.loads(stored[FITTED_RUNS]) != runs_checksum(db)
        # Fits of whichcast 0.1 and 0.2 have no checksum, but a dot for each successful run.
        outcomes = "".join(json.loads(stored["fast/neighbours"])["outcomes"])
    except (KeyError, TypeError, ValueError):
        return True  # damaged learners need a new fit too
    return not _has_successes(db, outcomes.count("."))


def _has_successes(db: sqlite3.Connection, count: int) -> bool:
    by_task = dict(db.execute("SELECT task, count(*) FROM runs WHERE status = 'ok' GROUP BY task"))
    if sum(by_task.values()) == count:
        return True
    superseded = stale_runs(db).superseded
    return sum(runs for task, runs in by_task.items() if task not in superseded) == count
