"""What each way of choosing would have advised on each task, having never seen its family."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.advice import pareto, ranking
from recommender.advice.preferences import weights_of
from recommender.evaluation import rivals
from recommender.metalearning.fitting import fit_learners, has_full_features, with_ranker
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.regressor_fitting import family_folds
from trainers.scoring.objectives import indices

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
    parts = [w * indices(name, imputed(meta_dataset, name)) for name, w in WEIGHTS[goal].items()]
    return np.sum(parts, axis=0)


def choose_out_of_fold(meta_dataset: MetaDataset, advance: Callable[[], None]) -> OutOfFoldOrders:
    folds = family_folds(meta_dataset.families)
    orders: dict[tuple[str, str], dict[int, np.ndarray]] = defaultdict(dict)
    estimates: dict[int, ModelEstimates] = {}
    for fold in np.unique(folds):
        known, unseen = meta_dataset.of_tasks(folds != fold), meta_dataset.of_tasks(folds == fold)
        tasks = np.flatnonzero(folds == fold).tolist()
        learners = with_ranker(fit_learners(known, "fast", NEEDED), known)
        own = _estimates(learners, unseen)
        estimates |= dict(zip(tasks, own, strict=True))
        found = _by_score(known, unseen, learners, own)
        found |= _by_trade_off(known, unseen, learners, own)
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


def _by_score(
    known: MetaDataset, unseen: MetaDataset, learners: Learners, estimates: list[ModelEstimates]
) -> dict[tuple[str, str], list]:
    def ours(fitted: Learners, seen: list[ModelEstimates], goal: str, strategy: str) -> np.ndarray:
        parts = (
            ranking.score_parts(fitted, estimate, WEIGHTS[goal], strategy) for estimate in seen
        )
        return np.array([np.sum(list(part.values()), axis=0) for part in parts])

    published = {name: rivals.autoxpcr_indices(known, unseen, name) for name in NEEDED[:-1]}
    merits = {}
    for goal, weights in WEIGHTS.items():
        merits[goal, OURS] = ours(learners, estimates, goal, "score")
        merits[goal, FIXED] = ours(learners, estimates, goal, "fixed")
        merits[goal, "AutoXPCR"] = np.sum([w * published[name] for name, w in weights.items()], 0)
        scores = true_scores(known, goal)
        merits[goal, "direct score"] = rivals.direct_scores(
            known, scores, unseen, learners.encoding
        )
    if has_full_features(known):
        full = fit_learners(known, "full", WEIGHTS["accuracy"])
        merits["accuracy", "full features"] = ours(
            full, _estimates(full, unseen), "accuracy", "score"
        )
    if learners.ranker:
        ranks = np.array([rank["sql"] + rank["mase"] for rank in map(learners.ranks, estimates)])
        logs = np.log(merits["accuracy", OURS])
        merits["accuracy", "ranking MLP"] = -ranks
        merits["accuracy", "ours + MLP"] = (
            logs / logs.std(axis=1).mean() - ranks / ranks.std(1).mean()
        )
    return {
        key: [ranking.diversified(known.models, row) for row in rows]
        for key, rows in merits.items()
    }


def _by_trade_off(
    known: MetaDataset, unseen: MetaDataset, learners: Learners, estimates: list[ModelEstimates]
) -> dict[tuple[str, str], list]:
    def along_front(ranks: Mapping[str, np.ndarray]) -> list[int]:
        return pareto.pareto_order(pareto.trade_offs(ranks, dict.fromkeys(TRADED, 1.0)))

    losses = np.array([pareto.normalised(row) for row in imputed(known, "ncrps")])
    ranks = [learners.ranks(estimate) for estimate in estimates]
    found: dict[str, list] = {
        OURS: [along_front(one) for one in ranks],
        "from estimates": [
            along_front({name: estimate.objectives[name].value for name in TRADED})
            for estimate in estimates
        ],
        "single objective": [np.argsort(one["ncrps"], kind="stable") for one in ranks],
        "greedy": [rivals.greedy_order(losses)] * len(estimates),
    }
    if find_spec("torch"):
        from recommender.metalearning.ranker_fitting import fit_ranker

        blind = fit_ranker(known, learners.encoding, with_features=False)
        alike = blind.ranks(np.zeros((1, len(learners.encoding.names))))
        order = along_front({name: rows[0] for name, rows in alike.items()})
        found["ParetoSelect"] = [order] * len(unseen.families)
    return {("pareto", selector): orders for selector, orders in found.items()}
