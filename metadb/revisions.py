"""Stale runs: those measured with another revision of their model, or by an older protocol."""

import sqlite3
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from metadb.connection import reading
from metadb.schema import PROTOCOL
from seriesdata.notes import Note
from trainers import catalogue

NAMED_MODELS = 5

Recency = tuple[bool, int]  # whether a run is of the current revision, and its protocol


@dataclass(frozen=True)
class StaleRuns:
    """A task is superseded once all its runs are stale and have newer ones on the same data.

    That is any task of a user's dataset, which may have grown, or the same variant of the corpus's.
    """

    superseded: set[int]  # tasks, which no longer count
    by_model: Counter[str]  # the stale runs of the other tasks
    # Those that the user should hear of: on their own data, or beside a model of their own.
    notable: Counter[str]


def stale_runs(db: sqlite3.Connection) -> StaleRuns:
    """For a plug-in that is absent, the latest stored revision is the current one."""
    current = {}
    for name, stored in db.execute("SELECT name, revision FROM models"):
        model = catalogue.lookup(name)
        current[name] = model.revision if model else stored
    newest: dict[tuple[str, str], Recency] = {}
    stale: dict[int, list[tuple[str, str, Recency]]] = defaultdict(list)
    notable_tasks, fresh_tasks = set(), set()
    built_in = {model.name for model in catalogue.BUILT_IN}
    [version] = db.execute("PRAGMA user_version").fetchone()  # advice reads without migrating
    since_format_4 = "own, protocol" if version > 3 else "coalesce(licence, '') = '', 1"
    query = f"""SELECT task, dataset, variant, model, revision, {since_format_4}
        FROM runs JOIN tasks ON id = task JOIN datasets ON name = dataset"""
    for task, given, variant, name, revision, own, protocol in db.execute(query):
        dataset = given if own else f"{given} {variant}"
        recency = revision == current.get(name, revision), protocol
        newest[dataset, name] = max(newest.get((dataset, name), recency), recency)
        if recency != (True, PROTOCOL):
            stale[task].append((dataset, name, recency))
        else:
            fresh_tasks.add(task)
        if own or name not in built_in:
            notable_tasks.add(task)
    found = StaleRuns(set(), Counter(), Counter())
    for task, runs in stale.items():
        replaced = all(newest[dataset, name] > recency for dataset, name, recency in runs)
        if replaced and task not in fresh_tasks:
            found.superseded.add(task)
            continue
        for _, name, _ in sorted(runs):
            found.by_model[name] += 1
            if task in notable_tasks:
                found.notable[name] += 1
    return found


def stale_notes(path: Path | None) -> list[Note]:
    """What to tell someone who learns from this database."""
    with reading(path) as db:
        stale = stale_runs(db).notable
    if not stale:
        return []
    names = ", ".join(name for name, _ in stale.most_common(NAMED_MODELS))
    if len(stale) > NAMED_MODELS:
        names += f" and {len(stale) - NAMED_MODELS} more"
    text = (
        f"{stale.total():,} of the runs measured another revision of their model, or fitted it "
        f"only once for all windows ({names}). They are used until `whichcast db build`, on the "
        "same data, replaces them."
    )
    return [Note("stale-runs", text)]
