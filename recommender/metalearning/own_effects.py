"""Fitting each model's own effects, with every choice made by cross-validation over families.

The models that ran on nearly every task are learned from the features. Each other model is a mix
of those, plus a remainder of its own, so that it shares in the tasks on which it never ran.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from metadb.meta_dataset import KnownModel
from recommender.metalearning.candidates import (
    BEND_PENALTY,
    DEFAULT_PENALTY,
    MIN_FOLDS,
    Examples,
    select_estimator,
)
from recommender.metalearning.huber import MIN_SPREAD, HuberFit, huber_ridge
from recommender.metalearning.learners import REFERENCE
from recommender.metalearning.leaves import Leaves
from trainers.catalogue.filters import twins_of, upstream_library
from trainers.scoring.metrics import nanmean

PENALTIES = (10.0, 100.0, 300.0, 1000.0, 10_000.0)
LANDMARK_PENALTY = 0.2  # of the others', since a landmark measures what is to be estimated
MIX_PENALTY = 4.0
BASE_SHARE = 0.9  # of the runs of the best-measured model
CONTRASTS = 5
WEIGHT_FALLOFF = 5  # how fast interest in a model falls with its mean log error


@dataclass(frozen=True, eq=False)
class OwnEffects:
    """The fields of `ObjectiveRegressor` that set models apart, and how far off they were."""

    learner: str
    weights: np.ndarray  # (models, features, 2)
    leaves: Leaves
    loadings: np.ndarray  # (contrasts, models)
    winsorised: np.ndarray  # (tasks, models): the departures that were learned
    held_out: np.ndarray  # (tasks, models): the departures, as estimated without the task's fold


@dataclass(frozen=True, eq=False)
class Departures:
    """What is to be learned: how each model's logarithm departs from its task's level."""

    examples: Examples
    folds: np.ndarray  # (tasks,)
    features: Sequence[str]
    models: Sequence[KnownModel]
    of_errors: bool

    @property
    def inputs(self) -> np.ndarray:
        """(tasks, terms) without those that are always zero."""
        terms = self.examples.terms
        return terms.reshape(len(terms), -1)[:, self.used]

    @property
    def used(self) -> np.ndarray:
        return self.examples.terms.any(axis=0).ravel()

    def penalties(self, penalty: float) -> np.ndarray:
        landmarks = np.char.startswith(self.features, "landmark_")
        shares = np.where(landmarks, LANDMARK_PENALTY, 1)[:, None] * [1, BEND_PENALTY]
        return penalty * shares.ravel()[self.used]


def fit_own_effects(departures: Departures) -> OwnEffects:
    targets, models = departures.examples.targets, departures.models
    runs = (~np.isnan(targets)).sum(axis=0)
    base = runs >= BASE_SHARE * runs.max()
    names = np.array([model.name for model in models])
    if departures.of_errors and base[names == REFERENCE].any():
        # Its twins differ from it by far less than any model does from the level.
        base &= np.array([twins_of(model) != REFERENCE for model in models]) | (names == REFERENCE)
    fitted = _fit_base(departures, base)
    mixes = np.eye(len(models))[base]  # (base models, models)
    weights = np.zeros((len(departures.used), len(models)))
    winsorised, held_out = np.empty((2, *targets.shape))
    winsorised[:, base], held_out[:, base] = fitted.winsorised, fitted.held_out
    upstream = np.array([upstream_library(model) is not None for model in models])
    for group in (upstream & ~base, ~upstream & ~base):
        if group.any():
            mixed = _fit_mixes(departures, group, base, fitted)
            mixes[:, group], weights[np.ix_(departures.used, group)] = mixed[:2]
            winsorised[:, group], held_out[:, group] = mixed[2:]
    own = weights.T.reshape(len(models), -1, 2) + np.einsum("bm,bfk->mfk", mixes, fitted.weights)
    loadings = fitted.loadings @ mixes
    return OwnEffects(fitted.learner, own, fitted.leaves, loadings, winsorised, held_out)


def _fit_base(departures: Departures, base: np.ndarray) -> OwnEffects:
    """A robust ridge regression, and then the best of AutoXPCR's learners for what it leaves."""
    examples, inputs, folds = departures.examples, departures.inputs, departures.folds
    targets, trust = examples.targets[:, base], examples.weights

    def predict(known: np.ndarray, penalty: float) -> np.ndarray:
        penalties = departures.penalties(penalty)
        return huber_ridge(inputs[known], targets[known], trust[known], penalties).predict(inputs)

    penalty, held_out = _best_penalty(predict, targets, departures)
    line = huber_ridge(inputs, targets, trust, departures.penalties(penalty))
    left = line.winsorised - line.predict(inputs)
    # Telling good models apart matters more than knowing just how bad the others are.
    interest = np.exp(-WEIGHT_FALLOFF * line.intercepts * departures.of_errors)
    scores, loadings = _contrasts(left, interest)

    def loss(missed: np.ndarray) -> float:
        residuals = line.winsorised - held_out - (scores - missed) @ loadings
        return float(np.nansum(trust[:, None] * interest * np.abs(residuals) ** 1.5))

    rest = select_estimator(Examples(examples.terms, scores, trust), folds, loss)
    weights = np.zeros((len(departures.used), base.sum()))
    weights[departures.used] = line.weights
    own = weights.T.reshape(base.sum(), -1, 2)
    own = own + np.einsum("cm,cfk->mfk", loadings, rest.fit.weights)
    held_out = held_out + (scores - rest.residuals) @ loadings
    return OwnEffects(rest.name, own, rest.fit.leaves, loadings, line.winsorised, held_out)


def _fit_mixes(
    departures: Departures, group: np.ndarray, base: np.ndarray, fitted: OwnEffects
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For the group: each base model's share, the remainders' weights, `winsorised`, `held_out`."""
    inputs, trust = departures.inputs, departures.examples.weights
    targets, count = departures.examples.targets[:, group], base.sum()
    measured = np.where(np.isnan(fitted.winsorised), fitted.held_out, fitted.winsorised)
    usual = _usual_mixes(departures.models, base)[:, group]
    raw = departures.examples.targets[:, base]
    both = np.hstack([measured, inputs])
    left = targets - np.where(np.isnan(raw), measured, raw) @ usual

    def fit(known: np.ndarray, penalty: float) -> HuberFit:
        penalties = np.append(np.full(count, MIX_PENALTY), departures.penalties(penalty))
        return huber_ridge(both[known], left[known], trust[known], penalties)

    def predict(known: np.ndarray, penalty: float) -> np.ndarray:
        expected = np.hstack([fitted.held_out, inputs])
        return fit(known, penalty).predict(expected) + fitted.held_out @ usual

    penalty, held_out = _best_penalty(predict, targets, departures)
    line = fit(np.ones(len(inputs), bool), penalty)
    winsorised = line.winsorised + measured @ usual
    return usual + line.weights[:count], line.weights[count:], winsorised, held_out


def _usual_mixes(models: Sequence[KnownModel], base: np.ndarray) -> np.ndarray:
    """(base models, models): before its runs are seen, a model is like its twins, or its kind."""
    twins, kinds = np.array([(twins_of(model), model.kind) for model in models]).T
    same_twins, same_kind = (labels[base, None] == labels for labels in (twins, kinds))
    alike = np.where(same_twins.any(axis=0), same_twins, same_kind)
    return alike / np.maximum(alike.sum(axis=0), 1)


def _best_penalty(
    predict: Callable[[np.ndarray, float], np.ndarray], targets: np.ndarray, departures: Departures
) -> tuple[float, np.ndarray]:
    """With its estimates for the held-out folds. Each model's misses count on its own scale."""
    folds = departures.folds
    if len(set(folds)) < MIN_FOLDS:
        usual = np.nan_to_num(nanmean(targets, axis=0))
        return DEFAULT_PENALTY, np.tile(usual, (len(targets), 1))
    trials = np.empty((len(PENALTIES), *targets.shape))
    for trial, penalty in zip(trials, PENALTIES, strict=True):
        for fold in np.unique(folds):
            trial[folds == fold] = predict(folds != fold, penalty)[folds == fold]
    misses = np.abs(trials - targets)
    scales = np.fmax(np.fmin.reduce(nanmean(misses, axis=1), axis=0), MIN_SPREAD)
    losses = np.nansum(misses / scales * departures.examples.weights[:, None], axis=(1, 2))
    return PENALTIES[losses.argmin()], trials[losses.argmin()]


def _contrasts(residuals: np.ndarray, interest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The main ways in which models rise and fall together: tasks' scores, models' loadings."""
    whole = np.nan_to_num(residuals)
    vectors = np.linalg.svd(whole * np.sqrt(interest), full_matrices=False)[0][:, :CONTRASTS]
    vectors *= np.where(vectors.max(axis=0) < -vectors.min(axis=0), -1, 1)
    scores = vectors * np.sqrt(len(whole))
    return scores, scores.T @ whole / len(whole)
