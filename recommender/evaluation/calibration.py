"""The tables that set the advice beside the outcomes: its choice, verdicts and estimates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from metadb.meta_dataset import SECONDS, MetaDataset, earlier_windows
from metadb.tasks import SCORED_SERIES
from recommender.advice.decision import challenger
from recommender.advice.preferences import Preferences
from recommender.evaluation.figures import (
    Figure,
    FigureTable,
    mean_figure,
    ratio_figure,
    share_figure,
)
from recommender.evaluation.out_of_fold import PERFECT, imputed, true_scores
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.learners import REFERENCE
from recommender.metalearning.own_runs import OwnRuns
from trainers.scoring.objectives import OBJECTIVES

CHANCE_BINS = {"under 45%": (0, 0.45), "45% to 55%": (0.45, 0.55), "55% to 70%": (0.55, 0.7)}
CHANCE_BINS["70% or more"] = (0.7, 1.01)
MIN_FAMILIES = 2  # one has no standard error

# The tasks that a row is about, and its figure on any of them.
Row = tuple[np.ndarray, Callable[[np.ndarray], Figure]]


def calibration_tables(advice: UnseenAdvice, core: np.ndarray) -> Iterator[FigureTable]:
    """`core` marks the models that ran on every task."""
    measured = advice.measured
    foundation = np.array([bool(model.downloads) for model in measured.models])
    tables = {
        "The first choice: error ÷ the fixed ranking's": _against_fixed(advice, core, foundation),
        "The first choice against a backtest of every core model": _against_backtest(advice, core),
        "The first choice with --prefer balanced": _balanced(advice, core),
        "Is training worth it?": _worth(advice, core, foundation=False),
        "Is a foundation model worth it?": _worth(advice, core | foundation, foundation=True),
        "Estimates: the share of runs": _estimates(advice, core | foundation),
        "After a recorded backtest: error ÷ that without": _recorded(advice, core),
        "Odd and even windows: the rank correlation of the models": _agreement(measured),
    }
    for title, rows in tables.items():
        cells = {
            name: {
                column: figure(tasks & chosen)
                for column, chosen in advice.columns.items()
                if len(set(measured.families[tasks & chosen])) >= MIN_FAMILIES
            }
            for name, (tasks, figure) in rows.items()
        }
        if any(cells.values()):
            yield FigureTable(title, {name: row for name, row in cells.items() if row})


def kinds_of_task(measured: MetaDataset) -> dict[str, np.ndarray]:
    features = measured.features
    return {
        "all tasks": np.ones(len(measured.families), bool),
        "with covariates": features["has_covariates"] == 1,
        "large panels": features["series"] >= SCORED_SERIES,
        "intermittent": features["intermittent_share"] >= 0.5,
    }


def _row(figure: Callable[..., Figure], measured: MetaDataset, *columns: np.ndarray) -> Row:
    """Of the tasks on which the first of these (tasks, ...) arrays has a value."""
    tasks = ~np.isnan(columns[0].reshape(len(measured.families), -1)).all(axis=1)
    return tasks, lambda chosen: figure(*(c[chosen] for c in columns), measured.families[chosen])


def _only(tasks: np.ndarray, row: Row) -> Row:
    return tasks & row[0], row[1]


def _against_fixed(
    advice: UnseenAdvice, core: np.ndarray, foundation: np.ndarray
) -> Mapping[str, Row]:
    measured = advice.measured
    error = np.sqrt(imputed(measured, "sql") * imputed(measured, "mase"))
    kinds = np.array([model.kind for model in measured.models])

    def ratios(among: np.ndarray, needed: np.ndarray) -> Row:
        found = np.full(len(error), np.nan)
        ran = measured.statuses != ""
        open_choice = ran[:, needed].any(axis=1) & (ran[:, among].sum(axis=1) > 1)
        for task in np.flatnonzero(open_choice).tolist():
            ours, fixed = (
                advice.first_choice(task, among, Preferences(k=1, strategy=strategy))
                for strategy in ("score", "fixed")
            )
            found[task] = error[task, ours] / error[task, fixed]
        return _row(ratio_figure, measured, found)

    subsets, whole = kinds_of_task(measured), ratios(core, core)
    with_foundation = ratios(core | foundation, foundation)
    return {
        **{name: _only(tasks, whole) for name, tasks in subsets.items()},
        "statistical models": ratios(core & (kinds == "statistical"), core),
        "trained from scratch": ratios(core & np.isin(kinds, ("regressor", "network")), core),
        "with foundation models": with_foundation,
        "those, with covariates": _only(subsets["with covariates"], with_foundation),
    }


def _against_backtest(advice: UnseenAdvice, core: np.ndarray) -> Mapping[str, Row]:
    """The backtest sees the earlier windows, and both choices are scored on the later ones."""
    measured = advice.measured
    earlier, later = advice.halves
    later = np.maximum(np.where(np.isnan(later), np.fmax.reduce(later, 1)[:, None], later), PERFECT)
    ratios, advising = np.full((2, len(later)), np.nan)
    for task in np.flatnonzero(advice.halved).tolist():
        winner = np.where(core, np.nan_to_num(earlier[task], nan=np.inf), np.inf).argmin()
        ours, seconds = advice.later_choice(task, core)
        ratios[task] = later[task, ours] / later[task, winner]
        advising[task] = seconds + measured.features[SECONDS][task]
    windows = earlier_windows(measured.windows)[:, None]
    seconds = measured.values["fit_seconds"] + windows * measured.values["predict_seconds"]
    trained = core & ["members" not in settings for settings in measured.settings]
    return {
        "sql ÷ its winner's": _row(ratio_figure, measured, ratios),
        "CPU time, in % of its": _row(
            share_figure, measured, 100 * advising, np.nansum(seconds[:, trained], axis=1)
        ),
    }


def _balanced(advice: UnseenAdvice, core: np.ndarray) -> Mapping[str, Row]:
    measured = advice.measured
    scores = np.zeros(measured.statuses.shape)
    scores[:, core] = true_scores(measured.of_models(core), "balanced")
    rows = {}
    for name, strategy in (("share of the best score", "score"), ("the fixed ranking's", "fixed")):
        preferences = Preferences.of(1, "balanced", strategy=strategy)
        chosen = [advice.first_choice(task, core, preferences) for task in range(len(scores))]
        shares = scores[np.arange(len(scores)), chosen] / scores.max(axis=1)
        rows[name] = _row(mean_figure, measured, shares)
    return rows


def _worth(advice: UnseenAdvice, among: np.ndarray, foundation: bool) -> Mapping[str, Row]:
    """Gains are in the logarithm of `sql`, over `pretrained`, and costs in CPU seconds."""
    measured, names = advice.measured, [model.name for model in advice.measured.models]
    losses = np.log(imputed(measured, "sql"))
    seconds = imputed(measured, "fit_seconds") + imputed(measured, "predict_seconds")
    gain, cost, chance, pays = np.full((4, len(losses)), np.nan)
    for task, learners in enumerate(advice.learners):
        ran = among & (measured.statuses[task] != "")
        if found := challenger(learners, advice.estimates[task], ran, foundation):
            gain[task] = losses[task, names.index(REFERENCE)] - losses[task, found.model]
            cost[task], chance[task], pays[task] = (
                seconds[task, found.model],
                found.chance,
                found.pays,
            )
    rows = {
        "always: sql ÷ pretrained's": _row(ratio_figure, measured, np.exp(-gain)),
        "as advised: the same": _row(ratio_figure, measured, np.exp(-gain * pays)),
        "share of always's gain": _row(share_figure, measured, gain * pays, gain),
        "share of always's cost": _row(share_figure, measured, cost * pays, cost),
    }
    tasks, always = rows["always: sql ÷ pretrained's"]
    if not tasks.any() or always(tasks).high >= 1:  # a share of no gain means nothing
        del rows["share of always's gain"]
    won = np.where(np.isnan(gain), np.nan, (np.sign(gain) + 1) / 2)  # a tie is half a win
    for name, (low, high) in CHANCE_BINS.items():
        stated = (low <= chance) & (chance < high)
        rows[f"wins − chance, {name}"] = _only(stated, _row(mean_figure, measured, won - chance))
    return rows


def _estimates(advice: UnseenAdvice, among: np.ndarray) -> Mapping[str, Row]:
    measured = advice.measured
    rows: dict[str, Row] = {}
    subsets = kinds_of_task(measured)
    del subsets["intermittent"]
    for name in ("sql", "mase", "fit_seconds", "predict_seconds"):
        found = (estimates.objectives[name] for estimates in advice.estimates)
        value, low, high = np.array([(e.value, e.low, e.high) for e in found]).swapaxes(0, 1)
        actual, least = measured.values[name], OBJECTIVES[name].resolution
        if OBJECTIVES[name].group == "error":
            words, hit = "in its 80% range", (low <= actual) & (actual <= high)
        else:
            words, hit = "within 2×", np.abs(np.log2((value + least) / (actual + least))) <= 1
        row = _row(mean_figure, measured, np.where(np.isnan(actual) | ~among, np.nan, hit))
        rows |= {f"{name} {words}, {kind}": _only(tasks, row) for kind, tasks in subsets.items()}
    return rows


def _recorded(advice: UnseenAdvice, core: np.ndarray) -> Mapping[str, Row]:
    """The core's runs on the earlier windows are recorded, and the later ones are estimated."""
    measured = advice.measured
    earlier, later = np.where(core, np.maximum(advice.halves, PERFECT), np.nan)
    recorded = replace(
        measured,
        values={**measured.values, "sql": earlier, "mase": earlier * _mase_per_sql(measured)},
        windows=earlier_windows(measured.windows),
        own=np.ones_like(measured.own),
    )
    misses, gaps, chosen = np.full((3, 2, len(later)), np.nan)
    for task in np.flatnonzero(advice.halved).tolist():
        profile = measured.profile_of(task, later=True)
        for side, runs in enumerate((None, OwnRuns.of(recorded.of_tasks(np.array([task]))))):
            estimates = replace(advice.learners[task], own_runs=runs).estimate(profile)
            logs = np.log(np.maximum(estimates.objectives["sql"].value, PERFECT) / later[task])
            misses[side, task] = np.nanmean(np.abs(logs))
            gaps[side, task] = np.nanmean(np.abs(logs - np.nanmean(logs)))
            first = advice.first_choice(task, core, Preferences(k=1), estimates)
            chosen[side, task] = later[task, first]
    return {
        "of the estimates of sql": _row(share_figure, measured, misses[1], misses[0]),
        "of the gaps between models": _row(share_figure, measured, gaps[1], gaps[0]),
        "of the first choice": _row(ratio_figure, measured, chosen[1] / chosen[0]),
    }


def _mase_per_sql(measured: MetaDataset) -> np.ndarray:
    """Only `sql` is stored by window, so MASE is taken to keep its proportion to that."""
    return imputed(measured, "mase") / imputed(measured, "sql")


def _agreement(measured: MetaDataset) -> Mapping[str, Row]:
    row = _row(mean_figure, measured, measured.agreements)
    return {name: _only(tasks, row) for name, tasks in kinds_of_task(measured).items()}
