"""The page for `db compare` and `db explain`: the models across a database's tasks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from featurizers import FEATURES
from metadb.connection import SHIPPED
from metadb.meta_dataset import MetaDataset
from recommender.comparison.frequencies import WORDS, frequency_word
from recommender.comparison.pipeline import results_of
from recommender.comparison.result import Comparison, basis_of
from recommender.comparison.selection import Selection
from recommender.comparison.statistics import MAX_RATIO
from recommender.comparison.verdict import error_label, scope, verdict
from recommender.metalearning.learners import Learners
from recommender.metalearning.serialization import load_learners
from recommender.report.page import Page
from seriesdata.errors import InputError
from seriesdata.reading.wording import counted
from seriesdata.safety import printable
from trainers.scoring.objectives import OBJECTIVES, TOTALS

if TYPE_CHECKING:
    from recommender.evaluation.importance import Importance

SHOWN_FEATURES = 12
SIZES = {"1 series": (1, 1), "2 to 49 series": (2, 49), "50 series or more": (50, np.inf)}
# By a task's features. A task may be of several kinds, or of none.
KINDS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "strong season": lambda features: features["season_strength"] >= 0.5,
    "strong trend": lambda features: features["trend_strength"] >= 0.5,
    "intermittent": lambda features: features["intermittent_share"] >= 0.5,
    "with covariates": lambda features: features["has_covariates"] > 0,
    "under 30 values a series": lambda features: features["length"] < 30,
}
Filters = dict[str, dict[str, np.ndarray]]  # by key and by choice: (tasks,) those that it keeps


@dataclass(frozen=True)
class Effects:
    """What `db explain` found, of one model or of all."""

    objective: str
    model: str | None
    by_feature: Mapping[str, "Importance"]


def database_page(comparison: Comparison, effects: Effects | None = None) -> Page:
    basis = basis_of(comparison)
    selection, measured = basis.selection, basis.measured
    rows = pd.Index(measured.fingerprints).get_indexer(selection.tasks["task"])
    features = pd.DataFrame(measured.features).reindex(rows).reset_index(drop=True)
    filters = _filters(selection.tasks, features)
    estimates = _estimates(_fitted(basis.path), measured, rows, selection)
    rankings, places = _rankings(selection, filters)
    data = {
        "models": list(map(printable, selection.models)),
        "baseline": printable(selection.baseline),
        "error": error_label(selection.objective),
        "maxRatio": MAX_RATIO,
        "columns": list(comparison.results[0]),
        "rankings": rankings,
        "rankingOf": places,
        "tasks": [
            _task(selection, i, features["length"][i], filters, estimates)
            for i in range(len(selection.tasks))
        ],
    }
    facts = {
        "name": "the shipped database" if basis.path == SHIPPED else basis.path.name,
        "notes": comparison.notes,
        "filters": {key: list(choices) for key, choices in filters.items()},
        "has_memory": bool(np.isfinite(selection.memory).any()),
        "fitted": estimates is not None,
        "effects": effects and _effects(effects),
    }
    return Page("database", ("database",), facts, data)


def _filters(tasks: pd.DataFrame, features: pd.DataFrame) -> Filters:
    """Only the choices that some task has."""
    words = tasks["freq"].map(frequency_word)
    kinds = {kind: test(features) for kind, test in KINDS.items()}
    if not tasks["own"].all():
        kinds["your own data"] = tasks["own"]
    filters = {
        "freq": {word: words == word for word in WORDS},
        "size": {size: tasks["series"].between(*ends) for size, ends in SIZES.items()},
        "kind": kinds,
    }
    return {
        key: {choice: kept.to_numpy() for choice, kept in choices.items() if kept.any()}
        for key, choices in filters.items()
    }


def _rankings(selection: Selection, filters: Filters) -> tuple[list[Any], dict[str, int]]:
    """One for each set of tasks that the filters can leave, and its place by their choices.

    They are worked out here, so that the page and the command cannot disagree.
    """
    everything = np.ones(len(selection.tasks), bool)
    rankings: list[Any] = []
    by_tasks: dict[bytes, int] = {}
    places = {}
    for picked in product(*([("", everything), *kept.items()] for kept in filters.values())):
        chosen = np.logical_and.reduce([kept for _, kept in picked])
        if np.isnan(selection.errors[chosen]).all():
            continue
        if chosen.tobytes() not in by_tasks:
            by_tasks[chosen.tobytes()] = len(rankings)
            rankings.append(_ranking(selection.of_tasks(chosen)))
        places["|".join(choice for choice, _ in picked)] = by_tasks[chosen.tobytes()]
    return rankings, places


def _ranking(selection: Selection) -> dict[str, Any]:
    results = results_of(selection)
    numbers = {model: i for i, model in enumerate(selection.models)}
    rows = [row | {"model": numbers[row["model"]]} for row in results]
    return {
        "scope": scope(selection),
        "families": selection.tasks["family"].nunique(),
        "verdict": list(map(printable, verdict(results, selection))),
        "rows": [[_rounded(value, 6) for value in row.values()] for row in rows],
    }


def _fitted(path: Path) -> Learners | None:
    """Without its own runs, or a task's estimates would quote them."""
    try:
        return replace(load_learners(path), own_runs=None)
    except InputError:
        return None  # a comparison needs no learners


def _estimates(
    learners: Learners | None, measured: MetaDataset, rows: np.ndarray, selection: Selection
) -> dict[str, np.ndarray] | None:
    """(tasks, models) of the error and the seconds. `rows` are the tasks' places in `measured`."""
    if learners is None:
        return None
    columns = pd.Index([model.name for model in learners.models]).get_indexer(selection.models)
    tables = {name: np.full(selection.errors.shape, np.nan) for name in ("error", "seconds")}
    parts = {"error": (selection.objective,), "seconds": TOTALS["seconds"]}
    for task in np.flatnonzero(rows >= 0):
        found = learners.estimate(measured.profile_of(rows[task])).objectives
        for name, table in tables.items():
            if found.keys() >= set(parts[name]):
                values = np.sum([found[part].value for part in parts[name]], axis=0)
                table[task] = np.where(columns < 0, np.nan, values[columns])
    return tables


def _task(
    selection: Selection,
    i: int,
    length: float,
    filters: Filters,
    estimates: Mapping[str, np.ndarray] | None,
) -> dict[str, Any]:
    """Each list of figures has an item for each of the `models` that ran well on the task."""
    task, ran = selection.tasks.iloc[i], np.flatnonzero(~np.isnan(selection.errors[i]))
    chosen = {
        key: [c for c, kept in choices.items() if kept[i]] for key, choices in filters.items()
    }
    [word] = chosen["freq"]
    history = "" if np.isnan(length) else f" of {counted(length, 'value')}"
    tables = {"error": selection.errors, "seconds": selection.seconds, "memory": selection.memory}
    tables |= {f"estimated_{name}": table for name, table in (estimates or {}).items()}
    return {
        "id": task["task"],
        "dataset": printable(task["dataset"]),
        "about": f"{word} ({task['freq']}), {task['series']:,} series{history}, "
        f"horizon {task['horizon']}",
        **chosen,
        "models": ran.tolist(),
        "failed": np.flatnonzero(selection.failed[i]).tolist(),
        "baseline": _rounded(float(selection.baseline_errors[i]), 4),
        "figures": {
            name: [_rounded(value, 4) for value in table[i, ran].tolist()]
            for name, table in tables.items()
            if np.isfinite(table[i, ran]).any()
        },
    }


def _effects(effects: Effects) -> dict[str, Any]:
    rows = [
        {
            "name": name,
            "words": FEATURES[name].high.format(season="seasonal", second="second seasonal"),
            "found": found,
            "change": effects.model and np.expm1(found.direction[effects.model]),
        }
        for name, found in list(effects.by_feature.items())[:SHOWN_FEATURES]
    ]
    return {"label": OBJECTIVES[effects.objective].label, "model": effects.model, "rows": rows}


def _rounded(value: Any, digits: int) -> Any:
    """A float to so many digits, and None if JSON cannot hold it. Anything else is unchanged."""
    if not isinstance(value, float):
        return value
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None
