"""The tables of `whichcast db evaluate`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import ks_2samp
from threadpoolctl import threadpool_limits

from metadb.connection import SHIPPED
from metadb.meta_dataset import MetaDataset, load_meta_dataset
from recommender.evaluation import measures
from recommender.evaluation.calibration import calibration_tables
from recommender.evaluation.ensembles import ensemble_tables
from recommender.evaluation.figures import Figure, FigureTable, mean_figure
from recommender.evaluation.out_of_fold import (
    FIXED,
    NEEDED,
    TRADED,
    OutOfFoldOrders,
    choose_out_of_fold,
    imputed,
    true_scores,
)
from recommender.evaluation.unseen import UnseenAdvice
from seriesdata.errors import InputError
from trainers.scoring.objectives import indices

MIN_FAMILIES = 3
SIGNIFICANCE = 0.05
Measure = Callable[[int, np.ndarray], float]  # of a task's number and an order of the models


@dataclass(frozen=True)
class PoolEvaluation:
    """The evaluation among one set of models."""

    name: str
    models: int
    tasks: int
    families: int
    tables: list[FigureTable]


def evaluated_tasks(path: Path | None) -> MetaDataset:
    """Every model, on the tasks that the whole core ran on."""
    everything = load_meta_dataset(path)
    core = _core(everything)
    whole = everything.of_tasks((everything.statuses[:, core] != "").all(axis=1))
    families = len(set(whole.families))
    if families < MIN_FAMILIES or core.sum() < 2:
        raise InputError(
            f"Evaluating needs two models or more, run on {MIN_FAMILIES} families or more, and "
            f"{path} has {core.sum()} on {families}. Add runs with `whichcast db build`."
        )
    return whole


def _core(measured: MetaDataset) -> np.ndarray:
    core = np.array([model.core for model in measured.models])
    return core if core.sum() > 1 else np.ones_like(core)


def evaluate(
    measured: MetaDataset, path: Path | None, advance: Callable[[], None] = lambda: None
) -> list[PoolEvaluation]:
    """The advice as a whole, and then beside the papers' ways to choose. Each fits every fold."""
    core, counts = _core(measured), (len(measured.families), len(set(measured.families)))
    pool = measured.of_models(core)
    with threadpool_limits(1):
        unseen = UnseenAdvice.of(measured, NEEDED, advance)
        calibrated = [*calibration_tables(unseen, core), *ensemble_tables(unseen, path or SHIPPED)]
        advised = choose_out_of_fold(pool, advance)
    compared = [
        *_selection_tables(pool, advised),
        *_deep_against_classical(pool),
    ]
    return [
        PoolEvaluation("The advice", len(measured.models), *counts, calibrated),
        PoolEvaluation("The whole core", len(pool.models), *counts, compared),
    ]


def _selection_tables(pool: MetaDataset, advised: OutOfFoldOrders) -> Iterator[FigureTable]:
    error = np.sqrt(imputed(pool, "sql") * imputed(pool, "mase"))
    index = indices("mase", imputed(pool, "mase"))
    seconds = imputed(pool, "fit_seconds") + imputed(pool, "predict_seconds")
    merit, balance = true_scores(pool, "accuracy"), true_scores(pool, "balanced")
    traded = np.stack([imputed(pool, name) for name in TRADED], axis=1)
    fixed = {goal: advised.orders[goal, FIXED] for goal in ("accuracy", "balanced")}

    def table(title: str, goal: str, columns: Mapping[str, Measure]) -> FigureTable:
        def figure(name: str, orders: Mapping[int, np.ndarray]) -> Figure:
            values = [[columns[name](i, row) for row in orders[i]] for i in range(len(orders))]
            return mean_figure(np.array(values), pool.families, geometric="÷" in name)

        selectors = advised.selectors(goal).items()
        return FigureTable(
            title,
            {selector: {n: figure(n, orders) for n in columns} for selector, orders in selectors},
        )

    def best_of(k: int) -> Measure:
        return lambda i, order: index[i, order[:k]].max()

    def missed_volume(k: int) -> Measure:
        return lambda i, order: measures.hypervolume_error(order[:k], *traded[i])

    first: dict[str, Measure] = {
        "error ÷ best": lambda i, order: error[i, order[0]] / error[i].min(),
        "error ÷ fixed's": lambda i, order: (
            error[i, order[0]] / error[i, fixed["accuracy"][i][0, 0]]
        ),
    }
    yield table("Accuracy: the first choice", "accuracy", first)
    best = {f"best of {k}": best_of(k) for k in (1, 2, 5)}
    best["cost of 2"] = lambda i, order: seconds[i, order[:2]].sum() / seconds[i].sum()
    yield table("Accuracy: MASE index, and time as a share of trying all", "accuracy", best)
    ordering: dict[str, Measure] = {
        "MRR": lambda i, order: measures.reciprocal_rank(order, merit[i]),
        "NDCG": lambda i, order: measures.ndcg(order, merit[i]),
        "precision at 5": lambda i, order: measures.precision(order, merit[i]),
    }
    yield table("Accuracy: the order", "accuracy", ordering)
    shares: dict[str, Measure] = {
        "share of best score": lambda i, order: balance[i, order[0]] / balance[i].max(),
        "score ÷ fixed's": lambda i, order: (
            balance[i, order[0]] / balance[i, fixed["balanced"][i][0, 0]]
        ),
    }
    yield table("Balanced: the first choice", "balanced", shares)
    volumes = {f"{k} picks": missed_volume(k) for k in (2, 3, 5, 10)}
    yield table("Pareto: hypervolume error of nCRPS and latency", "pareto", volumes)


def _deep_against_classical(pool: MetaDataset) -> Iterator[FigureTable]:
    """ParetoSelect's test (3.4): Kolmogorov-Smirnov on the two kinds' nCRPS, task by task."""
    kinds = np.array([model.kind for model in pool.models])
    losses = imputed(pool, "ncrps")
    deep, classical = losses[:, kinds == "network"], losses[:, kinds == "statistical"]
    if not (deep.size and classical.size):
        return
    wins = {
        label: ks_2samp(better, worse, alternative="greater", axis=1).pvalue < SIGNIFICANCE
        for label, better, worse in (
            ("networks", deep, classical),
            ("statistical", classical, deep),
        )
    }
    values = pool.features["rows"]
    sizes = {
        "under 1,000 values": values < 1000,
        "1,000 to 10,000": (values >= 1000) & (values < 10_000),
        "more": values >= 10_000,
    }
    rows = {
        size: {
            kind: mean_figure(won[chosen] * 1.0, pool.families[chosen])
            for kind, won in wins.items()
        }
        for size, chosen in sizes.items()
        if chosen.any()
    }
    yield FigureTable("The share of tasks on which a kind of model is significantly better", rows)
