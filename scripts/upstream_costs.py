"""Runs the upstream models on ten of the database's tasks, and prices a build of all of them.

    python scripts/upstream_costs.py MIRROR [--networks 3]

The tasks span the database's sizes. Each model is fitted for the last window, and a local one to
at most two series, with its time scaled to the series that a build scores.
"""

import argparse
import os
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metadb.tasks import cut_task
from seriesdata import corpus
from seriesdata.corpus.manifest import TEST_FOLD, fold_of
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.measuring import measure, warm_up

SHIPPED = Path(__file__).parents[1] / "metadb" / "whichcast.sqlite"
TASKS, LOCAL_SERIES = 10, 2


def spanning(tasks: pd.DataFrame) -> pd.DataFrame:
    """The middle task of each tenth by size, from families that are not test families."""
    design = tasks[[fold_of(corpus.dataset(name).family) != TEST_FOLD for name in tasks.dataset]]
    middles = (np.arange(TASKS) + 0.5) * len(design) / TASKS
    return design.sort_values(["observations", "id"]).iloc[middles.astype(int)]


def runs_on(row, mirror: Path, models) -> list[dict]:
    horizon = corpus.dataset(row.dataset).horizon
    whole = cut_task(row.dataset, corpus.load(row.dataset, mirror), horizon, row.variant)
    last = whole.up_to(whole.horizon)
    setup, found = Setup(last.horizon, last.seasons), []
    for model in models:
        task = replace(last, panel=last.panel.sample(LOCAL_SERIES)) if model.local else last
        warm_up(model, setup)
        before = sum(os.times()[:4])  # with the children, since Prophet runs Stan in one
        [run] = measure([model], task, setup)
        seconds = (sum(os.times()[:4]) - before) * len(last.scored) / len(task.scored)
        [reference] = measure([catalogue.find("pretrained")], task, setup)
        ratio = run.values.get("sql", np.nan) / reference.values["sql"]
        found.append({"model": model.name, "seconds": seconds, "ratio": ratio})
        found[-1] |= {"all windows": seconds * whole.windows, "failed": run.status != "ok"}
        print(*row[3:], model.name, f"{seconds:.1f} s {ratio:.2f}", run.reason or "", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mirror", type=Path, help="a folder with the corpus files")
    parser.add_argument("--networks", type=int, default=3, help="how many tasks the networks get")
    options = parser.parse_args()
    with closing(sqlite3.connect(f"{SHIPPED.as_uri()}?mode=ro", uri=True)) as db:
        tasks = pd.read_sql("SELECT * FROM tasks", db)
    chosen, models, found = list(spanning(tasks).itertuples()), catalogue.select("upstream"), []
    for row in chosen:
        found += runs_on(row, options.mirror, [m for m in models if m.kind != "network"])
    for i in np.linspace(0, TASKS - 1, options.networks).round().astype(int):
        found += runs_on(chosen[i], options.mirror, [m for m in models if m.kind == "network"])
    runs = pd.DataFrame(found).groupby("model", sort=False)
    table = {
        "tasks": runs.size(),
        "failed": runs.failed.sum(),
        "median loss ÷ pretrained's": runs.ratio.median(),
        "worst": runs.ratio.max(),
        "mean seconds a window": runs.seconds.mean(),
        f"hours for {len(tasks)} tasks": runs["all windows"].mean() * len(tasks) / 3600,
    }
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main()
