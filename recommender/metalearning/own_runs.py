"""The user's own runs, which move the estimates for the same or closely similar data.

A run's departure from the estimate has two parts. One is common to all models, and says how hard
the data is. The other is the model's own. Each is believed as far as the windows warrant.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from metadb.meta_dataset import MetaDataset
from trainers.scoring.metrics import nanmean
from trainers.scoring.objectives import ERRORS, MIN_ERROR

# What tells one dataset from another, and how much of a difference the same data shows later.
LOG_TOLERANCES = {
    "period_days": 0.1,
    "season": 0.1,
    "horizon": 0.7,
    "series": 0.7,
    "length": 0.8,
    "columns": 0.4,
}
TOLERANCES = {
    "variation": 0.2,
    "season_strength": 0.2,
    "trend_strength": 0.5,
    "persistence": 0.2,
    "zero_share": 0.1,
}
SIZE = "value_mean"
SIZE_TOLERANCE = 0.4  # on a log scale; data of another size is similar, but not the same
FREE_DISTANCE = 3.0  # squared tolerances, within which data counts as alike in full
FALLOFF = 3.0
MIN_SIMILARITY = 0.1
# The estimates count as so many windows of one series.
PRIOR_LEVEL_WINDOWS = 4.0
PRIOR_OWN_WINDOWS = 6.0
SERIES_POWER = 0.3  # series share their luck, so many are worth far less than as many windows
MAX_DEPARTURE = 1.5  # in log error


@dataclass(frozen=True, eq=False)
class Correction:
    """What the own runs make of one panel's estimates."""

    shifts: Mapping[str, np.ndarray]  # by error objective: (models,) on a log scale
    measured: np.ndarray  # (models,) whether each has such a run
    windows: int
    dataset: str  # the most similar
    same: bool  # whether that seems to be this very data


@dataclass(frozen=True, eq=False)
class OwnRuns:
    """The tasks of the user's own data, with each model's errors on them."""

    datasets: tuple[str, ...]
    traits: np.ndarray  # (tasks, traits), in tolerances; the size is last
    windows: np.ndarray  # (tasks,)
    cases: np.ndarray  # (tasks,) what its windows are worth, in windows of one series
    errors: np.ndarray  # (tasks, error objectives, models): logarithms, NaN without a run

    @classmethod
    def of(cls, meta_dataset: MetaDataset) -> "OwnRuns | None":
        own = meta_dataset.of_tasks(meta_dataset.own)
        if not own.own.any():
            return None
        traits = [_traits(own.profile_of(task).features) for task in range(len(own.own))]
        errors = np.stack([own.values[name] for name in ERRORS], axis=1)
        cases = own.windows * own.features["series"] ** SERIES_POWER
        names = tuple(map(str, own.datasets))
        return cls(names, np.array(traits), own.windows, cases, _logarithm(errors))

    def correction(
        self, features: Mapping[str, float], estimates: Mapping[str, np.ndarray]
    ) -> Correction | None:
        """For (models,) estimates by error objective. None if no task is like this panel."""
        gaps = np.nan_to_num((self.traits - _traits(features)) ** 2)
        similar, same = _similarity(gaps[:, :-1].sum(axis=1)), _similarity(gaps.sum(axis=1))
        if not similar.any():
            return None
        shifts = {}
        for name, estimate in estimates.items():
            departures = self.errors[:, ERRORS.index(name)] - _logarithm(estimate)
            levels = nanmean(departures, axis=1)[:, None]
            own = np.clip(departures - levels, -MAX_DEPARTURE, MAX_DEPARTURE)
            level = _believed(levels, same * self.cases, PRIOR_LEVEL_WINDOWS)
            shifts[name] = level + _believed(own, similar * self.cases, PRIOR_OWN_WINDOWS)
        used, nearest = similar > 0, int(np.argmax(same + similar))
        measured = ~np.isnan(self.errors[used]).all(axis=(0, 1))
        windows = int(self.windows[used].sum())
        return Correction(shifts, measured, windows, self.datasets[nearest], same[nearest] > 0.9)


def _believed(departures: np.ndarray, evidence: np.ndarray, prior: float) -> np.ndarray:
    """The mean of each column of (tasks, columns), shrunk toward zero."""
    weights = evidence[:, None] * ~np.isnan(departures)
    return (weights * np.nan_to_num(departures)).sum(axis=0) / (weights.sum(axis=0) + prior)


def _similarity(distance: np.ndarray) -> np.ndarray:
    similarity = np.exp(-np.maximum(distance - FREE_DISTANCE, 0) / FALLOFF)
    return np.where(similarity >= MIN_SIMILARITY, similarity, 0)


def _traits(features: Mapping[str, float]) -> np.ndarray:
    """NaN where a feature is missing, which then tells nothing apart."""
    logged = [np.log(features.get(name, np.nan)) / size for name, size in LOG_TOLERANCES.items()]
    plain = [features.get(name, np.nan) / size for name, size in TOLERANCES.items()]
    return np.array([*logged, *plain, np.arcsinh(features.get(SIZE, np.nan)) / SIZE_TOLERANCE])


def _logarithm(errors: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(errors, MIN_ERROR))
