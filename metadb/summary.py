"""What a meta-database holds, counted."""

import sqlite3
from pathlib import Path
from typing import Any

from metadb.connection import SHIPPED, reading
from metadb.revisions import stale_runs


def summarise(path: Path | None = None) -> dict[str, Any]:
    with reading(path) as db:

        def one(query: str) -> Any:
            return db.execute(query).fetchone()[0]

        verdict = one("PRAGMA quick_check")
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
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
            "fitted": one("SELECT count(*) FROM learners") > 0,
            "environments": [dict(zip(keys, row, strict=True)) for row in environments],
        }
