"""Honest estimates for a database, or a model, that has seen few datasets.

Learners take their intervals from their own misses on other datasets. With few, those misses
understate the next one, and with one there are none.
"""

import math
from dataclasses import replace

import numpy as np

from recommender.metalearning.learners import SMAPE_LIMIT, Learners, ModelEstimates
from recommender.metalearning.neighbours import ENOUGH_DATASETS
from trainers.scoring.objectives import OBJECTIVES

# Added on a log scale at one dataset. With learners fitted on 1, 3 and 10 of the shipped datasets,
# the 80% intervals of MASE then held 89%, 89% and 82% of the scores on other families.
SPREAD = {"error": 0.7, "complexity": 2.5, "resources": 2.5}
# Of a seldom-run model's standard deviation. Its margins already allow for much of that.
UNKNOWN_MARGIN = 0.55


def dataset_count(learners: Learners) -> int:
    return len(set(learners.neighbours.datasets))


def added_spread(learners: Learners, group: str) -> float:
    """What an 80% interval's half-width lacks, on a log scale. Zero with enough datasets."""
    return SPREAD[group] * math.sqrt(max(1 / dataset_count(learners) - 1 / ENOUGH_DATASETS, 0))


def widened(estimates: ModelEstimates, learners: Learners) -> ModelEstimates:
    """The single models' estimates. The user's own runs settle what is unknown of a model."""
    unknown = learners.unknown_spread - learners.unknown_spread.min()  # beside the database's own
    unknown = UNKNOWN_MARGIN * unknown
    if estimates.correction:
        unknown = unknown * np.sqrt(estimates.correction.unsettled)
    objectives = {}
    for name, own in estimates.objectives.items():
        group = OBJECTIVES[name].group
        factor = np.exp(added_spread(learners, group) + (unknown if group == "error" else 0))
        high = np.minimum(own.high * factor, SMAPE_LIMIT if name == "smape" else np.inf)
        objectives[name] = replace(own, low=own.low / factor, high=high)
    doubt = estimates.doubt + added_spread(learners, "error") + unknown
    return replace(estimates, objectives=objectives, doubt=doubt)
