"""The page for a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from recommender.backtesting.breakdown import scores_by, worst_first
from recommender.backtesting.figure import Stretch
from recommender.backtesting.predictions import Predictions, is_point, median
from recommender.backtesting.result import Backtest, predictions_of
from recommender.report.chart_data import MAX_SERIES, TimeAxis, packed, places_of
from recommender.report.page import Page, about_data
from seriesdata.safety import printable
from trainers.scoring.units import share

MAX_MODELS = 12
MAX_NUMBERS = 2_500_000  # in all the forecasts that are drawn, unless two models need more
SCORES = ("mase", "bias", "coverage", "gain")


def backtest_page(result: Backtest) -> Page:
    predictions = predictions_of(result)
    measured = [row for row in result.results if row["status"] == "ok"]
    data = (
        _charts(predictions)
        if len(measured) > len(predictions.own) and predictions.held.count
        else {}
    )
    data["results"] = [
        {
            "name": printable(row["model"]),
            "measured": _error_and_time(row),
            "estimated": _error_and_time(row["estimates"]),
        }
        for row in measured
        if row["estimates"]
    ]
    facts = {"result": result, "measured": measured, "share": share}
    scripts = ("series", "backtest") if "series" in data else ()
    return Page("backtest", scripts, about_data(predictions.reading, result.notes) | facts, data)


def _error_and_time(values: Any) -> dict[str, float | None]:
    mase, fit, predict = (values.get(key) for key in ("mase", "fit_seconds", "predict_seconds"))
    return {"mase": mase, "seconds": None if fit is None or predict is None else fit + predict}


def _charts(predictions: Predictions) -> dict[str, Any]:
    """For `static/backtest.js`: the best model, the user's own, and as many others as fit."""
    best, *others = predictions.quantiles
    tested = worst_first(scores_by(predictions, best, "series")).index.to_numpy()
    held = _held(predictions, tested)
    stretches = [Stretch.of(predictions, place) for place in held]
    steps = sum(length for stretch in stretches for *_, length in stretch.windows)
    most = int(np.clip(MAX_NUMBERS // max(3 * steps, 1), 2, MAX_MODELS))
    models = list(dict.fromkeys([best, *predictions.own, *others]))[:most]
    scores = [scores_by(predictions, model, "series").reindex(held) for model in models]
    figures = np.stack([table[list(SCORES)].to_numpy(float) for table in scores], axis=1)
    starts = np.array([stretch.start for stretch in stretches], int)
    ends = starts + [len(stretch.values) for stretch in stretches]
    axis = TimeAxis.of(predictions.reading, held, starts, ends)
    series = [
        _series(predictions, models, stretch) | {"first": int(first), "scores": _known(own)}
        for stretch, first, own in zip(stretches, axis.firsts, figures, strict=True)
    ]
    return {
        "models": [_model(predictions, model) for model in models],
        "series": series,
        "tested": len(tested),
        "axis": axis.data,
    }


def _held(predictions: Predictions, tested: np.ndarray) -> np.ndarray:
    """Of these series, the worst first: half a page of the worst, and the rest of the largest."""
    cases = predictions.held
    sizes = np.bincount(cases.series, np.nansum(np.abs(cases.actual), axis=1))[tested]
    largest = tested[np.argsort(-sizes, kind="stable")]
    kept = pd.unique(np.concatenate([tested[: MAX_SERIES // 2], largest]))[:MAX_SERIES]
    return tested[np.isin(tested, kept)]


def _model(predictions: Predictions, model: str) -> dict[str, Any]:
    by_step = scores_by(predictions, model, "step")["mase"]
    return {
        "name": printable(model),
        "own": model in predictions.own,
        "steps": (by_step.index + 1).tolist(),
        "mase": _known(by_step.to_numpy()),
    }


def _series(predictions: Predictions, models: list[str], stretch: Stretch) -> dict[str, Any]:
    """Each model's forecasts are its medians, low ends and high ends, each window after window."""
    cases = [case for case, _, length in stretch.windows for _ in range(length)]
    steps = [step for *_, length in stretch.windows for step in range(length)]
    curves = []
    for model in models:
        quantiles = predictions.quantiles[model][cases, steps]
        ends = [] if is_point(quantiles) else [quantiles[:, 0], quantiles[:, -1]]
        curves.append(np.array([median(quantiles), *ends], float))
    places = places_of(stretch.values, curves[0])
    return {
        "name": printable(str(predictions.reading.panel.ids[stretch.series])),
        "actual": packed(stretch.values, places if (stretch.values % 1 > 0).any() else 0),
        "windows": [[first, length] for _, first, length in stretch.windows],
        "hidden": stretch.hidden,
        "forecasts": [packed(own, places) for own in curves],
    }


def _known(values: np.ndarray) -> list[Any]:
    """To five digits, with None for what is unknown."""
    rounded = [float(f"{value:.5g}") if np.isfinite(value) else None for value in values.flat]
    return np.array(rounded, object).reshape(values.shape).tolist()
