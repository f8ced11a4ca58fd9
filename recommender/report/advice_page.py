"""The page for `recommend`: its answer, and AutoXPCR's explorer on the user's own data."""

import math
import shlex
from dataclasses import asdict
from typing import Any

import numpy as np

from recommender.advice import explanation, installation, preferences, reasons, scales
from recommender.advice.assessment import Assessment
from recommender.advice.briefing import BLOWS_UP, UNTRIED
from recommender.advice.ranking import (
    JUST_BELOW,
    baseline_values,
    effort,
    is_awaited,
    pool_of,
    variety_of,
)
from recommender.advice.result import Advice, basis_of, briefing_of
from recommender.advice.scoring import CLEARLY_SLOWER, LEVEL_MARGIN
from recommender.report import commands
from recommender.report.advice_text import MARKS, NOT_INSTALLED
from recommender.report.chart_data import MAX_HISTORY, TimeAxis, packed, places_of
from recommender.report.page import Page, about_data
from seriesdata.reading import Reading
from seriesdata.safety import printable
from trainers.scoring.objectives import CRITERIA, OBJECTIVES, TOTALS
from trainers.scoring.units import amount

PREVIEWED_SERIES = 4
LIMITED = ("mase", "fit_seconds", "predict_seconds", "memory_bytes", "size_bytes")
LIMIT_UNITS = {"s": ("s", 1), "B": ("MB", 1e6), "J": ("J", 1)}  # in which a limit is typed


def advice_page(advice: Advice) -> Page:
    assessment, asked = basis_of(advice)
    reading, learners, briefing = assessment.reading, assessment.learners, briefing_of(advice)
    pool = pool_of(learners, asked)
    compared = np.isin([m.name for m in learners.models], [r.model for r in briefing.alternatives])
    more = [] if asked.features == "fast" else ["--features", asked.features]
    more += ["--models", ",".join(asked.models)] if asked.models else []
    more += [] if assessment.db is None else ["--db", str(assessment.db)]
    objectives = _objectives(advice, pool)
    measured = {objective["name"] for objective in objectives}
    presets = {name: preferences.weights_of(name, None) for name in preferences.PRESETS}
    data = {
        "objectives": objectives,
        "models": _models(assessment, pool, compared),
        "rule": _rule(assessment),
        "presets": {name: own for name, own in presets.items() if measured.issuperset(own)},
        "weights": dict(advice.weights),
        "limits": dict(asked.limits),
        "k": asked.k or len(learners.models),
        "marks": {NOT_INSTALLED: "needs a download or an install first"}
        | {mark: remark for remark, mark in MARKS.items()},
        "input": commands.input_flags(reading),
        "training": commands.training_code(reading),
        "more": printable(shlex.join(more)),
        **_preview(reading),
    }
    rows = {row.model for row in (*briefing.rows, *briefing.alternatives)}
    facts = {
        "advice": advice,
        "briefing": briefing,
        "marks": {model["name"]: model["marks"] for model in data["models"]},
        "steps": installation.steps_to_install([m for m in learners.models if m.name in rows]),
        "strategy": asked.strategy,
        "tasks": learners.tasks,
        "printable": printable,
    }
    scripts = ("series", "ranking", "advice")
    return Page("advice", scripts, about_data(reading, advice.notes) | facts, data)


def _objectives(advice: Advice, pool: np.ndarray) -> list[dict[str, Any]]:
    """Those that the database has measured for some candidate."""
    assessment, asked = basis_of(advice)
    values = assessment.estimates.values
    misleading = scales.PERCENT_ERRORS if scales.near_zero(assessment.reading.panel) else ()
    return [
        {
            "name": name,
            "group": own.group,
            "label": own.label + " (estimated)" * (advice.energy_estimated and own.unit == "J"),
            "unit": own.unit,
            "graded": name not in misleading,
            "limited": name in LIMITED or name in asked.limits,
            "typed": LIMIT_UNITS.get(own.unit, ("", 1)),
        }
        for name, own in OBJECTIVES.items()
        if name in values and not np.isnan(values[name][pool]).all()
    ]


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


def _models(assessment: Assessment, pool: np.ndarray, compared: np.ndarray) -> list[dict[str, Any]]:
    """The candidates, and the models that are there only to be compared with."""
    learners, expected = assessment.learners, assessment.estimates
    efforts = effort(learners, expected)
    return [
        _described(assessment, i)
        | {
            "candidate": bool(pool[i]),
            "variety": variety_of(learners.models[i]),
            "awaited": is_awaited(learners.models[i]),
            "unmeasured": bool(expected.unmeasured[i]),
            "risk": float(expected.risk[i]),
            "effort": float(efforts[i]),
            "estimates": {
                name: _estimate(name, own.value[i], own.low[i], own.high[i])
                for name, own in expected.objectives.items()
            },
        }
        for i in np.flatnonzero(pool | compared).tolist()
    ]


def _described(assessment: Assessment, i: int) -> dict[str, Any]:
    model, expected = assessment.learners.models[i], assessment.estimates
    install, provenance = installation.what_to_install(model), installation.provenance_of(model)
    marks = {
        NOT_INSTALLED: install,
        MARKS[BLOWS_UP]: reasons.may_blow_up(expected, i),
        MARKS[UNTRIED]: expected.unmeasured[i] or reasons.untried_size(expected, i),
    }
    about = [model.about, *explanation.cautions(assessment, i)]
    if provenance.maker:
        about.append(f"Maker: {provenance.maker}. Licence: {provenance.licence}.")
    if install:
        about.append(f"To use it: {install}")
    name = printable(model.name)
    runnable = model.kind != installation.EXTERNAL
    return {
        "name": name,
        "about": printable(" ".join(about)),
        "marks": "".join(mark for mark, applies in marks.items() if applies),
        "quoted": {"shell": shlex.quote(name), "python": repr(name)} if runnable else None,
    }


def _estimate(name: str, value: float, low: float, high: float) -> dict[str, Any]:
    if not math.isfinite(value):
        return {"value": None, "shown": "unknown", "range": ""}
    ends = [amount(name, end).replace(" ", "\N{NO-BREAK SPACE}") for end in (low, high)]
    between = "" if ends[0] == ends[1] else " to ".join(ends)
    return {"value": float(value), "shown": amount(name, value), "range": between}


def _preview(reading: Reading) -> dict[str, Any]:
    """The ends of a few series, spread evenly over the panel."""
    panel = reading.panel
    chosen = np.unique(np.linspace(0, len(panel) - 1, PREVIEWED_SERIES).astype(int))
    ends = panel.ends[chosen]
    axis = TimeAxis.of(reading, chosen, np.maximum(ends - MAX_HISTORY, panel.starts[chosen]), ends)
    series = []
    for i, first in zip(chosen, axis.firsts.tolist(), strict=True):
        values = panel.series(i)[-MAX_HISTORY:]
        name = printable(str(panel.ids[i]))
        series.append({"name": name, "first": first, "actual": packed(values, places_of(values))})
    return {"series": series, "axis": axis.data}
