"""The page for `recommend`: AutoXPCR's explorer, on the user's own data."""

import shlex
from dataclasses import asdict
from typing import Any

import numpy as np

from recommender.advice import explanation, installation, preferences, reasons, scales
from recommender.advice.assessment import Assessment
from recommender.advice.ranking import JUST_BELOW, awaits_weights, baseline_values, effort, pool_of
from recommender.advice.result import Advice, Explanation, basis_of
from recommender.advice.scoring import CLEARLY_SLOWER, LEVEL_MARGIN
from recommender.report import commands
from recommender.report.page import PREVIEWED_SERIES, Page, about_data, drawn_series
from seriesdata.safety import printable
from trainers.scoring.objectives import CRITERIA, OBJECTIVES, TOTALS, indices
from trainers.scoring.units import amount

GRADES = "ABCDE"
EXPLAINED = ("mase", "fit_seconds", "predict_seconds")
LIMITED = {
    "fit_seconds": "seconds",
    "predict_seconds": "seconds",
    "size_bytes": "bytes",
    "mase": "",
}


def advice_page(advice: Advice) -> Page:
    assessment, asked = basis_of(advice)
    reading, limits, db = assessment.reading, dict(asked.limits), assessment.db
    estimated = {n for n in OBJECTIVES if advice.energy_estimated and n.endswith("joules")}
    objectives = [
        {"name": n, "group": o.group, "label": o.label + (" (estimated)" if n in estimated else "")}
        for n, o in OBJECTIVES.items()
    ]
    more = [] if asked.features == "fast" else ["--features", asked.features]
    more += ["--models", ",".join(asked.models)] if asked.models else []
    more += [] if db is None else ["--db", str(db)]
    answer = advice[0]
    ungraded = scales.PERCENT_ERRORS if scales.near_zero(reading.panel) else ()
    data = {
        "objectives": objectives,
        "models": _models(assessment, ungraded, pool_of(assessment.learners, asked)),
        "rule": _rule(assessment),
        "ungraded": ungraded,
        "presets": {name: preferences.weights_of(name, None) for name in preferences.PRESETS},
        "weights": dict(advice.weights),
        "limits": limits,
        "k": len(advice),
        "first": answer.model,
        "input": commands.input_flags(reading),
        "training": commands.training_code(reading),
        "more": printable(shlex.join(more)),
        "series": drawn_series(reading, PREVIEWED_SERIES),
    }
    limited = {name: OBJECTIVES[name].unit for name in limits} | LIMITED
    facts: dict[str, Any] = {"advice": advice, "objectives": objectives, "limited": limited}
    facts |= {
        "answer": answer,
        "strategy": asked.strategy,
        "tasks": assessment.learners.tasks,
    }
    return Page("advice", ("ranking", "advice"), about_data(reading, advice.notes) | facts, data)


def _rule(assessment: Assessment) -> dict[str, Any]:
    """What `ranking.js` needs beside the models."""
    return {
        "criteria": {name: asdict(criterion) for name, criterion in CRITERIA.items()},
        "totals": TOTALS,
        "accuracy": preferences.ACCURACY,
        "baseline": baseline_values(assessment.learners, assessment.estimates),
        "margin": LEVEL_MARGIN,
        "slower": CLEARLY_SLOWER,
        "justBelow": JUST_BELOW,
    }


def _models(
    assessment: Assessment, ungraded: tuple[str, ...], pool: np.ndarray
) -> list[dict[str, Any]]:
    """The models to choose from. Each is graded against all that the database knows."""
    learners, expected = assessment.learners, assessment.estimates
    letters = {name: grades(indices(name, e.value)) for name, e in expected.objectives.items()}
    efforts = effort(learners, expected)
    return [
        {
            **{key: getattr(model, key) for key in ("name", "method", "kind", "about")},
            "install": installation.what_to_install(model),
            "awaited": awaits_weights(model),
            "reliability": float(expected.reliability[i]),
            "effort": float(efforts[i]),
            "cautions": explanation.cautions(assessment, i),
            "factors": {
                name: _changes(explanation.explanation_of(assessment, name, i))
                for name in EXPLAINED
            },
            "estimates": {
                name: asdict(e)
                | {
                    "grade": None if name in ungraded else letters[name][i],
                    "shown": amount(name, e.value),
                    "range": " to ".join(
                        amount(name, x).replace(" ", "\xa0") for x in (e.low, e.high)
                    ),
                }
                for name, e in explanation.estimates_of(assessment, i, pool).items()
            },
        }
        for i, model in enumerate(learners.models)
        if pool[i]
    ]


def _changes(explained: Explanation) -> list[tuple[str, str]]:
    felt = (pair for pair in explained.factors.items() if abs(pair[1] - 1) >= reasons.MIN_EFFECT)
    return [(reasons.change(factor), phrase) for phrase, factor in felt]


def grades(index: np.ndarray) -> list[str]:
    """A letter for each fifth of the models, by the share of them that do better."""
    better = (index[:, None] < index).mean(axis=1)
    return [GRADES[int(share * len(GRADES))] for share in better]
