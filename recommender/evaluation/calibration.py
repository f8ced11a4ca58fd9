"""The tables that set the estimates beside the outcomes: ranges, costs and stated chances."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.advice.thin_evidence import widened
from recommender.evaluation.choices import CORE, kinds_of_task, pools_of, recorded_runs
from recommender.evaluation.figures import FigureTable, Row, mean_row, table_of
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.blow_ups import BLOW_UP
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.learners import REFERENCE, ModelEstimates
from recommender.metalearning.regressor_fitting import family_folds, task_levels
from trainers.catalogue.filters import upstream_library
from trainers.scoring.objectives import OBJECTIVES

COST_FACTORS = {"fit_seconds": 2.0, "predict_seconds": 2.0, "memory_bytes": 1.5}
CHANCE_BINS = {"under 45%": (0, 0.45), "45% to 55%": (0.45, 0.55), "over 55%": (0.55, 1.01)}
BLOW_UP_BINS = {"under 10%": (0, 0.1), "10% to 30%": (0.1, 0.3), "over 30%": (0.3, 1.01)}
RIVALS = 3  # of `pretrained`, on each task


def calibration_tables(advice: UnseenAdvice, advance: Callable[[], None]) -> Iterator[FigureTable]:
    tables = {
        "The share of runs within their 80% range": _ranges(advice, advance),
        "The share of runs whose cost was as expected": _costs(advice),
        f"Stated chances of beating {REFERENCE}: wins − chance": _chances(advice),
        "Stated chances that an upstream model blows up: the share that did": _blow_ups(advice),
    }
    for title, rows in tables.items():
        yield from table_of(title, rows, advice.measured.families, advice.columns)


def _upstream(measured: MetaDataset) -> np.ndarray:
    return np.array([upstream_library(model) is not None for model in measured.models])


def _covered(actual: np.ndarray, estimates: Sequence[ModelEstimates], name: str) -> np.ndarray:
    """(tasks, models): 1 inside the range, 0 outside it, and NaN without a run."""
    found = (own.objectives[name] for own in estimates)
    low, high = np.array([(own.low, own.high) for own in found]).swapaxes(0, 1)
    return np.where(np.isnan(actual), np.nan, (low <= actual) & (actual <= high))


def _ranges(advice: UnseenAdvice, advance: Callable[[], None]) -> Mapping[str, Row]:
    measured = advice.measured
    hits = {n: _covered(measured.values[n], advice.estimates, n) for n in ("sql", "mase")}
    large = kinds_of_task(measured)["large panels"][:, None]
    return {
        "quantile loss": mean_row(hits["sql"]),
        "MASE": mean_row(hits["mase"]),
        "quantile loss, upstream models": mean_row(hits["sql"][:, _upstream(measured)]),
        "quantile loss, large panels": mean_row(np.where(large, hits["sql"], np.nan)),
        "a plug-in, on other kinds of data": mean_row(_plug_ins(measured, advance)),
    }


def _plug_ins(measured: MetaDataset, advance: Callable[[], None]) -> np.ndarray:
    """(tasks, models) like `_covered`, for the tasks of other frequencies than a plug-in's own.

    Each core model's copy stands for a plug-in, with its runs on one dataset drawn at random.
    """
    core = np.flatnonzero([model.core for model in measured.models])
    folds, periods = family_folds(measured.families), measured.features["period_days"]
    hits, rng = np.full((len(folds), len(core)), np.nan), np.random.default_rng(0)
    for fold in np.unique(folds) if len(core) else ():
        known, unseen = measured.of_tasks(folds != fold), np.flatnonzero(folds == fold).tolist()
        drawn = rng.integers(len(known.datasets), size=len(core))
        pretended = _with_copies(known, core, known.datasets[:, None] == known.datasets[drawn])
        learners = replace(fit_learners(pretended, objectives=["sql"]), own_runs=None)
        estimates = [widened(learners.estimate(measured.profile_of(i)), learners) for i in unseen]
        actual = measured.values["sql"][unseen][:, [*range(len(measured.models)), *core]]
        covered = _covered(actual, estimates, "sql")[:, -len(core) :]
        other = periods[unseen, None] != known.features["period_days"][drawn]
        hits[unseen] = np.where(other, covered, np.nan)
        advance()
    return hits


def _with_copies(known: MetaDataset, copied: np.ndarray, kept: np.ndarray) -> MetaDataset:
    """With those models again as plug-ins, and of their runs only the (tasks, copied) `kept`."""

    def extended(table: np.ndarray, missing: float | str) -> np.ndarray:
        return np.hstack([table, np.where(kept, table[:, copied], missing)])

    copies = (
        replace(known.models[i], name=f"copy {i}", method=f"copy {i}", kind="plug-in", core=False)
        for i in copied
    )
    unknown = np.full((*known.by_window.shape[:2], len(copied)), np.nan)
    return replace(
        known,
        models=(*known.models, *copies),
        settings=(*known.settings, *[{}] * len(copied)),
        values={name: extended(table, np.nan) for name, table in known.values.items()},
        statuses=extended(known.statuses, ""),
        by_window=np.dstack([known.by_window, unknown]),
    )


def _costs(advice: UnseenAdvice) -> Mapping[str, Row]:
    measured = advice.measured
    rows: dict[str, Row] = {}
    large = kinds_of_task(measured)["large panels"][:, None]
    unknown = np.full(len(measured.models), np.nan)
    for name, factor in COST_FACTORS.items():
        least = OBJECTIVES[name].resolution
        expected = np.array([own.values.get(name, unknown) for own in advice.estimates])
        misses = np.abs(np.log((expected + least) / (measured.values[name] + least)))
        hits = np.where(np.isnan(misses), np.nan, misses <= np.log(factor))
        label = f"{OBJECTIVES[name].label} within {factor:g}×"
        rows |= {
            label: mean_row(hits),
            f"{label}, large panels": mean_row(np.where(large, hits, np.nan)),
        }
    return rows


def _chances(advice: UnseenAdvice) -> Mapping[str, Row]:
    """Of its three best rivals; and of the three best that a recorded backtest left out."""
    if REFERENCE not in advice.places:
        return {}
    pools, reference = pools_of(advice.measured), advice.places[REFERENCE]
    stated, won = np.full((2, 2, len(advice.learners), RIVALS), np.nan)

    def compare(
        case: int, task: int, singles: ModelEstimates, rivals: np.ndarray, logs: np.ndarray
    ) -> None:
        expected = np.where(rivals & ~np.isnan(logs), singles.values["sql"], np.inf)
        expected[reference] = np.inf
        best = [i for i in np.argsort(expected)[:RIVALS].tolist() if expected[i] < np.inf]
        stated[case, task, : len(best)] = [singles.chance(i, reference) for i in best]
        won[case, task, : len(best)] = (np.sign(logs[reference] - logs[best]) + 1) / 2

    for task, singles in enumerate(advice.estimates):
        compare(0, task, singles, advice.ran[task], advice.logs[task])
        if CORE in pools and (halves := advice.halves(task, pools[CORE][1])):
            earlier, later, windows = halves
            order = advice.order(task, pools[CORE][0], paired=False)
            runs = recorded_runs(advice, task, order, earlier, windows)
            informed = advice.estimate(task, later=True, own_runs=runs)
            if informed.correction:
                compare(1, task, informed, ~informed.correction.measured, later)
    return {
        f"{case}{name}": mean_row(
            np.where((low <= chances) & (chances < high), wins - chances, np.nan)
        )
        for case, chances, wins in zip(("", "left out of a backtest, "), stated, won, strict=True)
        for name, (low, high) in CHANCE_BINS.items()
    }


def _blow_ups(advice: UnseenAdvice) -> Mapping[str, Row]:
    upstream = _upstream(advice.measured)
    logs = np.where(advice.measured.statuses == "ok", advice.logs, np.nan)
    departures = (logs - task_levels(logs)[:, None])[:, upstream]
    blew_up = np.where(np.isnan(departures), np.nan, departures > np.log(BLOW_UP))
    chances = np.array([own.blow_up[upstream] for own in advice.estimates])
    return {
        name: mean_row(np.where((low <= chances) & (chances < high), blew_up, np.nan))
        for name, (low, high) in BLOW_UP_BINS.items()
    }
