"""Each model's figures over some tasks. Two models meet only on the tasks that both ran."""

import numpy as np
import pandas as pd

from recommender.comparison import statistics
from recommender.comparison.selection import Selection, ran_widely
from recommender.comparison.statistics import capped, family_means, log_errors
from trainers.scoring.metrics import nanmean


def standings(selection: Selection) -> pd.DataFrame:
    """A row for each model that was tried, the best first. `Comparison` explains the columns.

    The selection must hold an error.
    """
    logs, families = log_errors(selection.errors), selection.tasks["family"].to_numpy()
    ran = ~np.isnan(logs)
    scored = ran.any(axis=0)
    wide = ran_widely(ran.sum(axis=0)) | (scored & np.isin(selection.models, list(selection.named)))
    ranks = np.full(len(scored), np.nan)
    ranks[scored] = statistics.mean_ranks(logs[:, scored])
    table = pd.DataFrame(
        {
            "model": selection.models,
            **_against_baseline(logs - log_errors(selection.baseline_errors)[:, None], families),
            "mean_rank": ranks,
            **_against_best(logs, families, wide),
            "tasks": ran.sum(axis=0),
            "few_tasks": ~wide,
            "failures": selection.failed.sum(axis=0),
            "seconds": _medians(selection.seconds),
            "memory_bytes": _medians(selection.memory),
        }
    )
    order = np.lexsort((table["ratio_to_best"], table["ratio"].round(9), ~wide, ~table.pop("best")))
    return table.iloc[[i for i in order if scored[i] or selection.failed[:, i].any()]]


def _medians(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).median().to_numpy()


def _against_baseline(gaps: np.ndarray, families: np.ndarray) -> dict[str, np.ndarray]:
    by_family = family_means(capped(gaps), families)
    mean, width = nanmean(by_family, axis=0), statistics.interval_widths(by_family)
    return {
        "ratio": np.exp(mean),
        "ratio_low": np.exp(mean - width),
        "ratio_high": np.exp(mean + width),
        "median_ratio": np.exp(_medians(gaps)),
        "wins": (gaps < -statistics.ROUNDING).sum(axis=0),
        "compared": (~np.isnan(gaps)).sum(axis=0),
        "capped": (np.abs(gaps) > np.log(statistics.MAX_RATIO)).sum(axis=0),
    }


def _against_best(
    logs: np.ndarray, families: np.ndarray, wide: np.ndarray
) -> dict[str, np.ndarray]:
    """The best is the one of the `wide` models that does least badly against any other of them.

    A model is tied with the best unless one of those clearly beats it, so the truly best model is
    among the tied with the stated confidence.
    """
    rivals = np.flatnonzero(wide)
    gaps = family_means(capped(logs[:, :, None] - logs[:, None, rivals]), families)
    means = nanmean(gaps, axis=0)  # (models, rivals)
    worst, tasks = np.nanmax(means[rivals], axis=1), (~np.isnan(logs[:, rivals])).sum(axis=0)
    place = np.lexsort((-tasks, worst))[0]
    best = np.arange(len(wide)) == rivals[place]
    pairs = statistics.p_values(gaps.reshape(len(gaps), -1))
    p_values = np.where(best, 1.0, pairs.reshape(means.shape).min(axis=1))
    p_values[np.isnan(logs).all(axis=0)] = np.nan
    return {
        "best": best,
        "ratio_to_best": np.exp(means[:, place]),
        "compared_with_best": (~np.isnan(logs - logs[:, best])).sum(axis=0),
        "tied_with_best": p_values > 1 - statistics.CONFIDENCE,
        "p_value": p_values,
    }
