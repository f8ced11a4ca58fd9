"""Measuring the planned models, and ranking what they scored."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from recommender.backtesting import against, dominance, measuring, significance
from recommender.backtesting.breakdown import gain, level_scores
from recommender.backtesting.held_out import HeldOut
from recommender.backtesting.planning import BacktestPlan
from recommender.backtesting.predictions import Predictions, median
from recommender.backtesting.request import BacktestRequest
from recommender.backtesting.result import Backtest
from recommender.backtesting.verdict import on_own_forecasts, verdict
from seriesdata.notes import Note, distinct
from trainers.execution.runs import Run
from trainers.scoring import metrics
from trainers.scoring.objectives import OBJECTIVES


def run_backtest(
    plan: BacktestPlan, request: BacktestRequest, report: Callable[[Run], None] = lambda run: None
) -> Backtest:
    """`report` is told of each run as it ends."""
    models, plan = measuring.measure_models(plan, request, report)
    baseline, own = measuring.measure_baseline(plan), measuring.measure_past_forecasts(plan)
    ranks = _mean_ranks(models)
    deciding = ranks if request.rank_by == "rank" else {}
    runs = significance.in_order([*(model.run for model in models), *plan.skipped], deciding)
    scored = [run for run in runs if run.status == "ok"]
    given = [forecast.run for forecast in own]
    rows = [*scored, *given, *(r for r in runs if r.status != "ok")]

    held = HeldOut.joined(list(plan.held.values()))
    kept = {m.run.model.name: m.quantiles for m in (*models, *own) if m.quantiles is not None}
    quantiles = {run.model.name: kept[run.model.name] for run in rows if run.status == "ok"}
    assert baseline.quantiles is not None
    predictions = Predictions(
        plan.reading,
        held,
        quantiles,
        median(baseline.quantiles),
        own=tuple(run.model.name for run in given),
        levels=plan.levels,
        checked={run.model.name: run.checked for run in rows if run.checked is not None},
    )

    ids, leader = plan.reading.panel.ids[held.series], runs[0].model.name
    mase = {run.model.name: dominance.mase_by_series(run, ids) for run in rows}
    comparisons = against.comparisons(given, scored, held)
    notes = (
        *plan.reading.notes,
        *plan.notes,
        *distinct(note for run in runs for note in run.notes),
        *_skipped(plan.skipped),
        *dominance.dominant_series(mase[leader], leader),
        *significance.insignificant_lead(runs, held),
        *map(against.verdict_note, comparisons),
    )
    results = [
        _result(run, ranks, mase[run.model.name])
        | _bias_and_gain(run, baseline.run, predictions)
        | level_scores(predictions, run.model.name)
        | {"estimates": plan.estimates(run.model) if run in runs else {}}
        for run in rows
    ]
    return Backtest(
        tuple(results),
        plan.reading.summary(),
        notes,
        plan.validation,
        plan.windows,
        energy_estimated=any(run.environment and run.environment.watts for run in runs)
        or plan.auto is not None,
        against=tuple(comparisons),
        failures={
            run.model.name: _status(run) for run in runs if run.status not in ("ok", "skipped")
        },
        quantiles=plan.levels,
        verdict=(*verdict(scored, deciding, held), *on_own_forecasts(scored, given)),
        _by=request.by,
        _predictions=predictions,
    )


def _mean_ranks(models: Sequence[measuring.Measured]) -> dict[str, float]:
    losses = {one.run.model.name: one.sql_by_split for one in models if one.run.status == "ok"}
    if not losses:
        return {}
    ranks = significance.mean_ranks(np.array(list(losses.values())))
    return dict(zip(losses, ranks.tolist(), strict=True))


def _status(run: Run) -> str:
    return "ok" if run.status == "ok" else f"{run.status}: {run.reason}"


def _result(run: Run, ranks: Mapping[str, float], mase: pd.Series) -> dict[str, Any]:
    return {
        "model": run.model.name,
        "status": _status(run),
        **{name: run.values.get(name) for name in OBJECTIVES},
        "coverage": run.coverage,
        "mean_rank": ranks.get(run.model.name),
        "median_mase": float(mase.median()) if len(mase) else None,
        "fallback_share": run.fallback_share,
    }


def _bias_and_gain(run: Run, baseline: Run, predictions: Predictions) -> dict[str, float | None]:
    if run.status != "ok":
        return {"bias": None, "gain": None}
    point = median(predictions.quantiles[run.model.name])
    errors = (np.array(one.values.get("mase", np.nan)) for one in (run, baseline))
    found = {"bias": metrics.bias(predictions.held.actual, point), "gain": float(gain(*errors))}
    return {name: value if np.isfinite(value) else None for name, value in found.items()}


def _skipped(runs: Sequence[Run]) -> list[Note]:
    """One note for all the models that are skipped for the same reason."""
    by_reason: dict[str, list[str]] = {}
    for run in sorted(runs, key=lambda run: run.model.name):
        by_reason.setdefault(run.reason, []).append(run.model.name)
    return [
        Note("model-skipped", f"Skipped {', '.join(names)}: {reason}.")
        for reason, names in by_reason.items()
    ]
