"""The known tasks that are most like a panel: what won there, and what failed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from featurizers import shape
from metadb.meta_dataset import MetaDataset
from recommender.metalearning.encoding import Encoding
from trainers.scoring.objectives import MIN_ERROR

NEAREST = 3
STATUS_NEIGHBOURS = 25
EVIDENCE_TASKS = 40
TYPICAL_SHARE = 0.99  # of the known tasks are within `max_distance` of tasks of other families
MIN_FAMILIES = 10
ENOUGH_DATASETS = 20  # for a model's misses on them to tell how far off its next estimate may be
LETTERS = {"ok": ".", "": "-", "failed": "f", "timeout": "t", "crashed": "c"}
# Users bring far more data than any task has, which does not make their series strange.
SIZES = ("series", "rows", "length", "horizons_seen", "cycles_seen")


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The database's tasks as points in feature space, with what happened on each."""

    points: np.ndarray  # (tasks, features), standardised
    datasets: tuple[str, ...]
    winners: tuple[str, ...]
    outcomes: tuple[str, ...]  # for each task, the letter of each model's status
    max_distance: float | None
    losses: np.ndarray | None = None  # (tasks, models): the logarithm of `sql` ÷ the task's least
    families: tuple[str, ...] = ()

    @classmethod
    def fit(cls, meta_dataset: MetaDataset, encoding: Encoding) -> "Neighbours":
        points = np.nan_to_num(encoding.standardised(meta_dataset.features_of(encoding.names)))
        losses = np.nan_to_num(meta_dataset.values["sql"], nan=np.inf)
        winners = tuple(meta_dataset.models[i].name for i in losses.argmin(axis=1))
        outcomes = tuple("".join(LETTERS[s] for s in row) for row in meta_dataset.statuses)
        max_distance = None
        if len(set(meta_dataset.families)) >= MIN_FAMILIES:
            gaps = [
                _nearest_distance(
                    _distances(encoding, points[meta_dataset.families != family], point)
                )
                for family, point in zip(meta_dataset.families, points, strict=True)
            ]
            max_distance = float(np.quantile(gaps, TYPICAL_SHARE))
        logs = np.log(np.maximum(meta_dataset.values["sql"], MIN_ERROR))
        logs = (logs - np.fmin.reduce(logs, axis=1, keepdims=True)).astype(np.float16)
        datasets = tuple(map(str, meta_dataset.datasets))
        families = tuple(map(str, meta_dataset.families))
        return cls(points.round(2), datasets, winners, outcomes, max_distance, logs, families)

    @cached_property
    def _letters(self) -> np.ndarray:
        """(tasks, models) the outcomes, as bytes."""
        letters = np.frombuffer("".join(self.outcomes).encode(), np.uint8)
        return letters.reshape(len(self.outcomes), -1)

    @cached_property
    def ran(self) -> np.ndarray:
        """(tasks, models) whether each has a successful run."""
        return self._letters == ord(LETTERS["ok"])

    @cached_property
    def dataset_counts(self) -> np.ndarray:
        """(models,) on how many datasets each has one."""
        names, codes = np.unique(self.datasets, return_inverse=True)
        seen = np.zeros((len(names), self.ran.shape[1]), bool)
        tasks, models = np.nonzero(self.ran)
        seen[codes[tasks], models] = True
        return seen.sum(axis=0)

    def unmeasured(self, encoding: Encoding, features: np.ndarray) -> np.ndarray:
        """(models,) whether each has run on few datasets, and on none of the nearest tasks."""
        distances = self.distances(encoding, encoding.standardised(features))
        nearest = np.argsort(distances, kind="stable")[:EVIDENCE_TASKS]
        return (self.dataset_counts < ENOUGH_DATASETS) & ~self.ran[nearest].any(axis=0)

    def distances(self, encoding: Encoding, point: np.ndarray) -> np.ndarray:
        """(tasks,) from a point that is standardised."""
        return _distances(encoding, self.points, point)

    def wins(self, model: int, rival: int, distances: np.ndarray) -> tuple[int, int]:
        """On how many of the nearest tasks the model beat its rival, and of how many."""
        return wins_nearby(self._leads(model, rival), distances)

    def _leads(self, model: int, rival: int) -> np.ndarray:
        if self.losses is None:
            return np.empty(0)
        return self.losses[:, rival].astype(float) - self.losses[:, model]

    def familiarity(self, encoding: Encoding, features: np.ndarray) -> float:
        """1 for data like the known tasks, falling toward 0 for data unlike any."""
        point = encoding.standardised(features, clipped=False)
        distance = _nearest_distance(_distances(encoding, self.points, point))
        if self.max_distance is None or distance <= self.max_distance:
            return 1.0
        return (self.max_distance / distance) ** 2

    def similar(self, encoding: Encoding, features: np.ndarray) -> dict[str, str]:
        """The nearest datasets, each with the model that had the lowest `sql` there."""
        distances = _distances(encoding, self.points, encoding.standardised(features))
        found: dict[str, str] = {}
        for i in np.argsort(distances, kind="stable"):
            found.setdefault(self.datasets[i], self.winners[i])
            if len(found) == NEAREST:
                break
        return found

    def statuses(self, encoding: Encoding, features: np.ndarray) -> list[str]:
        """For each model, its outcomes on the tasks closest in shape on which it was run."""
        used = np.isin(encoding.names, [feature.name for feature in shape.FEATURES])
        gaps = np.nansum((self.points - encoding.standardised(features))[:, used] ** 2, axis=1)
        rows, never = self._letters[np.argsort(gaps, kind="stable")].T, LETTERS[""].encode()
        return [row.tobytes().translate(None, never)[:STATUS_NEIGHBOURS].decode() for row in rows]


def wins_nearby(leads: np.ndarray, distances: np.ndarray) -> tuple[int, int]:
    """Of (tasks,) leads, how many of the nearest are positive, and of how many."""
    compared = np.flatnonzero(np.abs(leads) > 0)
    # Where few tasks have one, the farthest of them are not similar.
    count = min(EVIDENCE_TASKS, len(compared) // 2)
    nearest = compared[np.argsort(distances[compared], kind="stable")[:count]]
    return int((leads[nearest] > 0).sum()), count


def _distances(encoding: Encoding, points: np.ndarray, point: np.ndarray) -> np.ndarray:
    point = np.where(np.isin(encoding.names, SIZES), np.minimum(point, points.max(axis=0)), point)
    return np.sqrt(((points - np.nan_to_num(point)) ** 2).mean(axis=1))


def _nearest_distance(distances: np.ndarray) -> float:
    return float(np.sort(distances)[:NEAREST].mean())
