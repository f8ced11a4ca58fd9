"""What averaging each two models' forecasts gained on a task, replayed from the side file.

The gain is the mean of the logarithms of their `sql`, less the logarithm of their average's. It
is large where their errors differ. The forecasts are too large to ship, but these numbers are not.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metadb.forecasts import StoredForecast, forecast_file, side_path
from metadb.store import Store
from trainers.base.interface import DECILES

MAX_VALUES = 2000  # of a task's test values, drawn at random
LEAST_LOSS = 1e-3  # so that two perfect forecasts gain nothing
DTYPE = "<f2"


@dataclass(frozen=True, eq=False)
class PairGains:
    """One task's row of the table `pairs`."""

    models: tuple[str, ...]
    gains: np.ndarray  # (models, models)

    @classmethod
    def replayed(cls, stored: StoredForecast) -> "PairGains":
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
        return cls(tuple(name for name, _ in stored.quantiles), gains + gains.T)

    @classmethod
    def of_row(cls, models: str, packed: bytes) -> "PairGains":
        names = tuple(json.loads(models))
        gains = np.zeros((len(names), len(names)), np.float16)
        gains[np.tril_indices(len(names), -1)] = np.frombuffer(packed, DTYPE)
        return cls(names, gains + gains.T)

    def row(self) -> dict[str, str | bytes]:
        lower = self.gains[np.tril_indices(len(self.models), -1)]
        names = json.dumps(self.models, separators=(",", ":"))
        return {"models": names, "gains": lower.astype(DTYPE).tobytes()}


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
                row = {"task": task, **PairGains.replayed(stored).row()}
                with store.transaction():
                    store.db.table("pairs").insert(row, replace=True)
