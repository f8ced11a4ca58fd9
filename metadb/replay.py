"""Filling the table `pairs` from the forecasts in the side file."""

import json
from pathlib import Path

import numpy as np

from metadb.forecasts import StoredForecast, forecast_file, side_path
from metadb.pairs import PairGains
from metadb.store import Store
from trainers.base.interface import DECILES

MAX_VALUES = 2000  # of a task's test values, drawn at random
LEAST_LOSS = 1e-3  # so that two perfect forecasts gain nothing


def replayed(stored: StoredForecast) -> PairGains:
    known = np.isfinite(stored.actual / stored.scale[:, None])
    cases, steps = np.nonzero(known)
    drawn = np.random.default_rng(0).permutation(len(cases))[:MAX_VALUES]
    cases, steps = cases[drawn], steps[drawn]
    weights = 1 / known.sum(axis=1)[cases]
    weights *= 2 / weights.sum() / stored.scale[cases] / len(DECILES)
    actual = stored.actual[cases, steps, None]
    errors = np.array([actual - made[cases, steps] for made in stored.quantiles.values()])
    errors = (errors * weights[:, None]).astype(np.float32)
    levels = DECILES.astype(np.float32)

    def log_loss(missed: np.ndarray) -> np.ndarray:
        return np.log((levels * missed - np.minimum(missed, 0)).sum(axis=(1, 2)) + LEAST_LOSS)

    logs, gains = log_loss(errors), np.zeros((len(errors), len(errors)))
    for i, own in enumerate(errors):
        gains[i, :i] = (logs[i] + logs[:i]) / 2 - log_loss((own + errors[:i]) / 2)
    return PairGains(tuple(name for name, _ in stored.quantiles), gains + gains.T)


def record_pairs(store: Store, db: Path) -> None:
    """For each task of which the side file has more models than `pairs` knows."""
    if not side_path(db).exists():
        return
    query = "SELECT id, fingerprint, models FROM tasks LEFT JOIN pairs ON task = id"
    with forecast_file(db) as side:
        for task, fingerprint, recorded in store.db.execute(query).fetchall():
            if side.count(fingerprint) <= len(json.loads(recorded or "[]")):
                continue
            stored = side.of_task(fingerprint)
            if stored and np.isfinite(stored.actual / stored.scale[:, None]).any():
                row = {"task": task, **replayed(stored).row()}
                with store.transaction():
                    store.db.table("pairs").insert(row, replace=True)
