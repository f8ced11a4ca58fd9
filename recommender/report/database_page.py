"""The page for `db explain`: AutoXPCR's explorer, on the tasks of a database."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.evaluation.importance import Importance
from recommender.metalearning.learners import Learners
from recommender.report.advice_page import grades
from recommender.report.page import Page
from seriesdata.safety import printable
from trainers.scoring.objectives import OBJECTIVES, indices

SHOWN = ("mase", "sql", "fit_seconds", "predict_seconds", "size_bytes", "parameters")
SHOWN_FEATURES = 12


def database_page(
    name: str,
    measured: MetaDataset,
    learners: Learners,
    objective: str,
    importances: Mapping[str, Importance],
) -> Page:
    learners = replace(learners, own_runs=None)  # or a task's estimates would quote its own runs
    tasks = [_task(measured, learners, task) for task in range(len(measured.datasets))]
    data = {
        "objectives": [
            {"name": n, "label": OBJECTIVES[n].label, "unit": OBJECTIVES[n].unit} for n in SHOWN
        ],
        "models": [printable(model.name) for model in measured.models],
        "tasks": sorted(tasks, key=lambda task: (task["dataset"], -task["series"])),
    }
    facts = {
        "name": name,
        "notes": (),
        "datasets": len(set(measured.datasets)),
        "explained": OBJECTIVES[objective].label,
        "features": list(importances.items())[:SHOWN_FEATURES],
    }
    return Page("database", ("database",), facts, data)


def _task(measured: MetaDataset, learners: Learners, task: int) -> dict[str, Any]:
    """Each list has an item for each model that ran well on the task."""
    ran = np.flatnonzero(measured.statuses[task] == "ok")
    fitted = {model.name: i for i, model in enumerate(learners.models)}
    places = np.array([fitted.get(measured.models[i].name, -1) for i in ran])
    profile = measured.profile_of(task)
    estimates = learners.estimate(profile).objectives
    values = {name: measured.values[name][task, ran] for name in SHOWN}
    expected = {n: np.where(places < 0, np.nan, estimates[n].value[places]) for n in SHOWN}
    sizes = {name: int(profile.features[name]) for name in ("series", "length", "horizon")}
    return sizes | {
        "dataset": printable(str(measured.datasets[task])),
        "covariates": bool(profile.features["has_covariates"]),
        "windows": int(measured.windows[task]),
        "models": ran.tolist(),
        "measured": {name: _rounded(column) for name, column in values.items()},
        "estimated": {name: _rounded(column) for name, column in expected.items()},
        "grades": {name: "".join(grades(indices(name, column))) for name, column in values.items()},
    }


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.3g}") if np.isfinite(value) else None for value in values]
