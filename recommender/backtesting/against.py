"""Whether the models would have done better than the user's own past forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recommender.backtesting import significance
from recommender.backtesting.auto import AUTO
from recommender.backtesting.breakdown import gain
from recommender.backtesting.held_out import HeldOut
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.wording import quoted
from trainers.execution.runs import Run


def comparisons(
    columns: Sequence[Run], measured: Sequence[Run], held: HeldOut
) -> list[dict[str, Any]]:
    """One for each of the user's forecasts, if there is a MASE to compare."""
    scaled = [run for run in measured if "mase" in run.values]
    return [_compare(own, scaled, held) for own in columns if scaled and "mase" in own.values]


def _compare(own: Run, measured: Sequence[Run], held: HeldOut) -> dict[str, Any]:
    """By MASE, which needs no quantiles, in a two-sided paired t-test.

    `auto` stands for the models if it was measured. Otherwise the best of them does. That one is
    picked with hindsight, so the p-value of its lead is multiplied by their number (Bonferroni).
    """
    candidates = [run for run in measured if run.model == AUTO] or measured
    ours = min(candidates, key=lambda run: run.values["mase"])
    saved = significance.paired_gaps(own.mase_by_window, ours.mase_by_window, held)
    p_value, verdict = None, "unclear"
    if len(saved) > 1:
        one_sided = significance.p_value(saved if saved.mean() > 0 else -saved)
        p_value = min(2 * one_sided * (len(candidates) if saved.mean() > 0 else 1), 1.0)
        agree = (saved.mean() > 0) == (ours.values["mase"] < own.values["mase"])
        if agree and p_value < 1 - significance.CONFIDENCE:
            verdict = "better" if saved.mean() > 0 else "worse"
    share = float(gain(np.array(ours.values["mase"]), np.array(own.values["mase"])))
    return {
        "column": own.model.name,
        "model": ours.model.name,
        "column_mase": own.values["mase"],
        "model_mase": ours.values["mase"],
        "gain": share if np.isfinite(share) else None,
        "wins": int(np.count_nonzero(saved > 0)),
        "pairs": len(saved),
        "p_value": p_value,
        "verdict": verdict,
    }


def verdict_note(found: dict[str, Any]) -> Note:
    """One of the `comparisons`, in words."""
    model, column, share = found["model"], quoted(found["column"]), found["gain"]
    if share is None:
        result = f"{model} would have done worse than {column}, which has no error at all."
    elif abs(share) < 0.005:
        result = f"{model} would have done as well as {column}."
    else:
        how, size = ("better", "lower") if share > 0 else ("worse", "higher")
        result = (
            f"{model} would have done {how} than {column}: its MASE is {abs(share):.0%} {size}."
        )
    p_value = found["p_value"]
    if p_value is None:
        luck = (
            "One window of one series cannot tell that from luck. Give more "
            f"{flag('windows')}, or forecasts from more cutoffs."
        )
    else:
        chance = "could be" if found["verdict"] == "unclear" else "is unlikely to be"
        shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        wins = f"it won {found['wins']:,} of {found['pairs']:,} comparisons"
        luck = f"The difference {chance} luck ({wins}, {shown})."
    return Note("against-verdict", f"{result} {luck}")
