"""Recommending models for a panel, without training any."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from featurizers import profile
from metadb.experience import KnownModel
from recommender import pareto, preferences, ranking, reasons
from recommender.advice import Advice, Estimate, Recommendation
from recommender.arguments import read_with, whole_number
from recommender.learning.documents import load_learners
from recommender.learning.learners import Learners, Outlook
from recommender.verdict import weigh_training
from seriesdata import extras
from seriesdata.errors import InputError, unknown
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue import Model
from trainers.objectives import indices

FEW_RUNS = 20


@dataclass(frozen=True)
class Wishes:
    """What is asked of the advice, unchecked. With no `k`, it ranks every model."""

    k: int | None = 5
    prefer: str | None = None
    weights: Mapping[str, float] | None = None
    limits: Mapping[str, float] | None = None
    strategy: str = "score"
    features: str = "fast"


def recommend(
    data: Any,
    *,
    k: int = 5,
    prefer: str | None = None,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, float] | None = None,
    strategy: str = "score",
    features: str = "fast",
    db: str | PathLike[str] | None = None,
    **options: Any,
) -> Advice:
    """The k models to use on `data` (a path, frame or array), with estimates and reasons.

    `prefer` is accuracy (the default), balanced, speed, small or green. `weights` and `limits`
    map objectives to numbers. `strategy` is score, pareto or fixed, and `features` fast or full.
    `options` say how to read the data: horizon, time, id, value, freq, season and the others of
    `whichcast inspect`.
    """
    wishes = Wishes(k, prefer, weights, limits, strategy, features)
    return advise(read_with(data, options), wishes, None if db is None else Path(db))


def advise(reading: Reading, wishes: Wishes, db: Path | None) -> Advice:
    if wishes.strategy not in preferences.STRATEGIES:
        raise unknown("strategy", wishes.strategy, preferences.STRATEGIES)
    weights = preferences.weights_of(wishes.prefer, wishes.weights)
    limits = preferences.checked("limit", wishes.limits)
    learners = load_learners(db, wishes.features)
    k = len(learners.models) if wishes.k is None else whole_number("k", wishes.k)

    seen = profile(reading.panel, reading.horizon, reading.seasons, wishes.features)
    outlook = learners.outlook(seen)
    values = {name: found.value for name, found in outlook.estimates.items()}
    index = {name: indices(name, column) for name, column in values.items()}
    allowed = ranking.within_limits(learners.models, values, limits)
    parts = ranking.merits(learners, outlook, weights, wishes.strategy)
    merit = np.sum(list(parts.values()), axis=0)
    if wishes.strategy == "pareto":
        points = pareto.trade_offs(learners.ranks(outlook), weights)[allowed]
        chosen = list(np.flatnonzero(allowed)[pareto.pareto_order(points)[:k]])
    else:
        chosen = ranking.shortlist(learners.models, merit, allowed, k)

    leading = max(weights, key=lambda name: (weights[name], name == "mase"))
    effects = learners.effects(leading, outlook)
    calendar = reading.panel.calendar
    phrases = reasons.feature_phrases(seen, learners.encoding, calendar, reading.seasons)

    def recommendation(rank: int, i: int) -> Recommendation:
        model = learners.models[i]
        explanation = reasons.explained(leading, outlook.estimates[leading], i, effects[i], phrases)
        why = [reasons.score_reason({name: part[i] for name, part in parts.items()})]
        why += reasons.feature_reasons(explanation) + reasons.failure_reasons(outlook.witnesses[i])
        if learners.runs[i] < min(FEW_RUNS, learners.tasks / 2):
            why.append(f"measured on only {learners.runs[i]} of {learners.tasks} tasks")
        estimates = {
            name: Estimate(*(float(part[i]) for part in (e.value, e.low, e.high, index[name])))
            for name, e in outlook.estimates.items()
        }
        described = tuple(why), explanation, model.about, _what_to_install(model)
        return Recommendation(rank, model.name, float(merit[i]), estimates, *described)

    return Advice(
        tuple(recommendation(rank, i) for rank, i in enumerate(chosen, 1)),
        reading.summary(),
        (*reading.notes, *_notes(learners, outlook, weights, allowed, k)),
        weights,
        energy_estimated=learners.watts is not None,
        training=weigh_training(learners, outlook, allowed),
        similar=learners.neighbours.similar(learners.encoding, outlook.features),
    )


def runnable(advice: Advice) -> list[Model]:
    """The advised models that can run in this install, best first."""
    models = [catalogue.find(item.model) for item in advice if item.install is None]
    if not models:
        raise InputError(f"None of the models in question is installed: {advice[0].install}.")
    return models


def _what_to_install(model: KnownModel) -> str | None:
    entry = catalogue.lookup(model.name)
    if entry is None:
        return f"install the plug-in that provides {model.name}"
    return None if entry.installed else extras.install_hint(entry.extra or "")


def _notes(
    learners: Learners, outlook: Outlook, weights: Mapping[str, float], allowed: np.ndarray, k: int
) -> list[str]:
    notes = []
    if outlook.familiarity < 1:
        notes.append(
            "This data is unlike any in the database, so the advice leans on the models' averages "
            "and its intervals are wider. `whichcast backtest` checks it."
        )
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
