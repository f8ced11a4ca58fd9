"""A floor under a foundation model's expected time, from the work that the panel makes for it.

The database runs these models only where they take seconds, so the learners know little of large
panels with many covariates, each of which costs Chronos-2 as much as a series.
"""

import math
from dataclasses import replace

import numpy as np

from recommender.metalearning.learners import Learners, ModelEstimates, ObjectiveEstimates
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.catalogue import Model

PATCH_STEPS = 16


def with_least_costs(
    estimates: ModelEstimates, learners: Learners, panel: Panel, horizon: int
) -> ModelEstimates:
    if "predict_seconds" not in estimates.objectives:
        return estimates
    entries = (catalogue.measured_as(model.name, model.kind) for model in learners.singles)
    least = [sum(least_seconds(entry, panel, horizon) for entry in own) for own in entries]
    learned = np.maximum(estimates.objectives["predict_seconds"].value, 1e-9)
    factors = np.maximum(least / learned, 1)
    objectives = {
        name: _scaled(own, factors) if name.startswith("predict") else own
        for name, own in estimates.objectives.items()
    }
    return replace(estimates, objectives=objectives)


def least_seconds(model: Model, panel: Panel, horizon: int) -> float:
    """Of one core, to forecast the panel once."""
    weights = model.weights
    if weights is None:
        return 0.0
    read = (getattr(panel, kind) for kind in ("known", "past") if kind in model.covariates)
    rows = 1 + sum(len(columns.names) for columns in read if columns)
    steps = np.minimum(panel.lengths, weights.context) + min(horizon, weights.horizon)
    passes = 1 + weights.paths * (math.ceil(horizon / weights.horizon) - 1)
    return rows * passes * np.ceil(steps / PATCH_STEPS).sum() * weights.seconds_per_patch


def _scaled(own: ObjectiveEstimates, factors: np.ndarray) -> ObjectiveEstimates:
    return ObjectiveEstimates(*(factors * array for array in vars(own).values()))
