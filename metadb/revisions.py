"""Stale runs: those measured with another revision of a model than this install has."""

import sqlite3
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from metadb.connection import reading
from seriesdata.notes import Note
from trainers import catalogue

NAMED_MODELS = 5


@dataclass(frozen=True)
class StaleRuns:
    """A task is superseded once each of its stale models has a current run on the same dataset."""

    superseded: set[int]  # tasks, which no longer count
    by_model: Counter[str]  # the stale runs of the other tasks


def stale_runs(db: sqlite3.Connection) -> StaleRuns:
    """For a plug-in that is absent, the latest stored revision is the current one."""
    current = {}
    for name, stored in db.execute("SELECT name, revision FROM models"):
        model = catalogue.lookup(name)
        current[name] = model.revision if model else stored
    renewed: dict[str, set[str]] = defaultdict(set)
    stale: dict[tuple[int, str], set[str]] = defaultdict(set)
    query = "SELECT task, dataset, model, revision FROM runs JOIN tasks ON id = task"
    for task, dataset, name, revision in db.execute(query):
        if revision == current.get(name, revision):
            renewed[dataset].add(name)
        else:
            stale[task, dataset].add(name)
    superseded = {task for (task, dataset), names in stale.items() if names <= renewed[dataset]}
    in_use = (names for (task, _), names in stale.items() if task not in superseded)
    return StaleRuns(superseded, Counter(name for names in in_use for name in sorted(names)))


def stale_notes(path: Path | None) -> list[Note]:
    """What to tell someone who learns from this database."""
    with reading(path) as db:
        stale = stale_runs(db).by_model
    if not stale:
        return []
    names = ", ".join(name for name, _ in stale.most_common(NAMED_MODELS))
    if len(stale) > NAMED_MODELS:
        names += f" and {len(stale) - NAMED_MODELS} more"
    text = (
        f"{stale.total():,} of the runs measured another revision of their model ({names}). "
        "They are used until `whichcast db build`, on the same data, replaces them."
    )
    return [Note("stale-runs", text)]
