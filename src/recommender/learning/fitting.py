"""Fitting the regressors, with every setting chosen by cross-validation over families."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from featurizers import shape
from metadb.experience import Experience
from recommender.learning.encoding import Encoding
from recommender.learning.learners import SMALLEST_ERROR, Learners
from recommender.learning.regressor import Regressor
from seriesdata.corpus.manifest import FOLDS, fold_of
from trainers.metrics import mean_of
from trainers.objectives import OBJECTIVES, Objective

PENALTIES = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0)
UNTESTED_PENALTY = 3.0  # where there are too few families to choose one
BEND_PENALTY = 3.0  # a bend must earn its place against a straight line
LARGEST_DEPARTURE = 1.5  # in log error; one disaster should not rule a model's average
PRIOR_RUNS = 2  # a model's average error is shrunk as if it had this many ordinary runs more
PRIOR_RESIDUALS = 10


def fit_learners(experience: Experience) -> Learners:
    encoding = Encoding.fit(experience.features)
    terms = encoding.terms(experience.features)
    folds = folds_of(experience.families)
    kinds = np.array([model.kind for model in experience.models])
    # Costs follow from how much data there is; the other features would only add noise.
    sizes = np.isin(encoding.names, [feature.name for feature in shape.FEATURES])
    regressors = {}
    for name, objective in OBJECTIVES.items():
        error = objective.group == "error"
        design = _Design(terms, sizes | error, folds)
        regressors[name] = _fit(design, _targets(experience, objective), kinds, error)
    runs = (~np.isnan(experience.values["fit_seconds"])).sum(axis=0)
    return Learners(experience.models, runs, len(terms), experience.watts, encoding, regressors)


def folds_of(families: np.ndarray) -> np.ndarray:
    """Each task's fold: that of the pretrained weights, unless there are only a few families."""
    names, codes = np.unique(families, return_inverse=True)
    if len(names) <= 2 * FOLDS:
        return codes
    return np.array([fold_of(name) for name in names])[codes]


def _targets(experience: Experience, objective: Objective) -> np.ndarray:
    values = experience.values[objective.name]
    if objective.group != "error":
        return np.log(values + objective.resolution)
    anchors = np.maximum(experience.anchors[objective.name], SMALLEST_ERROR)[:, None]
    targets = np.log(np.clip(values / anchors, 0.02, 50))
    # A run that failed counts as the task's worst, so that unreliable models rank lower.
    return np.where(experience.failed, np.fmax.reduce(targets, axis=1, keepdims=True), targets)


@dataclass(frozen=True, eq=False)
class _Design:
    terms: np.ndarray  # (tasks, features, 2)
    used: np.ndarray  # (features,)
    folds: np.ndarray  # (tasks,)

    def ridge(self, targets: np.ndarray, penalty: float) -> np.ndarray:
        """(tasks, columns) to weights (columns, features, 2). Each column skips its NaNs."""
        inputs = self.terms[:, self.used].reshape(len(targets), -1)
        diagonal = np.diag(np.tile([penalty, BEND_PENALTY * penalty], self.used.sum()))
        weights = np.zeros((targets.shape[1], *self.terms.shape[1:]))
        alike: dict[bytes, list[int]] = {}
        for column, missing in enumerate(np.isnan(targets).T):
            alike.setdefault(missing.tobytes(), []).append(column)
        for columns in alike.values():
            seen = ~np.isnan(targets[:, columns[0]])
            if seen.any():
                rows = inputs[seen] - inputs[seen].mean(axis=0)
                solved = np.linalg.solve(
                    rows.T @ rows + diagonal, rows.T @ targets[seen][:, columns]
                )
                weights[np.ix_(np.array(columns), self.used)] = solved.T.reshape(
                    len(columns), -1, 2
                )
        return weights

    def apply(self, weights: np.ndarray) -> np.ndarray:
        return self.terms.reshape(len(self.terms), -1) @ weights.reshape(len(weights), -1).T

    def tuned(
        self, fit: Callable[[np.ndarray, float], np.ndarray], targets: np.ndarray, care: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the best penalty, and its out-of-fold residuals."""
        held_out = [self.folds == fold for fold in np.unique(self.folds)]
        if len(held_out) < 3:
            return fit(targets, UNTESTED_PENALTY), targets - np.nan_to_num(mean_of(targets, 0))
        trials = []
        for penalty in PENALTIES:
            residuals = np.empty_like(targets)
            for held in held_out:
                known = np.where(held[:, None], np.nan, targets)
                left = targets - self.apply(fit(known, penalty))
                residuals[held] = left[held] - np.nan_to_num(mean_of(left[~held], axis=0))
            trials.append((np.nansum(care * np.abs(residuals) ** 1.5), penalty, residuals))
        _, penalty, residuals = min(trials, key=lambda trial: trial[0])
        return fit(targets, penalty), residuals


def _fit(design: _Design, targets: np.ndarray, kinds: np.ndarray, error: bool) -> Regressor:
    levels = _levels(targets)[:, None] if error else np.zeros((len(targets), 1))
    departures = targets - levels
    if error:
        departures = np.clip(departures, -LARGEST_DEPARTURE, LARGEST_DEPARTURE)

    def by_kind_then_model(known: np.ndarray, penalty: float) -> np.ndarray:
        """Models of a kind share effects, which is most of what a seldom-run model has."""
        centred = known - mean_of(known, axis=0)
        names, codes = np.unique(kinds, return_inverse=True)
        means = np.column_stack([mean_of(centred[:, kinds == name], axis=1) for name in names])
        inherited = design.ridge(means, penalty)[codes]
        return inherited + design.ridge(centred - design.apply(inherited), 2 * penalty)

    # Telling good models apart matters more than knowing just how bad the others are.
    behind = np.nan_to_num(mean_of(departures, axis=0))
    care = np.exp(-5 * behind) if error else np.ones(len(kinds))
    own, own_residuals = design.tuned(by_kind_then_model, departures, care)
    shared, level_residuals = design.tuned(design.ridge, levels, np.ones(1))
    left = departures - design.apply(own)
    runs = (~np.isnan(left)).sum(axis=0)
    usual = np.nansum(left, axis=0) / np.maximum(runs + (PRIOR_RUNS if error else 0), 1)
    usual += np.nan_to_num(mean_of(levels - design.apply(shared)))
    bounds, noise = _uncertainty(design, own_residuals + level_residuals)
    return Regressor(usual, shared[0], own, bounds, noise)


def _levels(targets: np.ndarray) -> np.ndarray:
    """Each task's level, allowing for which models were run on it (Tukey's median polish)."""
    masked = np.ma.masked_invalid(targets)
    models = np.zeros(targets.shape[1])
    for _ in range(3):
        levels = np.ma.median(masked - models, axis=1)
        models = np.ma.median(masked - levels[:, None], axis=0).filled(0)
    return levels.filled(np.nan)


def _uncertainty(design: _Design, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.log(mean_of(np.abs(residuals), axis=1) + 0.05)[:, None]
    noise, _ = design.tuned(design.ridge, sizes, np.ones(1))
    scaled = residuals / np.exp(design.apply(noise))
    # A factor of two either way, until there are enough residuals to know better.
    pooled = _shrunk_bounds(scaled.ravel(), np.log([0.5, 2.0]))
    bounds = np.array([_shrunk_bounds(column, pooled) for column in scaled.T])
    runs = np.maximum((~np.isnan(scaled)).sum(axis=0), 1)
    return bounds * np.sqrt(1 + 2 / runs)[:, None], noise[0]


def _shrunk_bounds(residuals: np.ndarray, prior: np.ndarray) -> np.ndarray:
    seen = residuals[~np.isnan(residuals)]
    if len(seen) == 0:
        return prior
    low, high = np.quantile(seen, [0.1, 0.9])
    trust = len(seen) / (len(seen) + PRIOR_RESIDUALS)
    return trust * np.array([min(low, 0), max(high, 0)]) + (1 - trust) * prior
