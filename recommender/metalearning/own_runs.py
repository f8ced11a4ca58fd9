"""The user's own runs, which move the estimates for the same or closely similar data.

A run's departure from the estimate has two parts. One is common to all models, and says how hard
the data is. The other is the model's own, and moves the models that usually rise and fall
with it too. Each is believed as far as the windows warrant.
"""

from collections.abc import Mapping, Sequence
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
PRIOR_OWN_WINDOWS = 12.0
SERIES_POWER = 0.3  # series share their luck, so many are worth far less than as many windows
MAX_DEPARTURE = 1.5  # in log error
LEVEL_VARIANCE = 0.1  # of how hard the data is, in log error
LASTING_SHARE = 0.5  # of a departure's variance on a task; the rest is the luck of its windows
MAX_SWING = 0.5  # in log error; disasters do not say which models are alike
# What is assumed of models before the database has shown it, and how many tasks that counts as.
USUAL_VARIANCE = 0.04
TWIN_CORRELATION = 0.95
PRIOR_TASKS = 10
LEAST_VARIANCE = 1e-4  # of a run, however alike its twins were elsewhere


@dataclass(frozen=True, eq=False)
class Correction:
    """What the own runs make of one panel's estimates."""

    shifts: Mapping[str, np.ndarray]  # by error objective: (models,) on a log scale
    measured: np.ndarray  # (models,) whether each has such a run
    unsettled: np.ndarray  # (models,) the share of each one's own variance that the runs leave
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
    # (means, single models) each member's share. The means' errors follow the single models',
    # with what averaging usually gains put back.
    means: np.ndarray | None = None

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

    @property
    def recorded_means(self) -> list[tuple[int, ...]]:
        """The members of each mean that has a run."""
        rows = () if self.means is None else self.means
        return [tuple(np.flatnonzero(row).tolist()) for row in rows]

    def similarities(self, features: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """(tasks,) from 0 to 1: how far each is of data like this, and of this very data."""
        gaps = np.nan_to_num((self.traits - _traits(features)) ** 2)
        return _similarity(gaps[:, :-1].sum(axis=1)), _similarity(gaps.sum(axis=1))

    def correction(
        self,
        features: Mapping[str, float],
        estimates: Mapping[str, np.ndarray],
        covariance: np.ndarray,
        unknown: np.ndarray,
    ) -> Correction | None:
        """A Kalman filter over the tasks that are like this panel. None if there are none.

        `estimates` has (models,) for each error objective. `covariance` is that of the models'
        departures on a log scale, and `unknown` is what having few runs adds to it.
        """
        similar, same = self.similarities(features)
        if not similar.any():
            return None
        count = len(unknown)
        shares = np.eye(count) if self.means is None else np.vstack([np.eye(count), self.means])
        expected = _logarithm(np.array(list(estimates.values())))
        errors = self.errors[:, [ERRORS.index(name) for name in estimates]]
        # The state is each model's own departure, and last the level that they share.
        state, prior = np.zeros((len(estimates), count + 1)), np.zeros((count + 1, count + 1))
        prior[:count, :count], prior[-1, -1] = covariance + unknown, LEVEL_VARIANCE
        spread, measured = prior.copy(), np.zeros(count, bool)
        for task in np.flatnonzero(similar):
            ran = ~np.isnan(errors[task]).all(axis=0)
            seen = np.column_stack([shares[ran], np.ones(ran.sum())])
            surprises = errors[task][:, ran] - expected @ shares[ran].T - state @ seen.T
            luck = shares[ran] @ covariance @ shares[ran].T + LEAST_VARIANCE * np.eye(ran.sum())
            noise = PRIOR_OWN_WINDOWS * luck / similar[task]
            noise += PRIOR_LEVEL_WINDOWS * LEVEL_VARIANCE / max(same[task], 1e-6)
            surprises, noise = _bounded(surprises), noise / self.cases[task]
            gain = np.linalg.solve(seen @ spread @ seen.T + noise, seen @ spread)
            state += surprises @ gain
            spread -= spread @ seen.T @ gain
            measured |= shares[ran].any(axis=0)
        nearest = int(np.argmax(same + similar))
        return Correction(
            shifts=dict(zip(estimates, state[:, :-1] + state[:, -1:], strict=True)),
            measured=measured,
            unsettled=np.clip(spread.diagonal() / prior.diagonal(), 0, 1)[:-1],
            windows=int(self.windows[similar > 0].sum()),
            dataset=self.datasets[nearest],
            same=bool(same[nearest] > 0.9),
        )


def _bounded(surprises: np.ndarray) -> np.ndarray:
    """(objectives, runs), each within reach of its row's mean. A missing one is at that mean."""
    levels = np.nan_to_num(nanmean(surprises, axis=1))[:, None]
    return levels + np.nan_to_num(np.clip(surprises - levels, -MAX_DEPARTURE, MAX_DEPARTURE))


def twin_correlation(twins: Sequence[str]) -> np.ndarray:
    """(models, models): what is assumed before the database has shown anything."""
    alike = np.equal.outer(twins, twins)
    return TWIN_CORRELATION * alike + (1 - TWIN_CORRELATION) * np.eye(len(alike))


def departure_covariance(losses: np.ndarray | None, twins: Sequence[str]) -> np.ndarray:
    """(models, models): how models rise and fall together, from (tasks, models) log losses.

    Where a model did not run it is taken to have done as its twins did, so that it moves with them.
    """
    alike = np.equal.outer(twins, twins).astype(float)
    usual = USUAL_VARIANCE * twin_correlation(twins)
    if losses is None:
        return usual
    departures = losses.astype(float)
    for _ in range(2):
        departures -= nanmean(departures, axis=0)
        departures -= nanmean(np.clip(departures, -1, 1), axis=1)[:, None]
    ran = ~np.isnan(departures)
    known = np.nan_to_num(np.clip(departures, -MAX_SWING, MAX_SWING))
    whole = np.where(ran, known, known @ alike / np.maximum(ran @ alike, 1))
    # Each model counts the tasks on which it or a twin ran, and all are drawn toward the usual.
    counts = (ran @ alike > 0).sum(axis=0) + PRIOR_TASKS
    covariance = (whole.T @ whole + PRIOR_TASKS * usual) / np.sqrt(np.outer(counts, counts))
    return LASTING_SHARE * covariance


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
