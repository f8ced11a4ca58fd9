"""Fitting one objective's regressor, with each choice made by cross-validation over families."""

import numpy as np

from featurizers import shape
from metadb.meta_dataset import MetaDataset
from recommender.metalearning.blow_ups import BlowUps
from recommender.metalearning.candidates import Examples, select_estimator
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.growth import Growth
from recommender.metalearning.learners import REFERENCE
from recommender.metalearning.own_effects import Departures, fit_own_effects
from recommender.metalearning.regressor import Floor, ObjectiveRegressor
from seriesdata.corpus.manifest import FOLDS, fold_of
from trainers.catalogue.filters import upstream_library
from trainers.scoring.metrics import nanmean
from trainers.scoring.objectives import MIN_ERROR, Objective, indices

MAX_MISS = 1.0  # in log error; no one task should count for more
PRIOR_RUNS = 12  # a seldom-run model's mean counts as if it had this many ordinary runs more
PRIOR_RESIDUALS = 10
PRIOR_REFERENCE_MAE = 0.3


def fit_regressor(
    meta_dataset: MetaDataset, encoding: Encoding, objective: Objective
) -> ObjectiveRegressor:
    error = objective.group == "error"
    terms = encoding.terms(meta_dataset.features_of(encoding.names))
    growth = None
    if error:
        targets = _error_targets(meta_dataset, objective)
    else:
        costs = meta_dataset.values[objective.name] + objective.resolution
        growth = Growth.fit(meta_dataset.features, costs, memory=objective.name == "memory_bytes")
        targets = np.log(costs / growth.costs(meta_dataset.features))
        # Costs follow from how much data there is; the other features would only add noise.
        terms = terms * np.isin(encoding.names, [f.name for f in shape.FEATURES])[:, None]
    folds = family_folds(meta_dataset.families)
    levels = task_levels(targets)[:, None] if error else np.zeros((len(targets), 1))
    alike = np.ones(len(targets))
    trust = meta_dataset.weights / meta_dataset.weights.mean() if error else alike
    level = select_estimator(Examples(terms, levels, alike), folds, _loss, ridge_only=not error)
    examples = Examples(terms, targets - levels, trust)
    effects = fit_own_effects(
        Departures(examples, folds, encoding.names, meta_dataset.models, error)
    )
    lines = terms.reshape(len(terms), -1) @ effects.weights.reshape(len(effects.weights), -1).T
    trees = effects.leaves.predict(terms[..., 0], len(effects.loadings)) @ effects.loadings
    left = effects.winsorised - lines - trees
    own = np.nan_to_num(nanmean(left, axis=0))
    shared = float(np.nan_to_num(nanmean(levels - level.fit.predict(terms))))
    held_out, floor = effects.held_out, None
    if error:
        tails = _tails(meta_dataset, examples.targets - effects.winsorised)
        own = _shrunk_means(left, meta_dataset) + _luck(left) + tails
        leader = int(np.where(_common(targets), own, np.inf).argmin())
        floor = Floor.fit(leader, own, held_out, effects.winsorised)
        held_out = held_out + tails + floor.rises(own, held_out + tails)
    residuals = examples.targets - held_out
    bounds, noise = _uncertainty(terms, folds, residuals + level.residuals)
    has_blow_ups = objective.name == "sql"
    return ObjectiveRegressor(
        learner=effects.learner,
        mean_index=_mean_index(meta_dataset, objective.name),
        intercepts=own + shared,
        shared_weights=level.fit.weights[0],
        shared_leaves=level.fit.leaves,
        own_weights=effects.weights,
        own_leaves=effects.leaves,
        loadings=effects.loadings,
        residual_quantiles=bounds,
        width_weights=noise,
        reference_mae=_reference_mae(meta_dataset, np.clip(residuals, -MAX_MISS, MAX_MISS)),
        growth=growth,
        floor=floor,
        blow_ups=BlowUps.fit(held_out + shared, examples.targets) if has_blow_ups else None,
    )


def family_folds(families: np.ndarray) -> np.ndarray:
    """Each task's fold: that of the pretrained weights, unless there are only a few families."""
    names, codes = np.unique(families, return_inverse=True)
    if len(names) <= 2 * FOLDS:
        return codes
    return np.array([fold_of(name) for name in names])[codes]


def _loss(residuals: np.ndarray) -> float:
    return float(np.nansum(np.abs(residuals) ** 1.5))


def _error_targets(meta_dataset: MetaDataset, objective: Objective) -> np.ndarray:
    values = meta_dataset.values[objective.name]
    anchors = np.maximum(meta_dataset.anchors[objective.name], MIN_ERROR)[:, None]
    return np.log(np.clip(values / anchors, 0.02, 50))


def _shrunk_means(table: np.ndarray, meta_dataset: MetaDataset) -> np.ndarray:
    """Each model's mean, drawn toward that of its kind as far as it ran less than others.

    Among many seldom-run models, one would otherwise come first by luck. The luck that its kind
    had on the same tasks is taken out first.
    """
    runs = (~np.isnan(table)).sum(axis=0)
    kinds = np.array([model.kind for model in meta_dataset.models])
    common = _common(table)
    task_effects = table - nanmean(table, axis=0)
    by_kind = {
        kind: nanmean(task_effects[:, common & (kinds == kind)], axis=1) for kind in set(kinds)
    }
    shared = np.nan_to_num(np.column_stack([by_kind[kind] for kind in kinds]))
    means = np.nan_to_num(nanmean(table - shared * ~common, axis=0))
    # A kind with no well-measured model, such as a plug-in's, is like any model.
    peers = [kinds == kind if common[kinds == kind].any() else common for kind in kinds]
    priors = np.array([np.median(means[own]) for own in peers])
    # Only good luck is doubted: a prior should not lift a model that has done badly.
    priors = np.maximum(priors, means)
    weight = PRIOR_RUNS * (1 - runs / max(runs.max(), 1))
    return (runs * means + weight * priors) / np.maximum(runs + weight, 1e-9)


def _tails(meta_dataset: MetaDataset, excess: np.ndarray) -> np.ndarray:
    """(models,) what an upstream model's disasters add to its mean log error, each of them capped.

    Ours have too few for that to tell them apart, since the chain screens and checks them.
    """
    upstream = [upstream_library(model) is not None for model in meta_dataset.models]
    return np.nan_to_num(nanmean(np.clip(excess, -MAX_MISS, MAX_MISS), axis=0)) * upstream


def _luck(table: np.ndarray) -> np.ndarray:
    """(models,) the standard error of each one's mean, beyond that of the best-measured model.

    It is held against the model, since the best of many noisy estimates is too good.
    """
    runs = np.maximum((~np.isnan(table)).sum(axis=0), PRIOR_RUNS)
    spread = np.sqrt(np.nan_to_num(nanmean((table - nanmean(table, axis=0)) ** 2)))
    return spread * (runs**-0.5 - runs.max() ** -0.5)


def _mean_index(meta_dataset: MetaDataset, name: str) -> np.ndarray:
    """A failure counts as 0. Indices are lower where more models ran, which is allowed for."""
    index = indices(name, meta_dataset.values[name])
    index[~np.isin(meta_dataset.statuses, ("ok", ""))] = 0
    common = nanmean(index[:, _common(index)], axis=1)[:, None]
    shortfall = _shrunk_means(common - index, meta_dataset)
    return np.clip(np.nan_to_num(nanmean(common)) - shortfall, 1e-3, 1)


def _common(table: np.ndarray) -> np.ndarray:
    """Which models ran on most tasks."""
    runs = (~np.isnan(table)).sum(axis=0)
    return runs >= runs.max() / 2


def task_levels(targets: np.ndarray) -> np.ndarray:
    """Each task's level, allowing for which models were run on it (Tukey's median polish)."""
    masked = np.ma.masked_invalid(targets)
    models = np.zeros(targets.shape[1])
    for _ in range(3):
        levels = np.ma.median(masked - models, axis=1)
        models = np.ma.median(masked - levels[:, None], axis=0).filled(0)
    return levels.filled(np.nan)


def _uncertainty(
    terms: np.ndarray, folds: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.log(nanmean(np.abs(residuals), axis=1) + 0.05)[:, None]
    noise = select_estimator(
        Examples(terms, sizes, np.ones(len(terms))), folds, _loss, ridge_only=True
    ).fit
    scaled = residuals / np.exp(noise.predict(terms))
    # A factor of two either way, until there are enough residuals to know better.
    pooled = _shrunk_bounds(scaled.ravel(), np.log([0.5, 2.0]))
    bounds = np.array([_shrunk_bounds(column, pooled) for column in scaled.T])
    runs = np.maximum((~np.isnan(scaled)).sum(axis=0), 1)
    return bounds * np.sqrt(1 + 2 / runs)[:, None], noise.weights[0]


def _shrunk_bounds(residuals: np.ndarray, prior: np.ndarray) -> np.ndarray:
    seen = residuals[~np.isnan(residuals)]
    if len(seen) == 0:
        return prior
    low, high = np.quantile(seen, [0.1, 0.9])
    trust = len(seen) / (len(seen) + PRIOR_RESIDUALS)
    return trust * np.array([min(low, 0), max(high, 0)]) + (1 - trust) * prior


def _reference_mae(meta_dataset: MetaDataset, residuals: np.ndarray) -> np.ndarray:
    names = [model.name for model in meta_dataset.models]
    if REFERENCE not in names:
        return np.full(len(names), PRIOR_REFERENCE_MAE)
    misses = np.abs(residuals - residuals[:, [names.index(REFERENCE)]])
    counts = (~np.isnan(misses)).sum(axis=0)
    return (np.nansum(misses, axis=0) + 2 * PRIOR_REFERENCE_MAE) / (counts + 2)
