"""What each way of choosing would have advised on each task, having never seen its family."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.advice import pareto
from recommender.advice.preferences import Preferences, weights_of
from recommender.advice.ranking import diversify, rank
from recommender.advice.scoring import Values, combined_error, score_parts
from recommender.evaluation import rivals
from recommender.metalearning.fitting import fit_learners, has_full_features
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.regressor_fitting import family_folds
from trainers.scoring.objectives import TOTALS

OURS = "whichcast"
FIXED = "fixed ranking"
WEIGHTS = {name: weights_of(name, None) for name in ("accuracy", "balanced")}
NEEDED = tuple(dict.fromkeys((*WEIGHTS["accuracy"], *WEIGHTS["balanced"], "ncrps")))
TRADED = ("ncrps", "predict_seconds")
RANDOM_DRAWS = 20
PERFECT = 0.01  # a scaled error; one ratio to an error of zero would outweigh all other tasks


@dataclass(frozen=True, eq=False)
class OutOfFoldOrders:
    """Each selector's orders of the models, and our estimates, by task number."""

    # By goal (accuracy, balanced or pareto) and selector: for each task, (draws, models) orders.
    orders: Mapping[tuple[str, str], Mapping[int, np.ndarray]]
    estimates: Mapping[int, ModelEstimates]

    def selectors(self, goal: str) -> dict[str, Mapping[int, np.ndarray]]:
        return {selector: orders for (own, selector), orders in self.orders.items() if own == goal}


def imputed(meta_dataset: MetaDataset, name: str) -> np.ndarray:
    """An objective's values, a failure counting as the task's worst and no value as a tie."""
    values = meta_dataset.values[name]
    worst = np.nan_to_num(np.fmax.reduce(values, axis=1, keepdims=True), nan=1.0)
    floor = PERFECT if name in ("sql", "mase") else 1e-9
    return np.maximum(np.where(np.isnan(values), worst, values), floor)


def true_scores(meta_dataset: MetaDataset, goal: str) -> np.ndarray:
    """(tasks, models): the advice's score, of what was measured."""
    weights = WEIGHTS[goal]
    values = {name: imputed(meta_dataset, name) for name in weights}
    parts = score_parts(combined_error(values, weights), values, weights)
    return np.sum(list(parts.values()), axis=0)


def choose_out_of_fold(meta_dataset: MetaDataset, advance: Callable[[], None]) -> OutOfFoldOrders:
    folds = family_folds(meta_dataset.families)
    orders: dict[tuple[str, str], dict[int, np.ndarray]] = defaultdict(dict)
    estimates: dict[int, ModelEstimates] = {}
    for fold in np.unique(folds):
        known, unseen = meta_dataset.of_tasks(folds != fold), meta_dataset.of_tasks(folds == fold)
        tasks = np.flatnonzero(folds == fold).tolist()
        learners = fit_learners(known, "fast", NEEDED)
        own = _estimates(learners, unseen)
        estimates |= dict(zip(tasks, own, strict=True))
        ranks = _network_ranks(known, learners, own, with_features=True)
        found = _by_score(known, unseen, learners, own, ranks)
        found |= _by_trade_off(known, learners, own, ranks)
        for key, rows in found.items():
            orders[key] |= {task: np.atleast_2d(row) for task, row in zip(tasks, rows, strict=True)}
        advance()
    rng = np.random.default_rng(0)
    everything = np.tile(np.arange(len(meta_dataset.models)), (RANDOM_DRAWS, 1))
    drawn = {task: rng.permuted(everything, axis=1) for task in estimates}
    orders |= {(goal, "random"): drawn for goal in (*WEIGHTS, "pareto")}
    for goal in WEIGHTS:
        best = np.argsort(-true_scores(meta_dataset, goal), axis=1, kind="stable")
        orders[goal, "hindsight"] = dict(enumerate(best[:, None]))
    return OutOfFoldOrders(orders, estimates)


def _estimates(learners: Learners, unseen: MetaDataset) -> list[ModelEstimates]:
    return [
        replace(learners, own_runs=None).estimate(unseen.profile_of(i))
        for i in range(len(unseen.families))
    ]


def _advised(learners: Learners, estimates: list[ModelEstimates], **asked: Any) -> list[list[int]]:
    """For each task, the order in which `recommend` adds models as `-k` grows."""
    preferences = Preferences.of(**asked)
    return [rank(learners, own, preferences, downloaded=True).priority for own in estimates]


def _network_ranks(
    known: MetaDataset, learners: Learners, estimates: list[ModelEstimates], with_features: bool
) -> list[Values]:
    """What ParetoSelect's ranking MLP makes of each task. Without torch there is nothing."""
    if find_spec("torch") is None:
        return []
    from recommender.evaluation.ranker_fitting import fit_ranker

    ranker = fit_ranker(known, learners.encoding, with_features)
    features = learners.encoding.terms(np.array([own.features for own in estimates]))[..., 0]
    trust = np.array([own.familiarity * with_features for own in estimates])
    ranks = ranker.ranks(features * trust[:, None])
    return [{name: rows[task] for name, rows in ranks.items()} for task in range(len(estimates))]


def _by_score(
    known: MetaDataset,
    unseen: MetaDataset,
    learners: Learners,
    estimates: list[ModelEstimates],
    ranks: list[Values],
) -> dict[tuple[str, str], list]:
    def by_merit(merits: np.ndarray) -> list[list[int]]:
        orders = np.argsort(-merits, axis=1, kind="stable").tolist()
        return [diversify(known.models, order) for order in orders]

    published = {name: rivals.autoxpcr_indices(known, unseen, name) for name in NEEDED[:-1]}
    orders = {}
    for goal, weights in WEIGHTS.items():
        orders[goal, OURS] = _advised(learners, estimates, prefer=goal)
        orders[goal, FIXED] = _advised(learners, estimates, prefer=goal, strategy="fixed")
        compound = np.sum([weight * published[name] for name, weight in weights.items()], axis=0)
        orders[goal, "AutoXPCR"] = by_merit(compound)
        direct = rivals.direct_scores(known, true_scores(known, goal), unseen, learners.encoding)
        orders[goal, "direct score"] = by_merit(direct)
    if has_full_features(known):
        full = fit_learners(known, "full", (*WEIGHTS["accuracy"], *TOTALS["seconds"]))
        orders["accuracy", "full features"] = _advised(full, _estimates(full, unseen))
    if ranks:
        places = np.array([own["sql"] + own["mase"] for own in ranks])
        logs = np.log([combined_error(own.values, WEIGHTS["accuracy"]) for own in estimates])
        blend = logs / logs.std(axis=1).mean() + places / places.std(axis=1).mean()
        orders["accuracy", "ranking MLP"] = by_merit(-places)
        orders["accuracy", "ours + MLP"] = by_merit(-blend)
    return orders


def _by_trade_off(
    known: MetaDataset, learners: Learners, estimates: list[ModelEstimates], ranks: list[Values]
) -> dict[tuple[str, str], list]:
    def along_fronts(own: Values) -> np.ndarray:
        by_error = np.argsort(own["ncrps"], kind="stable")
        points = np.column_stack([pareto.normalised(own[name]) for name in TRADED])
        return by_error[pareto.pareto_order(points[by_error])]

    losses = np.array([pareto.normalised(row) for row in imputed(known, "ncrps")])
    found: dict[str, list] = {
        OURS: _advised(learners, estimates, weights={"ncrps": 1}, strategy="pareto"),
        "single objective": [np.argsort(own.values["ncrps"], kind="stable") for own in estimates],
        "greedy": [rivals.greedy_order(losses)] * len(estimates),
    }
    if ranks:
        found["ranking MLP"] = [along_fronts(own) for own in ranks]
        blind = _network_ranks(known, learners, estimates, with_features=False)
        found["ParetoSelect"] = [along_fronts(own) for own in blind]
    return {("pareto", selector): orders for selector, orders in found.items()}
