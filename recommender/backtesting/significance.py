"""Which model won a backtest, and whether that could be luck."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from recommender.backtesting.held_out import HeldOut
from seriesdata.notes import Note
from trainers.execution.runs import Run
from trainers.scoring.metrics import nanmean

MIN_SERIES = 8  # with fewer, a series' windows count as separate evidence
CONFIDENCE = 0.95
NAMED_RIVALS = 4


def pooled(folds: Sequence[Run]) -> Run:
    """One model's runs on several folds, as their mean. A fold that failed fails it."""
    if failed := [run for run in folds if run.status != "ok"]:
        return failed[0]
    names = dict.fromkeys(name for run in folds for name in run.values)
    mean = replace(
        folds[-1],
        reason=max(folds, key=lambda run: run.fallback_share or 0).reason,
        values={n: fmean(run.values[n] for run in folds if n in run.values) for n in names},
        coverage=fmean(run.coverage or 0 for run in folds),
        losses=tuple(window for run in folds for window in run.losses),
        mase_by_window=tuple(window for run in folds for window in run.mase_by_window),
        fallback_share=fmean(run.fallback_share or 0 for run in folds),
    )
    return mean.judged()


def mean_ranks(losses: np.ndarray) -> np.ndarray:
    """(models,) the mean place in (models, windows or folds) losses. Ties share their places."""
    better = (losses[:, None] > losses).sum(axis=1)
    tied = (losses[:, None] == losses).sum(axis=1)
    places = better + (tied + 1) / 2
    return np.nan_to_num(nanmean(np.where(np.isnan(losses), np.nan, places), axis=1), nan=1.0)


def in_order(runs: Sequence[Run], ranks: Mapping[str, float]) -> list[Run]:
    """By `ranks` where there are any, and then by `sql`."""

    def key(run: Run) -> tuple[float, float, str]:
        return ranks.get(run.model.name, np.inf), run.values.get("sql", np.inf), run.model.name

    return sorted(runs, key=key)


def insignificant_lead(ordered: Sequence[Run], held: HeldOut) -> list[Note]:
    """A note naming the models that the first has not clearly beaten, if there are any."""
    scored = [run for run in ordered if run.status == "ok"]
    close = [run.model.name for run in scored[1:] if not _clearly_beats(scored[0], run, held)]
    if not close:
        return []
    names = ", ".join(close[:NAMED_RIVALS])
    if len(close) > NAMED_RIVALS:
        names += f" and {len(close) - NAMED_RIVALS} more"
    leader = scored[0].model.name
    return [Note("lead-within-noise", f"The lead of {leader} over {names} is within the noise.")]


def paired_gaps(
    first: Sequence[np.ndarray], second: Sequence[np.ndarray], held: HeldOut
) -> np.ndarray:
    """The first's losses less the second's, given each window's by series.

    The gaps are near enough independent: one for each series if there are enough, and otherwise
    one for each of a series' windows, of which those that overlap another are left out.
    """
    gaps = np.concatenate(first) - np.concatenate(second)
    known = ~np.isnan(gaps)
    tested, series = np.unique(held.series[known], return_inverse=True)
    if len(tested) >= MIN_SERIES:
        return np.bincount(series, gaps[known]) / np.bincount(series)
    return gaps[held.disjoint(known)]


def p_value(gaps: np.ndarray) -> float:
    """Of a one-sided t-test that the mean of two or more gaps is above zero."""
    from scipy.special import stdtr

    standard_error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    if standard_error == 0:
        return float(gaps.mean() <= 0)
    return float(stdtr(len(gaps) - 1, -gaps.mean() / standard_error))


def _clearly_beats(leader: Run, rival: Run, held: HeldOut) -> bool:
    gaps = paired_gaps(rival.losses, leader.losses, held)
    return len(gaps) > 1 and p_value(gaps) < 1 - CONFIDENCE
