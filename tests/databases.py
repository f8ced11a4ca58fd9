"""Database files whose runs are made up."""

import math

from metadb import schema
from metadb.store import writing
from trainers import catalogue
from trainers.scoring.objectives import ERRORS


def database_of(path, errors, tasks=None, costs=None):
    """`errors` has a list for each model: None where it did not run, and NaN where it failed.

    `tasks` has a dict for each task, with what it has other than a monthly dataset of its own.
    `costs` has the columns to set in each model's runs.
    """
    count = len(next(iter(errors.values())))
    with writing(path) as store, store.transaction():

        def add(table, **row):
            marks = ", ".join("?" * len(row))
            sql = f"INSERT OR IGNORE INTO {table} ({', '.join(row)}) VALUES ({marks})"
            store.db.execute(sql, list(row.values()))

        for name in errors:
            entry = catalogue.lookup(name)
            kind = entry.kind if entry else "external"
            add("models", name=name, method=name, kind=kind, settings="{}", revision=1)
        for i, given in enumerate(tasks or [{}] * count):
            task = {"dataset": f"set{i}", "own": True, "freq": "MS", "series": 1} | given
            dataset, family = task["dataset"], task.get("family", task["dataset"])
            add("datasets", name=dataset, source=dataset, family=family, own=task["own"])
            sizes = {"series": task["series"], "horizon": 6, "windows": 2, "variant": i}
            add("tasks", id=i, fingerprint=f"f{i}", dataset=dataset, freq=task["freq"], **sizes)
            for name, value in task.get("features", {}).items():
                add("features", task=i, name=name, value=value)
            for name, column in errors.items():
                run = {"task": i, "model": name, "revision": 1, "protocol": schema.PROTOCOL}
                if column[i] is not None and math.isnan(column[i]):
                    add("runs", **run, status="failed", reason="it broke")
                elif column[i] is not None:
                    values = dict.fromkeys(ERRORS, column[i]) | (costs or {}).get(name, {})
                    add("runs", **run, status="ok", **values)
    return path
