"""The tables of a meta-database, its format version and the way up from older ones."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from trainers.scoring.objectives import ERRORS, OBJECTIVES

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = int.from_bytes(b"WCST", "big")
VERSION = 4
# How a run was measured. 1 fitted once for all windows and scored every value; 2 fits anew for
# each window and leaves out typos. Runs of an older protocol are stale, like an older revision's.
PROTOCOL = 2
MAX_FACTOR = 10  # between a task's windows; a nearly perfect forecast would give any ratio

TABLES: dict[str, tuple[Any, dict[str, type]]] = {
    "datasets": (
        "name",
        {
            **dict.fromkeys(("name", "family", "domain", "about", "credit", "licence"), str),
            "own": int,
            "source": str,
            "sketch": bytes,
        },
    ),
    "tasks": (
        "id",
        {
            "id": int,
            "fingerprint": str,
            "dataset": str,
            "variant": int,
            "freq": str,
            "seasons": str,
            "origins": str,
            **dict.fromkeys(("horizon", "windows", "series", "observations"), int),
        },
    ),
    "features": (("task", "name"), {"task": int, "name": str, "value": float}),
    "models": (
        "name",
        {
            **dict.fromkeys(("name", "method", "kind", "about", "settings", "extra"), str),
            **dict.fromkeys(("local", "core", "revision"), int),
        },
    ),
    "environments": (
        "id",
        {
            "id": int,
            **dict.fromkeys(("system", "processor", "versions"), str),
            "probe_seconds": float,
            "watts": float,
        },
    ),
    "runs": (
        ("task", "model"),
        {
            "task": int,
            "model": str,
            "revision": int,
            "environment": int,
            "status": str,
            "reason": str,
            **dict.fromkeys((*OBJECTIVES, "coverage", "fallback_share"), float),
            **{f"{name}_by_window": str for name in ERRORS},
            "windows": int,
            "protocol": int,
        },
    ),
    "pairs": ("task", {"task": int, "models": str, "gains": bytes}),
    "learners": ("name", {"name": str, "content": str}),
}
REFERENCES = {
    "dataset": ("datasets", "name"),
    "task": ("tasks", "id"),
    "model": ("models", "name"),
    "environment": ("environments", "id"),
}


def create(db: "Database") -> None:
    for name in TABLES:
        _create_table(db, name)
    db.table("tasks").create_index(["fingerprint"], unique=True)
    _create_views(db)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {VERSION}")


def _create_table(db: "Database", name: str) -> None:
    key, columns = TABLES[name]
    links = [(column, *REFERENCES[column]) for column in columns if column in REFERENCES]
    statement = db.create_table_sql(name, columns, pk=key, foreign_keys=links).strip().rstrip(";")
    # An index beside the table would hold each feature's name twice.
    db.execute(f"{statement} WITHOUT ROWID" if name == "features" else statement)


def _add_fallback_share(db: "Database") -> None:
    """Format 1 did not record it, so it stays NULL unless the scores give it away.

    A statistical model that estimated nothing and has naive's errors fell back on every series.
    Such runs were stored as successes.
    """
    db.execute("ALTER TABLE runs ADD COLUMN fallback_share REAL")
    stored = [name for name in (*OBJECTIVES, "coverage") if name != "memory_bytes"]
    erased = ", ".join(f"{name} = NULL" for name in stored)
    db.execute(
        f"""UPDATE runs
        SET status = 'failed', reason = 'every series fell back to naive', fallback_share = 1,
            {erased}
        WHERE parameters = 0 AND sql > 0
        AND model IN (SELECT name FROM models WHERE kind = 'statistical')
        AND (sql, rmse) = (
            SELECT sql, rmse FROM runs AS naive WHERE naive.task = runs.task AND model = 'naive'
        )"""
    )


def _add_windows_and_pairs(db: "Database") -> None:
    db.execute("ALTER TABLE runs ADD COLUMN sql_by_window TEXT")
    _create_table(db, "pairs")


def _add_protocol_and_owners(db: "Database") -> None:
    """Until format 4, only the corpus's datasets had a licence."""
    for name in ("mase", "ncrps", "nd", "rmse", "mape", "smape"):
        db.execute(f"ALTER TABLE runs ADD COLUMN {name}_by_window TEXT")
    db.execute("ALTER TABLE tasks ADD COLUMN origins TEXT")
    db.execute("ALTER TABLE runs ADD COLUMN memory_bytes REAL")
    db.execute("ALTER TABLE runs ADD COLUMN windows INTEGER")
    db.execute("ALTER TABLE runs ADD COLUMN protocol INTEGER DEFAULT 1")
    for column in ("own INTEGER", "source TEXT", "sketch BLOB"):
        db.execute(f"ALTER TABLE datasets ADD COLUMN {column}")
    db.execute("UPDATE datasets SET own = coalesce(licence, '') = '', source = name")
    _create_views(db)


# MIGRATIONS[n] turns format n into format n + 1, inside the caller's transaction.
MIGRATIONS: dict[int, Callable[["Database"], None]] = {
    1: _add_fallback_share,
    2: _add_windows_and_pairs,
    3: _add_protocol_and_owners,
}


def migrate(db: "Database", version: int) -> None:
    for step in range(version, VERSION):
        MIGRATIONS[step](db)
        db.execute(f"PRAGMA user_version = {step + 1}")


def _create_views(db: "Database") -> None:
    for name, query in (("comparable_runs", _comparable_view()), ("indices", _indices_view())):
        db.execute(f"DROP VIEW IF EXISTS {name}")
        db.execute(f"CREATE VIEW {name} AS {query}")


def _comparable_view() -> str:
    """The runs, with errors that stand for all the windows, though a slow model has the latest.

    The task's reference is the best of the runs with the most windows. A run with fewer keeps the
    ratio that it has to the reference on those, so that no run loses windows to a slower one.
    """

    def factor(name: str) -> str:
        """A run of protocol 1 has only its `sql` by window."""
        losses = f"json_each(coalesce(reference.{name}_by_window, reference.sql_by_window))"
        latest = "CASE WHEN key >= most - runs.windows THEN value END"
        ratio = f"min(max(avg(value) / avg({latest}), {1 / MAX_FACTOR}), {MAX_FACTOR})"
        return f"CASE WHEN runs.windows < most THEN (SELECT {ratio} FROM {losses}) END"

    kept = ("task", "model", "revision", "environment", "status", "sql_by_window", "windows")
    columns = [f"runs.{name}" for name in kept] + [
        f"runs.{name} * coalesce({factor(name)}, 1) AS {name}" if name in ERRORS else f"runs.{name}"
        for name in OBJECTIVES
    ]
    listed = ",\n  ".join(columns)
    return f"""SELECT {listed}
FROM runs LEFT JOIN (
  SELECT *, json_array_length(sql_by_window) AS most, row_number() OVER (
    PARTITION BY task ORDER BY json_array_length(sql_by_window) DESC, protocol DESC, sql
  ) AS place FROM runs WHERE status = 'ok' AND task IN (SELECT task FROM runs WHERE windows)
) AS reference ON reference.task = runs.task AND place = 1"""


def _indices_view() -> str:
    """AutoXPCR's index scale (Fischer and Saadallah 2024, eq. 3): the task's best ÷ this run's."""
    columns = []
    for name, objective in OBJECTIVES.items():
        floored = f"max(runs.{name}, {max(objective.floor, 1e-12)})"
        columns.append(f"min({floored}) OVER (PARTITION BY runs.task) / {floored} AS {name}")
    return (
        "SELECT runs.task, tasks.dataset, runs.model,\n  "
        + ",\n  ".join(columns)
        + "\nFROM comparable_runs AS runs JOIN tasks ON tasks.id = runs.task"
        + "\nJOIN models ON models.name = runs.model AND models.revision = runs.revision"
        + "\nWHERE runs.status = 'ok'"
    )
