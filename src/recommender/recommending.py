"""Recommending models for a panel, without training any."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from featurizers import profile
from metadb.experience import KnownModel
from recommender import preferences, ranking, reasons
from recommender.advice import Advice, Estimate, Recommendation
from recommender.arguments import read_with, whole_number
from recommender.learning.learners import Learners
from seriesdata import extras
from seriesdata.errors import InputError, unknown
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue import Model

FEW_RUNS = 20


def recommend(
    data: Any,
    *,
    k: int = 5,
    prefer: str | None = None,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, float] | None = None,
    strategy: str = "score",
    db: str | PathLike[str] | None = None,
    **options: Any,
) -> Advice:
    """The k models to use on `data` (a path, frame or array), with estimates and reasons.

    `prefer` is accuracy (the default), balanced, speed, small or green. `weights` and `limits`
    map objectives to numbers. `options` say how to read the data: horizon, time, id, value,
    freq, season and the others of `whichcast inspect`.
    """
    return advise(
        read_with(data, options),
        Learners.load(None if db is None else Path(db)),
        k=k,
        prefer=prefer,
        weights=weights,
        limits=limits,
        strategy=strategy,
    )


def advise(
    reading: Reading,
    learners: Learners,
    *,
    k: int = 5,
    prefer: str | None = None,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, float] | None = None,
    strategy: str = "score",
) -> Advice:
    k = whole_number("k", k)
    if strategy not in preferences.STRATEGIES:
        raise unknown("strategy", strategy, preferences.STRATEGIES)
    weights = preferences.weights_of(prefer, weights)
    limits = preferences.checked("limit", limits)

    seen = profile(reading.panel, reading.horizon, reading.seasons)
    estimates = learners.estimate(seen)
    values = {name: found.value for name, found in estimates.items()}
    judged = {name: found.usual for name, found in estimates.items()}
    judged = judged if strategy == "fixed" else values
    merit = ranking.scores(judged, weights)
    allowed = ranking.within_limits(learners.models, values, limits)
    phrases = reasons.feature_phrases(
        seen, learners.encoding, reading.panel.calendar, reading.seasons
    )

    def recommendation(rank: int, i: int) -> Recommendation:
        parts = {name: w * ranking.indices(name, judged[name])[i] for name, w in weights.items()}
        leading = max(weights, key=lambda name: (weights[name], name == "mase"))
        why = [reasons.score_reason(parts)]
        why += reasons.feature_reasons(leading, estimates[leading].effects[i], phrases)
        if learners.runs[i] < min(FEW_RUNS, learners.tasks):
            why.append(f"measured on only {learners.runs[i]} of {learners.tasks} tasks")
        own = {
            name: Estimate(
                *(float(part[i]) for part in (found.value, found.low, found.high)),
                float(ranking.indices(name, found.value)[i]),
            )
            for name, found in estimates.items()
        }
        model = learners.models[i]
        return Recommendation(
            rank, model.name, float(merit[i]), own, tuple(why), model.about, _what_to_install(model)
        )

    chosen = ranking.shortlist(learners.models, merit, allowed, k)
    return Advice(
        tuple(recommendation(rank, i) for rank, i in enumerate(chosen, 1)),
        reading.summary(),
        (*reading.notes, *_notes(learners, weights, allowed, k)),
        weights,
        energy_estimated=learners.watts is not None,
    )


def runnable(advice: Advice, k: int) -> list[Model]:
    """The best k models that can run in this install, one for each method."""
    best: dict[str, Model] = {}
    for item in advice:
        if item.install is None:
            model = catalogue.find(item.model)
            best.setdefault(model.method, model)
    if not best:
        raise InputError(f"None of the database's models is installed: {advice[0].install}.")
    return list(best.values())[:k]


def _what_to_install(model: KnownModel) -> str | None:
    entry = catalogue.lookup(model.name)
    if entry is None:
        return f"install the plug-in that provides {model.name}"
    return None if entry.installed else extras.install_hint(entry.extra or "")


def _notes(
    learners: Learners, weights: Mapping[str, float], allowed: np.ndarray, k: int
) -> list[str]:
    notes = []
    weighs_energy = any(name.endswith("joules") for name in weights)
    if learners.watts and weighs_energy and not any(name.endswith("seconds") for name in weights):
        notes.append(
            f"Energy in this database is estimated as CPU time × {learners.watts:g} W, so "
            "preferring green adds nothing to preferring speed."
        )
    if allowed.sum() < min(k, len(allowed)):
        notes.append(f"Only {allowed.sum()} of {len(allowed)} models should meet the limits.")
    entries = [(model, catalogue.lookup(model.name)) for model in learners.models]
    if stale := [m.name for m, entry in entries if entry and entry.revision != m.revision]:
        notes.append(
            f"The estimates for {', '.join(stale)} come from another revision of those models. "
            "Run `whichcast db build` and `db fit` to renew them."
        )
    return notes
