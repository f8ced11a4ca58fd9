"""A meta-database's runs as arrays, for learning from."""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from featurizers import FEATURES
from metadb.connection import reading
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.objectives import ERRORS, OBJECTIVES

ANCHOR = "anchor_"  # the prefix, in `features`, of a landmark's errors in real units


@dataclass(frozen=True)
class KnownModel:
    """A model as the database knows it; its code may be missing from this install."""

    name: str
    method: str
    kind: str
    about: str
    extra: str | None
    local: bool
    core: bool
    revision: int


@dataclass(frozen=True, eq=False)
class Experience:
    """Arrays are NaN where nothing was measured. Times are those of the main environment."""

    models: tuple[KnownModel, ...]
    datasets: np.ndarray  # (tasks,)
    families: np.ndarray  # (tasks,)
    features: np.ndarray  # (tasks, FEATURES)
    anchors: Mapping[str, np.ndarray]  # by error objective: (tasks,)
    values: Mapping[str, np.ndarray]  # by objective: (tasks, models)
    failed: np.ndarray  # (tasks, models)
    watts: float | None  # what any energy was estimated with; None if all was measured

    def of_tasks(self, chosen: np.ndarray) -> "Experience":
        return replace(
            self,
            datasets=self.datasets[chosen],
            families=self.families[chosen],
            features=self.features[chosen],
            anchors={name: column[chosen] for name, column in self.anchors.items()},
            values={name: table[chosen] for name, table in self.values.items()},
            failed=self.failed[chosen],
        )

    def of_models(self, chosen: np.ndarray) -> "Experience":
        return replace(
            self,
            models=tuple(model for model, kept in zip(self.models, chosen, strict=True) if kept),
            values={name: table[:, chosen] for name, table in self.values.items()},
            failed=self.failed[:, chosen],
        )


def is_current(name: str, revision: int, stored_revision: int) -> bool:
    """Whether a run is of the catalogue's revision; of an absent plug-in, the latest stored."""
    model = catalogue.lookup(name)
    return revision == (model.revision if model else stored_revision)


def load_experience(path: Path | None = None) -> Experience:
    """Every task and model that has a successful run which is not stale."""
    with reading(path) as db:
        db.row_factory = sqlite3.Row
        stored = {row["name"]: row for row in db.execute("SELECT * FROM models")}
        runs = db.execute(
            "SELECT runs.*, probe_seconds, watts FROM runs "
            "JOIN models ON models.name = model "
            "LEFT JOIN environments ON environments.id = environment"
        ).fetchall()
        tasks = db.execute(
            "SELECT id, dataset, family FROM tasks JOIN datasets ON name = dataset "
            "ORDER BY fingerprint"
        ).fetchall()
        features = {(t, name): value for t, name, value in db.execute("SELECT * FROM features")}
    runs = [
        r for r in runs if is_current(r["model"], r["revision"], stored[r["model"]]["revision"])
    ]
    succeeded = [run for run in runs if run["status"] == "ok"]
    if not succeeded:
        raise InputError(f"{path} has no successful runs. Add some with `whichcast db build`.")
    column = {name: i for i, name in enumerate(sorted({run["model"] for run in succeeded}))}
    useful = {run["task"] for run in succeeded}
    tasks = [task for task in tasks if task["id"] in useful]
    row = {task["id"]: i for i, task in enumerate(tasks)}
    values = np.full((len(OBJECTIVES), len(row), len(column)), np.nan)
    failed = np.zeros(values.shape[1:], bool)
    reference = float(np.median([run["probe_seconds"] or 1.0 for run in succeeded]))
    timed = np.array([objective.group == "resources" for objective in OBJECTIVES.values()])
    for run in runs:
        if run["task"] in row and run["model"] in column:
            i, j = row[run["task"]], column[run["model"]]
            speed = reference / (run["probe_seconds"] or reference)
            measured = np.array([run[name] for name in OBJECTIVES], float)
            values[:, i, j] = measured * np.where(timed, speed, 1.0)
            failed[i, j] = run["status"] != "ok"

    def table(names: list[str]) -> np.ndarray:
        return np.array([[features.get((task, name)) for name in names] for task in row], float)

    return Experience(
        models=tuple(_known_model(stored[name]) for name in column),
        datasets=np.array([task["dataset"] for task in tasks]),
        families=np.array([task["family"] for task in tasks]),
        features=table(list(FEATURES)),
        anchors=dict(zip(ERRORS, table([ANCHOR + name for name in ERRORS]).T, strict=True)),
        values=dict(zip(OBJECTIVES, values, strict=True)),
        failed=failed,
        watts=next((run["watts"] for run in succeeded if run["watts"]), None),
    )


def _known_model(row: sqlite3.Row) -> KnownModel:
    described = (row[key] for key in ("name", "method", "kind", "about", "extra"))
    name, method, kind, about, extra = described
    flags = bool(row["local"]), bool(row["core"])
    return KnownModel(name, method, kind, about, extra, *flags, row["revision"])


def load_learners(path: Path | None = None) -> dict[str, Any]:
    with reading(path) as db:
        rows = db.execute("SELECT name, content FROM learners").fetchall()
    if not rows:
        raise InputError(f"{path} has no fitted learners. Run `whichcast db fit --db {path}`.")
    return {name: json.loads(content) for name, content in rows}
