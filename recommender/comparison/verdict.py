"""A comparison in a few sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from recommender.comparison.selection import Selection
from recommender.comparison.statistics import CONFIDENCE
from seriesdata.reading.wording import counted
from trainers.scoring.objectives import OBJECTIVES
from trainers.scoring.units import duration

NAMED_MODELS = 4
FEW_FAMILIES = 6
CLEARLY_QUICKER = 2  # times
Result = Mapping[str, Any]


def error_label(objective: str) -> str:
    return "quantile loss" if objective == "sql" else OBJECTIVES[objective].label


def scope(selection: Selection) -> str:
    """Such as `12 tasks from 3 datasets`."""
    tasks, datasets = len(selection.tasks), selection.tasks["dataset"].nunique()
    if tasks == datasets:
        return counted(datasets, "dataset")
    return f"{counted(tasks, 'task')} from {counted(datasets, 'dataset')}"


def verdict(results: Sequence[Result], selection: Selection) -> list[str]:
    """`results` are the rows of `standings`, with None for NaN."""
    best, *others = (row for row in results if row["tasks"])
    label = error_label(selection.objective)
    ranked = 1 + sum(not row["few_tasks"] for row in others)
    if others:
        models = f"{ranked} models" if ranked > len(others) else f"the {ranked} most tested models"
        sentences = [f"{best['model']} has the least {label} of {models}."]
    else:
        sentences = [f"{best['model']} is the only model with a {label} here."]
    sentences += _against_baseline(best, selection.baseline)
    if others:
        sentences += _lead(best, others)
        sentences += _luck(best, others, selection.tasks["family"].nunique())
    sentences += _promising(others)
    if best["failures"]:
        sentences.append(
            f"{best['model']} failed on {counted(best['failures'], 'task')}, which its figures "
            "leave out."
        )
    return sentences


def _size(ratio: float) -> str:
    gap = abs(ratio - 1)
    return "under 0.1%" if gap < 0.0005 else f"{gap:,.{int(gap < 0.0995)}%}"


def _change(ratio: float) -> str:
    return f"{_size(ratio)} {'less' if ratio < 1 else 'more'}"


def _against_baseline(best: Result, baseline: str) -> list[str]:
    if best["model"] == baseline or best["ratio"] is None:
        return []
    interval = ""
    if best["ratio_low"] is not None and best["ratio_low"] < best["ratio_high"]:
        ends = f"{_change(best['ratio_low'])} to {_change(best['ratio_high'])}"
        if best["ratio_high"] < 1:
            ends = f"{_size(best['ratio_high'])} to {_size(best['ratio_low'])}"
        interval = f" ({CONFIDENCE:.0%} interval: {ends})"
    at_least = "at least " if best["capped"] == best["wins"] == best["compared"] else ""
    return [
        f"That is {at_least}{_change(best['ratio'])} than {baseline}'s{interval}, and lower on "
        f"{best['wins']:,} of the {counted(best['compared'], 'task')} that both ran."
    ]


def _lead(best: Result, others: Sequence[Result]) -> list[str]:
    """The margin, and why a model with a lower ratio to the baseline is not the best."""
    rivals = [row for row in others if row["ratio_to_best"] and not row["few_tasks"]]
    if not rivals:
        return []
    nearest = min(rivals, key=lambda row: row["ratio_to_best"])
    sentences = [f"The nearest, {nearest['model']}, has {_beside_best(nearest)}."]
    lowest = min([best, *rivals], key=lambda row: round(row["ratio"] or math.inf, 9))
    if lowest is not best:
        looks = f"{lowest['model']} looks better against the baseline, but has"
        sentences = [] if lowest is nearest else sentences
        sentences.append(f"{looks} {_beside_best(lowest)}.")
    return sentences


def _beside_best(row: Result) -> str:
    change = "as much as" if row["ratio_to_best"] == 1 else f"{_change(row['ratio_to_best'])} than"
    return f"{change} the best on the {counted(row['compared_with_best'], 'task')} that both ran"


def _luck(best: Result, others: Sequence[Result], families: int) -> list[str]:
    if families == 1:
        return [
            "Data from one source cannot show whether that is luck. Add other datasets, or use "
            "backtest, which tests a lead on one."
        ]
    tied = [row for row in others if row["tied_with_best"] and not row["few_tasks"]]
    if not tied:
        few = any(row["tied_with_best"] for row in others)
        which = " of the most tested" if few else ""
        return [f"The lead is unlikely to be luck: every other model{which} is clearly beaten."]
    names = [row["model"] for row in tied]
    if len(names) > NAMED_MODELS:
        names[NAMED_MODELS - 1 :] = [f"{len(names) - NAMED_MODELS + 1} more"]
    sentences = [f"The lead could be luck: {_joined(names)} cannot be told from the best."]
    if families < FEW_FAMILIES:
        sentences.append(f"With {families} sources of data, only a very steady lead would show.")
    return sentences + _quicker(best, tied)


def _quicker(best: Result, tied: Sequence[Result]) -> list[str]:
    """The most accurate of the tied models that saves a wait which anyone would feel."""
    if best["seconds"] is None or best["seconds"] < OBJECTIVES["fit_seconds"].floor:
        return []
    most = best["seconds"] / CLEARLY_QUICKER
    return [
        f"{row['model']} takes {duration(row['seconds'])} where {best['model']} takes "
        f"{duration(best['seconds'])}."
        for row in tied
        if row["seconds"] is not None and row["seconds"] < most
    ][:1]


def _promising(others: Sequence[Result]) -> list[str]:
    """The first of the models that ran on few tasks, if it beat the best on those."""
    return [
        f"{row['model']} ran on too few tasks to rank, but has {_beside_best(row)}."
        for row in others
        if row["few_tasks"] and (row["ratio_to_best"] or 1) < 1
    ][:1]


def _joined(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
