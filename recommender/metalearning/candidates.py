"""The interpretable regressors that cross-validation chooses among, as in AutoXPCR."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import lightgbm
import numpy as np
from sklearn.svm import LinearSVR
from sklearn.tree import DecisionTreeRegressor

from recommender.metalearning.leaves import DEPTH, Leaves, from_lightgbm, from_scikit_learn
from trainers.scoring.metrics import nanmean

PENALTIES = (0.3, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 10_000.0)
DEFAULT_PENALTY = 3.0  # where there are too few families to choose one
BEND_PENALTY = 3.0  # a bend must earn its place against a straight line
MIN_FOLDS = 3
MIN_TASKS_FOR_TREES = 60
BOOSTING = {
    "objective": "l2",
    "learning_rate": 0.08,
    "num_leaves": 5,
    "max_depth": DEPTH,
    "min_data_in_leaf": 10,
    "feature_fraction": 0.4,
    "extra_trees": True,
    "max_bin": 31,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
BOOSTING_ROUNDS = 60
NO_LEAVES = Leaves.of([])


@dataclass(frozen=True, eq=False)
class AdditiveModel:
    """Effects of the features on several outputs: lines with a bend, plus trees."""

    weights: np.ndarray  # (outputs, features, 2)
    leaves: Leaves

    def predict(self, terms: np.ndarray) -> np.ndarray:
        linear = terms.reshape(len(terms), -1) @ self.weights.reshape(len(self.weights), -1).T
        return linear + self.leaves.predict(terms[..., 0], len(self.weights))

    def averaged_with(self, other: "AdditiveModel") -> "AdditiveModel":
        leaves = Leaves.joined([self.leaves, other.leaves]).scaled(0.5)
        return AdditiveModel((self.weights + other.weights) / 2, leaves)


@dataclass(frozen=True, eq=False)
class Examples:
    """The tasks that an estimator learns from."""

    terms: np.ndarray  # (tasks, features, 2)
    targets: np.ndarray  # (tasks, outputs), NaN where unknown
    weights: np.ndarray  # (tasks,), with a mean of about 1

    def take(self, chosen: np.ndarray) -> "Examples":
        return Examples(self.terms[chosen], self.targets[chosen], self.weights[chosen])

    def by_output(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The linear terms, targets and weights of the tasks on which each output is known."""
        known = ((~np.isnan(y), y) for y in self.targets.T)
        return [(self.terms[seen, :, 0], y[seen], self.weights[seen]) for seen, y in known]


Estimator = Callable[[Examples], AdditiveModel]


def ridge(examples: Examples, penalty: float) -> AdditiveModel:
    terms, targets = examples.terms, examples.targets
    used = terms.any(axis=0).ravel()
    inputs = terms.reshape(len(terms), -1)[:, used]
    diagonal = np.diag(np.tile([penalty, BEND_PENALTY * penalty], terms.shape[1])[used])
    weights = np.zeros((targets.shape[1], len(used)))
    alike: dict[bytes, list[int]] = {}
    for column, missing in enumerate(np.isnan(targets).T):
        alike.setdefault(missing.tobytes(), []).append(column)
    for columns in map(np.array, alike.values()):
        seen = ~np.isnan(targets[:, columns[0]])
        if seen.any():
            rows = inputs[seen] - np.average(inputs[seen], axis=0, weights=examples.weights[seen])
            weighted = rows.T * examples.weights[seen]
            moments = weighted @ targets[seen][:, columns]
            weights[np.ix_(columns, used)] = np.linalg.solve(weighted @ rows + diagonal, moments).T
    return AdditiveModel(weights.reshape(-1, *terms.shape[1:]), NO_LEAVES)


def linear_svr(examples: Examples, cost: float) -> AdditiveModel:
    weights = np.zeros((examples.targets.shape[1], *examples.terms.shape[1:]))
    for output, (inputs, target, trust) in enumerate(examples.by_output()):
        size = target.std() + 1e-9
        machine = LinearSVR(epsilon=0.1, C=cost, tol=0.01, max_iter=20_000, random_state=0)
        machine.fit(inputs, (target - np.median(target)) / size, trust)
        weights[output, :, 0] = machine.coef_ * size
    return AdditiveModel(weights, NO_LEAVES)


def tree(examples: Examples) -> AdditiveModel:
    grower = DecisionTreeRegressor(max_depth=DEPTH, min_samples_leaf=10, random_state=0)
    known = enumerate(examples.by_output())
    return _of_trees(examples.terms, [from_scikit_learn(grower.fit(*rows), i) for i, rows in known])


def boosted(examples: Examples) -> AdditiveModel:
    boosters = (
        lightgbm.train(BOOSTING, lightgbm.Dataset(inputs, target, weight=trust), BOOSTING_ROUNDS)
        for inputs, target, trust in examples.by_output()
    )
    leaves = [from_lightgbm(booster, i) for i, booster in enumerate(boosters)]
    return _of_trees(examples.terms, leaves)


def _of_trees(terms: np.ndarray, leaves: Sequence[Leaves]) -> AdditiveModel:
    return AdditiveModel(np.zeros((len(leaves), *terms.shape[1:])), Leaves.joined(leaves))


@dataclass(frozen=True, eq=False)
class SelectedEstimator:
    """The estimator that won the cross-validation, fitted on every task."""

    name: str
    fit: AdditiveModel
    residuals: np.ndarray  # out of fold: (tasks, outputs)


def select_estimator(
    examples: Examples,
    folds: np.ndarray,
    loss: Callable[[np.ndarray], float],
    ridge_only: bool = False,
) -> SelectedEstimator:
    """The candidate whose out-of-fold residuals have the least loss, fitted on every task."""
    terms, targets = examples.terms, examples.targets
    held_out = [folds == fold for fold in np.unique(folds)]
    if len(held_out) < MIN_FOLDS:
        residuals = targets - np.nan_to_num(nanmean(targets, axis=0))
        return SelectedEstimator("ridge", ridge(examples, DEFAULT_PENALTY), residuals)

    def tried(candidate: Estimator) -> np.ndarray:
        residuals = np.empty_like(targets)
        for held in held_out:
            left = targets - candidate(examples.take(~held)).predict(terms)
            residuals[held] = left[held] - np.nan_to_num(nanmean(left[~held], axis=0))
        return residuals

    def best(candidates: Sequence[Estimator]) -> tuple[Estimator, np.ndarray]:
        return min(((c, tried(c)) for c in candidates), key=lambda trial: loss(trial[1]))

    trials = {"ridge": best([partial(ridge, penalty=penalty) for penalty in PENALTIES])}
    fewest = min((~np.isnan(targets[~held])).sum(axis=0).min() for held in held_out)
    if not ridge_only and fewest >= MIN_TASKS_FOR_TREES:
        trials["linear SVR"] = best([partial(linear_svr, cost=cost) for cost in (0.003, 0.03)])
        trials |= {"tree": best([tree]), "LightGBM": best([boosted])}
        for name in ("ridge", "linear SVR"):
            (line, first), (_, second) = trials[name], trials["LightGBM"]
            trials[f"{name} + LightGBM"] = partial(_with_trees, line), (first + second) / 2
    name = min(trials, key=lambda name: loss(trials[name][1]))
    candidate, residuals = trials[name]
    return SelectedEstimator(name, candidate(examples), residuals)


def _with_trees(line: Estimator, examples: Examples) -> AdditiveModel:
    return line(examples).averaged_with(boosted(examples))
