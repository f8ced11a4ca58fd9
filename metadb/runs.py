"""A meta-database's tasks and runs as frames, for people to read and to compare."""

from pathlib import Path

import numpy as np
import pandas as pd

from metadb.connection import reading
from metadb.meta_dataset import MetaDataset
from trainers.scoring.objectives import OBJECTIVES, indices

RUNS = """
    SELECT dataset, family, own, fingerprint AS task, freq, horizon, series, model, status, reason,
        runs.revision, protocol, coverage, fallback_share
    FROM runs JOIN tasks ON tasks.id = runs.task JOIN datasets ON datasets.name = dataset
    ORDER BY dataset, variant, tasks.id, model"""


def runs_frame(path: Path | None, measured: MetaDataset | None) -> pd.DataFrame:
    """A row for each failure, and for each success that `measured` holds, with its values there.

    So a run that has been superseded, or whose model may have seen the data, is left out.
    `measured` is None for a database without successes.
    """
    with reading(path) as db:
        runs = pd.read_sql_query(RUNS, db, dtype={"own": bool})
    runs = runs.astype({"coverage": float, "fallback_share": float})
    columns = ["windows", *OBJECTIVES, *(f"{name}_index" for name in OBJECTIVES)]
    values = np.full((len(runs), len(columns)), np.nan)
    counted = np.zeros(len(runs), bool)
    if measured is not None:
        tasks = pd.Index(measured.fingerprints).get_indexer(runs["task"])
        models = pd.Index([model.name for model in measured.models]).get_indexer(runs["model"])
        counted = (tasks >= 0) & (models >= 0) & (measured.statuses[tasks, models] == "ok")
        tables = [
            np.broadcast_to(measured.windows[:, None], measured.statuses.shape),
            *(measured.values[name] for name in OBJECTIVES),
            *(indices(name, measured.values[name]) for name in OBJECTIVES),
        ]
        values[counted] = np.column_stack([t[tasks[counted], models[counted]] for t in tables])
    runs[columns] = values
    return runs[counted | (runs["status"] != "ok")].reset_index(drop=True)
