"""A meta-database's runs as arrays, for learning from."""

import json
import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from featurizers import FEATURES, MetaFeatures
from featurizers.shape import MAGNITUDES
from metadb.agreement import agreement, task_weights
from metadb.connection import SHIPPED, reading
from metadb.pairs import PairGains
from metadb.revisions import stale_runs
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.catalogue.weights import PublishedWeights
from trainers.scoring.objectives import ERRORS, OBJECTIVES

Count = TypeVar("Count", int, np.ndarray)

# In the table `features`:
ANCHOR = "anchor_"  # the prefix of a landmark's errors in real units
LATER = "later_"  # the prefix of what is seen before the later half of the windows
SECONDS = "feature_seconds"  # the CPU time that the fast features took
MAX_WINDOWS = 16  # of a task that are told apart; the latest


def earlier_windows(windows: Count) -> Count:
    """How many of so many windows precede the later half, which the `LATER` features are for."""
    return windows - windows // 2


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
    revision: int  # of most of its runs

    @property
    def downloads(self) -> tuple[PublishedWeights, ...]:
        """The weights that it needs. It has some if it is or holds a foundation model."""
        entries = catalogue.measured_as(self.name, self.kind)
        return tuple(weights for entry in entries for weights in entry.downloads)


@dataclass(frozen=True, eq=False)
class MetaDataset:
    """The measurements of every model on every task, with the tasks' features.

    Arrays are NaN where nothing was measured. Times are those of the main environment.
    """

    models: tuple[KnownModel, ...]
    settings: tuple[Mapping[str, Any], ...]  # of each model
    fingerprints: np.ndarray  # (tasks,)
    datasets: np.ndarray  # (tasks,)
    families: np.ndarray  # (tasks,)
    features: Mapping[str, np.ndarray]  # by name: (tasks,)
    anchors: Mapping[str, np.ndarray]  # by error objective: (tasks,)
    values: Mapping[str, np.ndarray]  # by objective: (tasks, models)
    statuses: np.ndarray  # (tasks, models); empty where there is no run
    watts: float | None  # what any energy was estimated with; None if all was measured
    windows: np.ndarray  # (tasks,) the most that any of its successful runs has
    # `sql`: (tasks, windows, models), the oldest first. A slow model has only the last.
    by_window: np.ndarray
    own: np.ndarray  # (tasks,) whether it is of the user's data, and not of the corpus
    pairs: np.ndarray  # (tasks,) its `PairGains`, or None
    probe_seconds: float  # of the main environment

    @cached_property
    def agreements(self) -> np.ndarray:
        """(tasks,) between the odd and the even windows, among the core models if there are any."""
        core = np.array([model.core for model in self.models])
        return agreement(self.by_window[..., core] if core.any() else self.by_window)

    @property
    def weights(self) -> np.ndarray:
        """(tasks,) how far each one's ranking can be trusted, up to 1."""
        return task_weights(self.agreements)

    def profile_of(self, task: int, later: bool = False) -> MetaFeatures:
        """As seen before its first window, or before the later half of them."""
        prefix = LATER if later else ""
        names = (name for name in (*FEATURES, *MAGNITUDES) if prefix + name in self.features)
        features = {name: self.features[prefix + name][task] for name in names}
        if later:
            return MetaFeatures(
                features, {n: self.features[LATER + ANCHOR + n][task] for n in ERRORS}
            )
        return MetaFeatures(features, {name: column[task] for name, column in self.anchors.items()})

    def features_of(self, names: Sequence[str]) -> np.ndarray:
        return np.column_stack([self.features[name] for name in names])

    def of_tasks(self, chosen: np.ndarray) -> "MetaDataset":
        return replace(
            self,
            fingerprints=self.fingerprints[chosen],
            datasets=self.datasets[chosen],
            families=self.families[chosen],
            features={name: column[chosen] for name, column in self.features.items()},
            anchors={name: column[chosen] for name, column in self.anchors.items()},
            values={name: table[chosen] for name, table in self.values.items()},
            statuses=self.statuses[chosen],
            windows=self.windows[chosen],
            by_window=self.by_window[chosen],
            own=self.own[chosen],
            pairs=self.pairs[chosen],
        )

    def of_models(self, chosen: np.ndarray) -> "MetaDataset":
        return replace(
            self,
            models=tuple(compress(self.models, chosen)),
            settings=tuple(compress(self.settings, chosen)),
            values={name: table[:, chosen] for name, table in self.values.items()},
            statuses=self.statuses[:, chosen],
            by_window=self.by_window[..., chosen],
        )


def load_meta_dataset(path: Path | None = None) -> MetaDataset:
    """Every task and model that has a successful run.

    A stale run counts until new runs on that dataset replace it, so that an upgrade leaves no
    database without runs to learn from. A run on a family that a foundation model may have been
    trained on never counts, whether it is that model's own or that of an average with it.
    """
    with reading(path) as db:
        db.row_factory = sqlite3.Row
        stored = {row["name"]: row for row in db.execute("SELECT * FROM models")}
        runs = db.execute(
            "SELECT runs.*, probe_seconds, watts FROM comparable_runs AS runs "
            "JOIN models ON models.name = model "
            "LEFT JOIN environments ON environments.id = environment"
        ).fetchall()
        tasks = db.execute(
            "SELECT id, fingerprint, dataset, family, own, windows FROM tasks "
            "JOIN datasets ON name = dataset ORDER BY fingerprint"
        ).fetchall()
        features = {(t, name): value for t, name, value in db.execute("SELECT * FROM features")}
        rows = db.execute("SELECT task, models, gains FROM pairs")
        pairs = {task: PairGains.of_row(*packed) for task, *packed in rows}
        superseded = stale_runs(db).superseded
    # A user's file may be named like a family.
    families = {task["id"]: task["family"] for task in tasks if not task["own"]}
    seen = {
        (task, name)
        for name, model in stored.items()
        for entry in catalogue.measured_as(name, model["kind"])
        if entry.downloads
        for task, family in families.items()
        if entry.trained_on(family)
    }
    runs = [run for run in runs if (run["task"], run["model"]) not in seen]
    runs = [run for run in runs if run["task"] not in superseded]
    succeeded = [run for run in runs if run["status"] == "ok"]
    if not succeeded:
        raise InputError(
            f"{path or SHIPPED} has no successful runs. Add some with `whichcast db build`."
        )
    column = {name: i for i, name in enumerate(sorted({run["model"] for run in succeeded}))}
    useful = {run["task"] for run in succeeded}
    tasks = [task for task in tasks if task["id"] in useful]
    row = {task["id"]: i for i, task in enumerate(tasks)}
    values = np.full((len(OBJECTIVES), len(row), len(column)), np.nan)
    statuses = np.full(values.shape[1:], "", object)
    windows = np.zeros(len(row), int)
    for run in succeeded:
        i = row[run["task"]]
        windows[i] = max(windows[i], run["windows"] or tasks[i]["windows"])
    by_window = np.full((len(row), min(windows.max(), MAX_WINDOWS), len(column)), np.nan)
    probes = [run["probe_seconds"] for run in succeeded if run["probe_seconds"]]
    reference = float(np.median(probes or 1.0))
    timed = np.array([objective.group == "resources" for objective in OBJECTIVES.values()])
    runs = [run for run in runs if run["task"] in row and run["model"] in column]
    at = [row[run["task"]] for run in runs], [column[run["model"]] for run in runs]
    statuses[at] = [run["status"] for run in runs]
    speeds = np.array([reference / (run["probe_seconds"] or reference) for run in runs])
    measured = np.array(list(map(itemgetter(*OBJECTIVES), runs)), float)
    values[:, *at] = (measured * np.where(timed, speeds[:, None], 1.0)).T
    listed = json.loads(f"[{','.join(run['sql_by_window'] or '[]' for run in runs)}]")
    for i, j, losses in zip(*at, listed, strict=True):
        last = min(int(windows[i]), MAX_WINDOWS)
        by_window[i, max(last - len(losses), 0) : last, j] = losses[-last:]

    revisions: dict[str, Counter[int]] = {name: Counter() for name in column}
    for run in succeeded:
        revisions[run["model"]][run["revision"]] += 1

    def feature(name: str) -> np.ndarray:
        return np.array([features.get((task, name)) for task in row], float)

    return MetaDataset(
        models=tuple(_known_model(stored[name], revisions[name]) for name in column),
        settings=tuple(json.loads(stored[name]["settings"]) for name in column),
        fingerprints=np.array([task["fingerprint"] for task in tasks]),
        datasets=np.array([task["dataset"] for task in tasks]),
        families=np.array([task["family"] for task in tasks]),
        features={name: feature(name) for name in {*FEATURES, *(n for _, n in features)}},
        anchors={name: feature(ANCHOR + name) for name in ERRORS},
        values=dict(zip(OBJECTIVES, values, strict=True)),
        statuses=statuses,
        watts=next((run["watts"] for run in succeeded if run["watts"]), None),
        windows=windows,
        by_window=by_window,
        own=np.array([task["own"] for task in tasks], bool),
        pairs=np.array([pairs.get(task) for task in row], object),
        probe_seconds=reference,
    )


def _known_model(row: sqlite3.Row, revisions: Counter[int]) -> KnownModel:
    described = (row[key] for key in ("name", "method", "kind", "about", "extra"))
    name, method, kind, about, extra = described
    flags = bool(row["local"]), bool(row["core"])
    [(revision, _)] = revisions.most_common(1)
    return KnownModel(name, method, kind, about, extra, *flags, revision)
