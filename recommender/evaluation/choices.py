"""The tables that set the first choice beside other ways to choose."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from metadb.meta_dataset import MetaDataset
from metadb.tasks import SCORED_SERIES
from recommender.evaluation.figures import (
    FigureTable,
    Row,
    family_means,
    mean_row,
    ratio_row,
    table_of,
)
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.learners import REFERENCE
from recommender.metalearning.own_runs import OwnRuns
from seriesdata.errors import InputError
from trainers.catalogue.filters import matching
from trainers.scoring.metrics import nanmean

Words = tuple[str, ...]  # of `--models`

CORE, UPSTREAM = "core", "upstream"
POOLS: dict[str, Words] = {
    CORE: ("core",),
    "statistical": ("statistical",),
    "regressors and networks": ("regressor", "network"),
    UPSTREAM: ("upstream",),
    "StatsForecast's own": ("upstream", "statsforecast"),
}
RECORDED = 5
MIN_PAIR_SHARE = 0.9  # of the tasks, for a pair to be one that could always be used


def pools_of(measured: MetaDataset) -> dict[str, tuple[Words, np.ndarray]]:
    """By name, the words and (models,) members of each pool that has two models or more."""
    found = {}
    for name, words in POOLS.items():
        try:
            found[name] = words, np.array(matching(words, measured.models))
        except InputError:  # the database has no such models
            continue
    found = {name: own for name, own in found.items() if own[1].sum() > 1}
    return found or {"all": ((), np.array(matching((), measured.models)))}


def kinds_of_task(measured: MetaDataset) -> dict[str, np.ndarray]:
    features = measured.features
    return {
        "with covariates": features["has_covariates"] == 1,
        "large panels": features["series"] >= SCORED_SERIES,
        "intermittent": features["intermittent_share"] >= 0.5,
    }


def choice_tables(advice: UnseenAdvice) -> Iterator[FigureTable]:
    pools = pools_of(advice.measured)
    fixed, winner, never_run, recorded = {}, {}, {}, {}
    for name, (words, pool) in pools.items():
        tasks = np.flatnonzero(advice.ran[:, pool].sum(axis=1) > 1).tolist()
        usual, single, first, missing = _first_choices(advice, words, tasks)
        fixed[f"{name}: first single model"] = ratio_row(single - usual)
        fixed[f"{name}: with pairs"] = ratio_row(first - usual)
        for kind, chosen in kinds_of_task(advice.measured).items() if name == CORE else ():
            fixed[f"{name}, {kind}"] = ratio_row(np.where(chosen, first - usual, np.nan))
        never_run[name] = mean_row(missing)
        if name not in ("statistical", "regressors and networks"):
            best, single, first, after = _later_choices(advice, words, pool, tasks)
            winner[f"{name}: first single model"] = ratio_row(single - best)
            winner[f"{name}: with pairs"] = ratio_row(first - best)
            recorded[name] = ratio_row(after - first)
    tables = {
        "The first choice: loss ÷ the fixed ranking's": fixed,
        "The first choice: loss ÷ that of a backtest's winner": winner,
        f"With the foundation models downloaded: loss ÷ {REFERENCE}'s": _downloaded(advice),
        "The share of tasks on which the first choice was never run": never_run,
        "The first choice after a recorded backtest of five models: loss ÷ that before": recorded,
    }
    for title, rows in tables.items():
        yield from table_of(title, rows, advice.measured.families, advice.columns)


def _first_choices(advice: UnseenAdvice, words: Words, tasks: Sequence[int]) -> np.ndarray:
    """(4, tasks): the log loss of the fixed ranking, the first single model and the first choice.

    Last is whether that choice was never run, so that a later one was scored in its place.
    """
    found = np.full((4, len(advice.learners)), np.nan)
    fixed = fixed_orders(advice, words)
    for task in tasks:
        order = advice.order(task, words)
        found[:, task] = (
            advice.first_run(task, fixed[task]),
            advice.first_run(task, _singles(advice, order)),
            advice.first_run(task, order),
            np.isnan(advice.loss(task, order[0])),
        )
    return found


def fixed_orders(advice: UnseenAdvice, words: Words, **asked: object) -> list[list[str]]:
    """By task, the names in the order of `--strategy fixed`, which is the same for a whole fold."""
    a_task = {id(learners): task for task, learners in enumerate(advice.learners)}
    orders = {
        fold: advice.order(task, words, strategy="fixed", **asked) for fold, task in a_task.items()
    }
    return [orders[id(learners)] for learners in advice.learners]


def _later_choices(
    advice: UnseenAdvice, words: Words, pool: np.ndarray, tasks: Sequence[int]
) -> np.ndarray:
    """(4, tasks): log losses in the later half of the windows.

    They are of the earlier half's winner, the first single model, the first choice, and the first
    choice once the earlier half of the first five single models is recorded.
    """
    found = np.full((4, len(advice.learners)), np.nan)
    for task in tasks:
        if halves := advice.halves(task, pool):
            earlier, later, windows = halves
            order = advice.order(task, words, singles=advice.estimate(task, later=True))
            singles = _singles(advice, order)
            runs = recorded_runs(advice, task, singles, earlier, windows)
            informed = advice.estimate(task, later=True, own_runs=runs)
            found[:, task] = (
                later[np.nanargmin(earlier)],
                advice.first_run(task, singles, later),
                advice.first_run(task, order, later),
                advice.first_run(task, advice.order(task, words, singles=informed), later),
            )
    return found


def recorded_runs(
    advice: UnseenAdvice, task: int, order: Sequence[str], logs: np.ndarray, windows: int
) -> OwnRuns | None:
    """As if the user had recorded these (models,) `logs` of the first five that have one.

    MASE is taken to keep its proportion to `sql`, since older runs have only that by window.
    """
    own = advice.measured.of_tasks(np.array([task]))
    places = [advice.places[name] for name in order if not np.isnan(logs[advice.places[name]])]
    factors = np.full(len(logs), np.nan)
    factors[places[:RECORDED]] = np.exp(logs - advice.logs[task])[places[:RECORDED]]
    values = {name: table * factors for name, table in own.values.items()}
    return OwnRuns.of(
        replace(own, values=values, windows=np.array([windows]), own=np.array([True]))
    )


def _downloaded(advice: UnseenAdvice) -> Mapping[str, Row]:
    """On the tasks where a foundation model ran, which are none that it may have trained on."""
    measured = advice.measured
    foundation = np.array([bool(model.downloads) for model in measured.models])
    tested = advice.ran[:, foundation].any(axis=1)
    if REFERENCE not in advice.places or not tested.any():
        return {}
    first, names = np.full(len(advice.learners), np.nan), set()
    for task in np.flatnonzero(tested).tolist():
        order = advice.order(task, ())
        first[task] = advice.first_run(task, order)
        names |= set(order) - set(advice.places)
    reference = np.where(tested, advice.losses(REFERENCE), np.nan)
    covariates = kinds_of_task(measured)["with covariates"]
    rows = {
        "the first choice": ratio_row(first - reference),
        "the same, with covariates": ratio_row(np.where(covariates, first - reference, np.nan)),
    }
    gaps = {name: advice.losses(name) - reference for name in sorted(names)}
    enough = MIN_PAIR_SHARE * tested.sum()
    gaps = {name: gap for name, gap in gaps.items() if np.isfinite(gap).sum() >= enough}
    if gaps:
        best = min(gaps, key=lambda name: nanmean(family_means(gaps[name], measured.families)))
        rows[f"always {best}, the best pair"] = ratio_row(gaps[best])
        rows["the first choice ÷ that pair"] = ratio_row(first - reference - gaps[best])
    return rows


def _singles(advice: UnseenAdvice, order: Sequence[str]) -> list[str]:
    return [name for name in order if name in advice.places]
